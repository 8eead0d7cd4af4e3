"""How much work a study is, before it is run."""

import time
from typing import NamedTuple

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.threads import one_thread
from ccfd_sim.execution.tasks import CausesTask, Task, perform, whole_tasks
from ccfd_sim.study.loading.sweep import Study

_TRIAL_S = 0.25


class Workload(NamedTuple):
    rows: int
    bursts: int
    """Summed over the points; the cap where a confidence width is asked for."""
    samples: int
    seconds: float
    """On one core, scaled up from a short trial of a middling point. Causes are not counted."""


def workload(study: Study) -> Workload:
    extents = [p.experiment.extent for p in study.points if p.resolved.get("simulate", True)]
    tasks = [
        [task for task in whole_tasks(point.experiment) if not isinstance(task, CausesTask)]
        for point in study.points
    ]
    efforts = [sum(task.effort for task in each) for each in tasks]
    middle = sorted(range(len(efforts)), key=efforts.__getitem__)[len(efforts) // 2]
    try:
        with one_thread():
            seconds = sum(map(_seconds, tasks[middle]))
    except InputError as error:
        raise InputError(f"{study.where(study.points[middle])}: {error}") from error
    return Workload(
        rows=sum(len(point.experiment.canceller) for point in study.points),
        bursts=sum(bursts for bursts, _ in extents),
        samples=sum(bursts * samples for bursts, samples in extents),
        seconds=seconds * sum(efforts) / efforts[middle],
    )


def _seconds(task: Task) -> float:
    """A fixed cost, and the cost of a burst times their number."""
    _trial(task, 1)  # loads what only a first run waits for
    whole, count = len(task.part.bursts), 1
    first = spent = _trial(task, 1)
    while count < whole and spent - first < _TRIAL_S:
        count = min(4 * count, whole)
        spent = _trial(task, count)
    return first + max(spent - first, 0) * (whole - 1) / max(count - 1, 1) if whole else first


def _trial(task: Task, bursts: int) -> float:
    task = task.shortened(bursts)
    start = time.process_time()
    if isinstance(result := perform(task), InputError):
        raise result
    return time.process_time() - start
