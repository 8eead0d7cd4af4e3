"""Whole runs in fresh interpreters: ten times the work, and two cores against one."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.harness import Ratio, Row

_LAGRANGE = {"kind": "lagrange", "order": 11}
_SCENARIO = {
    "waveform": {"kind": "single-carrier", "oversampling": 4, "symbols": 70},
    "channel": {"paths": [{"delay": 5.5, "attenuation_db": 40}]},
    "reference": {"noise_db": -60},
    "canceller": [
        {"name": "conventional", "filter": _LAGRANGE},
        {"name": "head-corrected", "filter": _LAGRANGE, "head": {"kind": "least-squares"}},
    ],
}

# On Linux, getrusage would count the memory of the process that started this one.
_RUN = """
import json, pathlib, resource, sys, ccfd_sim
scenario, overrides, out, jobs = json.loads(sys.argv[1])
ccfd_sim.run(scenario, out, overrides=overrides, jobs=jobs, report=False)
if sys.platform == "linux":
    print(1024 * int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]))
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


class _Run(NamedTuple):
    seconds: float
    peak_bytes: int
    csv: bytes


def rows() -> Iterator[Row]:
    _run({"bursts": 20_000})  # compiles the kernels, if this install has not yet
    one = yield from _tenfold("bursts", 100_000, "bursts of 280 samples", {})
    yield _two_jobs(1_000_000, one, None)  # each process spends its first seconds starting
    yield _two_jobs(3_000_000, _run({"bursts": 3_000_000}), 1.6)
    poisson = {"traffic": {"kind": "poisson", "period": 2000}}
    yield from _tenfold("bursts", 100_000, "such bursts in Poisson traffic", poisson)
    yield from _tenfold("waveform.symbols", 7000, "symbols in each of 200 bursts", {"bursts": 200})


def _two_jobs(bursts: int, one: _Run, target: float | None) -> Row:
    two = _run({"bursts": bursts}, jobs=2)
    if two.csv != one.csv:
        raise SystemExit("results.csv differs between one job and two")
    speed_up = Ratio(one.seconds / two.seconds, "as fast as one job", at_least=target)
    return Row(f"{bursts:,} such bursts with two jobs", two.seconds, [speed_up])


def _tenfold(key: str, size: int, what: str, keys: dict[str, Any]) -> Any:
    small, large = (_run(keys | {key: value}) for value in (size, 10 * size))
    yield Row(f"{size:,} {what}", small.seconds, peak_bytes=small.peak_bytes)
    flat = 1.25 if key == "bursts" else None
    ratios = [
        Ratio(large.seconds / small.seconds, "the time of a tenth of the work", at_most=11),
        Ratio(large.peak_bytes / small.peak_bytes, "its memory", at_most=flat),
        Ratio(large.peak_bytes / 1e9, "1 GB", at_most=1),
    ]
    yield Row(f"{10 * size:,} {what}", large.seconds, ratios, large.peak_bytes)
    return large


def _run(overrides: dict[str, Any], jobs: int = 1) -> _Run:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-c", _RUN, json.dumps([_SCENARIO, overrides, out, jobs])]
        start = time.perf_counter()
        peak = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
        seconds = time.perf_counter() - start
        return _Run(seconds, int(peak), Path(out, "scenario", "results.csv").read_bytes())
