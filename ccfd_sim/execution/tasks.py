"""The pieces of a study's work. Each gives the same bits wherever and whenever it runs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ccfd_sim.core.errors import InputError
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.causes import build_up
from ccfd_sim.metrics.chunks import PILOT_WORK, Chunk, simulate_chunk, split, timelines
from ccfd_sim.metrics.closed_form import closed_form
from ccfd_sim.metrics.recorded_row import evaluate_recording
from ccfd_sim.sources.simulated.schedule import Schedule
from ccfd_sim.sources.simulated.traffic import Trace
from ccfd_sim.study.experiment import Experiment
from ccfd_sim.study.recorded_scenario import RecordedScenario
from ccfd_sim.study.scenario import Scenario

Advance = Callable[[int], object]

_FIRST_SERIAL = 320  # bursts: 16 to a stretch


@dataclass(frozen=True)
class Task:
    """Work that yields one result for each of the part's cancellers."""

    kind: ClassVar[str]
    """Its name in the journal."""

    point: Experiment
    part: Chunk

    def results(self, advance: Advance | None) -> list[Any]:
        raise NotImplementedError

    def pieces(self) -> Iterator["Task"]:
        """The tasks that make up this one, in the order in which their results count."""
        yield self

    def shortened(self, bursts: int) -> "Task":
        """The same work in a run of only that many bursts."""
        return self

    def only(self, cancellers: tuple[int, ...]) -> Self:
        return replace(self, part=self.part._replace(cancellers=cancellers))

    @property
    def width_db(self) -> float | None:
        """The width of interval at which its bursts may stop."""
        return None

    @property
    def effort(self) -> int:
        """The work, very roughly, in samples through one canceller."""
        return (2**16 + 8 * self.point.extent[1]) * len(self.part.cancellers)


class RecordingTask(Task):
    """Whole rows of results, from a recording."""

    kind = "row"
    point: RecordedScenario

    def results(self, advance: Advance | None) -> list[Any]:
        (index,) = self.part.cancellers  # alone, since what is scored depends on its look-ahead
        ((_, row),) = evaluate_recording(
            self.point.recording.source(), [self.point.canceller[index]]
        )
        return [row]


class ClosedFormTask(Task):
    kind = "closed-form"
    point: Scenario

    def results(self, advance: Advance | None) -> list[Any]:
        return [closed_form(self.point, self.point.canceller[i]) for i in self.part.cancellers]


class CausesTask(Task):
    kind = "causes"
    point: Scenario

    def results(self, advance: Advance | None) -> list[Any]:
        stages = (
            build_up(self.point, self.point.canceller[index]) for index in self.part.cancellers
        )
        return [
            [(cause, Accumulator(accumulator.sums)) for cause, accumulator in each]
            for each in stages
        ]


class BurstsTask(Task):
    kind = "bursts"
    point: Scenario

    def results(self, advance: Advance | None) -> list[Any]:
        return [
            _compact(accumulator)
            for accumulator in simulate_chunk(self.point, self.point.canceller, self.part, advance)
        ]

    def pieces(self) -> Iterator[Task]:
        scenario, part = self.point, self.part
        # Bursts that depend on each other cannot be added in parts, so such a run starts again at
        # twice the length. A trace and a jump are scripts, which are played to the end.
        scripted = isinstance(scenario.traffic, Trace) or scenario.channel.jump_times
        count = _FIRST_SERIAL
        while part.has_memory and scenario.ci_width_db and not scripted and count < scenario.count:
            yield self.shortened(count)
            count *= 2
        yield from (
            BurstsTask(scenario, each) for each in split(scenario, scenario.canceller, part)
        )

    def shortened(self, bursts: int) -> Task:
        part = self.part._replace(bursts=range(bursts))
        return BurstsTask(self.point.replace(bursts=bursts), part)

    @property
    def width_db(self) -> float | None:
        return self.point.ci_width_db

    @property
    def effort(self) -> int:
        scenario, part = self.point, self.part
        schedule = Schedule.of(scenario.canceller[part.cancellers[0]].csi)
        samples = scenario.longest.samples + PILOT_WORK * schedule.pilot * schedule.every_burst
        samples += 2048 * (part.has_memory or scenario.batch_size == 1)
        return samples * len(part.bursts) * len(part.cancellers)


def whole_tasks(point: Experiment) -> list[Task]:
    """All that a point needs, before it is cut into pieces."""
    everyone = Chunk(tuple(range(len(point.canceller))), range(0), has_memory=False)
    if not isinstance(point, Scenario):
        return [RecordingTask(point, everyone).only((index,)) for index in everyone.cancellers]
    tasks: list[Task] = [ClosedFormTask(point, everyone)]
    if point.simulate:
        tasks += [BurstsTask(point, part) for part in timelines(point, point.canceller)]
        if point.causes:
            tasks.append(CausesTask(point, everyone))
    return tasks


def perform(task: Task, advance: Advance | None = None) -> list[Any] | InputError:
    """A task's results, or what went wrong. `advance` hears of each batch of bursts."""
    try:
        return task.results(advance)
    except Exception as error:  # a plug-in may raise anything
        return _blamed(task, error)


def _compact(accumulator: Accumulator) -> Accumulator:
    return Accumulator(
        accumulator.sums, {name: [np.concatenate(each)] for name, each in accumulator.logs.items()}
    )


def _blamed(task: Task, error: Exception) -> InputError:
    """The failure, under the name of the canceller that fails on its own."""
    if isinstance(error, MemoryError):
        return InputError("out of memory; use fewer jobs, or shorter bursts")
    indices = task.part.cancellers
    for index in indices if len(indices) > 1 else ():
        alone = perform(task.only((index,)))
        if isinstance(alone, InputError):
            return alone
    names = ", ".join(f'"{task.point.canceller[index].name}"' for index in indices)
    reason = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
    failure = InputError(f"canceller {names}: {reason}")
    failure.__cause__ = error
    return failure
