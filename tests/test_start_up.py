"""A fresh process loads only what its work needs, and leaves Python as it found it."""

import gc
import json
import subprocess
import sys
import weakref

import pytest

import ccfd_sim
from ccfd_sim import recordings
from ccfd_sim.core.importing import collector_paused

PLAIN_RUN = """
import json, sys
import ccfd_sim
ccfd_sim.run({
    "bursts": 4,
    "waveform": {"kind": "single-carrier"},
    "channel": {"paths": [{"delay": 5.5}]},
    "canceller": {
        "name": "corrected",
        "filter": {"kind": "least-squares", "order": 11},
        "head": {"kind": "least-squares"},
    },
}, jobs=1)
print(json.dumps(list(sys.modules)))
"""
NOT_NEEDED = {
    *("dask", "distributed", "h5py", "jinja2", "loky", "matplotlib", "numba", "rich", "typer"),
    *("scipy.interpolate", "scipy.io", "scipy.optimize", "scipy.signal", "scipy.stats"),
    *("ccfd_sim.recordings.reading", "ccfd_sim.report", "ccfd_sim.sources.recorded"),
}


def test_a_plain_run_leaves_the_heavy_modules_unimported():
    loaded = set(json.loads(subprocess.check_output([sys.executable, "-c", PLAIN_RUN])))
    assert "ccfd_sim.metrics.evaluate" in loaded
    assert not loaded & NOT_NEEDED


@pytest.mark.parametrize("package", [ccfd_sim, recordings])
def test_every_exported_name_loads(package):
    for name in package.__all__:
        assert getattr(package, name).__name__ == name
    assert not hasattr(package, "no_such_name")


def test_the_collector_resumes_after_a_failed_import_and_finds_the_garbage():
    class Cycle:
        pass

    with pytest.raises(ImportError), collector_paused():
        assert not gc.isenabled()
        cycle = Cycle()
        cycle.itself, watched = cycle, weakref.ref(cycle)
        del cycle
        raise ImportError
    assert gc.isenabled()
    gc.collect()
    assert watched() is None


def test_a_programs_own_settings_of_the_collector_are_kept():
    gc.freeze()
    try:
        with collector_paused():
            pass
        assert gc.get_freeze_count() > 0
        gc.disable()
        with collector_paused():
            pass
        assert not gc.isenabled()
    finally:
        gc.unfreeze()
        gc.enable()
