"""Fractional-delay designs, their responses, and applying them to bursts."""

from ccfd_sim.filters.design import FirDesign
from ccfd_sim.filters.farrow import Farrow
from ccfd_sim.filters.lagrange import Lagrange
from ccfd_sim.filters.least_squares import LeastSquares
from ccfd_sim.filters.sinc import Sinc

__all__ = ["Farrow", "FirDesign", "Lagrange", "LeastSquares", "Sinc"]
