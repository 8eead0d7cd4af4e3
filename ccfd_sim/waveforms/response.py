"""All the linear stages that a signal has passed, as one response."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ccfd_sim.waveforms.filtering import UNFILTERED, Branch, Filtering


@dataclass(frozen=True)
class Response:
    """Some paths, each a delay and a gain, and the filters that all of them pass."""

    delays: tuple[float, ...] = (0.0,)
    gains: tuple[complex, ...] = (1.0,)
    filtering: Filtering = UNFILTERED

    @property
    def is_pure_delay(self) -> bool:
        """Whether it is one path with no filter."""
        return len(self.delays) == 1 and not self.filtering

    def conjugated(self) -> Self:
        """Return the response whose impulse response is the conjugate of this one's."""
        gains = tuple(gain.conjugate() for gain in self.gains)
        return replace(self, gains=gains, filtering=self.filtering.conjugated())

    def shifted(self, frequency: float) -> "Response":
        """Return the response as a signal meets it that lies `frequency` off the carrier."""
        if not frequency:
            return self
        gains = np.array(self.gains) * np.exp(-2j * np.pi * frequency * np.array(self.delays))
        return Response(self.delays, tuple(gains.tolist()), self.filtering.shifted(frequency))

    def then(self, other: "Response") -> "Response":
        """Return the cascade of the two."""
        if self == UNCHANGED:
            return other
        return Response(
            tuple(np.add.outer(self.delays, other.delays).ravel().tolist()),
            tuple(np.multiply.outer(self.gains, other.gains).ravel().tolist()),
            self.filtering.then(other.filtering),
        )

    def branches(self, delay: float) -> list[Branch]:
        """Return the response, with a further `delay`, as a polyphase filter on whole samples."""
        return [
            branch._replace(taps=gain * branch.taps)
            for path_delay, gain in zip(self.delays, self.gains, strict=True)
            for branch in self.filtering.branches(path_delay + delay)
        ]


UNCHANGED = Response()
