"""A canceller's costs at a sweep point and, where the chain is linear, its exact residual."""

from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.analysis import Cost, Truth, survey
from ccfd_sim.cancellers.canceller import Canceller
from ccfd_sim.cancellers.csi import Known
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db, to_power
from ccfd_sim.sources.cancelling import PathCancelling, cancelling
from ccfd_sim.sources.simulated import overlaps
from ccfd_sim.sources.simulation import Simulation
from ccfd_sim.study.scoring.accumulator import profile


class ClosedForm(NamedTuple):
    """Whatever has no closed form is NaN, or None."""

    cost: Cost
    exact_db: float = np.nan
    limit_db: float = np.nan
    si: float = np.nan
    """The mean power of the scored SI."""
    profile: Array | None = None
    """The expected error power along the burst, in `profile_bins`."""


def has_closed_form(link: Simulation, canceller: Canceller) -> bool:
    return link.linear and isinstance(canceller.csi, Known) and not overlaps(link, canceller)


def truth_of(link: Simulation) -> Truth:
    """The paths as they are at first, and the reference's noise."""
    delays, gains, _ = zip(*link.channel_states[0], strict=True)
    return Truth(delays, gains, to_power(link.reference.noise_db))


def closed_form(link: Simulation, canceller: Canceller, *, brief: bool = False) -> ClosedForm:
    """Expectations over symbols, noise and burst lengths. `brief` skips limit and profile."""
    working = cancelling(link, canceller)
    truth = truth_of(link) if has_closed_form(link, canceller) else None
    costs, energies, profiles = [], [], []
    for symbols, share in link.lengths.items():
        waveform = link.burst(symbols)
        if not (truth and isinstance(working, PathCancelling)):
            costs.append(working.cost(waveform))
            continue
        filter, scored = working.nominal(waveform), link.scored(waveform)
        with np.errstate(over="ignore", invalid="ignore"):
            cost, expected = survey(filter, scored, truth, limit=not brief)
        costs.append(cost)
        if expected is None:
            truth = None
            continue
        energies.append(share * np.array([len(scored), *map(np.sum, expected)]))
        if not brief:
            error, beyond = expected.error, link.outputs(waveform)[len(scored) :]
            if beyond and (rest := survey(filter, beyond, truth, limit=False)[1]):
                error = np.concatenate([error, rest.error])
            parts = (profile(link, each, len(scored)) for each in (error, np.ones(len(error))))
            profiles.append(share * np.array(list(parts)))
    multiplies = np.dot(list(link.lengths.values()), [cost.multiplies for cost in costs])
    _, lookahead, noise_gain, integer_bits = np.max(costs, axis=0)
    cost = Cost(float(multiplies), int(lookahead), noise_gain, integer_bits)
    if truth is None:
        return ClosedForm(cost)
    samples, si, error, limit = np.sum(energies, axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        along = np.divide(*np.sum(profiles, axis=0)) if profiles else None
        return ClosedForm(cost, to_db(error / si), to_db(limit / si), si / samples, along)
