"""The spline design whose magnitude hardly changes with the delay."""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters import Response, Spline

PUBLISHED = {7: (0.14, 2), 10: (0.33, 2)}
"""By the number of taps: the best passband edge and degree."""
POOR = {7: (0.4, 3), 10: (0.3, 6)}
"""The choices that the paper holds against those."""
PUBLISHED_VARIATION = 0.01

EDGES = np.arange(2, 70) / 70  # holds the rule's two edges for 7 taps, 1/7 and 5/7
DEGREES = range(1, 9)


def best(taps: int) -> Spline:
    """Return the design whose passband edge and degree follow the paper's rule."""
    return Spline(order=taps - 1)


def poor(taps: int) -> Spline:
    """Return the design that the paper shows as a bad choice of edge and degree."""
    return Spline(order=taps - 1, passband=POOR[taps][0], degree=POOR[taps][1])


def responses(design: Spline) -> dict[float, Response]:
    """Return the responses at fractional delays from 0 to ½. The rest mirror these."""
    return {k / 10: Response.of(design, design.order // 2 + k / 10) for k in range(6)}


def criterion(design: Spline) -> float:
    """Return the paper's criterion C, the peak passband error over all fractional delays.

    The error is the zero-phase response less the magnitude response at a whole-sample delay.
    """
    zero_phase = _zero_phase(design)
    return float(np.abs(zero_phase - np.abs(zero_phase[0])).max())


def imaginary_error(design: Spline) -> float:
    """Return the peak imaginary error at a delay of ½, which the paper's rule nulls."""
    return float(np.abs(_zero_phase(design)[-1].imag).max())


def against_edge() -> dict[str, list[float]]:
    """Figure 2: the errors at every passband edge in `EDGES`, for 7 taps and degree 3."""
    designs = [Spline(order=6, passband=edge, degree=3) for edge in EDGES.tolist()]
    return {
        "criterion C": [criterion(design) for design in designs],
        "its imaginary part": [imaginary_error(design) for design in designs],
    }


def against_degree(taps: int) -> list[float]:
    """Figure 3: criterion C at every degree in `DEGREES`, with the rule's passband edge."""
    return [criterion(best(taps).replace(degree=degree)) for degree in DEGREES]


def _zero_phase(design: Spline) -> Array:
    """H·e^(jωD) over the passband, a row per delay."""
    frequency = np.linspace(0, design.edge, 201)
    return np.array(
        [
            r.at(frequency) * np.exp(1j * np.pi * frequency * r.delay)
            for r in responses(design).values()
        ]
    )
