import json
import shutil
import subprocess

import pytest
import tomli_w

from ccfd_sim.export.build import build
from ccfd_sim.export.files import write_export
from ccfd_sim.study.loading.sweep import read_one_point


@pytest.fixture
def export(tmp_path):
    """Export a scenario's only canceller. Returns the folder and its manifest."""

    def write(scenario, folder="out"):
        path = tmp_path / "scenario.toml"
        path.write_text(tomli_w.dumps(scenario))
        write_export(build(read_one_point(path), None), path.name, tmp_path / folder)
        return tmp_path / folder, json.loads((tmp_path / folder / "manifest.json").read_text())

    return write


@pytest.fixture
def tool():
    """Run an installed program in a folder, and return what it prints. Skips if it is missing."""

    def run(folder, program, *arguments, status=0):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
        done = subprocess.run(
            [program, *arguments], cwd=folder, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture
def icarus(tool):
    """Compile a test bench with the circuit, and return the lines that it prints."""

    def run(folder, bench="testbench.v", language="2005"):
        tool(folder, "iverilog", f"-g{language}", "-o", "bench", "canceller.v", bench)
        return tool(folder, "vvp", "-n", "bench").splitlines()

    return run
