"""What limits a canceller: its residual, shared out among the causes.

Causes do not simply add: a nonlinear canceller undoes part of the amplifier, and distortion
spoils an estimate. So the radio is built up from an ideal one, a cause at a time, on the same
bursts, and each cause is charged with the rise that it brings. The shares sum to one. An effect
that takes two causes goes to the later, and a cause that happens to help has a negative share.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.shared_work import shared
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.cause_steps import Step, plan_steps, round_count
from ccfd_sim.metrics.chunks import simulate_chunk, timelines
from ccfd_sim.metrics.evaluate import Advance, evaluate_pooled
from ccfd_sim.sources.simulated.simulation import Simulation
from ccfd_sim.sources.simulated.source import SimulatedSource

# What the shares need of a step's scores: the totals over all groups, and the sums by region.
_TOTALS = "group_size", "group_si", "group_error"
_BY_REGION = "region_count", "region_error", "region_untruncated"

StepScores = list[tuple[str, Accumulator | None]]
"""The scores after each step of the build-up, under the name of the cause that it adds.

Only the first has more than its `residual`. The last is None if it would repeat the row's own run.
"""


def build_up(
    simulation: Simulation,
    cancellers: Sequence[CancellerSettings],
    has_rows: bool = False,
    rounds: range | None = None,
    advance: Advance | None = None,
) -> list[StepScores]:
    """Simulate a few bursts at each step. A result is empty if the radio is ideal already.

    `has_rows` says that the whole simulation is run besides, so that no step need repeat it.
    `rounds` chooses a part of the build-up, and `advance` is told of each that is finished.
    """
    whole = simulation.alone()
    plans = [dict(plan_steps(whole, canceller)) for canceller in cancellers]
    plans = [plan if len(plan) > 1 else {} for plan in plans]
    results: list[StepScores] = [[] for _ in plans]
    for number in rounds or range(round_count(whole)):
        due = {}
        for index, plan in enumerate(plans):
            if number not in plan:
                continue
            step = plan[number]()
            if has_rows and number == max(plan) and _is_as_long(step.simulation, whole):
                results[index].append((step.cause, None))
            else:
                due[index] = step
        for index, scores in _run_together(due):
            results[index].append((due[index].cause, scores))
        if advance:
            advance(1)
    return results


def _run_together(steps: dict[int, Step]) -> Iterator[tuple[int, Accumulator]]:
    """Score one round's steps, by canceller. Those that meet the same radio share its signals."""
    pending = list(steps)
    while pending:
        together = [index for index in pending if steps[index].runs_with(steps[pending[0]])]
        pending = [index for index in pending if index not in together]
        yield from zip(together, _scores([steps[index] for index in together]), strict=True)


def _is_as_long(short: Simulation, whole: Simulation) -> bool:
    return (short.count, short.timeline_count) == (whole.count, whole.timeline_count)


def _scores(steps: list[Step]) -> list[Accumulator]:
    """Score steps that run together. The points of a sweep often have their first steps alike."""
    key = "causes", steps[0].simulation.count, *steps
    try:
        hash(key)
    except TypeError:  # a user's object may not be hashable
        sums = _simulate(steps)
    else:
        sums = shared(key, partial(_simulate, steps))
    names = *_TOTALS, *_BY_REGION
    return [Accumulator(dict(zip(names, own, strict=True))) for own in sums]


def _simulate(steps: list[Step]) -> Array:
    """Return the sums of each step, as (steps, 6, 3). Only an ideal radio has them by region."""
    simulation, cancellers = steps[0].simulation, [step.canceller for step in steps]
    totals = [Accumulator() for _ in steps]
    for whole in timelines(simulation, cancellers):
        for first in whole.bursts[:: simulation.count]:
            timeline = whole._replace(bursts=range(first, first + simulation.count))
            if steps[0].cause == "ideal":
                found = simulate_chunk(simulation, cancellers, timeline)
            else:
                source = SimulatedSource(simulation, timeline.bursts)
                found = evaluate_pooled(source, [cancellers[i] for i in whole.cancellers])
            for index, scores in zip(whole.cancellers, found, strict=True):
                totals[index].merge(scores)
    sums = np.zeros((len(steps), len(_TOTALS) + len(_BY_REGION), 3))
    for own, scores in zip(sums, totals, strict=True):
        own[: len(_TOTALS), 0] = [scores.sums[name].sum() for name in _TOTALS]
        own[len(_TOTALS) :] = [scores.sums.get(name, np.zeros(3)) for name in _BY_REGION]
    return sums


def shares(steps: StepScores, whole: float = 0.0) -> dict[str, float]:
    """Return each cause's share of the last step's residual. The first step is the ideal radio.

    `whole` is the residual of the row's own run. If that is longer, what a moving channel adds
    there is staleness.
    """
    assert steps[0][1] is not None
    ideal = steps[0][1].sums
    error, counts = ideal["region_error"], ideal["region_count"]
    # An edge is charged with what it adds to the filter's own error in mid-burst.
    usual = error[1] / counts[1] * counts if counts[1] else ideal["region_untruncated"]
    own = np.minimum(usual, error)
    energies = {"filter": own.sum(), "head": error[0] - own[0], "tail": error[2] - own[2]}
    rises: dict[str, float] = defaultdict(float)
    rises.update({cause: energy / ideal["group_si"].sum() for cause, energy in energies.items()})
    levels = [whole if scores is None else scores.residual for _, scores in steps]
    for (cause, _), rise in zip(steps[1:], np.diff(levels), strict=True):
        rises[cause] += rise
    total = levels[-1]
    if "staleness" in rises and whole > total:
        rises["staleness"] += whole - total
        total = whole
    last_step = {cause: position for position, (cause, _) in enumerate(steps)}
    causes = sorted(rises, key=lambda cause: last_step.get(cause, 0))
    return {cause: float(rises[cause] / total) if total else 0.0 for cause in causes}
