"""Start-up, in fresh interpreters."""

import compileall
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import ccfd_sim
from benchmarks.harness import Ratio, Row, race

ONE_ROW = """
waveform = { kind = "single-carrier" }
channel.paths = [{ delay = 5.5, attenuation_db = 40 }]

[[canceller]]
name = "head-corrected"
filter = { kind = "least-squares", order = 11, noise_db = -80 }
head = { kind = "least-squares", noise_db = -80 }
"""


def rows() -> Iterator[Row]:
    # An installed package has its bytecode, as the peers do, even if Python writes none.
    compileall.compile_dir(Path(ccfd_sim.__file__).parent, quiet=1)
    script = shutil.which("ccfd-sim", path=sysconfig.get_path("scripts")) or "ccfd-sim"
    small_job = "import ccfd_sim as c; c.fractional_delay([1, 2], 0.5, c.filters.Lagrange(order=3))"
    commands = {
        "import numpy": [sys.executable, "-c", "import numpy"],
        "import ccfd_sim": [sys.executable, "-c", "import ccfd_sim"],
        "ccfd-sim --help": [script, "--help"],
        "import and a first small delay": [sys.executable, "-c", small_job],
    }
    run = partial(subprocess.run, check=True, capture_output=True)
    best = race({name: partial(run, command) for name, command in commands.items()}, seconds=2)
    yield _one_row_run(script, run)
    numpy = best.pop("import numpy")
    for (name, seconds), target in zip(best.items(), (3, 3, None), strict=True):
        yield Row(name, seconds, [Ratio(seconds / numpy, "import numpy", at_most=target)])


def _one_row_run(script: str, run: Callable[[list[str]], object]) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        scenario, out = Path(folder, "one.toml"), Path(folder, "results")
        scenario.write_text(ONE_ROW)
        commands = {
            "imports": [sys.executable, "-c", "import numpy, scipy.linalg, pandas"],
            "run": [script, "run", str(scenario), "--out", str(out)],
        }
        runners = {name: partial(run, command) for name, command in commands.items()}
        best = race(runners, seconds=6, before=partial(shutil.rmtree, out, ignore_errors=True))
    label = "the imports of NumPy, SciPy's linalg and pandas"
    ratio = Ratio(best["run"] / best["imports"], label, at_most=3)
    return Row("a one-row run with its report", best["run"], [ratio])
