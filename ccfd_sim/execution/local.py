"""This machine's cores.

The calling process does the work itself until it is plain that the study is long, and goes on
while the worker processes start; where there are few jobs, it stays one of them. Workers are fresh
interpreters that never import the caller's script, so it needs no `__main__` guard, and each ends
when its pipe to the caller closes.
"""

import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from ccfd_sim.core.threads import one_thread
from ccfd_sim.execution.jobs import Job
from ccfd_sim.execution.provenance import build
from ccfd_sim.execution.tasks import perform

MAX_JOBS = 256

_MAX_BY_DEFAULT = 16
_TRIAL_S = 0.5  # of work, before the pace says anything
_WORTH_S = 2.5  # of work left, to pay for starting interpreters
_FEW_JOBS = 4  # among more, handing out work is a job in itself
_LONG = 2**25  # effort that would keep the caller too long from handing out work
_THREAD_LIMITS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


def default_jobs() -> int:
    """The cores that this process may use, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores or 1, math.ceil(quota / period))
    return min(cores or 1, _MAX_BY_DEFAULT)


class LocalWorkers:
    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._waiting: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._returned: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self._hired: list[tuple[subprocess.Popen[bytes], threading.Thread]] = []
        self._ready: set[int] = set()
        self._worked_s = 0.0
        self._hiring = False
        self._caller_works = jobs <= _FEW_JOBS

    @property
    def window(self) -> int:
        return 2 * self._jobs if self._hiring else 1

    def submit(self, job: Job) -> None:
        if job.task.effort > _LONG:
            self._hiring, self._caller_works = self._jobs > 1, False
        self._waiting.put(job)

    def collect(self, done: float) -> Job:
        if self._worked_s >= _TRIAL_S and self._worked_s * (1 - done) >= _WORTH_S * done:
            self._hiring = self._jobs > 1
        # One job alone is done soonest here.
        waiting = self._waiting.qsize()
        wanted = min(self._jobs - self._caller_works, waiting)
        while self._hiring and waiting > 1 and len(self._hired) < wanted:
            self._spawn()
        job = None
        while job is None or not job.wanted:
            job = self._next()
        if job.result is None:
            start = time.monotonic()
            job.result = perform(job.task, job.advance)
            self._worked_s += time.monotonic() - start
        return job

    def _next(self) -> Job | None:
        """A job that has come back, or one to do here."""
        alive = sum(feeder.is_alive() for _, feeder in self._hired)
        starting = len(self._ready) < len(self._hired)
        if self._returned.empty() and (self._caller_works or starting or not alive):
            with suppress(queue.Empty):
                job = self._waiting.get_nowait()
                if not (job and alive and job.task.effort > _LONG):
                    return job
                self._waiting.put(job)
        with suppress(queue.Empty):
            return self._returned.get(timeout=0.05)
        return None

    def _spawn(self) -> None:
        try:
            process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {f"{name}_THREADS": "1" for name in _THREAD_LIMITS},
                start_new_session=True,  # Ctrl-C is the caller's to handle
            )
        except OSError:
            self._jobs = max(len(self._hired), 1)
            self._hiring = bool(self._hired)
            return
        feeder = threading.Thread(target=self._feed, args=(process,), daemon=True)
        self._hired.append((process, feeder))
        feeder.start()

    def _feed(self, process: subprocess.Popen[bytes]) -> None:
        """Keep one worker busy. What it cannot do, or dies of, goes back without a result."""
        assert process.stdin and process.stdout
        job = None
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            if pickle.load(process.stdout) != build():
                return  # the package has changed on disk since the caller loaded it
            self._ready.add(process.pid)
            while job := self._waiting.get():
                if job.wanted and (packed := _packed(job)):
                    _send(process.stdin, packed)
                    while isinstance(reply := pickle.load(process.stdout), int):
                        job.advance(reply)
                    job.result = reply
                self._returned.put(job)
        self._ready.discard(process.pid)
        if job:
            self._returned.put(job)

    def close(self) -> None:
        for process, _ in self._hired:
            process.kill()
            self._waiting.put(None)
        for process, feeder in self._hired:
            feeder.join()
            with suppress(OSError), process:
                pass  # closes its pipes and reaps it


def _packed(job: Job) -> bytes | None:
    try:
        return pickle.dumps(job.task)
    except Exception:  # a design defined inside a function
        return None


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """A worker's life: tasks in on standard input, results out on standard output."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a plug-in prints must not enter the replies
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(Exception):
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    def reply(message: Any) -> None:
        try:
            _send(replies, message)
        except OSError:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    one_thread()
    reply(build())
    while packed := tasks.get():
        try:
            task = pickle.loads(packed)
        except Exception:  # a design defined in the caller's script or notebook
            reply(None)
        else:
            reply(perform(task, reply))
