"""The designs that a scenario can name."""

from ccfd_sim.core.block import Family
from ccfd_sim.filters.designs.farrow import Farrow
from ccfd_sim.filters.designs.fft import Fft
from ccfd_sim.filters.designs.lagrange import Lagrange
from ccfd_sim.filters.designs.least_squares import LeastSquares
from ccfd_sim.filters.designs.minimax import Minimax
from ccfd_sim.filters.designs.sinc import Sinc
from ccfd_sim.filters.designs.spline import Spline
from ccfd_sim.filters.designs.thiran import Thiran
from ccfd_sim.filters.designs.windowed_sinc import WindowedSinc

DESIGNS = Family(
    Sinc,
    WindowedSinc,
    Spline,
    LeastSquares,
    Minimax,
    Lagrange,
    Farrow,
    Thiran,
    Fft,
    plugins="ccfd_sim.designs",
)
