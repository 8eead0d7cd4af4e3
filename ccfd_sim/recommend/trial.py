"""Candidates simulated on the real chain, in as many bursts as a quick answer allows."""

import math
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.cost import Cost
from ccfd_sim.metrics.antennas import at_worst_antenna
from ccfd_sim.metrics.chunks import simulate_all
from ccfd_sim.metrics.closed_form import ClosedForm
from ccfd_sim.metrics.simulated_row import simulated_row
from ccfd_sim.recommend.target import CANCELLATION, Bound, Target
from ccfd_sim.sources.simulated.planning import has_memory
from ccfd_sim.sources.simulated.schedule import Schedule
from ccfd_sim.sources.simulated.traffic import Trace
from ccfd_sim.study.scenario import Scenario

SAMPLES = 2**22
"""What one pass over the sweep may simulate: about two seconds."""
SEARCH_DRAW = 1
"""The fresh seed on which candidates are chosen. It cannot also confirm them."""

# A rough model of simulation time, in units of one sample on one path.
_IMPAIRED_WORK = 4.0  # an impaired chain is simulated oversampled
_BURST_WORK = 2048  # a canceller with memory takes its bursts one at a time
_PATH_PILOT_WORK, _MODEL_PILOT_WORK = 64, 32  # for each pilot sample that is fitted
_ITERATED_PILOT_WORK = 128  # the same for a model that is not linear in its weights

_MIN_BURSTS = 8  # the error of a head scatters too widely in fewer
_NEVER = 1e12  # a period between pilots that no run reaches
_STRIDE = 1_000_003  # keeps fresh seeds clear of a sweep over the seed


class Reading(NamedTuple):
    """One simulated run, in dB: its cancellation, and its margin on the tightest bound."""

    db: float
    margin_db: float
    bound: Bound


def affordable(scenario: Scenario, samples: int) -> int:
    """Return how many bursts fit in `samples` of work, in whole periods from pilot to pilot.

    A run whose result depends on its length, such as an adaptive one, is never cut short.
    """
    if _depends_on_length(scenario):
        return scenario.count
    per_pilot = _bursts_per_pilot(scenario)
    periods = math.ceil(max(_MIN_BURSTS, samples // work_per_burst(scenario)) / per_pilot)
    return min(scenario.count, round(periods * per_pilot))


def work_per_burst(scenario: Scenario) -> float:
    """Estimate the work of one burst, with its share of the fitting, for the first canceller."""
    canceller = scenario.canceller[0]
    work = float(scenario.longest.samples * len(scenario.echo_states[0]))
    if scenario.distorts:
        work *= _IMPAIRED_WORK
    if has_memory(scenario, canceller):
        work += _BURST_WORK
    pilot_work = _PATH_PILOT_WORK
    if canceller.model:
        linear = canceller.model.linear_in_weights
        pilot_work = _MODEL_PILOT_WORK if linear else _ITERATED_PILOT_WORK
    return work + Schedule.of(canceller.csi).pilot * pilot_work / _bursts_per_pilot(scenario)


def shortened(scenario: Scenario, samples: int, draw: int) -> Scenario:
    """Return the scenario on fresh seed number `draw`, cut to the bursts that it can afford."""
    seed = (scenario.seed + draw * _STRIDE) % 2**63
    channel = scenario.channel.drawn_from(scenario.seed)  # fresh bursts, in the same room
    bursts = affordable(scenario, samples)
    return scenario.replace(seed=seed, channel=channel, bursts=bursts, timelines=None)


def on_one_pilot(scenario: Scenario) -> Scenario:
    """Let all bursts share the first pilot, if each has its own and no estimate would go stale.

    That saves fitting a model again and again, but leaves the run to the luck of one estimate.
    """
    (canceller,) = scenario.canceller
    drifts = scenario.oscillator or any(stage.depends_on_time for stage in scenario.stages)
    if not Schedule.of(canceller.csi).every_burst or scenario.moves or drifts:
        return scenario
    return scenario.replace(canceller=[canceller.replace(csi=canceller.csi.replace(period=_NEVER))])


def readings(scenario: Scenario, target: Target) -> list[Reading]:
    """Simulate the scenario, and read each canceller's columns as `ccfd-sim run` gives them."""
    results = []
    for scores in simulate_all(scenario, scenario.canceller):
        row = simulated_row(scenario, ClosedForm(Cost(0, 0)), scores, None).columns
        bound = target.tightest(row)
        depth_db = at_worst_antenna(row, CANCELLATION)
        depth_db = float(np.nan_to_num(depth_db, nan=-math.inf, neginf=-math.inf))
        results.append(Reading(depth_db, bound.margin_db(row), bound))
    return results


def _bursts_per_pilot(scenario: Scenario) -> float:
    schedule = Schedule.of(scenario.canceller[0].csi)
    if schedule.period == math.inf:
        return 1 if schedule.every_burst or not schedule.pilot else scenario.count
    offered = schedule.period / scenario.spacing
    room = (schedule.period - schedule.airtime(scenario)) / (
        scenario.longest.samples + scenario.gap
    )
    return min(max(min(offered, room), 1), scenario.count)


def _depends_on_length(scenario: Scenario) -> bool:
    """Return whether the first bursts of a run would misrepresent the rest."""
    csi = scenario.canceller[0].csi
    schedule = Schedule.of(csi)
    refreshed = schedule.every_burst or schedule.period < math.inf
    ages = schedule.pilot or any(stage.depends_on_time for stage in scenario.stages)
    eventful = isinstance(scenario.traffic, Trace) or scenario.channel.jump_times
    return bool((ages and not refreshed) or eventful or schedule.trigger_db)
