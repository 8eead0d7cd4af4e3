"""Workers on a Dask cluster. Dask itself gives a lost worker's task to another."""

import logging
import queue
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.threads import one_thread
from ccfd_sim.execution.provenance import build
from ccfd_sim.execution.tasks import Advance, Task, TaskResult, perform
from ccfd_sim.execution.workers import ShareDone, TaskFuture, perform_pickled, pickled

_CONNECT_S = 10
_RECOUNT_S = 1.0  # how often the scheduler is asked for its number of workers
_POLL_S = 0.5  # how soon a lost scheduler is noticed while waiting

# The simulator keeps caches that its threads must not share, so a process does one task at a time.
_ONE_AT_A_TIME = threading.Lock()


class ClusterWorkers:
    """The workers of the Dask scheduler at `address`. What they cannot load runs in the caller."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError('--scheduler needs Dask: pip install "ccfd-sim[cluster]"') from error
        self._address = address
        try:
            if not str(address).strip():
                raise ValueError("no address")
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except Exception as error:
            raise InputError(
                f"--scheduler {address}: cannot connect ({error}); start `dask scheduler` and "
                "give the address that it prints"
            ) from error
        self._futures: dict[Any, TaskFuture] = {}
        self._caller_only: deque[TaskFuture] = deque()
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._workers = -1  # not yet counted
        self._counted = -_RECOUNT_S

    @property
    def window(self) -> int:
        self._count_workers()
        return 2 * max(self._workers, 2)

    def _count_workers(self) -> None:
        """Count the workers again, since a batch queue may add and remove them at any time."""
        if time.monotonic() < self._counted + _RECOUNT_S:
            return
        try:
            if self._client.status != "running":
                raise OSError("the connection is closed")
            workers = len(self._client.nthreads())
        except Exception as error:
            raise self._lost(error) from error
        if self._workers and not workers:
            logging.getLogger("ccfd_sim").warning("waiting for workers at %s", self._address)
        self._workers, self._counted = workers, time.monotonic()

    def submit(self, task: Task, advance: Advance) -> TaskFuture:
        future = TaskFuture(task, advance)
        payload = pickled(task)
        if payload is None:
            self._caller_only.append(future)
            return future
        try:
            remote = self._client.submit(_perform, payload, build(), pure=False)
        except Exception as error:
            raise self._lost(error) from error
        self._futures[remote] = future
        remote.add_done_callback(self._finished.put)
        return future

    def wait(self, share_done: ShareDone) -> TaskFuture:
        while True:
            if self._caller_only:
                future = self._caller_only.popleft()
                if not future.cancelled():
                    future.set_result(perform(future.task, future.advance))
                    return future
                continue
            future, result = self._next_reply()
            if result is None:
                self._caller_only.append(future)
            elif not future.cancelled():
                future.advance(len(future.task.chunk.bursts))
                future.set_result(result)
                return future

    def _next_reply(self) -> tuple[TaskFuture, TaskResult | None]:
        remote = None
        while remote is None:
            self._count_workers()
            with suppress(queue.Empty):
                remote = self._finished.get(timeout=_POLL_S)
        try:
            return self._futures.pop(remote), remote.result()
        except Exception as error:
            raise self._lost(error) from error

    def _lost(self, error: Exception) -> InputError:
        reason = str(error).partition("\n")[0] or type(error).__name__
        cure = "mend the cluster, then run the same command to resume"
        return InputError(f"--scheduler {self._address}: {reason}; {cure}")

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=_CONNECT_S)


def _perform(payload: bytes, callers_build: str) -> TaskResult | None:
    """Perform a task on a Dask worker, which must have the same code as the caller."""
    if build() != callers_build:
        raise InputError(f"a worker has {build()}, but this machine has {callers_build}")
    with _ONE_AT_A_TIME, one_thread():
        return perform_pickled(payload)
