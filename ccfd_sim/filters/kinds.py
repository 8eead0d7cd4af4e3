"""The designs that a scenario can name."""

from ccfd_sim.block import Family
from ccfd_sim.filters.farrow import Farrow
from ccfd_sim.filters.lagrange import Lagrange
from ccfd_sim.filters.least_squares import LeastSquares
from ccfd_sim.filters.sinc import Sinc

DESIGNS = Family(Sinc, LeastSquares, Lagrange, Farrow, plugins="ccfd_sim.designs")
