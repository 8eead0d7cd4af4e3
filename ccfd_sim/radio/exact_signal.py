"""The part of a signal that is linear in its symbols, which is known exactly at any time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.radio.paths import Paths, PathState
from ccfd_sim.waveforms.synthesis import Coefficients, Functions, Response, precision_at, synthesise

# Paths within this many samples are summed into one basis. Further apart, it would be mostly zeros.
_CLUSTER_SAMPLES = 128


@dataclass(frozen=True, eq=False)
class Component:
    """Σ aₖ φₖ(t) through a response, on one antenna: the bursts, an image, or some noise."""

    functions: Functions
    coefficients: Coefficients
    antenna: int = 0
    response: Response = Response()  # noqa: RUF009  (it is immutable)
    conjugate: bool = False
    """Whether the signal is conjugated after the response."""
    scale: Any = 1.0
    """A final factor: one number, or a column with one for each burst."""
    doppler: float = 0.0
    """A final shift of frequency, in cycles per sample."""

    def conjugated(self) -> Self:
        scale = np.conj(self.scale)
        return replace(self, conjugate=not self.conjugate, scale=scale, doppler=-self.doppler)

    def scaled(self, factor: Any) -> Self:
        return replace(self, scale=self.scale * factor)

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
    # A signal and its image come from one synthesis, where they pass the same response.
    sharing = defaultdict(list)
    for part in components:
        sharing[part.functions, part.coefficients, part.response].append(part)
    for (functions, coefficients, response), parts in sharing.items():
        signal = synthesise(functions, coefficients, samples, response=response, factor=factor)
        for part in parts:
            value = signal.conj() if part.conjugate else signal
            if np.any(part.scale != 1):
                value = value * np.asarray(part.scale, precision)
            if part.doppler:
                turning = PathState(0.0, 1.0, part.doppler).phasor(starts, samples, factor)
                value = value * turning.astype(precision, copy=False)
            total = totals[part.antenna]
            totals[part.antenna] = value if total is None else total + value
    shape = len(starts), len(samples) * factor
    rows = [np.zeros(shape, precision) if total is None else total for total in totals]
    return rows[0][:, None] if antennas == 1 else np.stack(rows, axis=1)
