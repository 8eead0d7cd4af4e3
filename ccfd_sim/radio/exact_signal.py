"""The part of a signal that is linear in its symbols, which is known exactly at any time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.radio.paths import Paths, PathState
from ccfd_sim.waveforms.basis import Coefficients, FastSum, Functions, precision_at
from ccfd_sim.waveforms.response import UNCHANGED, Response
from ccfd_sim.waveforms.synthesis import synthesise

# Paths within this many samples are summed into one basis. Further apart, it would be mostly zeros.
_CLUSTER_SAMPLES = 128


@dataclass(frozen=True, eq=False)
class Component:
    """Σ aₖ φₖ(t) through a response, on one antenna: the bursts, an image, or some noise."""

    functions: Functions | FastSum
    coefficients: Coefficients
    antenna: int = 0
    image: complex = 0.0
    """The gain of the signal's conjugate, which is added to it before the response."""
    response: Response = UNCHANGED
    conjugate: bool = False
    """Whether the signal is conjugated after the response."""
    scale: Any = 1.0
    """A final factor: one number, or a column with one for each burst."""
    doppler: float = 0.0
    """A final shift of frequency, in cycles per sample."""

    @property
    def is_scaled(self) -> bool:
        return isinstance(self.scale, np.ndarray) or self.scale != 1

    def conjugated(self) -> Self:
        scale = np.conj(self.scale)
        return replace(self, conjugate=not self.conjugate, scale=scale, doppler=-self.doppler)

    def scaled(self, factor: Any) -> Self:
        return replace(self, scale=self.scale * factor)

    def with_image(self, gain: complex) -> tuple[Self, ...]:
        """Return x + gain·conj(x), as one component where conjugation commutes with its steps."""
        untouched = not (self.image or self.conjugate or self.doppler or self.is_scaled)
        if untouched and self.response == self.response.conjugated():
            return (replace(self, image=gain),)
        return self, self.conjugated().scaled(gain)

    def through(self, response: Response) -> Self:
        """Return the component after a further response, moved ahead of the final steps."""
        met = response.shifted(self.doppler)
        own = met.conjugated() if self.conjugate else met
        return replace(self, response=self.response.then(own))


@dataclass(frozen=True)
class Route:
    """Paths that can be applied as one response: near in delay, and alike in all else."""

    tx: int
    rx: int
    doppler: float
    response: Response


def routes(paths: Paths) -> Iterator[Route]:
    """Gather paths into as few routes as can be."""
    alike = defaultdict(list)
    for path in sorted(paths, key=lambda path: path.delay):
        alike[path.tx, path.rx, path.doppler].append(path)
    for key, remaining in alike.items():
        while remaining:
            near = [
                path for path in remaining if path.delay <= remaining[0].delay + _CLUSTER_SAMPLES
            ]
            remaining = remaining[len(near) :]
            delays, gains = tuple(p.delay for p in near), tuple(p.gain for p in near)
            yield Route(*key, Response(delays, gains))


def evaluate(
    components: tuple[Component, ...], antennas: int, starts: Array, samples: range, factor: int = 1
) -> Array:
    """Return the components' sum at `factor` times in each sample, as (bursts, antennas, times).

    A fine grid, with a factor above 1, is in single precision.
    """
    totals: list[Array | None] = [None] * antennas
    precision = precision_at(factor)
    # A signal and its conjugate come from one synthesis, where they pass the same response.
    sharing = defaultdict(list)
    for part in components:
        sharing[part.functions, part.coefficients, part.response, part.image].append(part)
    for (functions, coefficients, response, image), parts in sharing.items():
        signal = synthesise(functions, coefficients, samples, response, image, factor)
        for part in parts:
            value = signal.conj() if part.conjugate else signal
            if part.is_scaled:
                value = value * np.asarray(part.scale, precision)
            if part.doppler:
                turning = PathState(0.0, 1.0, part.doppler).phasor(starts, samples, factor)
                value = value * turning.astype(precision, copy=False)
            total = totals[part.antenna]
            totals[part.antenna] = value if total is None else total + value
    shape = len(starts), len(samples) * factor
    rows = [np.zeros(shape, precision) if total is None else total for total in totals]
    return rows[0][:, None] if antennas == 1 else np.stack(rows, axis=1)
