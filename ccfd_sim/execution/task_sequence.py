"""A sweep point's work, as sequences of tasks whose results count in order."""

from itertools import chain
from typing import Any

import numpy as np

from ccfd_sim.execution.tasks import BurstsTask, CausesTask, ClosedFormTask, Task
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.interval import ratio_interval
from ccfd_sim.metrics.result_row import ResultRow
from ccfd_sim.metrics.simulated_row import simulated_row
from ccfd_sim.study.scenario import Scenario


class TaskSequence:
    """Tasks for some of a point's cancellers. Each canceller stops on its own results alone."""

    def __init__(self, whole: Task) -> None:
        self.whole = whole
        self.results: dict[int, Any] = {}
        self.stopped: dict[int, str] = {}
        self.taken = 0
        self._sent = 0
        self._early: dict[int, tuple[Task, list[Any]]] = {}
        self._tasks = whole.pieces()

    @property
    def live(self) -> tuple[int, ...]:
        return tuple(index for index in self.whole.part.cancellers if index not in self.stopped)

    @property
    def ahead(self) -> int:
        """How many tasks are sent and not yet taken in."""
        return self._sent - self.taken

    @property
    def certain(self) -> bool:
        """Whether the next task is sure to be needed."""
        return not (self.ahead and self.whole.width_db)

    def send(self) -> tuple[int, Task] | None:
        """The next task, with its number."""
        task = next(self._tasks, None)
        if task is None:
            return None
        self._sent += 1
        return self._sent - 1, task.only(self.live)

    def receive(self, number: int, task: Task, results: list[Any]) -> None:
        self._early[number] = task, results
        while self.taken in self._early:
            task, results = self._early.pop(self.taken)
            self.taken += 1
            for index, result in zip(task.part.cancellers, results, strict=True):
                if index not in self.stopped:
                    self._take(index, task, result)

    def _take(self, index: int, task: Task, result: Any) -> None:
        if task.part.bursts.start:
            self.results[index].merge(result)
        else:
            self.results[index] = result
        last = task.part.bursts.stop == self.whole.part.bursts.stop
        width = self.whole.width_db
        if width:
            if reason := _settled(self.results[index], width) or (last and "cap"):
                self.stopped[index] = reason
        elif last:
            self.stopped[index] = "bursts"


def _settled(accumulator: Accumulator, width_db: float) -> str | None:
    error, si = accumulator.groups
    if not np.isfinite(error.sum()) or not si.sum():
        return "undefined"
    low, high = ratio_interval(error, si)
    return "ci_width" if low == high or high - low <= width_db else None


def outcomes(sequences: list[TaskSequence]) -> list[ResultRow]:
    """A point's rows, from all its finished strands."""
    point = sequences[0].whole.point
    if not isinstance(point, Scenario):
        return [row for sequence in sequences for row in sequence.results.values()]
    results = {(type(s.whole), i): each for s in sequences for i, each in s.results.items()}
    simulated = (s.stopped.items() for s in sequences if isinstance(s.whole, BurstsTask))
    stopped, rows = dict(chain(*simulated)), []
    for i in range(len(point.canceller)):
        accumulator, stages = results.get((BurstsTask, i)), results.get((CausesTask, i))
        columns, details = simulated_row(point, results[ClosedFormTask, i], accumulator, stages)
        rows.append(ResultRow(columns | {"stopped": stopped.get(i, "exact")}, details))
    return rows
