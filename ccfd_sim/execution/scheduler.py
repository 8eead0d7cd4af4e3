"""Running a study: keeping the workers busy, saving their results, and counting these in order."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.shared_work import forget_shared_work
from ccfd_sim.core.threads import one_thread
from ccfd_sim.execution.fingerprint import fingerprint
from ccfd_sim.execution.journal import Journal
from ccfd_sim.execution.local import LocalWorkers
from ccfd_sim.execution.object_hash import ObjectHasher
from ccfd_sim.execution.tabulation import tabulate
from ccfd_sim.execution.task_sequence import TaskSequence, result_rows
from ccfd_sim.execution.tasks import Task, whole_tasks, with_prefix
from ccfd_sim.execution.workers import TaskFuture, Workers
from ccfd_sim.metrics.result_row import ResultRow
from ccfd_sim.study.loading.sweep import Study
from ccfd_sim.study.results.results import Results

Progress = Callable[[float], object]

_MAX_WINDOWS_AHEAD = 8  # bounds the results that wait in memory behind one slow task
_ALMOST_DONE = 0.999  # the most progress that is reported before the table is made


def execute(
    study: Study,
    workers: Workers | None = None,
    journal: Journal | None = None,
    progress: Progress | None = None,
) -> Results:
    """Run a study, by default in this process alone. `progress` is told the share that is done."""
    scheduler = _Scheduler(study, workers or LocalWorkers(1), journal, progress)
    try:
        with one_thread():
            results = tabulate(study, scheduler.finished_points())
    finally:
        forget_shared_work()
    if progress:
        progress(1.0)
    return results


class _StartedPoint(NamedTuple):
    number: int
    sequences: list[TaskSequence]
    fingerprint: str | None
    """Its key in the journal, or None if its work is not saved."""


class _Origin(NamedTuple):
    """Where a task's results belong."""

    point: _StartedPoint
    sequence: TaskSequence
    position: int


class _Scheduler:
    """Starts the points in order, and only as many as it takes to keep the workers busy."""

    def __init__(
        self, study: Study, workers: Workers, journal: Journal | None, progress: Progress | None
    ) -> None:
        self.study = study
        self.workers = workers
        self.journal = journal
        self.hasher = ObjectHasher()
        self.whole_tasks = [whole_tasks(point.experiment) for point in study.points]
        self.unstarted = iter(range(len(study.points)))
        self.unsent: dict[TaskSequence, _StartedPoint] = {}
        self.running: dict[TaskFuture, _Origin] = {}
        total_work = sum(task.work for tasks in self.whole_tasks for task in tasks)
        self.meter = _ProgressMeter(total_work, progress)

    def finished_points(self) -> Iterator[tuple[int, list[ResultRow]]]:
        """Yield each point's index and rows as soon as it is finished."""
        try:
            while finished := self._next_results():
                (point, sequence, position), task, results = finished
                sequence.receive(position, task, results)
                if sequence.active:
                    continue
                self._finish(sequence)
                if not any(other.active for other in point.sequences):
                    yield point.number, result_rows(point.sequences)
        finally:
            for future in self.running:
                future.cancel()

    def _next_results(self) -> tuple[_Origin, Task, list[Any]] | None:
        """Submit tasks until one is found in the journal, or else wait for one to finish."""
        while len(self.running) < self.workers.window and (chosen := self._next_task()):
            origin, task = chosen
            advance = partial(self.meter.advance, origin.sequence)
            key = origin.point.fingerprint
            if self.journal and key and (saved := self.journal.find(key, task)):
                advance(len(task.chunk.bursts))
                return origin, task, saved
            self.running[self.workers.submit(task, advance)] = origin
        while self.running:
            future = self.workers.wait(lambda: self.meter.share_done)
            if future in self.running:  # or else its sequence has stopped early
                origin = self.running.pop(future)
                return origin, future.task, self._accept(origin.point, future)
        return None

    def _accept(self, point: _StartedPoint, future: TaskFuture) -> list[Any]:
        """Save and return a finished task's results, or raise its error."""
        results = future.result()
        if isinstance(results, InputError):
            raise with_prefix(self.study.where(self.study.points[point.number]), results)
        if self.journal and point.fingerprint:
            self.journal.add(point.fingerprint, future.task, results)
        return results

    def _next_task(self) -> tuple[_Origin, Task] | None:
        while sequence := self._next_sequence():
            if numbered := sequence.next_task():
                position, task = numbered
                return _Origin(self.unsent[sequence], sequence, position), task
            del self.unsent[sequence]
        return None

    def _next_sequence(self) -> TaskSequence | None:
        """Choose the earliest sequence whose next task is certain to be needed.

        If no point has one, choose a task that an early stop may yet make needless.
        """
        while True:
            max_pending = _MAX_WINDOWS_AHEAD * self.workers.window
            candidates = [sequence for sequence in self.unsent if sequence.pending < max_pending]
            for sequence in candidates:
                if sequence.next_is_needed:
                    return sequence
            if not self._start_point():
                break
        # Bursts with memory are run again at twice the length, which costs too much to risk.
        cheap = [sequence for sequence in candidates if not sequence.whole.restarts]
        return min(cheap, key=lambda sequence: sequence.pending, default=None)

    def _start_point(self) -> bool:
        """Add the next point's sequences. Return False if all points have been started."""
        index = next(self.unstarted, None)
        if index is None:
            return False
        point = self.study.points[index]
        key = fingerprint(point.experiment, point.resolved, self.hasher) if self.journal else None
        started = _StartedPoint(index, list(map(TaskSequence, self.whole_tasks[index])), key)
        for sequence in started.sequences:
            self.unsent[sequence] = started
            self.meter.start(sequence)
        return True

    def _finish(self, sequence: TaskSequence) -> None:
        """Cancel whatever tasks remain of a sequence whose cancellers have all stopped."""
        self.unsent.pop(sequence, None)
        for future, origin in list(self.running.items()):
            if origin.sequence is sequence:
                future.cancel()
                del self.running[future]
        self.meter.finish(sequence)


class _ProgressMeter:
    """Turns finished bursts into a share of the study's estimated work.

    A sequence counts for exactly its estimate, even if it stops early or repeats some bursts.
    """

    def __init__(self, total_work: int, progress: Progress | None) -> None:
        self.share_done = 0.0
        self._total_work = total_work
        self._progress = progress
        self._work_left: dict[TaskSequence, float] = {}

    def start(self, sequence: TaskSequence) -> None:
        self._work_left[sequence] = sequence.whole.work

    def advance(self, sequence: TaskSequence, bursts: int) -> None:
        if bursts and self._work_left.get(sequence):
            whole = sequence.whole
            work = min(whole.work * bursts / len(whole.chunk.bursts), self._work_left[sequence])
            self._work_left[sequence] -= work
            self._report(work)

    def finish(self, sequence: TaskSequence) -> None:
        self._report(self._work_left.pop(sequence))

    def _report(self, work: float) -> None:
        self.share_done += work / self._total_work
        if self._progress:
            self._progress(min(self.share_done, _ALMOST_DONE))
