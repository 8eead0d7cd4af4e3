"""The designs that a scenario can name."""

from ccfd_sim.block import Family
from ccfd_sim.filters.farrow import Farrow
from ccfd_sim.filters.fft import Fft
from ccfd_sim.filters.lagrange import Lagrange
from ccfd_sim.filters.least_squares import LeastSquares
from ccfd_sim.filters.minimax import Minimax
from ccfd_sim.filters.sinc import Sinc
from ccfd_sim.filters.spline import Spline
from ccfd_sim.filters.thiran import Thiran
from ccfd_sim.filters.windowed_sinc import WindowedSinc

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
