"""The contract of every source of signals: it yields batches of bursts."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from ccfd_sim.cancellers.canceller import Canceller, Observation
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array

Sums = dict[str, Array | float]
"""Named figures that add up from batch to batch."""


class Batch(ABC):
    """Some bursts of one length: what a canceller may see of them and, apart from that, the truth.

    Every signal has the shape (bursts, antennas, samples). The received ones cover `outputs`.
    """

    outputs: range
    """The samples to reconstruct, counted from each burst's sample 0."""
    scored: int
    """How many of the outputs, from the first, are scored."""
    profiled: int
    """How many of the outputs count towards the error along the burst."""
    longest_outputs: int
    """The number of outputs of the source's longest burst."""
    groups: Array
    """For the confidence interval: the group of each burst, or of each scored sample of each."""
    group_count: int
    """The number of groups that the whole source deals into."""
    wanted_band: float | None = None
    """With a noise floor: the edge of a wanted signal's band, as a fraction of Nyquist."""

    @property
    @abstractmethod
    def reference(self) -> Array:
        """The canceller's copy of what was sent."""

    @property
    @abstractmethod
    def received(self) -> Array:
        """All that the receiver delivers."""

    @property
    @abstractmethod
    def si(self) -> Array:
        """The self-interference, whose energy the error is measured against."""

    @property
    @abstractmethod
    def target(self) -> Array:
        """What a reconstruction is subtracted from to give the error."""

    @abstractmethod
    def runs(self) -> Iterator[tuple[slice, Training | None]]:
        """Yield the bursts in runs, each with any training signal that comes into force for it."""

    @abstractmethod
    def observation(
        self, settings: CancellerSettings, canceller: Canceller, bursts: slice
    ) -> Observation:
        """Return what this canceller is allowed to see of some of the bursts."""

    @abstractmethod
    def untruncated(self, window: range, bursts: slice) -> Array:
        """Return the reference in `window`, with the true samples where that leaves the burst."""

    def spectrum(self, signal: Array, is_error: bool) -> tuple[Array, float] | None:
        """Return a sum of power spectra and their number, unless enough have been taken."""
        return None

    def sums(self) -> Sums:
        """Return the source's own figures, which are the same for every canceller."""
        return {}

    def sums_for(self, error_spectrum: Array) -> Sums:
        """Return the source's own figures for an error with this spectrum in the `wanted_band`."""
        return {}

    def log(self) -> dict[str, Array]:
        """Return columns with a cell for each burst, if these bursts are logged."""
        return {}


class Source(ABC):
    """Signals for cancellers to be scored on."""

    @abstractmethod
    def start(self, settings: CancellerSettings) -> Canceller:
        """Start a canceller with what it is told in advance about these signals."""

    @abstractmethod
    def batches(
        self, settings: Sequence[CancellerSettings], cancellers: Sequence[Canceller]
    ) -> Iterator[Batch]:
        """Yield the bursts in order, with as much around each as these cancellers read."""
