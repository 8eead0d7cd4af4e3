"""Results that must not move. `results` holds what version 0.1.0 gave for `scenarios`.

A change that corrects a result or moves a random stream replaces the file, and says why in its
commit. Columns that were added since are not compared.
"""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import ccfd_sim
from ccfd_sim.cli.app import app

HERE = Path(__file__).parent
DATA = os.environ.get("CCFD_SIM_DATA", "")
SCENARIOS = sorted(path.stem for path in (HERE / "scenarios").glob("*.toml"))
# As an amplitude relative to the SI: the rounding error of the least well conditioned designs.
ROUNDING = 1e-10
# Distortion is computed in single precision, whose last bit depends on the processor. That can turn
# an ADC's code, so these are held to 0.01 dB.
DISTORTED = ("impairments", "wifi-radio")


def command(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def amplitude(name, levels):
    return 10 ** (levels / (-20 if name == "cancellation_db" else 20))


def assert_same(table, name):
    golden = pd.read_csv(HERE / "results" / f"{name}.csv")
    assert len(table) == len(golden)
    for column, expected in golden.items():
        found = table[column]
        if not pd.api.types.is_float_dtype(expected):
            assert found.fillna("").tolist() == expected.fillna("").tolist(), column
            continue
        found = found.to_numpy(float)
        if column.endswith(("_db", "_dbm")):
            found, expected = amplitude(column, found), amplitude(column, expected)
        rtol, share = (1e-3, 1e-3) if name.startswith(DISTORTED) else (1e-5, 1e-6)
        atol = share if column == "share" else ROUNDING
        np.testing.assert_allclose(found, expected, rtol=rtol, atol=atol, err_msg=column)


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenario(name, tmp_path):
    file = shutil.copy(HERE / "scenarios" / f"{name}.toml", tmp_path)
    if name.startswith("recorded"):
        command("capture", tmp_path / "capture.npz")
    results = ccfd_sim.run(file, jobs=1)
    assert_same(results.table, name)
    if (HERE / "results" / f"{name}.causes.csv").exists():
        assert_same(results.details["causes"], f"{name}.causes")


def measured(file, names, folder):
    tx, rx, noise = (f"{file}:{name}" for name in names)
    options = "--burst", 32, "--track", "--no-report"
    command("measure", tx, rx, "--noise", noise, *options, "--out", folder)
    return pd.read_csv(folder / "results.csv")


def test_measure_on_the_synthetic_capture(tmp_path):
    command("capture", tmp_path / "capture.npz")
    table = measured(tmp_path / "capture.npz", ["tx", "rx", "noise"], tmp_path / "out")
    assert_same(table, "measure")


@pytest.mark.skipif(not DATA, reason="CCFD_SIM_DATA does not name the measured data")
def test_measure_on_the_testbed(tmp_path):
    file = Path(DATA, "testbed/fdTestbedData20MHz10dBm.mat")
    assert_same(
        measured(file, ["txSamples", "analogResidual", "noiseSamples"], tmp_path), "testbed"
    )
