"""What a canceller learns from: a pilot, or the training part of a recording."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from hashlib import sha256
from typing import Any, Self, TypeVar

from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.shared_work import shared

Estimate = TypeVar("Estimate")
Reader = Callable[[int, int], Array]
"""(start, stop) → those samples, of shape (antennas, stop − start)."""


@dataclass(frozen=True, eq=False)
class Training:
    """A reference and what was received meanwhile, on one time axis.

    The samples are read on demand, because a recording may be far larger than memory.
    """

    read_reference: Reader
    """It gives zeros outside `known`."""
    read_received: Reader
    known: range
    """The times at which the reference is known."""
    samples: range
    """The times at which the received signal may be read."""
    pieces: tuple[range, ...]
    """What to fit: all of `samples` or, where those are many, blocks spread over them."""
    opening: range
    """One unbroken run of `samples`, for estimators that cannot work on pieces."""
    name: str = "the pilot"
    exact: bool = True
    """Whether a fit may reach rounding error, as on a simulated pilot. Even the far tails of a
    model's resampling filters must then lie on known samples."""
    estimates: dict[Hashable, Any] = field(default_factory=dict)
    """What has been estimated from it, so that cancellers with one estimator share the work."""
    unbroken: range | None = None
    """The longest run of `samples` without a gap, where a recording has gaps. No piece has one."""

    @classmethod
    def of(cls, reference: Array, received: Array, **options: Any) -> Self:
        """Wrap two arrays of shape (antennas, samples) that start at the same time."""
        samples = range(received.shape[-1])
        return cls(
            read_reference=partial(padded, reference),
            read_received=partial(padded, received),
            known=range(reference.shape[-1]),
            samples=samples,
            pieces=(samples,),
            opening=samples,
            **options,
        )

    def reference(self, times: range) -> Array:
        """Return the reference, of shape (tx antennas, times), with zeros where it is unknown."""
        return self.read_reference(times.start, times.stop)

    def received(self, times: range) -> Array:
        """Return the received samples, of shape (rx antennas, times)."""
        if times and (times.start < self.samples.start or times.stop > self.samples.stop):
            raise ValueError(f"received samples {times} lie outside {self.name}")
        return self.read_received(times.start, times.stop)

    @property
    def antennas(self) -> tuple[int, int]:
        """The numbers of transmit and of receive antennas."""
        first = self.opening[:1]
        return len(self.reference(first)), len(self.received(first))

    def clear_of_ends(self, before: int, after: int) -> list[range]:
        """Return the pieces, without the outputs that would read unknown reference samples."""
        return within(self.pieces, range(self.known.start + before, self.known.stop - after))

    def delayed(self, lag: int) -> Self:
        """Return the same with the reference `lag` samples later, which shortens every delay."""
        if not lag:
            return self
        return replace(
            self,
            read_reference=partial(_read_earlier, self.read_reference, lag),
            known=range(self.known.start + lag, self.known.stop + lag),
            estimates=self.estimates.setdefault(("delayed", lag), {}),
        )

    def shared(self, estimator: Hashable, estimate: Callable[[], Estimate]) -> Estimate:
        """Return what `estimate` gives, calling it only once for equal estimators."""
        if estimator not in self.estimates:
            self.estimates[estimator] = estimate()
        return self.estimates[estimator]

    def shared_weights(self, estimator: Hashable, estimate: Callable[[], Array]) -> Array:
        """Do the same for an array, and share it also with any other pilot of the same samples.

        The points of a sweep and the steps of the causes often hear the very same pilot.
        """

        def by_samples() -> Array:
            signals = self.reference(self.known), self.received(self.samples)
            digests = [sha256(signal.tobytes()).digest() for signal in signals]
            return shared(("weights", estimator, self.known, self.pieces, *digests), estimate)

        return self.shared(estimator, by_samples if self.exact else estimate)


def within(pieces: Iterable[range], bounds: range) -> list[range]:
    """Return the part of each piece that lies inside the bounds.

    >>> within([range(0, 4), range(6, 9), range(20, 30)], range(2, 8))
    [range(2, 4), range(6, 8)]
    """
    cut = (range(max(piece.start, bounds.start), min(piece.stop, bounds.stop)) for piece in pieces)
    return [piece for piece in cut if piece]


def sample_count(pieces: Iterable[range]) -> int:
    return sum(map(len, pieces))


def _read_earlier(read: Reader, lag: int, start: int, stop: int) -> Array:
    return read(start - lag, stop - lag)
