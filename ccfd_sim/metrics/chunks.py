"""A simulation cut into chunks, which can run anywhere and in any order."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.evaluate import Advance, evaluate
from ccfd_sim.metrics.sampling_units import needs_timelines, regroup_timeline
from ccfd_sim.sources.simulated.planning import has_memory
from ccfd_sim.sources.simulated.schedule import Schedule
from ccfd_sim.sources.simulated.simulation import Simulation
from ccfd_sim.sources.simulated.source import SimulatedSource

PILOT_WORK = 64
"""Estimating costs about as much as cancelling this many samples, for each sample of pilot."""
SINGLE_BURST_WORK = 4096
"""Drawing and cancelling a burst on its own costs about as much as this many more samples."""

_CHUNK_SAMPLES = 2**22
_FIRST_CHUNK = 64  # bursts, which is enough for a first interval

Cancellers = Sequence[CancellerSettings]


class Chunk(NamedTuple):
    """Some bursts, for the cancellers (by index) that share a timeline."""

    cancellers: tuple[int, ...]
    bursts: range
    """Numbered on from one of the simulation's `timelines` to the next."""
    has_memory: bool
    """Whether each burst depends on those before it, so that they cannot be split."""


def burst_work(simulation: Simulation, pilot: int, has_memory: bool) -> int:
    """Estimate the work of a burst with `pilot` samples of pilot, in samples through a canceller.

    It sets the borders of chunks, and so the points at which a run can stop early.
    """
    work = simulation.longest.samples + PILOT_WORK * pilot
    if has_memory or simulation.batch_size == 1:
        work += SINGLE_BURST_WORK
    return work


def timelines(simulation: Simulation, cancellers: Cancellers) -> list[Chunk]:
    """Return the whole simulation, as one chunk for each set of cancellers that share pilots."""
    sharing = defaultdict(list)
    for index, settings in enumerate(cancellers):
        schedule = Schedule.of(settings.csi)
        # A trigger makes the pilots depend on the canceller's own residual.
        alone = None if schedule.trigger_db is None else index
        repeated = needs_timelines(simulation, settings)
        sharing[has_memory(simulation, settings), schedule, alone, repeated].append(index)
    bursts = range(simulation.total_bursts)
    return [Chunk(tuple(indices), bursts, key[0]) for key, indices in sharing.items()]


def split(simulation: Simulation, cancellers: Cancellers, whole: Chunk) -> Iterator[Chunk]:
    """Yield the chunks in order. Where bursts depend on each other, each is a whole timeline.

    The cuts depend on the radio and the pilots alone, never on workers or on other cancellers.
    """
    pilot = Schedule.of(cancellers[whole.cancellers[0]].csi).pilot
    for first in whole.bursts[:: simulation.count]:
        cuts = [range(simulation.count)] if whole.has_memory else _doubling(simulation, pilot)
        for cut in cuts:
            yield whole._replace(bursts=range(first + cut.start, first + cut.stop))


def _doubling(simulation: Simulation, pilot: int) -> Iterator[range]:
    """Cut a timeline of independent bursts into parts that double, so that it can stop early."""
    work = burst_work(simulation, pilot, has_memory=False)
    most, start = max(_CHUNK_SAMPLES // work, 1), 0
    while start < simulation.count:
        batches = math.ceil(min(max(start, _FIRST_CHUNK), most) / simulation.batch_size)
        stop = min(start + batches * simulation.batch_size, simulation.count)
        yield range(start, stop)
        start = stop


def simulate_chunk(
    simulation: Simulation, cancellers: Cancellers, chunk: Chunk, advance: Advance | None = None
) -> list[Accumulator]:
    """Return the scores of each of the chunk's cancellers."""
    _keep_freed_memory()
    source = SimulatedSource(simulation, chunk.bursts)
    settings = [cancellers[index] for index in chunk.cancellers]
    evaluations = evaluate(source, settings, advance)
    events = source.event_model
    for own, (_, scores), latency in zip(settings, evaluations, events.latencies, strict=True):
        scores.add(
            pilots=events.pilots_sent,
            pilot_airtime=events.pilots_sent * events.schedule.airtime(simulation),
            waiting=events.waited,
            latency=latency * len(chunk.bursts),
        )
        if chunk.has_memory:
            regroup_timeline(scores, simulation, own, source.timeline)
        if source.timeline:
            scores.logs.clear()  # the first timeline shows what happens when
        elif chunk.has_memory and events.events:
            times, names = zip(*events.events, strict=True)
            scores.log(event_time=np.array(times, float), event=np.array(names))
    return [scores for _, scores in evaluations]


def simulate_all(simulation: Simulation, cancellers: Cancellers) -> list[Accumulator]:
    """Return each canceller's scores, with every chunk run here and in turn."""
    totals = [Accumulator() for _ in cancellers]
    for whole in timelines(simulation, cancellers):
        for chunk in split(simulation, cancellers, whole):
            results = simulate_chunk(simulation, cancellers, chunk)
            for index, scores in zip(chunk.cancellers, results, strict=True):
                totals[index].merge(scores)
    return totals


def _keep_freed_memory() -> None:
    """Free one large block, after which glibc keeps a batch's memory for the next batch.

    Otherwise it returns that memory to the system, and every page faults in again. It keeps twice
    the block's size, for a block of less than 32 MiB.
    """
    np.empty(31 << 20, np.uint8)
