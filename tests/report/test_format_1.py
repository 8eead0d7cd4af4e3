"""Results stored in format 1 load whole and redraw in every later release.

Never write the files in format-1 again: they stand for those on users' disks. `study` is a run of
study.toml, and `measure` is of the first 600 samples of the synthetic capture.
"""

import json
import shutil
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ccfd_sim
from ccfd_sim.report.compare import changes
from ccfd_sim.report.document import Document
from ccfd_sim.report.formats.text import plain_text
from ccfd_sim.report.index import write_index
from ccfd_sim.report.redraw import redraw
from ccfd_sim.study.results.changes import changed_settings
from ccfd_sim.study.results.grid import Grid

STORED = Path(__file__).with_name("format-1")


def test_a_study_loads_whole():
    results = ccfd_sim.load_results(STORED / "study")
    pd.testing.assert_frame_equal(results.table, pd.read_csv(STORED / "study/results.csv"))
    with np.load(STORED / "study/details.npz") as arrays:
        for key in set(arrays) - {"stamp"}:
            table, column = key.split(".")
            np.testing.assert_array_equal(results.details[table][column].tolist(), arrays[key])
    assert set(results.details) == {"profile", "spectra", "groups", "causes"}
    assert (results.title, results.seed, results.passed) == ("A stored study", 1, True)
    assert results.axes == [("waveform.symbols",)]
    assert [point["waveform"]["symbols"] for point in results.points] == [4, 8]
    assert results.points[1]["canceller"][1]["head"]["bandwidth"] == 0.25


def test_its_scenario_still_gives_its_columns_and_exact_figures():
    stored = ccfd_sim.load_results(STORED / "study")
    fresh = ccfd_sim.run(STORED / "study.toml", jobs=1)
    assert fresh.scenario == stored.scenario
    assert [name for name in fresh.table if name in stored.table] == list(stored.table)
    np.testing.assert_allclose(fresh.table.exact_db, stored.table.exact_db, atol=0.01)


@pytest.mark.parametrize("clock", ["aligned", "free"])
def test_a_newer_key_is_a_change_only_away_from_its_default(clock):
    stored = ccfd_sim.load_results(STORED / "study")
    fresh = ccfd_sim.run(STORED / "study.toml", jobs=1, overrides={"receiver.clock": clock})
    changed = changed_settings(Grid(stored), Grid(fresh), None)
    changed = {key: values for key, values in changed.items() if not key.startswith("version")}
    assert changed == ({"receiver.clock": ("aligned", "free")} if clock == "free" else {})


def test_both_kinds_redraw(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "results")
    assert folder / "index.html" in list(redraw(folder, ["html"]))
    assert json.loads((folder / "measure/run.json").read_bytes())["format"] == 1
    for kind in ("study", "measure"):
        page = (folder / kind / "report.html").read_text("utf-8")
        table = pd.read_csv(folder / kind / "results.csv")
        assert "<svg" in page or "<img" in page
        for row in table.itertuples():
            assert row.canceller in page
            assert f"{row.cancellation_db:.1f}" in page


def test_a_measurement_is_in_the_index_with_its_finding(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    write_index(tmp_path, ["md"])
    text = (tmp_path / "index.md").read_text("utf-8")
    assert "(measure/results.csv) | On held-out samples, “auto” cancels" in text
    assert "a linear canceller cancels 34.5 dB" in text
    assert "32.4 dB with head correction and 11.8 dB without" in text


def test_a_measurement_is_plotted_with_a_row_for_each_canceller():
    table = pd.read_csv(STORED / "measure/results.csv")
    axes = ccfd_sim.load_results(STORED / "measure").plot(Figure().subplots())
    assert [label.get_text() for label in axes.get_yticklabels()] == list(table.canceller)
    drawn = np.concatenate([line.get_xdata() for line in axes.lines])
    np.testing.assert_allclose(drawn[~np.isnan(drawn)], table.cancellation_db)


def test_settings_that_a_measurement_did_not_store_are_not_changes():
    before = ccfd_sim.load_results(STORED / "measure")
    after = deepcopy(before)
    after.points[0]["canceller"][2]["model"] = {"kind": "auto"}
    after.points[0]["recording"]["train"] = 0.5
    after.versions["numpy"] = "2.0"
    after.table.loc[2, ["residual_db", "ci_low_db", "ci_high_db"]] -= 10
    after.table.loc[2, "parameters"] = 50
    text = plain_text(Document("", list(changes(Grid(before), Grid(after)))))
    assert "B is better in 1, by 10.0 dB" in text
    assert "The parameters of “auto” (from 40 to 50) changed." in text
    assert "recording.train" in text
    assert "unset" not in text
