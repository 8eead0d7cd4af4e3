"""Candidates simulated on the real chain, in as many bursts as a quick answer allows."""

import math
from typing import NamedTuple

from ccfd_sim.core.decibels import to_db
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.chunks import simulate_all
from ccfd_sim.metrics.closed_form import has_closed_form
from ccfd_sim.metrics.interval import ratio_interval
from ccfd_sim.recommend.operating_points import OperatingPoint
from ccfd_sim.sources.simulated.planning import has_memory
from ccfd_sim.sources.simulated.schedule import Schedule
from ccfd_sim.sources.simulated.traffic import Trace
from ccfd_sim.study.loading.key_paths import Table
from ccfd_sim.study.scenario import Scenario

SAMPLES = 2**22
"""What one pass over the sweep may simulate: about two seconds."""

# A rough model of simulation time, in units of one sample on one path.
_IMPAIRED_WORK = 4.0  # an impaired transmitter is simulated oversampled
_BURST_WORK = 2048  # a canceller with memory takes its bursts one at a time
_PATH_PILOT_WORK, _MODEL_PILOT_WORK = 64, 16  # for each pilot sample that is fitted

_MIN_BURSTS = 16  # fewer give no useful confidence interval
_NEAR_DB = 3.0  # this close to the target, the scenario's own seed might miss it
_STRIDE = 1_000_003  # keeps fresh seeds clear of a sweep over the seed


class Reading(NamedTuple):
    """A simulated cancellation and its 95% interval."""

    db: float
    low_db: float
    high_db: float
    bursts: int


class Check(NamedTuple):
    """The simulations that confirm or refute a canceller at one point."""

    point: OperatingPoint
    fresh: Reading
    own: Reading | None
    """As `ccfd-sim run` will find it; simulated only where the fresh figure is near the target."""
    assured_db: float
    """The lower of the two. With no closed form, `fresh` counts as its interval's lower end."""


def affordable(scenario: Scenario, samples: int, pilots: int = 4) -> int:
    """Return how many bursts fit in `samples` of work, but enough to span so many pilots.

    A run whose result depends on its length, such as an adaptive one, is never cut short.
    """
    canceller, length = scenario.canceller[0], scenario.longest.samples
    schedule = Schedule.of(canceller.csi)
    learns_once = schedule.pilot and not schedule.every_burst and schedule.period == math.inf
    eventful = isinstance(scenario.traffic, Trace) or scenario.channel.jump_times
    if learns_once or eventful or schedule.trigger_db or canceller.csi.kind in ("nlms", "rls"):
        return scenario.count
    spacing = max(scenario.traffic.duration(1), length + scenario.gap)
    per_pilot = max(schedule.period / spacing, 1) if schedule.period < math.inf else 1
    work = float(length * len(scenario.echo_states[0]))
    if any(scenario.transmitter.impairments()):
        work *= _IMPAIRED_WORK
    if has_memory(scenario, canceller):
        work += _BURST_WORK
    pilot_work = _PATH_PILOT_WORK if canceller.filter else _MODEL_PILOT_WORK
    work += schedule.pilot * pilot_work / per_pilot
    min_bursts = max(_MIN_BURSTS, math.ceil(pilots * per_pilot))
    return min(scenario.count, max(min_bursts, int(samples / work)))


def shortened(scenario: Scenario, samples: int, draw: int, pilots: int = 4) -> Scenario:
    """Return the scenario on fresh seed number `draw`, cut to the bursts that it can afford."""
    seed = (scenario.seed + draw * _STRIDE) % 2**63
    channel = scenario.channel.drawn_from(scenario.seed)  # fresh bursts, in the same room
    return scenario.replace(
        seed=seed, channel=channel, bursts=affordable(scenario, samples, pilots)
    )


def readings(scenario: Scenario) -> list[Reading]:
    """Simulate the scenario, and return a reading for each of its cancellers."""
    return [
        _reading(scores, scenario.count) for scores in simulate_all(scenario, scenario.canceller)
    ]


def confirm(points: list[OperatingPoint], table: Table, target_db: float, draw: int) -> list[Check]:
    """Simulate the canceller at each point in turn, stopping after the first miss."""
    checks = []
    for point in points:
        scenario = point.with_cancellers(table)
        (fresh,) = readings(shortened(scenario, SAMPLES // len(points), draw))
        undecided = fresh.low_db < target_db < fresh.high_db
        if undecided and affordable(scenario, SAMPLES) > fresh.bursts:
            (fresh,) = readings(shortened(scenario, SAMPLES, draw))
        exact = has_closed_form(scenario, scenario.canceller[0]) and len(scenario.lengths) == 1
        assured = fresh.db if exact else fresh.low_db
        near = fresh.db - target_db < max(_NEAR_DB, 2 * (fresh.high_db - fresh.low_db))
        own = None
        if assured >= target_db and near and affordable(scenario, SAMPLES) == scenario.count:
            (own,) = readings(scenario)
            assured = min(assured, own.db)
        checks.append(Check(point, fresh, own, assured))
        if assured < target_db:
            break
    return checks


def _reading(accumulator: Accumulator, bursts: int) -> Reading:
    error, si = accumulator.groups
    residual = float(error.sum())
    level = float(to_db(residual / si.sum())) if residual < math.inf and si.sum() else math.inf
    low, high = (level if math.isnan(bound) else bound for bound in ratio_interval(error, si))
    return Reading(-level, -high, -low, bursts)
