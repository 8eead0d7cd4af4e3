"""A study of a recording on a Dask cluster of local processes."""

import pandas as pd
import pytest

import ccfd_sim
from ccfd_sim.execution import cluster
from ccfd_sim.measure.synthetic import save_synthetic_capture

STUDY = {
    "recording": {"tx": "capture.npz:tx", "rx": "capture.npz:rx", "noise": "capture.npz:noise"},
    "canceller": [
        {"name": "linear", "model": {"kind": "linear", "taps": 21}, "head": {"kind": "matched"}},
        {"name": "polynomial", "model": {"kind": "memory-polynomial", "order": 3, "taps": 9}},
    ],
    "sweep": {"recording.burst": [48, 96]},
}


@pytest.fixture
def scheduler(tmp_path):
    """The address of a cluster whose workers have another working folder than the test's."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path / "dask"),
    ) as local_cluster:
        yield local_cluster.scheduler_address


def test_a_recording_gives_the_same_bits_on_a_cluster(scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_synthetic_capture(tmp_path / "capture.npz", 1)
    local = ccfd_sim.run(STUDY, jobs=1)

    monkeypatch.setattr(cluster, "perform", lambda *_: pytest.fail("the caller did a task"))
    remote = ccfd_sim.run(STUDY, scheduler=scheduler)

    assert len(remote.table) == 4
    pd.testing.assert_frame_equal(remote.table, local.table, check_exact=True)
    assert list(remote.details) == list(local.details)
    for name, table in local.details.items():
        pd.testing.assert_frame_equal(remote.details[name], table, check_exact=True)
