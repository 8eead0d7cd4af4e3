"""The contract of every canceller, and all that a canceller is given.

A canceller is told a `Context` in advance, learns from a `Training` signal, and reconstructs the
self-interference (SI) in an `Observation`. None of the three holds the truth that it is scored
against, and it never scores itself.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.cost import Cost
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array
from ccfd_sim.radio.paths import AntennaPair, Paths, PathState
from ccfd_sim.waveforms.filtering import Filtering
from ccfd_sim.waveforms.statistics import BurstStatistics


@dataclass(frozen=True)
class Context:
    """Everything that a canceller is told in advance. Delays are in samples.

    The report lists it all, in the words that told.py has for each field.
    """

    channel_states: tuple[Paths, ...] = ((PathState(0.0, 1.0),),)
    """The paths at first and after each jump of the channel. Unless the canceller's CSI is known,
    every gain is given as 1, so that only the timing is told."""
    delay_search: tuple[float, float] = (-1.0, 1.0)
    """The range in which an estimator looks for paths."""
    filtering: Filtering = field(default_factory=Filtering)
    """The radio's own filters, which a canceller that follows paths is told in full."""
    filter_delay: float = 0.0
    """The delay that those filters add to every path, which any canceller is told."""
    ringing: int = 0
    """The time for which they and a measured response ring after an edge."""
    bandwidth: float = 1.0
    """The signal's band edge, as a fraction of Nyquist."""
    reference_noise_db: float | None = None
    """The noise on the reference, relative to the signal."""
    leakage_db: float | None = None
    """The share of the signal's power that lies outside its band."""
    best_centre: int | None = None
    """For a model with a fixed run of taps: the whole delay around which they catch the most of
    the channel's energy."""
    tx_antennas: int = 1
    rx_antennas: int = 1
    training: Training | None = None
    """A first training signal, for a canceller that chooses its own structure."""
    recorded: bool = False
    """Whether the signals were measured. The strongest echo is then at delay 0, nothing else is
    told of the paths, and the signal's statistics come from `training`."""
    dc_offsets: tuple[complex, ...] = (0j,)
    """Each receiver's DC offset, as estimated on a recording's training part."""

    @classmethod
    def of_antennas(cls, training: Training) -> "Context":
        """Return a context that tells only how many antennas a training signal has."""
        tx, rx = training.antennas
        return cls(tx_antennas=tx, rx_antennas=rx)

    @property
    def dc_offset(self) -> Array:
        """The DC offsets as a column, to add to signals of shape (..., rx antennas, samples)."""
        return np.array(self.dc_offsets)[:, None]

    @property
    def earliest(self) -> float:
        """The shortest delay of an echo, through the filters."""
        return self.filter_delay + min(p.delay for paths in self.channel_states for p in paths)

    @property
    def latest(self) -> float:
        """The longest delay of an echo, through the filters."""
        return self.filter_delay + max(p.delay for paths in self.channel_states for p in paths)

    @property
    def centre(self) -> int:
        """The whole delay on which taps are centred: the best, or midway between the paths."""
        return self.midway if self.best_centre is None else self.best_centre

    @property
    def midway(self) -> int:
        """The whole delay midway between the earliest and the latest path."""
        return math.floor((self.earliest + self.latest + 1) / 2)


class Adjacent(NamedTuple):
    """Bursts of one length that all come just before, or all just after, the observed ones."""

    waveform: BurstStatistics
    earlier: bool
    reference: Array
    """Their transmitted samples, of shape (neighbours, tx antennas, samples)."""
    rows: Array
    """For each, the index of the observed burst that it adjoins."""
    offsets: Array
    """For each, the time of its sample 0 in that burst."""


@dataclass(frozen=True)
class Observation:
    """What a canceller sees of some bursts. Times count from each burst's sample 0."""

    waveform: BurstStatistics
    reference: Array
    """The transmitted samples, of shape (bursts, tx antennas, samples)."""
    outputs: range
    """The received samples to reconstruct."""
    first: int | None = None
    """None for a burst, which has nothing outside its own samples. Otherwise `reference` starts at
    this time and holds every sample that the outputs read, so that no edge needs correcting."""
    neighbours: Array | None = None
    """For a delay line that is kept: the other bursts' samples, from `Canceller.margin` samples
    before the burst to as many after it."""
    adjacent: tuple[Adjacent, ...] = ()
    """The same bursts one by one, where they are gated and their own ends need correcting."""
    received: Array | None = None
    """For an adaptive canceller: the samples at `outputs`, (bursts, rx antennas, outputs). It may
    use each only after it has given its own output for that sample."""
    channel_state: int = 0
    """How many jumps of the channel have passed."""
    starts: Array | None = None
    """For known CSI: when each burst was sent, which fixes the phase of each Doppler shift."""
    carrier_phasors: Array | None = None
    """For known CSI: what separate oscillators do as each burst starts, as (bursts, rx, tx)."""
    estimates: tuple[Paths, ...] = ()
    """For each burst, the canceller's `estimate` as it was sent. Empty means the latest one."""


class Span(NamedTuple):
    """Output l reads the reference from l − before to l + after. One may be negative."""

    before: int
    after: int


class Regions(NamedTuple):
    """Where, among some outputs, the steady part begins and where the tail begins."""

    steady: int
    tail: int


class Audit(NamedTuple):
    """What a fixed-point canceller tells of its words, on the scored outputs of some bursts."""

    variants: dict[str, Array]
    """Other reconstructions to score: in floating point, and with one word rounded at a time."""
    counts: dict[str, int]
    """The number of words, and of those that saturated."""


class Canceller(ABC):
    """A canceller at work. `CancellerSettings.start` makes one that has learned nothing yet."""

    adapts = False
    """Whether it is given the received samples of the bursts."""
    reads_whole_burst = False
    """Whether any output may depend on any sample, as with an FFT or a recursion."""
    estimate: Paths | None = None
    """The paths found in the latest training signal, if they are all that the canceller learns.
    It can then reconstruct the bursts of many pilots at once, from `Observation.estimates`."""

    @abstractmethod
    def fit(self, training: Training) -> None:
        """Learn the channel from a pilot or from a recording's training part."""

    @abstractmethod
    def reconstruct(self, observation: Observation) -> Array:
        """Return a new array that estimates the SI, of shape (bursts, rx antennas, outputs)."""

    @abstractmethod
    def cost(self, waveform: BurstStatistics, outputs: range, mid_stream: bool = False) -> Cost:
        """Return the cost of these outputs of one burst, or of a stream that has no edges."""

    @abstractmethod
    def regions(self, observation: Observation) -> Regions:
        """Say which of the outputs read before the burst, and which read past its end."""

    @property
    @abstractmethod
    def span(self) -> Span:
        """The samples that carry an output's weight in mid-stream."""

    @property
    @abstractmethod
    def margin(self) -> int:
        """The number of samples on either side of some outputs that covers all that they read."""

    def weights(self, waveform: BurstStatistics) -> dict[AntennaPair, PathFilter] | None:
        """Return its linear map if that is fixed in advance, which earns it `exact_db`."""
        return None

    def audit(self, observation: Observation, scored: slice) -> Audit | None:
        """Return what its word lengths do to the outputs `scored`, if it has a datapath."""
        return None

    @property
    def real_multipliers(self) -> int | None:
        """The multipliers of a circuit that takes one sample a clock, if it has a datapath."""
        return None
