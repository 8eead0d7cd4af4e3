"""A sweep point's work, as sequences of tasks whose results count in order."""

from collections.abc import Iterator
from functools import singledispatch
from itertools import chain
from typing import Any

import numpy as np

from ccfd_sim.study.execution.tasks import Task
from ccfd_sim.study.experiment import Experiment
from ccfd_sim.study.scenario import Scenario
from ccfd_sim.study.scoring.interval import ratio_interval
from ccfd_sim.study.scoring.outcome import Outcome, outcome
from ccfd_sim.study.scoring.parts import Part, split, timelines
from ccfd_sim.study.scoring.tally import Tally
from ccfd_sim.transceiver.traffic import Trace

_FIRST_SERIAL = 320  # bursts: 16 to a stretch


class Strand:
    """Tasks for some of a point's cancellers. Each canceller stops on its own results alone."""

    def __init__(self, whole: Task) -> None:
        self.whole = whole
        self.results: dict[int, Any] = {}
        self.stopped: dict[int, str] = {}
        self.taken = 0
        self._sent = 0
        self._early: dict[int, tuple[Task, list[Any]]] = {}
        self._tasks = _tasks(whole)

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
        return self._sent - 1, task._replace(part=task.part._replace(cancellers=self.live))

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


def _tasks(whole: Task) -> Iterator[Task]:
    scenario, part = whole.scenario, whole.part
    if whole.kind != "bursts":
        yield whole
        return
    # Bursts that depend on each other cannot be added in parts, so such a run starts again at
    # twice the length. A trace and a jump are scripts, which are played to the end.
    scripted = isinstance(scenario.traffic, Trace) or scenario.channel.jump_times
    count = _FIRST_SERIAL
    while part.serial and scenario.ci_width_db and not scripted and count < scenario.count:
        yield Task("bursts", scenario.replace(bursts=count), part._replace(bursts=range(count)))
        count *= 2
    yield from (whole._replace(part=each) for each in split(scenario, part))


def _settled(tally: Tally, width_db: float) -> str | None:
    error, si = tally.groups
    if not np.isfinite(error.sum()) or not si.sum():
        return "undefined"
    low, high = ratio_interval(error, si)
    return "ci_width" if low == high or high - low <= width_db else None


@singledispatch
def whole_tasks(point: Experiment) -> list[Task]:
    """All that a point needs, before it is cut into parts."""
    return [Task("row", point, Part((i,), range(0), False)) for i in range(len(point.canceller))]


@whole_tasks.register
def _simulation(scenario: Scenario) -> list[Task]:
    everyone = Part(tuple(range(len(scenario.canceller))), range(0), serial=False)
    tasks = [Task("closed form", scenario, everyone)]
    if scenario.simulate:
        tasks += [Task("bursts", scenario, part) for part in timelines(scenario)]
        if scenario.causes:
            tasks.append(Task("causes", scenario, everyone))
    return tasks


def outcomes(strands: list[Strand]) -> list[Outcome]:
    """A point's rows, from all its finished strands."""
    if strands[0].whole.kind == "row":
        return [row for strand in strands for row in strand.results.values()]
    scenario = strands[0].whole.scenario
    results = {(s.whole.kind, i): each for s in strands for i, each in s.results.items()}
    simulated = (strand.stopped.items() for strand in strands if strand.whole.kind == "bursts")
    stopped, rows = dict(chain(*simulated)), []
    for i in range(len(scenario.canceller)):
        tally, stages = results.get(("bursts", i)), results.get(("causes", i))
        columns, details = outcome(scenario, results["closed form", i], tally, stages)
        rows.append(Outcome(columns | {"stopped": stopped.get(i, "exact")}, details))
    return rows
