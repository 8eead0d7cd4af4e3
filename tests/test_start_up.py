"""A fresh process loads only what its work needs, and leaves Python as it found it."""

import gc
import json
import os
import subprocess
import sys
import weakref

import pytest
from scipy.fft import next_fast_len

import ccfd_sim
from ccfd_sim import recordings
from ccfd_sim.core.fft_length import fast_length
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
    "scipy.fft",
    *("scipy.interpolate", "scipy.io", "scipy.optimize", "scipy.signal", "scipy.stats"),
    *("ccfd_sim.recordings.reading", "ccfd_sim.report", "ccfd_sim.sources.recorded"),
}


def test_a_plain_run_leaves_the_heavy_modules_unimported():
    loaded = set(json.loads(subprocess.check_output([sys.executable, "-c", PLAIN_RUN])))
    assert "ccfd_sim.metrics.evaluate" in loaded
    assert not loaded & NOT_NEEDED


def test_exact_rows_need_none_of_scipys_compiled_parts():
    exact = PLAIN_RUN.replace('"bursts": 4', '"simulate": False')
    loaded = set(json.loads(subprocess.check_output([sys.executable, "-c", exact])))
    assert "ccfd_sim.metrics.closed_form" in loaded
    assert not loaded & {"scipy.fft", "scipy.linalg", "scipy.sparse", "scipy.special"}


def test_scipys_blas_is_held_to_one_thread_even_if_it_is_imported_later():
    script = """
from threadpoolctl import threadpool_info
from ccfd_sim.core.threads import one_thread
with one_thread():
    import scipy.linalg
    print({pool["num_threads"] for pool in threadpool_info()})
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment) == b"{1}\n"


def test_the_quick_lengths_of_an_fft_are_scipys():
    for least in [*range(1, 700), 43_009, 10**7 + 3]:
        for real in (False, True):
            assert fast_length(least, real) == next_fast_len(least, real)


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
