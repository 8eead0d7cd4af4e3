"""What a linear canceller costs, and the error that it leaves at each output, in closed form."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.cost import Cost
from ccfd_sim.cancellers.least_error import least_error
from ccfd_sim.cancellers.matched import Matched, expected_error
from ccfd_sim.cancellers.path_covariance import channel_factors
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.cancellers.stand_ins import needless_samples, shortened
from ccfd_sim.cancellers.weights import WeightBlock, sum_over_paths
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import memoize
from ccfd_sim.core.energy import row_energy
from ccfd_sim.filters.designs.base import BurstDesign
from ccfd_sim.filters.designs.farrow import Farrow
from ccfd_sim.filters.designs.fft import Fft
from ccfd_sim.filters.engine.tap_windows import STEADY
from ccfd_sim.filters.fixed_point import integer_bits
from ccfd_sim.waveforms.statistics import BandLimited, BurstStatistics

MAX_FFT_SAMPLES = 2048
"""An FFT reads the whole burst for every output, so longer bursts are only simulated."""


class Truth(NamedTuple):
    """The real paths between two antennas, and the power of the noise on the reference."""

    delays: tuple[float, ...]
    gains: tuple[complex, ...]
    noise: float


def analyse(
    filter: PathFilter,
    outputs: range,
    truth: Truth | None = None,
    *,
    limit: bool = True,
    beyond: int = 0,
) -> tuple[Cost, Array | None]:
    """Return the cost of `outputs` and, given the truth, their expected powers.

    The powers are means over all symbols and noise, in three rows: the SI, the error, and the
    limit, which is the least error that any weights on the same samples could leave. They go on for
    `beyond` further outputs, which are not costed.

    Both come from one pass over the weights. Its time is linear in the burst's length, and constant
    for a waveform with a period.
    """
    design = filter.designs.design
    if isinstance(design, Fft) and filter.waveform.samples > MAX_FFT_SAMPLES:
        return _structure_cost(filter, design, outputs), None
    if not (truth or filter.guard.ends or any(isinstance(own, Matched) for own in filter.designs)):
        # These weights ignore the statistics. A stationary signal has the fewest distinct outputs.
        filter = replace(filter, waveform=_stationary(filter.waveform))
    true_delays = truth.delays if truth else filter.delays
    slack = max(abs(true - own) for true, own in zip(true_delays, filter.delays, strict=True))
    _, index = filter.unique_outputs(range(outputs.start, outputs.stop + beyond), slack)
    if cut := needless_samples(filter, outputs, slack):
        found = _analyse_short(shortened(filter, cut), outputs[:-cut], beyond, slack, truth, limit)
    else:
        found = _analyse_distinct(filter, outputs, beyond, slack, truth, limit)
    if isinstance(design, BurstDesign):
        multiplies, lookahead, *_ = _structure_cost(filter, design, outputs)
    else:
        multiplies = int(found.multiplies[index[: len(outputs)]].sum())
        lookahead = found.lookahead
    cost = Cost(multiplies, lookahead, found.noise_gain, found.integer_bits)
    return cost, None if found.powers is None else found.powers.take(index, axis=1)


def _stationary(burst: BurstStatistics) -> BandLimited:
    leakage_db = getattr(burst, "leakage_db", None)
    return BandLimited(burst.bandwidth, None, burst.samples, burst.edges, leakage_db)


class _Distinct(NamedTuple):
    """An analysis, with a column in its arrays for each of `PathFilter.unique_outputs`."""

    multiplies: Array
    powers: Array | None
    lookahead: int
    noise_gain: float
    integer_bits: int


def _analyse_distinct(
    filter: PathFilter, outputs: range, beyond: int, slack: float, truth: Truth | None, limit: bool
) -> _Distinct:
    distinct, _ = filter.unique_outputs(range(outputs.start, outputs.stop + beyond), slack)
    multiplies, powers, lookahead, noise_gain, bits = [], [], 0, 0.0, 0
    for block in filter.weight_blocks(distinct):
        weights = sum_over_paths(filter.gains, block.weights)
        multiplies.append(_multiplies(filter, block))
        costed = slice(block.outputs.searchsorted(outputs.stop))
        ahead = block.samples - block.outputs[costed, None]
        lookahead = ahead[block.windows[costed]].max(initial=lookahead)
        noise_gain = row_energy(weights[costed]).max(initial=noise_gain)
        bits = max(bits, integer_bits(block.weights[:, costed]))
        if truth:
            powers.append(_expected_powers(filter, block, weights, truth, limit))
    return _Distinct(
        multiplies=np.concatenate(multiplies),
        powers=np.concatenate(powers, axis=1) if truth else None,
        lookahead=int(lookahead),
        noise_gain=noise_gain / (filter.power_gain or np.nan),
        integer_bits=bits,
    )


# Bursts of many lengths come down to a few short ones.
_analyse_short = memoize(128)(_analyse_distinct)


def _expected_powers(
    filter: PathFilter, block: WeightBlock, weights: Array, truth: Truth, limit: bool
) -> Array:
    """Return the SI, the error and the limit of the block's outputs, as three rows."""
    inputs, target = channel_factors(
        filter.waveform, filter.filterings, block, truth.delays, truth.gains
    )
    error = expected_error(weights, inputs, target, truth.noise)
    least = least_error(inputs, target, block.windows, truth.noise) if limit else np.nan
    # Both errors are reachable. They change places only within rounding error.
    return np.array([row_energy(target), error, np.minimum(least, error)])


def _structure_cost(filter: PathFilter, design: BurstDesign, outputs: range) -> Cost:
    """Return the cost of a design that runs as a recursion or an FFT, once for each path."""
    length = filter.waveform.samples
    multiplies = len(filter.delays) * design.multiplies(length, len(outputs))
    return Cost(multiplies, max(design.lookahead(length, delay) for delay in filter.echo_delays))


def _multiplies(filter: PathFilter, block: WeightBlock) -> Array:
    """Count each output's multiplications.

    Paths share one FIR, except that each runs a Farrow filter's sub-filters for itself.
    """
    design = filter.designs.design
    if not isinstance(design, Farrow):
        return block.windows.sum(axis=1)
    taps = block.reads.sum(axis=2)
    uses_horner = (filter.roles(block.outputs) == STEADY) & (taps > 0)
    return (taps + uses_horner * design.degree * (taps + 1)).sum(axis=0)
