"""The comparison of FIR designs: five samples delayed by a quarter, and the passbands."""

from typing import NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters import (
    FirDesign,
    Lagrange,
    LeastSquares,
    Response,
    Sinc,
    Spline,
    WindowedSinc,
    fractional_delay,
)

SAMPLES, DELAY, ORDER = (1, 2, 3, 4, 5), 0.25, 21
DROOP = 0.01


class Entry(NamedTuple):
    """A design with the settings that we assume, and what the paper prints for it."""

    design: FirDesign
    published: tuple[float, ...]
    published_passband: float | None = None

    @property
    def outputs(self) -> Array:
        return fractional_delay(SAMPLES, DELAY, self.design)

    @property
    def difference(self) -> float:
        """The largest absolute difference between a published output and ours."""
        return float(np.abs(self.outputs[: len(self.published)] - self.published).max())

    @property
    def response(self) -> Response:
        return Response.of(self.design, ORDER // 2 + DELAY)

    @property
    def passband(self) -> float:
        """The highest frequency at which the magnitude is within `DROOP` of its value at DC."""
        frequency = np.linspace(0, 1, 2001)
        magnitude = np.abs(self.response.at(frequency))
        return float(frequency[magnitude >= (1 - DROOP) * magnitude[0]][-1])


def _periodic(window: str) -> WindowedSinc:
    return WindowedSinc(order=ORDER, window=window, placement="periodic")


def entries() -> dict[str, Entry]:
    """Return each design by name, with the outputs and the passband edge that the paper gives."""
    chebyshev = WindowedSinc(order=ORDER, window=("chebwin", 40), placement="symmetric")
    spline = Spline(order=ORDER, passband=0.8, degree=1)
    squares = LeastSquares(order=ORDER, bandwidth=0.8)
    return {
        "Sinc": Entry(Sinc(order=ORDER), (0.8281,)),
        "Chebyshev": Entry(chebyshev, (0.7839, 1.659, 2.932, 3.457, 5.428), 0.83),
        "Hamming": Entry(_periodic("hamming"), (0.76, 1.65, 2.878, 3.423, 5.341)),
        "Blackman": Entry(_periodic("blackman"), (0.7272, 1.665, 2.827, 3.419, 5.279), 0.75),
        "Hann": Entry(_periodic("hann"), (0.754, 1.653, 2.871, 3.423, 5.334)),
        "Spline": Entry(spline, (0.6006, 1.862, 2.698, 3.67, 5.202), 0.7),
        "Least squares": Entry(squares, (0.7619, 1.672, 2.907, 3.457, 5.405), 0.8),
        "Trapezoid rule": Entry(
            squares.replace(trapezoids=1000), (0.7622, 1.672, 2.907, 3.457, 5.405), 0.8
        ),
        "Lagrange": Entry(Lagrange(order=ORDER), (0.7105, 1.737, 2.834, 3.524, 5.363), 0.6),
    }
