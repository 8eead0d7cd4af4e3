"""Rows depend on their own scenario alone: not on company, order, workers or interruptions."""

import itertools
import multiprocessing
import os
import random
import signal
import socket
import subprocess
import sys
import threading
from concurrent import futures
from contextlib import closing
from types import SimpleNamespace
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

from ccfd_sim.core.errors import InputError
from ccfd_sim.execution import cluster, local, provenance, tasks
from ccfd_sim.execution.journal import Journal
from ccfd_sim.execution.loky_worker import LokyWorker
from ccfd_sim.execution.scheduler import execute
from ccfd_sim.execution.tasks import perform
from ccfd_sim.execution.workers import TaskFuture
from ccfd_sim.filters import Lagrange
from ccfd_sim.study.loading.sweep import read_study

LAGRANGE = {"kind": "lagrange", "order": 11}
PLAIN = {"name": "plain", "filter": LAGRANGE}
HEAD = {"name": "head", "filter": LAGRANGE, "head": {"kind": "least-squares"}}
FITTED = {
    "name": "fitted",
    "model": {"kind": "linear"},
    "csi": {"kind": "estimated", "period": 1e6, "pilot": 256},
}
BASE = {
    "seed": 3,
    "waveform": {"kind": "noise", "symbols": 40},
    "channel": {"paths": [{"delay": 5.5}]},
    "reference": {"noise_db": -60},
    "canceller": [PLAIN, HEAD],
}
MIXED = BASE | {
    "ci_width_db": 0.35,
    "bursts": 3000,
    "canceller": [PLAIN, HEAD, FITTED],
    "sweep": {"waveform.symbols": [40, 50]},
}
FIFTY = {"sweep": {"waveform.symbols": [50]}}


class Shuffled:
    """Workers that finish their tasks in a random order."""

    def __init__(self, window=1, most=10**9):
        self.window, self.most = window, most
        self.futures, self.done, self.random = [], 0, random.Random(1)

    def submit(self, task, advance):
        self.futures.append(TaskFuture(task, advance))
        return self.futures[-1]

    def wait(self, share_done):
        if self.done == self.most:
            raise KeyboardInterrupt
        self.done += 1
        self.futures = [future for future in self.futures if not future.cancelled()]
        future = self.futures.pop(self.random.randrange(len(self.futures)))
        future.set_result(perform(future.task, future.advance))
        return future


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.table, other.table, check_exact=True)
    assert list(one.details) == list(other.details)
    for name, table in one.details.items():
        pd.testing.assert_frame_equal(table, other.details[name], check_exact=True)


def table(**keys):
    return execute(read_study(BASE | keys)).table


@pytest.fixture(scope="module")
def mixed():
    return execute(read_study(MIXED))


def test_a_row_does_not_depend_on_other_cancellers_or_sweep_values(mixed):
    assert mixed.table["bursts"][3] != mixed.table["bursts"][4]
    for row in (3, 4, 5):
        alone = table(**MIXED | {"canceller": [MIXED["canceller"][row - 3]]} | FIFTY)
        assert alone.iloc[0].dropna().to_dict() == mixed.table.iloc[row].dropna().to_dict()


def test_the_seed_matters():
    assert table(sweep={"seed": [1, 2]})["residual_db"].nunique() == 4


def test_the_order_in_which_tasks_finish_changes_nothing(mixed):
    heard = []
    assert_same(execute(read_study(MIXED), Shuffled(window=12), progress=heard.append), mixed)
    assert heard == sorted(heard)
    assert heard[0] < 0.1 < 0.99 < heard[-2] < heard[-1] == 1


