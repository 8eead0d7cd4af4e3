"""A canceller's costs at a sweep point and, where the chain is linear, its exact residual."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.analysis import ExpectedPowers, Truth, analyse
from ccfd_sim.cancellers.canceller import Canceller
from ccfd_sim.cancellers.cost import Cost, total_cost, worst_cost
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.core.arrays import Array, weighted_sum
from ccfd_sim.core.chunking import spread
from ccfd_sim.core.decibels import to_db
from ccfd_sim.metrics.scoring import profile
from ccfd_sim.radio.paths import AntennaPair, by_antenna_pair
from ccfd_sim.sources.simulated.planning import overlaps
from ccfd_sim.sources.simulated.simulation import Simulation
from ccfd_sim.sources.simulated.source import SimulatedSource
from ccfd_sim.waveforms.waveform import Waveform

_COSTED_STATES = 8  # of a channel whose delays jump; each takes an estimate


class ClosedForm(NamedTuple):
    """Figures that take no bursts. Whatever has no closed form is NaN, or None."""

    cost: Cost
    exact_db: float = np.nan
    limit_db: float = np.nan
    si: float = np.nan
    """The mean power of the scored SI."""
    profile: Array | None = None
    """The expected error power along the burst, in `profile_bins`."""
    antenna_powers: Array | None = None
    """The mean power of the SI and of the error at each receive antenna, as two rows."""
    real_multipliers: int | None = None

    @property
    def worst_exact_db(self) -> float:
        """`exact_db` at the receive antenna that cancels least."""
        if self.antenna_powers is None or len(self.antenna_powers[0]) == 1:
            return self.exact_db
        si, error = self.antenna_powers
        return float(to_db(np.max(error[si > 0] / si[si > 0], initial=0)))


class _Expectation(NamedTuple):
    """The same for bursts of one length."""

    cost: Cost
    energies: Array | None = None
    """Rows for the number of scored samples and for the energies of the SI, the error and the
    limit, with a column for each receive antenna."""
    profile: Array | None = None
    """The error's energy, and the number of outputs, in each bin."""


def has_closed_form(simulation: Simulation, settings: CancellerSettings) -> bool:
    is_fixed_and_exact = settings.knows_channel and settings.datapath is None
    return simulation.linear and is_fixed_and_exact and not overlaps(simulation, settings)


def truths(simulation: Simulation) -> dict[AntennaPair, Truth]:
    """Return the paths between each two antennas as they are at first, with the reference noise."""
    noise = sum(stage.reference_noise for stage in simulation.stages)
    return {
        pair: Truth(tuple(p.delay for p in paths), tuple(p.gain for p in paths), noise)
        for pair, paths in by_antenna_pair(simulation.echo_states[0]).items()
    }


def closed_form(
    simulation: Simulation, settings: CancellerSettings, *, brief: bool = False
) -> ClosedForm:
    """Average over symbols, noise and burst lengths. `brief` skips the limit and the profile."""
    if settings.model is None and not settings.knows_channel and not settings.datapath:
        return ClosedForm(worst_cost(_costs_on_estimates(simulation, settings)))
    canceller = SimulatedSource(simulation).start(settings)
    return _over_lengths(simulation, canceller, has_closed_form(simulation, settings), brief)


def _costs_on_estimates(simulation: Simulation, settings: CancellerSettings) -> Iterator[Cost]:
    """Yield a filter's cost on the paths that it finds in a pilot, for each set of true delays."""
    source = SimulatedSource(simulation)
    canceller = source.start(settings)
    first_with: dict[tuple[float, ...], int] = {}
    for state, paths in enumerate(simulation.channel_states):
        first_with.setdefault(tuple(path.delay for path in paths), state)
    states = list(first_with.values())
    for index in spread(range(len(states)), _COSTED_STATES):
        canceller.fit(source.first_pilot(settings, states[index]))
        yield _over_lengths(simulation, canceller, exact=False, brief=True).cost


def _over_lengths(
    simulation: Simulation, canceller: Canceller, exact: bool, brief: bool
) -> ClosedForm:
    shares, results = np.array(list(simulation.lengths.values())), []
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for symbols in simulation.lengths:
            waveform = simulation.burst(symbols)
            results.append(_expectation(simulation, canceller, waveform, exact, brief))
        costs, energies, profiles = zip(*results, strict=True)
        _, lookahead, noise_gain, integer_bits = np.max(costs, axis=0)
        multiplies = float(shares @ [cost.multiplies for cost in costs])
        cost = Cost(multiplies, int(lookahead), noise_gain, integer_bits)
        if any(energy is None for energy in energies):
            return ClosedForm(cost, real_multipliers=canceller.real_multipliers)
        by_antenna = weighted_sum(shares, np.array(energies))
        samples, si, error, limit = by_antenna.sum(axis=1)
        along = None if brief else np.divide(*weighted_sum(shares, np.array(profiles)))
        exact_db, limit_db, powers = (
            to_db(error / si),
            to_db(limit / si),
            by_antenna[1:3] / by_antenna[0],
        )
        return ClosedForm(cost, exact_db, limit_db, si / samples, along, powers)


def _expectation(
    simulation: Simulation, canceller: Canceller, waveform: Waveform, exact: bool, brief: bool
) -> _Expectation:
    scored = simulation.scored(waveform)
    filters = canceller.weights(waveform) if exact else None
    if filters is None:
        return _Expectation(canceller.cost(waveform, scored))
    shows_beyond = not brief and len(simulation.lengths) == 1
    beyond = len(simulation.outputs(waveform)[len(scored) :]) if shows_beyond else 0
    cost, powers = _analyse_all(simulation, filters, scored, beyond, limit=not brief)
    if powers is None:
        return _Expectation(cost)
    counts = np.full(simulation.rx_antennas, len(scored))
    energies = np.array([counts, *(power[:, : len(scored)].sum(axis=1) for power in powers)])
    if brief:
        return _Expectation(cost, energies)
    error = powers.error.sum(axis=0) / simulation.rx_antennas
    longest = len(simulation.outputs(simulation.longest))
    bins = [profile(error, longest), profile(np.ones(len(error)), longest)]
    return _Expectation(cost, energies, np.array(bins))


def _analyse_all(
    simulation: Simulation,
    filters: dict[AntennaPair, PathFilter],
    outputs: range,
    beyond: int,
    limit: bool,
) -> tuple[Cost, ExpectedPowers | None]:
    """Return the powers as (rx antennas, outputs + beyond). The antennas' waveforms are
    independent, so their powers add."""
    true = truths(simulation)
    results = [
        analyse(filter, outputs, true[pair], limit=limit, beyond=beyond)
        for pair, filter in filters.items()
    ]
    costs, powers = zip(*results, strict=True)
    if None in powers:
        return total_cost(costs), None
    totals = np.zeros((len(ExpectedPowers._fields), simulation.rx_antennas, len(outputs) + beyond))
    for pair, own in zip(filters, powers, strict=True):
        totals[:, pair.rx] += own
    return total_cost(costs), ExpectedPowers(*totals)
