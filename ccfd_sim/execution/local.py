"""Running tasks on this machine's cores.

The calling process does the work itself until the study proves long. It then starts worker
processes and carries on, feeding them between the batches of its own tasks. Workers are fresh
interpreters that never import the caller's script, so it needs no `__main__` guard. A task that
cannot be sent to a worker runs in the caller.
"""

import math
import os
import time
from collections import deque
from concurrent import futures
from contextlib import suppress
from pathlib import Path

from ccfd_sim.execution.loky_worker import LokyWorker
from ccfd_sim.execution.tasks import Advance, Task, perform
from ccfd_sim.execution.workers import ShareDone, TaskFuture, pickled

MAX_JOBS = 256
LONG_TASK_WORK = 2**25
"""A task of more work than this would keep the caller too long from feeding the workers."""

_MAX_DEFAULT_JOBS = 16
_TRIAL_S = 0.5  # the work that must be timed before the time left can be estimated
_WORTH_STARTING_S = 2.5  # the work that must be left to pay for starting interpreters
_MAX_JOBS_WITH_CALLER = 4  # with more, feeding the workers takes all of the caller's time
_TASKS_PER_WORKER = 2  # one that runs, and one to start while the caller is busy
_MAX_FAILED_WORKERS = 3  # after so many, a new worker would probably fail too
_FILES_PER_WORKER = 12  # the pipes of one worker, with a margin for the caller's own files
_POLL_S = 0.05  # how often progress is read while waiting


def default_jobs() -> int:
    """Return the number of cores that this process may use, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores or 1, math.ceil(quota / period))
    return min(cores or 1, _MAX_DEFAULT_JOBS)


class LocalWorkers:
    """Up to `jobs` processes at work, counting the caller while it performs tasks.

    A task of more than `long_task_work` starts workers at once, and is left to them.
    """

    def __init__(self, jobs: int, long_task_work: int | None = None) -> None:
        self._jobs = min(jobs, _max_workers())
        self._long_task_work = LONG_TASK_WORK if long_task_work is None else long_task_work
        self._workers: list[LokyWorker] = []
        self._queued: deque[TaskFuture] = deque()
        self._caller_only: deque[TaskFuture] = deque()
        self._finished: deque[TaskFuture] = deque()
        self._parallel = False
        self._caller_works = jobs <= _MAX_JOBS_WITH_CALLER
        self._worked_s = 0.0
        self._failures = 0

    @property
    def window(self) -> int:
        return _TASKS_PER_WORKER * self._jobs if self._jobs > 1 else 1

    def submit(self, task: Task, advance: Advance) -> TaskFuture:
        future = TaskFuture(task, advance)
        if self._is_long(future):
            self._parallel = self._jobs > 1
            self._caller_works = False
        self._queued.append(future)
        return future

    def wait(self, share_done: ShareDone) -> TaskFuture:
        while True:
            self._tend_workers(share_done(), caller_is_busy=False)
            if self._finished:
                return self._finished.popleft()
            if future := self._take_for_caller():
                self._perform_in_caller(future, share_done)
                return future
            awaited = [remote for worker in self._workers for remote in worker.awaited]
            futures.wait(awaited, _POLL_S, futures.FIRST_COMPLETED)

    def close(self) -> None:
        while self._workers:
            self._workers.pop().close()

    def _perform_in_caller(self, future: TaskFuture, share_done: ShareDone) -> None:
        """Perform a task here. It may prove long, and other tasks must not wait for its end."""
        timed_until = time.monotonic()

        def advance(bursts: int) -> None:
            nonlocal timed_until
            future.advance(bursts)
            now = time.monotonic()
            if now - timed_until >= _POLL_S:
                self._worked_s += now - timed_until
                timed_until = now
                self._tend_workers(share_done(), caller_is_busy=True)

        future.set_result(perform(future.task, advance))
        self._worked_s += time.monotonic() - timed_until

    def _tend_workers(self, share_done: float, caller_is_busy: bool) -> None:
        if self._worth_starting(share_done):
            self._parallel = self._jobs > 1
        self._collect()
        self._start_workers(caller_is_busy)
        self._feed_workers()

    def _is_long(self, future: TaskFuture) -> bool:
        return future.task.work > self._long_task_work

    def _worth_starting(self, share_done: float) -> bool:
        """Whether, at the caller's pace so far, enough work is left to pay for workers."""
        if self._worked_s < _TRIAL_S:
            return False
        left_s = self._worked_s * (1 - share_done) / share_done if share_done else math.inf
        return left_s >= _WORTH_STARTING_S

    def _collect(self) -> None:
        """Take in the workers' results, queue a failed worker's tasks again, and drop the
        tasks that were cancelled."""
        for worker in list(self._workers):
            for future, result in worker.collect():
                if result is None:
                    self._caller_only.append(future)
                elif not future.cancelled():
                    future.set_result(result)
                    self._finished.append(future)
            if worker.failed:
                self._failures += 1
                self._queued.extendleft(reversed(worker.unfinished))
                self._workers.remove(worker)
                worker.close()
        self._queued = _without_cancelled(self._queued)
        self._caller_only = _without_cancelled(self._caller_only)

    def _start_workers(self, caller_is_busy: bool) -> None:
        tasks = len(self._queued) + sum(len(worker.unfinished) for worker in self._workers)
        # A single task is done soonest by an idle caller, unless it has just killed a worker.
        if not self._parallel or (tasks == 1 and not caller_is_busy and not self._failures):
            return
        cores = self._jobs - 1 if self._caller_works or caller_is_busy else self._jobs
        while len(self._workers) < min(cores, tasks) and self._failures < _MAX_FAILED_WORKERS:
            try:
                self._workers.append(LokyWorker())
            except Exception:  # no processes or semaphores to be had, or the caller is a daemon
                self._failures = _MAX_FAILED_WORKERS

    def _feed_workers(self) -> None:
        ready = [worker for worker in self._workers if worker.ready]
        while ready and self._queued:
            worker = min(ready, key=lambda worker: len(worker.unfinished))
            if not self._has_room(worker):
                return
            future = self._queued.popleft()
            if payload := pickled(future.task):
                worker.send(future, payload)
            else:
                self._caller_only.append(future)

    def _has_room(self, worker: LokyWorker) -> bool:
        """Whether to send it the next task. A long task never shares a worker with another."""
        held = worker.unfinished
        if not held:
            return True
        if any(map(self._is_long, [*held, self._queued[0]])):
            return False
        return len(held) < _TASKS_PER_WORKER and len(self._queued) > 1

    def _take_for_caller(self) -> TaskFuture | None:
        """Remove from the queues a task that the caller should perform now, if there is one."""
        if self._caller_only:
            return self._caller_only.popleft()
        all_ready = all(worker.ready for worker in self._workers)
        if self._workers and all_ready and not self._caller_works:
            return None
        for future in self._queued:
            if not (self._workers and self._is_long(future)):
                self._queued.remove(future)
                return future
        return None


def _without_cancelled(queue: deque[TaskFuture]) -> deque[TaskFuture]:
    return deque(future for future in queue if not future.cancelled())


def _max_workers() -> int:
    """Return how many workers the limit on open files allows."""
    open_files = os.sysconf("SC_OPEN_MAX") if hasattr(os, "sysconf") else -1
    return max(open_files // _FILES_PER_WORKER, 1) if open_files > 0 else MAX_JOBS
