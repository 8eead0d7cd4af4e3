"""Tasks, the units of a study's work. A task gives the same bits wherever and whenever it runs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ccfd_sim.core.errors import InputError, UserCodeError
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.cause_steps import build_up_work, round_count
from ccfd_sim.metrics.causes import build_up
from ccfd_sim.metrics.chunks import Chunk, burst_work, simulate_chunk, split, timelines
from ccfd_sim.metrics.closed_form import closed_form
from ccfd_sim.metrics.sampling_units import MIN_UNITS, needs_timelines
from ccfd_sim.sources.simulated.schedule import Schedule
from ccfd_sim.sources.simulated.simulation import MAX_TIMELINES
from ccfd_sim.sources.simulated.traffic import Trace
from ccfd_sim.study.experiment import Experiment
from ccfd_sim.study.scenario import Scenario

if TYPE_CHECKING:
    from ccfd_sim.study.recorded_scenario import RecordedScenario

Advance = Callable[[int], object]
"""A callback that is told how many more bursts are done."""
TaskResult = list[Any] | InputError
"""One result for each of a task's cancellers, or the error that stopped it."""

_FIRST_RUN_WITH_MEMORY = 320  # bursts: 16 for each of the groups that give the interval
_FIRST_TIMELINES = 8  # fewer would often look narrow by luck, and stop a run too early
# A task that simulates no chunk is costed as designing the filters and a few passes over a burst.
_DESIGN_WORK = 2**16
_PASSES = 8
_LEAST_WORK_TO_SPLIT = 2**21  # of the causes; less is over before a worker has started


@dataclass(frozen=True)
class Task:
    """Work that yields one result for each of the chunk's cancellers."""

    kind: ClassVar[str]
    """Its name in the journal."""

    point: Experiment
    chunk: Chunk

    def results(self, advance: Advance | None) -> list[Any]:
        """Do the work, and return the results in the order of the chunk's cancellers."""
        raise NotImplementedError

    def split(self) -> Iterator["Task"]:
        """Yield the tasks that make up this one, in the order in which their results count."""
        yield self

    def joined(self, earlier: Any, later: Any) -> Any:
        """Return one canceller's result so far, with that of the next of the `split` tasks."""
        raise NotImplementedError

    def shortened(self, bursts: int) -> "Task":
        """Return the same task for a run of only that many bursts."""
        return self

    def only(self, cancellers: tuple[int, ...]) -> Self:
        """Return the same task for only the cancellers with these indices."""
        if cancellers == self.chunk.cancellers:
            return self
        return replace(self, chunk=self.chunk._replace(cancellers=cancellers))

    @property
    def width_db(self) -> float | None:
        """The width of the confidence interval at which to stop early, if there is one."""
        return None

    @property
    def may_stop(self) -> bool:
        """Whether the width is tested once this task's results have been counted."""
        return True

    @property
    def restarts(self) -> bool:
        """Whether each of the tasks that make up this one is a longer run in place of the last."""
        return False

    @property
    def work(self) -> int:
        """A rough estimate of the work, in samples through one canceller."""
        _, samples = self.point.extent
        return (_DESIGN_WORK + _PASSES * samples) * len(self.chunk.cancellers)


class RecordingTask(Task):
    """Scores one canceller on a recording, which gives a finished row."""

    kind = "row"
    point: "RecordedScenario"

    def results(self, advance: Advance | None) -> list[Any]:
        from ccfd_sim.metrics.recorded_row import evaluate_recording

        (index,) = self.chunk.cancellers  # alone, since what is scored depends on its look-ahead
        ((_, row),) = evaluate_recording(
            self.point.recording.source(), [self.point.canceller[index]]
        )
        return [row]


class ClosedFormTask(Task):
    """Computes the expected residual and the costs, without simulating."""

    kind = "closed-form"
    point: Scenario

    def results(self, advance: Advance | None) -> list[Any]:
        return [closed_form(self.point, self.point.canceller[i]) for i in self.chunk.cancellers]


class CausesTask(Task):
    """Scores the cancellers as the causes of the residual are added one by one.

    Its chunk counts the rounds of that build-up, in place of bursts.
    """

    kind = "causes"
    point: Scenario

    def results(self, advance: Advance | None) -> list[Any]:
        cancellers = [self.point.canceller[index] for index in self.chunk.cancellers]
        # A run that may stop early is not known to be as long as a step is.
        has_rows = self.point.ci_width_db is None
        built = build_up(self.point, cancellers, has_rows, self.chunk.bursts, advance)
        return [
            [(cause, scores and Accumulator(scores.sums)) for cause, scores in steps]
            for steps in built
        ]

    def split(self) -> Iterator[Task]:
        if self.work < _LEAST_WORK_TO_SPLIT:
            yield self
            return
        for number in self.chunk.bursts:
            yield replace(self, chunk=self.chunk._replace(bursts=range(number, number + 1)))

    def joined(self, earlier: Any, later: Any) -> Any:
        return earlier + later

    @property
    def work(self) -> int:
        cancellers = (self.point.canceller[index] for index in self.chunk.cancellers)
        whole = sum(_DESIGN_WORK + build_up_work(self.point, own) for own in cancellers)
        return whole * len(self.chunk.bursts) // round_count(self.point)


