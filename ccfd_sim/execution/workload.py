"""How much work a study is, before it is run."""

import time
from typing import NamedTuple

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.shared_work import forget_shared_work
from ccfd_sim.core.threads import one_thread
from ccfd_sim.execution.tasks import CausesTask, Task, perform, whole_tasks
from ccfd_sim.study.loading.sweep import Study

_TRIAL_S = 0.25  # a trial grows until its bursts take this long, which is enough to time them
_TRIAL_GROWTH = 4


class Workload(NamedTuple):
    """The size of a study, as `ccfd-sim check` prints it."""

    rows: int
    bursts: int
    """Summed over the points; the cap where a confidence width is asked for."""
    samples: int
    seconds: float
    """On one core, scaled up from a short trial of the median point. Causes are not counted."""


def workload(study: Study) -> Workload:
    """Count a study's rows, bursts and samples, and estimate its time."""
    extents = [p.experiment.extent for p in study.points if p.resolved.get("simulate", True)]
    tasks = [
        [task for task in whole_tasks(point.experiment) if not isinstance(task, CausesTask)]
        for point in study.points
    ]
    work = [sum(task.work for task in point_tasks) for point_tasks in tasks]
    median = sorted(range(len(work)), key=work.__getitem__)[len(work) // 2]
    try:
        with one_thread():
            seconds = sum(map(_seconds, tasks[median]))
    except InputError as error:
        raise InputError(f"{study.where(study.points[median])}: {error}") from error
    return Workload(
        rows=sum(len(point.experiment.canceller) for point in study.points),
        bursts=sum(bursts for bursts, _ in extents),
        samples=sum(bursts * samples for bursts, samples in extents),
        seconds=seconds * sum(work) / work[median],
    )


def _seconds(task: Task) -> float:
    """Estimate a task's time as that of its first burst, plus a constant for every other."""
    _trial(task, 1)  # loads what only a first run waits for
    first_s = _trial(task, 1)
    bursts = len(task.chunk.bursts)
    if bursts <= 1:
        return first_s
    tried, extra_s = 1, 0.0
    while tried < bursts and extra_s < _TRIAL_S:
        tried = min(_TRIAL_GROWTH * tried, bursts)
        extra_s = max(_trial(task, tried) - first_s, 0.0)
    return first_s + extra_s * (bursts - 1) / (tried - 1)


def _trial(task: Task, bursts: int) -> float:
    """Return the processor time, in seconds, that the task takes with so many bursts."""
    task = task.shortened(bursts)
    forget_shared_work()  # or this trial would find the signals of the last one ready
    start = time.process_time()
    if isinstance(result := perform(task), InputError):
        raise result
    return time.process_time() - start
