"""A sweep point's work, as sequences of tasks whose results count in order."""

from collections import defaultdict
from typing import Any

import numpy as np

from ccfd_sim.execution.tasks import BurstsTask, CausesTask, ClosedFormTask, Task
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.interval import ratio_interval
from ccfd_sim.metrics.result_row import ResultRow
from ccfd_sim.metrics.simulated_row import simulated_row
from ccfd_sim.study.scenario import Scenario


class TaskSequence:
    """The tasks into which `whole` splits, and the sum of their results so far.

    Results may arrive in any order, but are counted in the tasks' order, and every canceller
    stops on its own results. So a row depends neither on the workers nor on other cancellers.
    """

    def __init__(self, whole: Task) -> None:
        self.whole = whole
        self.results: dict[int, Any] = {}
        """The result so far, by the canceller's index."""
        self.stopped: dict[int, str] = {}
        """Why a canceller stopped, as in the column `stopped`, by its index."""
        self._tasks = whole.split()
        self._sent = 0
        self._counted = 0
        self._arrived: dict[int, tuple[Task, list[Any]]] = {}

    @property
    def active(self) -> tuple[int, ...]:
        """The indices of the cancellers that have not stopped."""
        return tuple(index for index in self.whole.chunk.cancellers if index not in self.stopped)

    @property
    def pending(self) -> int:
        """The number of tasks that were handed out and are not yet counted."""
        return self._sent - self._counted

    @property
    def next_is_needed(self) -> bool:
        """Whether no pending task can stop the sequence early."""
        return not (self.pending and self.whole.width_db)

    def next_task(self) -> tuple[int, Task] | None:
        """Return the next task's position and the task, for the active cancellers alone."""
        task = next(self._tasks, None)
        if task is None:
            return None
        position = self._sent
        self._sent += 1
        return position, task.only(self.active)

    def receive(self, position: int, task: Task, results: list[Any]) -> None:
        """Hold a task's results, and count all those whose turn has come."""
        self._arrived[position] = task, results
        while self._counted in self._arrived:
            task, results = self._arrived.pop(self._counted)
            self._counted += 1
            for index, result in zip(task.chunk.cancellers, results, strict=True):
                if index not in self.stopped:
                    self._count(index, task, result)

    def _count(self, index: int, task: Task, result: Any) -> None:
        if task.chunk.bursts.start == 0:  # the first task, or a longer run that replaces it
            self.results[index] = result
        else:
            self.results[index] = task.joined(self.results[index], result)
        width_db = self.whole.width_db
        if width_db and task.may_stop and (reason := _early_stop(self.results[index], width_db)):
            self.stopped[index] = reason
        elif task.chunk.bursts.stop == self.whole.chunk.bursts.stop:
            self.stopped[index] = "cap" if width_db else "bursts"


def _early_stop(accumulator: Accumulator, width_db: float) -> str | None:
    """Return the reason to stop now, or None if the confidence interval is still too wide."""
    error, si = accumulator.groups
    if not np.isfinite(error.sum()) or not si.sum():
        return "undefined"
    low, high = ratio_interval(error, si)
    return "ci_width" if low == high or high - low <= width_db else None


def result_rows(sequences: list[TaskSequence]) -> list[ResultRow]:
    """Return a point's rows, one for each canceller, from all its finished sequences."""
    point = sequences[0].whole.point
    if not isinstance(point, Scenario):
        return [row for sequence in sequences for row in sequence.results.values()]
    results: dict[type[Task], dict[int, Any]] = defaultdict(dict)
    stopped: dict[int, str] = {}
    for sequence in sequences:
        results[type(sequence.whole)].update(sequence.results)
        if isinstance(sequence.whole, BurstsTask):
            stopped.update(sequence.stopped)
    rows = []
    for index in range(len(point.canceller)):
        exact = results[ClosedFormTask][index]
        scores = results[BurstsTask].get(index)
        causes = results[CausesTask].get(index)
        columns, details = simulated_row(point, exact, scores, causes)
        rows.append(ResultRow(columns | {"stopped": stopped.get(index, "exact")}, details))
    return rows
