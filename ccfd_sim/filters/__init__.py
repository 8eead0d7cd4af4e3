"""Fractional-delay designs, their responses, and applying them to bursts."""

from ccfd_sim.filters.correction import CorrectedFir
from ccfd_sim.filters.delay import fractional_delay
from ccfd_sim.filters.design import FirDesign
from ccfd_sim.filters.farrow import Farrow
from ccfd_sim.filters.fft import Fft
from ccfd_sim.filters.lagrange import Lagrange
from ccfd_sim.filters.least_squares import LeastSquares
from ccfd_sim.filters.minimax import Minimax
from ccfd_sim.filters.response import Response, magnitude_variation
from ccfd_sim.filters.sinc import Sinc
from ccfd_sim.filters.spline import Spline
from ccfd_sim.filters.stream import DelayLine
from ccfd_sim.filters.thiran import Thiran
from ccfd_sim.filters.windowed_sinc import WindowedSinc

__all__ = [
    "CorrectedFir",
    "DelayLine",
    "Farrow",
    "Fft",
    "FirDesign",
    "Lagrange",
    "LeastSquares",
    "Minimax",
    "Response",
    "Sinc",
    "Spline",
    "Thiran",
    "WindowedSinc",
    "fractional_delay",
    "magnitude_variation",
]
