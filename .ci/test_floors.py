"""The commands work with the lowest versions that pyproject.toml allows. Run by `make floors`."""

import json
import runpy
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import h5py
import loky
import numpy as np
import pandas as pd
import pytest
from packaging.version import Version

HERE = Path(__file__).parent
STORED = HERE.parent / "tests" / "report" / "format-1"
SCENARIO = STORED / "study.toml"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(*arguments, status=0):
    """Run the installed command, check its exit status, and return all that it printed."""
    program = Path(sys.executable).with_name("ccfd-sim")
    done = subprocess.run([program, *arguments], capture_output=True, text=True, check=False)
    output = done.stdout + done.stderr
    assert done.returncode == status, output
    assert "Traceback" not in output
    assert "Warning:" not in output
    return output


def test_exactly_the_floors_are_installed():
    floors = runpy.run_path(str(HERE / "floors.py"))["floors"]()
    installed = {name: Version(version(name)) for name in floors}
    assert installed == {name: Version(floor) for name, floor in floors.items()}


def test_the_command_describes_itself():
    assert version("ccfd-sim") in call("--version")
    assert "recommend" in call("--help")
    assert "--out" in call("run", "--help")
    assert "canceller" in json.loads(call("schema"))["properties"]


def test_a_study_is_run_reported_and_compared():
    call("check", SCENARIO)
    call("run", SCENARIO, "--out", "out")
    stored, fresh = (pd.read_csv(top / "study/results.csv") for top in (STORED, Path("out")))
    np.testing.assert_allclose(fresh["exact_db"], stored["exact_db"], atol=0.01)
    call("report", "out", "--format", "html,pdf,md,svg,mat")
    assert "head-corrected" in Path("out/study/report.html").read_text(encoding="utf-8")
    assert Path("out/study/report.pdf").read_bytes().startswith(b"%PDF")
    assert "4 shared rows" in call("compare", STORED / "study", "out/study")


def test_every_shipped_scenario_runs():
    call("scenarios", "--copy", "mine")
    call("run", "mine", "--out", "out", "--no-report", "--jobs", "2")
    ran = {path.parent.name for path in Path("out").glob("*/results.csv")}
    assert ran == {path.stem for path in (HERE.parent / "scenarios").glob("*.toml")}


def test_an_unmet_requirement_exits_with_1():
    demand = "require.cancellation_db=200"
    call("run", SCENARIO, "--out", "out", "--no-report", "--set", demand, status=1)
    assert set(pd.read_csv("out/study/results.csv")["verdict"]) == {"fail"}


def test_bad_input_exits_with_2():
    assert "missing.toml" in call("run", "missing.toml", "--out", "out", status=2)
    assert "symbls" in call("check", SCENARIO, "--set", "waveform.symbls=4", status=2)
    assert "--out" in call("run", SCENARIO, status=2)
    assert "--colour" in call("run", SCENARIO, "--colour", status=2)


def test_a_recording_in_hdf5_is_measured():
    call("capture", "capture.npz")
    with np.load("capture.npz") as arrays, h5py.File("capture.h5", "w") as file:
        file["tx"], file["rx"] = arrays["tx"], arrays["rx"]
    call("measure", "capture.h5:tx", "capture.h5:rx", "--out", "out")
    depth = pd.read_csv("out/results.csv", index_col="canceller")["cancellation_db"]
    assert depth["auto"] > depth["linear"] + 5
    assert Path("out/report.html").exists()


def test_a_filter_is_designed_and_a_canceller_recommended():
    call("design", "lagrange", "--order", "3", "--delay", "1.5", "--out", "out")
    assert any("0.5625" in path.read_text() for path in Path("out").glob("*.csv"))
    assert "[[canceller]]" in call("recommend", SCENARIO, "--target-db", "40")


def test_worker_processes_start():
    with loky.ProcessPoolExecutor(2) as pool:
        assert list(pool.map(abs, [-1, -2])) == [1, 2]
