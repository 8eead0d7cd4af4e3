"""Whole studies in fresh processes, beside the same on version 0.1.0."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import Ratio, Row, agree

RELEASED_COMMIT = "e5757db"
REPOSITORY = Path(__file__).resolve().parents[1]

_RUNS = 4  # the first run of a new copy also compiles its modules and kernels
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PRINT_OUTCOME = """
import json, time
print(json.dumps([time.process_time(), [float(number) for number in result]]))
"""
_STUDY_WITH_CAUSES = """
import ccfd_sim
results = ccfd_sim.run({file!r}, jobs=1)
result = [*10 ** (results.table["residual_db"] / 20), *results.details["causes"]["share"]]
"""

# The versions give a head different default noise, so only the plain rows are compared.
_EXACT_ROWS = """
import ccfd_sim
lagrange = {{"kind": "lagrange", "order": 11}}
scenario = {{
    "simulate": False,
    "waveform": {{"kind": "single-carrier", "oversampling": 4, "symbols": 70}},
    "channel": {{"paths": [{{"delay": 5.5, "attenuation_db": 40}}]}},
    "canceller": [
        {{"name": "plain", "filter": lagrange}},
        {{"name": "head", "filter": lagrange, "head": {{"kind": "least-squares"}}}},
    ],
    "sweep": {sweep!r},
}}
table = ccfd_sim.run(scenario, jobs=1).table
assert len(table) == 1000
result = 10 ** (table.query("canceller == 'plain'")["exact_db"] / 20)
"""
_EXACT_SWEEPS = {
    "delays": {"channel.paths.0.delay": {"from": 5, "to": 7, "count": 500}},
    "delays, lengths, oversamplings and orders": {
        "channel.paths.0.delay": {"from": 5.05, "to": 5.95, "count": 10},
        "waveform.symbols": [20, 50, 100, 200, 500],
        "waveform.oversampling": [2, 4],
        "canceller.filter.order": [3, 7, 11, 15, 19],
    },
}


class _Outcome(NamedTuple):
    seconds: float
    result: list[float]


def rows() -> Iterator[Row]:
    for name in ("moving-reflector", "control-packets"):
        file = REPOSITORY / "tests" / "golden" / "scenarios" / f"{name}.toml"
        job = _STUDY_WITH_CAUSES.format(file=str(file))
        yield from beside_released(f"{name}, with its causes", job, at_least=6, within=1e-5)

    for axes, sweep in _EXACT_SWEEPS.items():
        job = _EXACT_ROWS.format(sweep=sweep)
        yield from beside_released(f"1,000 exact rows over {axes}", job, at_least=5, within=1e-9)


def beside_released(work: str, job: str, at_least: float, within: float) -> Iterator[Row]:
    """Yield how many times as fast as the released version this one runs a job.

    `job` is Python source that leaves a sequence of numbers in `result`. The two versions' numbers
    must agree `within` that relative RMS difference. The time is the processor time of the whole
    process on one thread, imports included. Nothing is yielded without the git history.
    """
    with tempfile.TemporaryDirectory() as folder:
        if not _extract_released(Path(folder)):
            print(f"  ({work} is left out: it needs git, and commit {RELEASED_COMMIT})")
            return
        roots, bytecode = (REPOSITORY, Path(folder)), Path(folder, "bytecode")
        turns = [[_run(job, root, bytecode) for root in roots] for _ in range(_RUNS)]
    ours, released = (min(outcomes) for outcomes in zip(*turns, strict=True))
    agree("the released version", ours.result, released.result, within)
    ratio = Ratio(released.seconds / ours.seconds, "as fast as version 0.1.0", at_least=at_least)
    yield Row(work, ours.seconds, [ratio])


def _extract_released(folder: Path) -> bool:
    """Put the released package into `folder`, and return whether that was possible."""
    command = ["git", "archive", RELEASED_COMMIT, "ccfd_sim"]
    try:
        archive = subprocess.run(command, cwd=REPOSITORY, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return True


def _run(job: str, root: Path, bytecode: Path) -> _Outcome:
    """Run a job in a fresh interpreter that imports the package in the folder `root`.

    Compiled modules are kept in the folder `bytecode`, as an installation would keep them.
    """
    environment = os.environ | _ONE_THREAD | {"PYTHONPATH": str(root)}
    environment |= {"PYTHONPYCACHEPREFIX": str(bytecode), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-c", job + _PRINT_OUTCOME]
    printed = subprocess.check_output(command, cwd=root, env=environment, text=True)
    return _Outcome(*json.loads(printed.splitlines()[-1]))
