"""The user's own classes on workers: where they run, and how their errors come back."""

import os
import subprocess
import sys
import threading
from concurrent.futures import wait
from contextlib import closing

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from ccfd_sim.core.errors import UserCodeError
from ccfd_sim.execution.local import LocalWorkers
from ccfd_sim.execution.loky_worker import LokyWorker
from ccfd_sim.execution.scheduler import execute
from ccfd_sim.execution.tasks import whole_tasks
from ccfd_sim.execution.workers import TaskFuture, pickled
from ccfd_sim.study.loading.sweep import read_study

BASE = {
    "bursts": 20,
    "causes": False,
    "waveform": {"kind": "noise", "symbols": 40},
    "channel": {"paths": [{"delay": 5.5}]},
    "sweep": {"seed": [1, 2]},
}
SCRIPT = f"""
import os
import ccfd_sim
from ccfd_sim.execution import local
from ccfd_sim.filters import Lagrange

def note(name):
    print(name, "in the caller" if os.getpid() == CALLER else "on a worker")

class Design(Lagrange):
    gain: float = 1.0
    '''A factor on all taps.'''

    def formula(self, delay):
        note("design")
        return self.gain * super().formula(delay)

class Model:
    def fit(self, reference, received):
        self.gain = reference.conj() @ received / (reference.conj() @ reference)

    def predict(self, reference):
        note("model")
        return self.gain * reference

CALLER, local.LONG_TASK_WORK = os.getpid(), 0
cancellers = [dict(name="a", filter=Design(order=7, gain=0.9)), dict(name="b", model=Model())]
shared, alone = (ccfd_sim.run({BASE} | dict(canceller=cancellers), jobs=n).table for n in (2, 1))
assert shared.equals(alone)
"""


@pytest.fixture
def workers():
    with closing(LocalWorkers(2, long_task_work=0)) as workers:
        yield workers


def study_of(on_predict, **keys):
    class Model:
        def fit(self, reference, received):
            pass

        def predict(self, reference):
            on_predict()
            return 0.5 * reference

    return read_study(BASE | {"canceller": [{"name": "mine", "model": Model()}]} | keys)


def test_classes_without_a_module_file_run_on_workers_and_may_print():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "design on a worker" in done.stderr and "model on a worker" in done.stderr
    assert "on a worker" not in done.stdout


def test_an_exception_on_a_worker_comes_back_with_its_traceback(workers):
    def fail():
        threads = {pool["num_threads"] for pool in threadpool_info()}
        raise KeyError(f"threads {threads} in process {os.getpid()}.")

    with pytest.raises(UserCodeError, match=r'(?s)canceller "mine".*in fail.*KeyError') as caught:
        execute(study_of(fail), workers)
    assert "threads {1} in process" in str(caught.value)
    assert f"process {os.getpid()}." not in str(caught.value)


def test_in_the_caller_the_causes_lead_to_the_users_exception():
    with pytest.raises(UserCodeError) as caught:
        execute(study_of(lambda: 1 / 0))
    error = caught.value
    while error.__cause__:
        error = error.__cause__
    assert isinstance(error, ZeroDivisionError)


def test_what_cannot_be_pickled_runs_in_the_caller(workers):
    lock = threading.Lock()
    study = study_of(lambda: lock.locked())
    assert execute(study, workers).table.equals(execute(study).table)


def test_progress_comes_from_inside_a_task_on_a_worker(workers):
    caller, shares = os.getpid(), []

    def on_a_worker():
        if os.getpid() == caller:
            raise RuntimeError("this must run on a worker")

    csi = {"kind": "estimated", "period": 1e3, "pilot": 64}  # so that the bursts are one task
    table = study_of(on_a_worker, bursts=3000).table
    table["canceller"][0]["csi"] = csi
    execute(read_study(table), workers, progress=shares.append)
    assert len({share for share in shares if 0.1 < share < 0.9}) > 4


def test_a_model_that_kills_every_worker_ends_up_in_the_caller():
    caller = os.getpid()
    study = study_of(lambda: os.getpid() == caller or os._exit(1))
    with closing(LocalWorkers(2, long_task_work=0)) as workers:
        assert execute(study, workers).table.equals(execute(study).table)


def test_a_worker_may_die_while_large_tasks_are_on_their_way_to_it(tmp_path):
    ballast, marker = np.zeros(10**6), tmp_path / "died"

    def die_once():
        if ballast.size and not marker.exists():
            marker.touch()
            os._exit(1)

    with closing(LokyWorker()) as worker:
        (point, _) = study_of(die_once).points
        task = whole_tasks(point.experiment)[1]
        futures = [TaskFuture(task, lambda bursts: None) for _ in range(3)]
        for future in futures:
            worker.send(future, pickled(task))
        wait(worker.awaited)  # for it to load
        wait(worker.awaited)
        assert worker.collect() == []
        assert worker.failed and worker.unfinished == futures and marker.exists()
