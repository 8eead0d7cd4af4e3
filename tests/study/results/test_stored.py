import csv
import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest

from ccfd_sim.core.errors import InputError
from ccfd_sim.execution import tabulation
from ccfd_sim.execution.scheduler import execute
from ccfd_sim.study.loading.sweep import read_study
from ccfd_sim.study.results.results import Results

NAMES = ["=1+1", " @x", "-60 dB", "'quoted", "NA", "007", "True", 'a,"b"\nc', "../自干扰", " "]
COLUMNS = (
    "canceller relative_rms residual_db cancellation_db ci_low_db ci_high_db head_db steady_db "
    "tail_db untruncated_db exact_db limit_db multiplies lookahead bursts"
)


def run(names=("a", "b"), **keys):
    cancellers = [
        {"name": name, "filter": {"kind": "lagrange", "order": 3 + 2 * index}}
        for index, name in enumerate(names)
    ]
    base = {"bursts": 40, "waveform": {"kind": "noise"}, "channel": {"paths": [{"delay": 20.5}]}}
    return execute(read_study(base | {"canceller": cancellers} | keys))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    stored = run(NAMES, sweep={"metric": [{"tail": True}, {}], "waveform.edges": ["Gated"]})
    stored.save(folder)
    return stored, folder


def test_results_come_back_exactly_as_they_were(saved):
    stored, folder = saved
    loaded = Results.load(folder)
    pd.testing.assert_frame_equal(loaded.table, stored.table, check_exact=True)
    assert list(loaded.table["canceller"]) == 2 * NAMES
    assert list(loaded.details) == list(stored.details)
    for name, table in stored.details.items():
        pd.testing.assert_frame_equal(loaded.details[name], table, check_exact=True)
    for name in ("name", "title", "axes", "scenario", "points", "seed", "versions", "passed"):
        assert getattr(loaded, name) == getattr(stored, name)
    assert [point["metric"]["tail"] for point in loaded.points] == [True, False]


def test_the_csv_has_the_fixed_columns_and_no_formula(saved):
    with (saved[1] / "results.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert " ".join(header).startswith(f"metric waveform.edges {COLUMNS} ")
    assert rows[0][:2] == ["{ tail = true }", "gated"]
    assert [row[2] for row in rows[:6]] == ["'=1+1", "' @x", "'-60 dB", "''quoted", "NA", "007"]


def test_names_that_all_look_like_numbers_stay_text():
    assert list(run(["007", "1e3"]).table["canceller"]) == ["007", "1e3"]


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("run.json", b"[1", "damaged"),
        ("run.json", {"format": 2}, "format 2 is not format 1"),
        ("run.json", {"kind": "other"}, "not the results of a scenario"),
        ("run.json", {"stamp": "other"}, "not from one run"),
        ("results.csv", b"", "damaged"),
        ("results.csv", b"a\n1\n", "damaged"),
        ("details.npz", b"PK\x03\x04", "damaged"),
    ],
)
def test_a_damaged_folder_is_refused(saved, tmp_path, file, content, message):
    path = shutil.copytree(saved[1], tmp_path / "copy") / file
    if isinstance(content, dict):
        content = json.dumps(json.loads(path.read_bytes()) | content).encode()
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        Results.load(path.parent)


def test_a_failed_save_leaves_the_earlier_results(saved, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    folder = tmp_path
    saved[0].save(folder)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        run().save(folder)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_swept_burst_count_keeps_its_column():
    table = run(["a"], ci_width_db=30, sweep={"bursts": [10, 5000]}).table
    assert list(table.columns[:2]) == ["bursts", "canceller"]
    assert list(table["bursts"]) == [10, 5000]
    assert table["bursts_simulated"][0] == 10 < table["bursts_simulated"][1] < 5000


def test_a_large_sweep_keeps_long_tables_for_some_points(monkeypatch):
    monkeypatch.setattr(tabulation, "DETAILED_ROWS", 6)
    stored = run(sweep={"seed": range(9)})
    assert sorted(set(stored.details["profile"]["row"] // 2)) == [0, 4, 8]
    pooled = stored.details["groups"].groupby("row").sum()
    assert np.allclose(np.sqrt(pooled["error"] / pooled["si"]), stored.table["relative_rms"])


def test_a_requirement_gives_each_row_a_margin_and_a_verdict():
    free = run().table
    assert "verdict" not in free
    between = free["cancellation_db"].mean()
    assert free["cancellation_db"][0] > between  # the longer filter has the longer head
    stored = run(require={"cancellation_db": between})
    assert np.allclose(stored.table["margin_db"], free["cancellation_db"] - between)
    assert (list(stored.table["verdict"]), stored.passed) == (["pass", "fail"], False)
    named = run(require={"cancellation_db": between, "cancellers": "a"})
    assert (list(named.table["verdict"].fillna("")), named.passed) == (["pass", ""], True)


def test_the_tightest_of_several_requirements_counts():
    demands = [{"cancellation_db": 10}, {"above_floor_db": 3, "cancellers": ["a"]}]
    table = run(require=demands, receiver={"noise_floor_dbm": -70}).table
    expected = [3 - table["above_floor_db"][0], table["cancellation_db"][1] - 10]
    assert np.allclose(table["margin_db"], expected)


def test_without_simulation_the_exact_value_is_judged_and_its_absence_fails():
    keys = {"simulate": False, "require": {"cancellation_db": 10}}
    table = run(**keys).table
    assert np.allclose(table["margin_db"], -table["exact_db"] - 10)
    assert not run(**keys, reference={"bits": 16}).passed
