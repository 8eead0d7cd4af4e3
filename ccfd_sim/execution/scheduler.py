"""Running a study: keep the workers busy, save what they finish, and take it in order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.threads import one_thread
from ccfd_sim.execution.jobs import Job, Workers
from ccfd_sim.execution.journal import Journal
from ccfd_sim.execution.local import LocalWorkers
from ccfd_sim.execution.provenance import fingerprint
from ccfd_sim.execution.tabulation import tabulate
from ccfd_sim.execution.task_sequence import TaskSequence, outcomes
from ccfd_sim.execution.tasks import whole_tasks
from ccfd_sim.metrics.result_row import ResultRow
from ccfd_sim.study.loading.sweep import Study
from ccfd_sim.study.results.results import Results

Progress = Callable[[float], object]

_MAX_AHEAD = 8  # windows of results that may queue behind one slow part


def execute(
    study: Study,
    workers: Workers | None = None,
    journal: Journal | None = None,
    progress: Progress | None = None,
) -> Results:
    """The study's results. `progress` hears the share done, maybe from another thread."""
    with one_thread():
        stored = tabulate(study, _Execution(study, workers or LocalWorkers(1), journal, progress))
    if progress:
        progress(1.0)
    return stored


@dataclass
class _Open:
    """A point that has been started."""

    index: int
    sequences: list[TaskSequence]
    fingerprint: str | None


class _Execution:
    def __init__(
        self, study: Study, workers: Workers, journal: Journal | None, progress: Progress | None
    ) -> None:
        self.study, self.workers, self.journal, self.progress = study, workers, journal, progress
        self.wholes = [whole_tasks(point.experiment) for point in study.points]
        self.unopened = iter(range(len(study.points)))
        self.sending: dict[TaskSequence, _Open] = {}
        self.out: dict[Job, tuple[_Open, TaskSequence, int]] = {}
        self.effort = sum(task.effort for tasks in self.wholes for task in tasks)
        self.owed: dict[TaskSequence, float] = {}
        self.done = 0.0

    def __iter__(self) -> Iterator[tuple[int, list[ResultRow]]]:
        """Each point's index and rows, as it finishes."""
        try:
            while job := self._finished_job():
                point, sequence, number = self.out.pop(job)
                assert isinstance(job.result, list)
                sequence.receive(number, job.task, job.result)
                if not sequence.live:
                    self._close(sequence)
                    if not any(each.live for each in point.sequences):
                        yield point.index, outcomes(point.sequences)
        finally:
            for job in self.out:
                job.wanted = False

    def _finished_job(self) -> Job | None:
        """Fill the workers' window, then wait for a result, unless the journal has one."""
        while len(self.out) < self.workers.window and (job := self._next_job()):
            key = self.out[job][0].fingerprint
            if self.journal and key and (saved := self.journal.find(key, job.task)):
                job.result = saved
                job.advance(len(job.task.part.bursts))
                return job
            self.workers.submit(job)
        while self.out:
            job = self.workers.collect(self.done)
            if job not in self.out:
                continue
            point = self.out[job][0]
            if isinstance(job.result, InputError):
                where = self.study.where(self.study.points[point.index])
                raise InputError(f"{where}: {job.result}") from job.result.__cause__
            if self.journal and point.fingerprint and job.result:
                self.journal.add(point.fingerprint, job.task, job.result)
            return job
        return None

    def _next_job(self) -> Job | None:
        """Work that is sure to be needed, from the earliest point; failing that, a guess."""
        while True:
            free = [s for s in self.sending if s.ahead < _MAX_AHEAD * self.workers.window]
            sequence = next((each for each in free if each.certain), None)
            if sequence is None and self._open_point():
                continue
            # A rerun at twice the length is too dear to start on a guess.
            guesses = (each for each in free if not each.whole.part.has_memory)
            sequence = sequence or min(guesses, key=lambda each: each.ahead, default=None)
            if sequence is None:
                return None
            if sent := sequence.send():
                job = Job(sent[1], partial(self._advance, sequence))
                self.out[job] = self.sending[sequence], sequence, sent[0]
                return job
            del self.sending[sequence]

    def _open_point(self) -> bool:
        index = next(self.unopened, None)
        if index is None:
            return False
        point = self.study.points[index]
        key = fingerprint(point.experiment, point.resolved) if self.journal else None
        sequences = [TaskSequence(task) for task in self.wholes[index]]
        self.sending |= dict.fromkeys(sequences, _Open(index, sequences, key))
        self.owed |= {sequence: sequence.whole.effort / self.effort for sequence in sequences}
        return True

    def _close(self, sequence: TaskSequence) -> None:
        self.sending.pop(sequence, None)
        for job in [job for job, (_, owner, _) in self.out.items() if owner is sequence]:
            job.wanted = False
            del self.out[job]
        self._report(self.owed.pop(sequence))

    def _advance(self, sequence: TaskSequence, bursts: int) -> None:
        if bursts and (owed := self.owed.get(sequence)):
            share = sequence.whole.effort / self.effort * bursts / len(sequence.whole.part.bursts)
            self.owed[sequence] = max(owed - share, 0.0)
            self._report(min(share, owed))

    def _report(self, share: float) -> None:
        self.done += share
        if self.progress:
            self.progress(min(self.done, 0.999))
