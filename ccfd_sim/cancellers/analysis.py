"""What a linear canceller costs and leaves at each output, in closed form."""

from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.matched import expected_error, regress
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.cancellers.weights import WeightBlock
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import row_energy
from ccfd_sim.filters.designs.base import BurstDesign
from ccfd_sim.filters.designs.farrow import Farrow
from ccfd_sim.filters.designs.fft import Fft
from ccfd_sim.filters.engine.tap_windows import STEADY
from ccfd_sim.filters.fixed_point import integer_bits

MAX_FFT_SAMPLES = 2048
"""An FFT reads the whole burst for every output, so longer ones are only simulated."""


class Truth(NamedTuple):
    """The real paths, and the power of the noise on the reference."""

    delays: tuple[float, ...]
    gains: tuple[complex, ...]
    noise: float


class Cost(NamedTuple):
    multiplies: float
    lookahead: int
    noise_gain: float
    """The largest ‖h‖² of any output, over the channel's nominal power gain."""
    integer_bits: float


class Expected(NamedTuple):
    """Expected powers, one entry per output."""

    si: Array
    error: Array
    limit: Array
    """The least error of any weights on the samples that this output reads."""


def survey(
    filter: PathFilter, outputs: range, truth: Truth | None = None, *, limit: bool = True
) -> tuple[Cost, Expected | None]:
    """The cost of `outputs` and, given the truth, their expected powers.

    Time is linear in the burst's length, and constant for a waveform with a period.
    """
    design, length = filter.canceller.filter, filter.waveform.samples
    structure = None
    if isinstance(design, BurstDesign):
        structure = (
            len(filter.delays) * design.multiplies(length, len(outputs)),
            max(design.lookahead(length, delay) for delay in filter.delays),
        )
        if isinstance(design, Fft) and length > MAX_FFT_SAMPLES:
            return Cost(*structure, np.nan, np.nan), None
    slack = max(abs(np.subtract(truth.delays, filter.delays))) if truth else 0.0
    distinct, like = filter.fold(outputs, slack)
    multiplies, powers, lookahead, gain, bits = [], [], 0, 0.0, 0
    for tile in filter.tiles(distinct):
        reads, weights = tile.windows, np.tensordot(filter.gains, tile.weights, 1)
        multiplies.append(_multiplies(filter, tile))
        lookahead = (tile.samples - tile.outputs[:, None]).max(where=reads, initial=lookahead)
        gain = max(gain, row_energy(weights).max())
        bits = max(bits, integer_bits(tile.weights))
        if truth:
            inputs, targets = filter.roots(tile, truth.delays)
            target = np.tensordot(truth.gains, targets, 1)
            error = expected_error(weights, inputs, target, truth.noise)
            least = np.full_like(error, np.nan)
            if limit:
                best = regress(inputs, target[None], reads, truth.noise)[0]
                # Both are reachable; they change places only within rounding error.
                least = np.minimum(expected_error(best, inputs, target, truth.noise), error)
            powers.append(np.array([row_energy(target), error, least]))
    counts = structure or (int(np.concatenate(multiplies)[like].sum()), int(lookahead))
    gain /= filter.waveform.power_gain(filter.delays, filter.gains) or np.nan
    return Cost(*counts, gain, bits), Expected(*np.hstack(powers)[:, like]) if truth else None


def _multiplies(filter: PathFilter, tile: WeightBlock) -> Array:
    """Per output. Paths share one FIR, except that each runs a Farrow's sub-filters itself."""
    design = filter.canceller.filter
    if not isinstance(design, Farrow):
        return tile.windows.sum(axis=1)
    counts = tile.reads.sum(axis=2)
    horner = (filter.sources(tile.outputs) == STEADY) & (counts > 0)
    return (counts + horner * design.degree * (counts + 1)).sum(axis=0)