class BurstsTask(Task):
    """Simulates a chunk of bursts, and gives an accumulator of scores for each canceller."""

    kind = "bursts"
    point: Scenario

    def results(self, advance: Advance | None) -> list[Any]:
        accumulators = simulate_chunk(self.point, self.point.canceller, self.chunk, advance)
        return [_compact(accumulator) for accumulator in accumulators]

    def split(self) -> Iterator[Task]:
        scenario = self.point
        if self.restarts:
            count = _FIRST_RUN_WITH_MEMORY
            while count < scenario.count:
                yield self.shortened(count)
                count *= 2
        for chunk in split(scenario, scenario.canceller, self.chunk):
            yield BurstsTask(scenario, chunk)

    def joined(self, earlier: Any, later: Any) -> Any:
        earlier.merge(later)
        return earlier

    def shortened(self, bursts: int) -> Task:
        chunk = self.chunk._replace(bursts=range(bursts))
        return BurstsTask(self.point.replace(bursts=bursts, timelines=None), chunk)

    @property
    def width_db(self) -> float | None:
        return self.point.ci_width_db

    @property
    def may_stop(self) -> bool:
        """Timelines are tested as their number doubles, since every test is a chance of luck."""
        scenario = self.point
        done = self.chunk.bursts.stop // scenario.count
        if not self.chunk.has_memory or done == scenario.timeline_count:
            return True
        return done >= _FIRST_TIMELINES and done.bit_count() == 1

    @property
    def restarts(self) -> bool:
        """Bursts that depend on each other cannot be added in chunks, so the run starts again.

        A trace and a jump are scripts, which are played to the end.
        """
        scenario = self.point
        scripted = isinstance(scenario.traffic, Trace) or bool(scenario.channel.jump_times)
        open_ended = bool(scenario.ci_width_db) and scenario.timeline_count == 1
        return self.chunk.has_memory and open_ended and not scripted

    @property
    def work(self) -> int:
        scenario, chunk = self.point, self.chunk
        schedule = Schedule.of(scenario.canceller[chunk.cancellers[0]].csi)
        work = burst_work(scenario, schedule.own_pilot, chunk.has_memory)
        return work * len(chunk.bursts) * len(chunk.cancellers)


def whole_tasks(point: Experiment) -> list[Task]:
    """Return all the tasks of a sweep point, before they are split."""
    everyone = Chunk(tuple(range(len(point.canceller))), range(0), has_memory=False)
    if not isinstance(point, Scenario):
        return [RecordingTask(point, everyone).only((index,)) for index in everyone.cancellers]
    tasks: list[Task] = [ClosedFormTask(point, everyone)]
    if point.simulate:
        tasks += [_bursts_task(point, chunk) for chunk in timelines(point, point.canceller)]
        if point.causes:
            tasks.append(CausesTask(point, everyone._replace(bursts=range(round_count(point)))))
    return tasks


def _bursts_task(scenario: Scenario, chunk: Chunk) -> BurstsTask:
    """If no longer run could reach `ci_width_db`, spend the cap on short timelines instead."""
    task = BurstsTask(scenario, chunk)
    repeats = min(scenario.count // _FIRST_RUN_WITH_MEMORY, MAX_TIMELINES)
    canceller = scenario.canceller[chunk.cancellers[0]]
    if not (task.restarts and repeats >= MIN_UNITS and needs_timelines(scenario, canceller)):
        return task
    repeated = scenario.replace(bursts=_FIRST_RUN_WITH_MEMORY, timelines=repeats)
    return BurstsTask(repeated, chunk._replace(bursts=range(repeated.total_bursts)))


def perform(task: Task, advance: Advance | None = None) -> TaskResult:
    """Return a task's results or its error. `advance` is called after every batch of bursts."""
    try:
        return task.results(advance)
    except MemoryError:
        return InputError("out of memory; use fewer jobs, or shorter bursts")
    except Exception as error:  # a plug-in may raise anything
        return _canceller_error(task, error)


def with_prefix(prefix: str, error: Exception) -> InputError:
    """Return an error that says where `error` arose, and has it as its cause.

    A `UserCodeError` stays one. Its message holds the user's traceback, which therefore
    survives the way back from a worker, as the chain of causes does not.
    """
    kind = UserCodeError if isinstance(error, UserCodeError) else InputError
    reason = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
    located = kind(f"{prefix}: {reason}")
    located.__cause__ = error
    return located


def _compact(accumulator: Accumulator) -> Accumulator:
    """Join each log's arrays into one, which is quicker to send and to save."""
    logs = {name: [np.concatenate(arrays)] for name, arrays in accumulator.logs.items()}
    return Accumulator(accumulator.sums, logs)


def _canceller_error(task: Task, error: Exception) -> InputError:
    """Name the canceller at fault, which is found by running the task's cancellers one by one."""
    indices = task.chunk.cancellers
    if len(indices) > 1:
        for index in indices:
            alone = perform(task.only((index,)))
            if isinstance(alone, InputError):
                return alone
    names = ", ".join(f'"{task.point.canceller[index].name}"' for index in indices)
    return with_prefix(f"canceller {names}", error)
