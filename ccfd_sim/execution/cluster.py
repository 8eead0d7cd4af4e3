"""Workers on a Dask cluster. Dask itself gives a lost worker's task to another."""

import logging
import pickle
import queue
import threading
import time
from contextlib import suppress
from typing import Any

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.threads import one_thread
from ccfd_sim.execution.jobs import Job
from ccfd_sim.execution.provenance import build
from ccfd_sim.execution.tasks import perform

_CONNECT_S = 10

# The simulator keeps caches that its threads must not share, so a process does one task at a time.
_ONE_AT_A_TIME = threading.Lock()


class ClusterWorkers:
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
        self._futures: dict[Any, Job] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._workers, self._counted = -1, -1.0

    @property
    def window(self) -> int:
        self._count_workers()
        return 2 * max(self._workers, 2)

    def _count_workers(self) -> None:
        """Workers come and go, as a batch queue grants and ends their jobs."""
        if time.monotonic() < self._counted + 1:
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

    def submit(self, job: Job) -> None:
        from distributed.protocol.pickle import dumps  # it also packs a notebook's classes

        try:
            packed = dumps(job.task)
            future = self._client.submit(_perform, packed, build(), pure=False)
        except Exception as error:
            raise self._lost(error) from error
        self._futures[future] = job
        future.add_done_callback(self._finished.put)

    def collect(self, done: float) -> Job:
        future = None
        while future is None:
            self._count_workers()
            with suppress(queue.Empty):
                future = self._finished.get(timeout=0.5)
        job = self._futures.pop(future)
        try:
            job.result = future.result()
        except Exception as error:
            raise self._lost(error) from error
        job.advance(len(job.task.part.bursts))
        return job

    def _lost(self, error: Exception) -> InputError:
        reason = str(error).partition("\n")[0] or type(error).__name__
        cure = "mend the cluster, then run the same command to resume"
        return InputError(f"--scheduler {self._address}: {reason}; {cure}")

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=_CONNECT_S)


def _perform(packed: bytes, callers_build: str) -> Any:
    if build() != callers_build:
        raise InputError(f"a worker has {build()}, but this machine has {callers_build}")
    with _ONE_AT_A_TIME, one_thread():
        return perform(pickle.loads(packed))
