"""One local worker process, as the calling process sees it."""

import itertools
import multiprocessing
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

from ccfd_sim.execution import worker_process
from ccfd_sim.execution.provenance import build
from ccfd_sim.execution.tasks import TaskResult
from ccfd_sim.execution.workers import TaskFuture

_THREAD_LIMITS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")
_ENVIRONMENT = {
    **{f"{name}_THREADS": "1" for name in _THREAD_LIMITS},
    "PYTHONUNBUFFERED": "1",  # workers are killed at the end, which would lose buffered prints
    "LOKY_MAX_MEMORY_LEAK_SIZE": str(2**60),  # loky would take the simulator's caches for a leak
}


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Hold back Ctrl-C. A process that starts meanwhile holds it too, until it can ignore it."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it would let interrupts through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class LokyWorker:
    """A loky executor with one process.

    A loky pool starts all its processes at once, and loses all their work if one dies. With an
    executor for every process, they can be added as needed and fail alone.
    """

    def __init__(self) -> None:
        from loky import ProcessPoolExecutor

        self._connection, self._workers_end = multiprocessing.Pipe()
        self._executor = ProcessPoolExecutor(
            max_workers=1,
            initializer=worker_process.initialise,
            initargs=(self._workers_end,),
            env=_ENVIRONMENT,
        )
        with _interrupts_held():
            self._loading = self._executor.submit(worker_process.load_simulator)
        # If the process dies halfway through sending a result, loky waits for the rest for as
        # long as this end of its pipe is open. It has no public way to close it.
        with suppress(AttributeError):
            self._executor._result_queue._writer.close()
        self._tickets = itertools.count()
        self._sent: dict[int, tuple[TaskFuture, Future[Any]]] = {}
        self._broken = False

    @property
    def ready(self) -> bool:
        """Whether it can take a task."""
        return self._loading.done() and not self.failed

    @property
    def failed(self) -> bool:
        """Whether it has died, or has loaded a package that changed on disk since ours did."""
        if self._broken or not self._loading.done():
            return self._broken
        return self._loading.exception() is not None or self._loading.result() != build()

    @property
    def unfinished(self) -> list[TaskFuture]:
        """The tasks that it was sent and has not handed back."""
        return [future for future, _ in self._sent.values()]

    @property
    def awaited(self) -> list[Future[Any]]:
        """Loky's futures, of which one completes whenever there is news from this worker."""
        if not self._loading.done():
            return [self._loading]
        return [remote for _, remote in self._sent.values()]

    def send(self, future: TaskFuture, payload: bytes) -> None:
        """Queue a pickled task in the process."""
        ticket = next(self._tickets)
        try:
            remote = self._executor.submit(worker_process.run_task, payload, ticket)
        except RuntimeError:  # it died while idle
            remote, self._broken = Future(), True
        self._sent[ticket] = future, remote

    def collect(self) -> list[tuple[TaskFuture, TaskResult | None]]:
        """Pass on progress, and return finished tasks with what `perform_pickled` gave."""
        done = [ticket for ticket, (_, remote) in self._sent.items() if remote.done()]
        # Progress is sent before the result, so all of it has arrived for the tasks in `done`.
        while self._connection.poll():
            ticket, bursts = self._connection.recv()
            self._sent[ticket][0].advance(bursts)
        finished = []
        for ticket in done:
            future, remote = self._sent[ticket]
            if remote.exception() is None:
                finished.append((future, remote.result()))
                del self._sent[ticket]
            else:
                self._broken = True
        return finished

    def close(self) -> None:
        """Kill the process and wait for it to end."""
        self._executor.shutdown(kill_workers=True)
        self._connection.close()
        self._workers_end.close()
