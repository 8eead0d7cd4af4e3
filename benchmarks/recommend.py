"""`recommend` on every shipped scenario, for a target in reach and one far out of it."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Ratio, Row

_PROMPT_S = 10
_TARGETS_DB = (30, 45, 200)


def rows() -> Iterator[Row]:
    for path in sorted((Path(__file__).parents[1] / "scenarios").glob("*.toml")):
        with TemporaryDirectory() as folder:
            run, _ = _processor_time("run", path, "--out", folder, "--no-report", "--jobs", 1)
        for target_db in _TARGETS_DB:
            seconds, met = _processor_time("recommend", path, "--target-db", target_db)
            ratios = [
                Ratio(seconds / run, "a run of the scenario"),
                Ratio(seconds / _PROMPT_S, f"{_PROMPT_S} s", at_most=1),
            ]
            verdict = "met" if met else "out of reach"
            yield Row(f"{path.stem}, {target_db} dB ({verdict}), processor time", seconds, ratios)


def _processor_time(*arguments: object) -> tuple[float, bool]:
    """Of the whole command, start-up included, and whether it exited with 0."""
    command = [sys.executable, "-c", "from ccfd_sim.cli.app import main; main()"]
    before = os.times()
    done = subprocess.run([*command, *map(str, arguments)], capture_output=True, text=True)
    after = os.times()
    if done.returncode not in (0, 1) or "Traceback" in done.stderr:
        raise SystemExit(done.stderr)
    seconds = after.children_user + after.children_system
    return seconds - before.children_user - before.children_system, done.returncode == 0
