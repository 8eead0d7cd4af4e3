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

_FEWEST_BURSTS = 16
_NEAR_DB = 3.0
_STRIDE = 1_000_003  # keeps fresh seeds clear of a sweep over the seed


class Reading(NamedTuple):
    """A simulated cancellation and its 95% interval."""

    db: float
    low_db: float
    high_db: float
    bursts: int


class Check(NamedTuple):
    """One point's confirmation."""

    site: OperatingPoint
    fresh: Reading
    own: Reading | None
    """As `ccfd-sim run` will find it; simulated only where the fresh figure is near the target."""
    assured_db: float
    """The least of these. With no closed form behind it, `fresh` counts at its interval's foot."""


def affordable(scenario: Scenario, samples: int, pilots: int = 4) -> int:
    """How many bursts fit in that much work, and outlast that many pilots.

    A run whose course matters is never cut short.
    """
    canceller, length = scenario.canceller[0], scenario.longest.samples
    schedule = Schedule.of(canceller.csi)
    learns_once = schedule.pilot and not schedule.every_burst and schedule.period == math.inf
    eventful = isinstance(scenario.traffic, Trace) or scenario.channel.jump_times
    if learns_once or eventful or schedule.trigger_db or canceller.csi.kind in ("nlms", "rls"):
        return scenario.count
    spacing = max(scenario.traffic.duration(1), length + scenario.gap)
    per_pilot = max(schedule.period / spacing, 1) if schedule.period < math.inf else 1
    work = (
        length
        * len(scenario.channel_states[0])
        * (4.0 if any(scenario.transmitter.impairments()) else 1.0)
    )
    work += 2048 if has_memory(scenario, canceller) else 0
    work += schedule.pilot * (64 if canceller.filter else 16) / per_pilot
    fewest = max(_FEWEST_BURSTS, math.ceil(pilots * per_pilot))
    return min(scenario.count, max(fewest, int(samples / work)))


def shortened(scenario: Scenario, samples: int, draw: int, pilots: int = 4) -> Scenario:
    """The scenario on fresh seed number `draw`, with the bursts that it can afford."""
    seed = (scenario.seed + draw * _STRIDE) % 2**63
    return scenario.replace(seed=seed, bursts=affordable(scenario, samples, pilots))


def readings(scenario: Scenario) -> list[Reading]:
    """For each of its cancellers."""
    return [
        _reading(scores, scenario.count) for scores in simulate_all(scenario, scenario.canceller)
    ]


def confirm(sites: list[OperatingPoint], table: Table, target_db: float, draw: int) -> list[Check]:
    """The checks of each site in turn, up to the first that misses the target."""
    checks = []
    for site in sites:
        scenario = site.with_cancellers(table)
        (fresh,), own = readings(shortened(scenario, SAMPLES // len(sites), draw)), None
        if (
            fresh.low_db < target_db < fresh.high_db
            and affordable(scenario, SAMPLES) > fresh.bursts
        ):
            (fresh,) = readings(shortened(scenario, SAMPLES, draw))
        exact = has_closed_form(scenario, scenario.canceller[0]) and len(scenario.lengths) == 1
        assured = fresh.db if exact else fresh.low_db
        near = fresh.db - target_db < max(_NEAR_DB, 2 * (fresh.high_db - fresh.low_db))
        if assured >= target_db and near and affordable(scenario, SAMPLES) == scenario.count:
            (own,) = readings(scenario)
            assured = min(assured, own.db)
        checks.append(Check(site, fresh, own, assured))
        if assured < target_db:
            break
    return checks


def _reading(tally: Accumulator, bursts: int) -> Reading:
    error, si = tally.groups
    left = float(error.sum())
    level = float(to_db(left / si.sum())) if left < math.inf and si.sum() else math.inf
    low, high = (level if math.isnan(each) else each for each in ratio_interval(error, si))
    return Reading(-level, -high, -low, bursts)