def test_each_row_stops_at_its_own_width():
    rows = table(ci_width_db=0.5, canceller=[PLAIN, HEAD, FITTED])
    assert set(rows["stopped"]) == {"ci_width"}
    assert (rows["ci_high_db"] - rows["ci_low_db"] <= 0.5).all()
    # A few head samples carry the plain filter's error, so it needs more bursts.
    assert rows["bursts"][1] < rows["bursts"][0] < 10_000
    fixed = table(bursts=int(rows["bursts"][0]))
    assert (fixed["residual_db"][0], fixed["stopped"][0]) == (rows["residual_db"][0], "bursts")
    capped = table(ci_width_db=0.5, bursts=int(rows["bursts"][0]) // 2)
    assert capped["stopped"][0] == "cap"
    assert capped["ci_high_db"][0] - capped["ci_low_db"][0] > 0.5


def test_a_trace_is_played_to_its_end_whatever_the_width():
    trace = {"kind": "trace", "starts": np.arange(400) * 500}
    assert set(table(ci_width_db=50, traffic=trace, causes=False)["bursts"]) == {400}


def test_exact_alone_simulates_nothing():
    exact, both = table(simulate=False, bursts=10**9), table()
    assert exact[["exact_db", "limit_db"]].equals(both[["exact_db", "limit_db"]])
    assert exact["residual_db"].isna().all()
    assert (set(exact["bursts"]), set(exact["stopped"])) == ({0}, {"exact"})


def test_causes_can_be_skipped():
    kept, skipped = (execute(read_study(BASE | {"causes": on})).details for on in (True, False))
    assert "reference" in set(kept["causes"]["cause"])
    assert set(kept) - set(skipped) == {"causes"}


def test_an_interrupted_study_resumes_even_from_a_damaged_journal(mixed, tmp_path):
    study, whole, rest = read_study(MIXED), Shuffled(), Shuffled()
    execute(study, whole)
    with pytest.raises(KeyboardInterrupt):
        execute(study, Shuffled(most=12), Journal(tmp_path))
    saved = Journal(tmp_path).path
    content = bytearray(saved.read_bytes()[:-20])
    content[200] ^= 1
    saved.write_bytes(content)
    assert_same(execute(study, rest, Journal(tmp_path)), mixed)
    assert rest.done == whole.done - 12 + 2
    assert_same(execute(study, Shuffled(most=0), Journal(tmp_path)), mixed)


@pytest.mark.parametrize("change", ["scenario", "version", "source", "library"])
def test_stale_work_is_not_reused(change, tmp_path, monkeypatch):
    first, second, keys = Shuffled(), Shuffled(), {}
    execute(read_study(BASE), first, Journal(tmp_path))
    if change == "scenario":
        keys = {"channel.paths.0.phase_deg": 1e-9}
    elif change == "version":
        monkeypatch.setattr("ccfd_sim.__version__", "99")
    elif change == "source":
        monkeypatch.setattr(provenance, "_SOURCE", "edited")
    else:
        monkeypatch.setitem(provenance._libraries(), "scipy", "99")
    execute(read_study(BASE, keys), second, Journal(tmp_path))
    assert second.done == first.done


class Brittle(Lagrange):
    def formula(self, delay):
        return super().formula(delay) * (1 // (self.order - 5))


def test_a_failure_in_mid_run_names_the_point_and_the_canceller():
    brittle = {"name": "mine", "filter": Brittle(order=6)}
    with pytest.raises(InputError, match=r'filter\.order = 5\): canceller "mine": ZeroDivision'):
        table(canceller=[PLAIN, brittle], sweep={"canceller.filter.order": [6, 5]})


def test_a_small_study_starts_no_process(monkeypatch):
    ticks = itertools.count(step=0.1)  # every task takes 0.1 s, however slow this machine is
    monkeypatch.setattr(local, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    with closing(local.LocalWorkers(8)) as workers:
        assert len(execute(read_study(BASE), workers).table) == 2
        assert not multiprocessing.active_children()


def test_a_slow_study_starts_workers_beside_the_caller(mixed, monkeypatch):
    ticks = itertools.count(step=10.0)
    monkeypatch.setattr(local, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    with closing(local.LocalWorkers(2)) as workers:
        assert_same(execute(read_study(MIXED), workers), mixed)
        assert len(multiprocessing.active_children()) == 1


def test_a_worker_starts_while_the_caller_is_in_its_first_timeline(monkeypatch):
    """No estimate says that these two timelines are slow. Only the clock does."""
    long_bursts = {"waveform": {"kind": "noise", "symbols": 4000}, "causes": False}
    study = read_study(BASE | long_bursts | {"timelines": 2, "bursts": 32, "canceller": FITTED})
    clock, workers_at = SimpleNamespace(now=0.0), {}

    def progress(share_done):
        workers_at[share_done] = len(multiprocessing.active_children())
        clock.now += 10 * (share_done > 0.1)

    monkeypatch.setattr(local, "time", SimpleNamespace(monotonic=lambda: clock.now))
    with closing(local.LocalWorkers(2)) as workers:
        assert_same(execute(study, workers, progress=progress), execute(study))
    assert min(share for share, workers in workers_at.items() if workers) < 0.5


def test_the_causes_are_the_same_in_one_task_as_in_many_and_show_progress(monkeypatch, tmp_path):
    faults = {"transmitter": {"image_rejection_db": 30, "dac_bits": 6}, "bursts": 12}
    study = read_study(BASE | faults | {"canceller": [PLAIN, FITTED]})
    as_one, split, heard = Shuffled(), Shuffled(window=12), []
    whole = execute(study, as_one, progress=heard.append)
    assert max(np.diff(heard)) < 0.25
    monkeypatch.setattr(tasks, "_LEAST_WORK_TO_SPLIT", 0)
    assert_same(execute(study, split, Journal(tmp_path)), whole)
    assert split.done >= as_one.done + 4
    assert_same(execute(study, Shuffled(most=0), Journal(tmp_path)), whole)


@pytest.mark.skipif(sys.platform == "win32", reason="signals cannot be held back there")
def test_a_worker_that_is_still_starting_leaves_ctrl_c_to_the_caller():
    with closing(LokyWorker()) as worker:
        (process,) = multiprocessing.active_children()
        while not (worker.ready or worker.failed):
            os.kill(process.pid, signal.SIGINT)
            futures.wait(worker.awaited, 0.02)
        assert worker.ready


def test_local_workers_give_the_same_bits_and_may_die(mixed, monkeypatch):
    monkeypatch.setattr(local, "perform", None)  # so that the caller can do none of the work
    with closing(local.LocalWorkers(2, long_task_work=0)) as workers:
        assert_same(execute(read_study(MIXED), workers), mixed)
        victim, _ = multiprocessing.active_children()

        def kill(share_done):
            if share_done > 0.02 and victim.is_alive():
                victim.terminate()

        assert_same(execute(read_study(MIXED), workers, progress=kill), mixed)
        assert victim not in multiprocessing.active_children()
    assert not multiprocessing.active_children()


def test_the_timelines_of_one_row_share_the_cores_and_show_progress(monkeypatch):
    study = read_study(BASE | {"timelines": 6, "bursts": 20, "causes": False, "canceller": FITTED})
    alone, heard = execute(study), []
    monkeypatch.setattr(local, "perform", None)  # so that the caller can do none of the work
    with closing(local.LocalWorkers(2, long_task_work=0)) as workers:
        assert_same(execute(study, workers, progress=heard.append), alone)
        assert len(multiprocessing.active_children()) == 2
    assert heard == sorted(heard)
    assert len({share for share in heard if share < 0.99}) >= 5


@pytest.fixture
def dask(tmp_path):
    """A scheduler's address, and its two worker processes."""
    distributed = pytest.importorskip("distributed")
    quiet = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=0,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **quiet,
    ) as scheduler:
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--nthreads", "2", "--local-directory", str(tmp_path)]
        processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield address, processes
        finally:
            for process in processes:
                process.kill()
                process.wait()


def test_dask_gives_the_same_bits_when_a_worker_is_killed(mixed, dask, monkeypatch):
    address, processes = dask
    pool = cluster.ClusterWorkers(address)
    try:
        killing = lambda done: done > 0.05 and processes[0].kill()  # noqa: E731
        assert_same(execute(read_study(MIXED), pool, progress=killing), mixed)
        assert processes[0].poll() is not None

        class Locked(Lagrange):
            lock: ClassVar = threading.Lock()  # cannot be pickled

        own = read_study(BASE | {"canceller": [{"name": "a", "filter": Locked(order=11)}]})
        assert execute(own, pool).table["residual_db"][0] == table()["residual_db"][0]
        monkeypatch.setattr(provenance, "_SOURCE", "edited")
        with pytest.raises(InputError, match=r"a worker has ccfd-sim .* but this machine has"):
            execute(read_study(BASE), pool)
    finally:
        pool.close()


def test_an_absent_scheduler_is_bad_input(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{deaf.getsockname()[1]}", " "):
            with pytest.raises(InputError, match="cannot connect"):
                cluster.ClusterWorkers(address)
