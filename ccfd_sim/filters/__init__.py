"""Fractional-delay designs, their responses, and applying them to bursts."""

from ccfd_sim.filters.correction import CorrectedFir
from ccfd_sim.filters.delay import fractional_delay
from ccfd_sim.filters.designs.base import FirDesign
from ccfd_sim.filters.designs.farrow import Farrow
from ccfd_sim.filters.designs.fft import Fft
from ccfd_sim.filters.designs.lagrange import Lagrange
from ccfd_sim.filters.designs.least_squares import LeastSquares
from ccfd_sim.filters.designs.minimax import Minimax
from ccfd_sim.filters.designs.sinc import Sinc
from ccfd_sim.filters.designs.spline import Spline
from ccfd_sim.filters.designs.thiran import Thiran
from ccfd_sim.filters.designs.windowed_sinc import WindowedSinc
from ccfd_sim.filters.response import Response, magnitude_variation
from ccfd_sim.filters.stream import DelayLine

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
