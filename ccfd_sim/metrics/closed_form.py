"""A canceller's costs at a sweep point and, where the chain is linear, its exact residual."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.analysis import Truth, analyse
from ccfd_sim.cancellers.canceller import Canceller
from ccfd_sim.cancellers.cost import Cost, total_cost, worst_cost
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import spread
from ccfd_sim.core.decibels import to_db
from ccfd_sim.metrics.scoring import profile_starts
from ccfd_sim.radio.paths import AntennaPair, by_antenna_pair
from ccfd_sim.sources.simulated.planning import overlaps
from ccfd_sim.sources.simulated.simulation import Simulation
from ccfd_sim.sources.simulated.source import SimulatedSource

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
    if has_closed_form(simulation, settings) and (exact := _exact(simulation, canceller, brief)):
        return exact
    cost = _mean_cost(simulation, canceller)
    return ClosedForm(cost, real_multipliers=canceller.real_multipliers)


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
        yield _mean_cost(simulation, canceller)


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _mean_cost(simulation: Simulation, canceller: Canceller) -> Cost:
    bursts = map(simulation.burst, simulation.lengths)
    costs = [canceller.cost(burst, simulation.scored(burst)) for burst in bursts]
    return _over_lengths(simulation, costs)


def _over_lengths(simulation: Simulation, costs: list[Cost]) -> Cost:
    """Return the mean of the multiplies over the bursts' lengths, and the worst of the rest."""
    shares = simulation.lengths.values()
    multiplies = sum(share * cost.multiplies for share, cost in zip(shares, costs, strict=True))
    _, lookahead, noise_gain, bits = np.max(costs, axis=0) if len(costs) > 1 else costs[0]
    return Cost(float(multiplies), int(lookahead), float(noise_gain), float(bits))


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _exact(simulation: Simulation, canceller: Canceller, brief: bool) -> ClosedForm | None:
    """Return the closed form, or None if the canceller has none at some length of burst."""
    true = truths(simulation)
    outputs, scored = simulation.outputs(simulation.longest), simulation.scored(simulation.longest)
    beyond = len(outputs) - len(scored) if len(simulation.lengths) == 1 and not brief else 0
    # The rows hold the SI, the error, the limit, and a 1 for each output that a burst has.
    means = np.zeros((4, simulation.rx_antennas, len(outputs)))
    costs = []
    for symbols, share in simulation.lengths.items():
        burst = simulation.burst(symbols)
        own = simulation.scored(burst)
        if (filters := canceller.weights(burst)) is None:
            return None
        pair_costs = []
        for pair, filter in filters.items():
            cost, powers = analyse(filter, own, true[pair], limit=not brief, beyond=beyond)
            if powers is None:
                return None
            pair_costs.append(cost)
            # The antennas' waveforms are independent, so their powers add.
            means[:3, pair.rx, : len(own) + beyond] += share * powers
        means[3, :, : len(own) + beyond] += share
        costs.append(total_cost(pair_costs))

    by_antenna = means[..., : len(scored)].sum(axis=2)
    si, error, limit, samples = by_antenna.sum(axis=1)
    return ClosedForm(
        cost=_over_lengths(simulation, costs),
        exact_db=float(to_db(error / si)),
        limit_db=float(to_db(limit / si)),
        si=float(si / samples),
        profile=None if brief else _profile(means.sum(axis=1)),
        antenna_powers=by_antenna[:2] / by_antenna[3],
    )


def _profile(means: Array) -> Array:
    """Return the mean power of the error in each of the `profile_bins`."""
    error, outputs = np.add.reduceat(means[1::2], profile_starts(means.shape[1]), axis=1)
    return error / outputs
