import os
import subprocess
import sys

import pytest

from ccfd_sim.core.compiled import compiled

MODULE = """
from ccfd_sim.core.compiled import compiled

@compiled
def double(x):
    return 2 * x
"""


def python(code, folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=inherited | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_a_small_job_does_not_import_the_compiler(tmp_path):
    code = """
import sys, numpy, ccfd_sim
design = ccfd_sim.filters.Lagrange(order=11)
for delay in (5.4, numpy.ones((100, 1)) / 3, numpy.linspace(0, 1, 280)):
    ccfd_sim.fractional_delay(numpy.ones((100, 280), complex), delay, design, design)
print("numba" in sys.modules)
"""
    assert python(code, tmp_path) == "False"


def test_code_is_cached_and_a_damaged_cache_is_passed_over(tmp_path):
    (tmp_path / "loops.py").write_text(MODULE)
    assert python("import loops; print(loops.double(21))", tmp_path) == "42"
    (index,) = tmp_path.glob("__pycache__/*.nbi")
    index.write_bytes(index.read_bytes()[:30])
    assert python("import loops; print(loops.double(21))", tmp_path) == "42"


def test_it_runs_with_nowhere_to_cache(tmp_path):
    (tmp_path / "loops.py").write_text(MODULE)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in the folder's place stops even root
    homes = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    assert python("import loops; print(loops.double(21))", tmp_path, **homes) == "42"
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize(
    ("jobs", "last"), [([0.5, 0], True), ([0.01] * 200, True), ([0.01], False)]
)
def test_compiling_pays_for_one_large_job_or_many_small_ones(jobs, last):
    kernel = compiled(lambda: 0)
    assert [kernel.pays(seconds) for seconds in jobs][-1] is last
