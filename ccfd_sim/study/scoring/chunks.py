"""A sweep point's simulation, cut into parts that can run anywhere and in any order."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ccfd_sim.sources.events import Schedule
from ccfd_sim.sources.simulated import SimulatedSource, serial
from ccfd_sim.study.scenario import Scenario
from ccfd_sim.study.scoring.accumulator import Accumulator, score

_PART_SAMPLES = 2**22
_FIRST_PART = 64  # bursts: enough for a first interval


class Chunk(NamedTuple):
    """Some bursts, for the cancellers (by index) that share a timeline."""

    cancellers: tuple[int, ...]
    bursts: range
    serial: bool


def timelines(scenario: Scenario) -> list[Chunk]:
    """The whole simulation, as one part for each set of cancellers that share a timeline."""
    sharing = defaultdict(list)
    for index, canceller in enumerate(scenario.canceller):
        schedule = Schedule.of(canceller.csi)
        own = None if schedule.trigger_db is None else index
        sharing[serial(scenario, canceller), schedule, own].append(index)
    return [Chunk(tuple(each), range(scenario.count), key[0]) for key, each in sharing.items()]


def split(scenario: Scenario, whole: Chunk) -> Iterator[Chunk]:
    """A timeline's parts in order. They double in size, so that a run can stop early.

    The cuts depend on the link and the pilots alone: never on workers or on other cancellers.
    """
    if whole.serial:
        yield whole
        return
    pilot = Schedule.of(scenario.canceller[whole.cancellers[0]].csi).pilot
    # Estimating, and drawing bursts one by one, cost as much as this many more samples.
    samples = scenario.longest.samples + 64 * pilot + (4096 if scenario.block == 1 else 0)
    most, start = max(_PART_SAMPLES // samples, 1), 0
    while start < whole.bursts.stop:
        blocks = math.ceil(min(max(start, _FIRST_PART), most) / scenario.block)
        stop = min(start + blocks * scenario.block, whole.bursts.stop)
        yield whole._replace(bursts=range(start, stop))
        start = stop


def simulate(
    scenario: Scenario, part: Chunk, advance: Callable[[int], object] | None = None
) -> list[Accumulator]:
    """A tally for each of the part's cancellers. `advance` hears of each batch of bursts."""
    # Once it has freed one large block, glibc keeps a batch's memory for the next batch, in place
    # of returning it and faulting every page in again.
    np.empty(2**24, np.uint8)
    radio = SimulatedSource(
        scenario, [scenario.canceller[index] for index in part.cancellers], part.bursts
    )
    accumulators = [Accumulator() for _ in part.cancellers]
    # A head that extrapolates far can overflow; that canceller's residual is then infinite.
    with np.errstate(over="ignore", invalid="ignore"):
        for reception, residuals in radio:
            score(accumulators, reception, residuals, part.serial)
            if advance:
                advance(len(reception.train.which))
    timeline = radio.timeline
    for accumulator, latency in zip(accumulators, timeline.latencies, strict=True):
        accumulator.add(
            pilots=timeline.pilots_sent,
            pilot_airtime=timeline.pilots_sent * timeline.schedule.airtime(scenario),
            latency=latency * len(part.bursts),
        )
        if part.serial and timeline.events:
            times, events = zip(*timeline.events, strict=True)
            accumulator.log(event_time=np.array(times, float), event=np.array(events))
    return accumulators
