"""A results.csv that was opened in a spreadsheet gives the run's own results, or is refused."""

import csv
import io
import json
import random
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import ccfd_sim
from ccfd_sim.cli.app import app
from ccfd_sim.core.errors import InputError

RELEASED = Path(__file__).parents[2] / "report" / "format-1" / "study"
SCENARIO = {
    "bursts": 8,
    "waveform": {"kind": "noise"},
    "channel": {"paths": [{"delay": 5.5}]},
    "canceller": [
        {"name": name, "filter": {"kind": "lagrange", "order": order}}
        for name, order in (("short; 1,5 µs", 3), ("-long", 7), ("007", 5))
    ],
    "sweep": {
        "metric.tail": [True, False],
        "channel.paths.0.delay": {"from": 6.5, "to": 5.25, "count": 2},
        "reference": [{"bits": 12, "headroom_db": 12.5}, {}],
    },
    "require": {"cancellation_db": 20, "cancellers": ["-long"]},
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """A new folder, the same without the table's copy, and one written by version 0.1.0."""
    new, bare = tmp_path_factory.mktemp("new"), tmp_path_factory.mktemp("bare")
    ccfd_sim.run(SCENARIO, jobs=1).save(new)
    shutil.copytree(new, bare, dirs_exist_ok=True)
    change_arrays(bare, {"results.csv": None})
    return {"new": new, "bare": bare, "released": RELEASED}


@pytest.fixture(params=["new", "bare", "released"])
def age(request):
    return request.param


@pytest.fixture
def folder(folders, age, tmp_path):
    return shutil.copytree(folders[age], tmp_path / "run")


def change_arrays(folder, changes):
    with np.load(folder / "details.npz") as file:
        arrays = dict(file) | changes
    np.savez(folder / "details.npz", **{k: x for k, x in arrays.items() if x is not None})


def resave(folder, change=list, encoding="utf-8", **dialect):
    with (folder / "results.csv").open(encoding="utf-8", newline="") as file:
        rows = change(list(csv.reader(file)))
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    (folder / "results.csv").write_bytes(text.getvalue().encode(encoding))


def fractions(respell):
    def cell(text):
        try:
            return respell(text) if "." in text and np.isfinite(float(text)) else text
        except ValueError:
            return text

    return lambda rows: [list(map(cell, row)) for row in rows]


def sorted_by(column):
    return lambda rows: [rows[0], *sorted(rows[1:], key=lambda row: row[rows[0].index(column)])]


def without(column):
    return lambda rows: [[x for x, n in zip(r, rows[0], strict=True) if n != column] for r in rows]


def edited(column, value):
    def change(rows):
        rows[2][rows[0].index(column)] = value
        return rows

    return change


def capitals(rows):
    return [[{"True": "TRUE", "False": "FALSE"}.get(cell, cell) for cell in row] for row in rows]


def with_notes(rows):
    return [["Notes", *rows[0]], *(["fine", *row] for row in rows[1:]), ["checked on Monday"]]


def assert_unchanged(folder, original):
    loaded, expected = ccfd_sim.load_results(folder), ccfd_sim.load_results(original)
    pd.testing.assert_frame_equal(loaded.table, expected.table, check_exact=True)


LOSSLESS = {
    "CRLF": {},
    "BOM": {"encoding": "utf-8-sig"},
    "UTF-16 with tabs": {"encoding": "utf-16", "delimiter": "\t"},
    "Windows-1252": {"encoding": "cp1252"},
    "all quoted": {"quoting": csv.QUOTE_ALL},
    "decimal commas": {"change": fractions(lambda x: x.replace(".", ",")), "delimiter": ";"},
    "exponents": {"change": fractions(lambda x: f"{float(x):.17E}")},
    "TRUE and FALSE": {"change": capitals},
    "sorted by canceller": {"change": sorted_by("canceller")},
    "sorted by depth": {"change": sorted_by("cancellation_db")},
    "columns moved": {"change": lambda rows: [row[::-1] for row in rows]},
    "column added": {"change": with_notes},
    "title and blank rows": {"change": lambda rows: [["My run"], [], *rows, [""] * 9]},
}
LOSSY = {
    "15 digits": fractions(lambda x: f"{float(x):.15G}"),
    "two decimals": fractions(lambda x: f"{float(x):.2f}"),
    "sorted and rounded": lambda rows: sorted_by("canceller")(LOSSY["15 digits"](rows)),
    "column removed": without("exact_db"),
}
WRONG = {
    "value edited": (edited("cancellation_db", "99.5"), "99.5|edited"),
    "value cleared": (edited("residual_db", ""), "residual_db|edited"),
    "huge value": (edited("residual_db", "1e999"), "residual_db|edited"),
    "verdict edited": (edited("verdict", "passed"), "verdict|edited"),
    "canceller renamed": (edited("canceller", "mine"), "mine|edited"),
    "row removed": (lambda rows: rows[:-1], "rows where the run wrote"),
    "row repeated": (lambda rows: [*rows[:-1], rows[1]], "row|edited"),
    "last row cut": (lambda rows: [*rows[:-1], rows[-1][:6]], "row|cut off"),
    "no names": (without("canceller"), "no header"),
    "column twice": (lambda rows: [[*row, row[-1]] for row in rows], "two columns"),
    "one column sorted alone": (
        lambda rows: [
            rows[0],
            *([*a[:6], b[6], *a[7:]] for a, b in zip(rows[1:], rows[:0:-1], strict=True)),
        ],
        "where the run wrote|edited",
    ),
}


@pytest.mark.parametrize("saving", LOSSLESS)
def test_a_table_saved_in_another_way_gives_the_same_results(folder, folders, age, saving):
    resave(folder, **LOSSLESS[saving])
    assert_unchanged(folder, folders[age])


@pytest.mark.parametrize("saving", LOSSY)
def test_lost_digits_come_from_the_copy_and_without_one_are_refused(folder, folders, age, saving):
    resave(folder, LOSSY[saving])
    if age == "new":
        assert_unchanged(folder, folders[age])
    else:
        with pytest.raises(InputError, match=r"results\.csv .*(rounded|exact_db)"):
            ccfd_sim.load_results(folder)


@pytest.mark.parametrize("fault", WRONG)
def test_a_table_that_says_something_else_is_refused(folder, fault):
    change, message = WRONG[fault]
    resave(folder, change)
    with pytest.raises(InputError, match=rf"\(results\.csv .*({message})"):
        ccfd_sim.load_results(folder)


def test_an_added_column_is_named(folder, caplog):
    resave(folder, with_notes)
    ccfd_sim.load_results(folder)
    assert "not used: Notes" in caplog.text


@pytest.mark.parametrize("name", ["results.csv", "run.json", "details.npz"])
def test_random_damage_never_gives_other_results(folder, folders, age, name):
    rng, original = random.Random(1), (folder / name).read_bytes()
    refused = 0
    for _ in range(30):
        at = rng.randrange(len(original))
        rest = rng.choice([b"", bytes([rng.randrange(256)]) + original[at + 1 :]])
        (folder / name).write_bytes(original[:at] + rest)
        try:
            assert_unchanged(folder, folders[age])
        except InputError:
            refused += 1
    assert refused > 15


def test_any_odd_value_in_the_record_is_refused(folder):
    record = json.loads((folder / "run.json").read_bytes())
    for key in record:
        oddities = [record | {key: odd} for odd in ("x", -1, [], [[1]], [{}], {"a": 1}, np.nan)]
        for odd in [*oddities, {k: x for k, x in record.items() if k != key}]:
            (folder / "run.json").write_text(json.dumps(odd))
            with pytest.raises(InputError):
                ccfd_sim.load_results(folder)


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: {"stamp": None},
        lambda rows: {"stamp": np.arange(3)},
        lambda rows: {"groups.si": None},
        lambda rows: {"groups.si": rows[1:]},
        lambda rows: {"groups.si": rows.astype(str)},
        lambda rows: {"groups.si": rows.astype(object)},
        lambda rows: {"groups.row": rows + 1000},
        lambda rows: {"mine": np.eye(2)},
    ],
)
def test_odd_details_are_refused(folder, change):
    with np.load(folder / "details.npz") as file:
        rows = file["groups.row"]
    change_arrays(folder, change(rows))
    with pytest.raises(InputError, match=r"details\.npz"):
        ccfd_sim.load_results(folder)


@pytest.mark.parametrize("name", ["results.csv", "run.json", "details.npz"])
def test_a_missing_file_is_named(folder, name):
    (folder / name).unlink()
    with pytest.raises(InputError, match=name):
        ccfd_sim.load_results(folder)


def call(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def test_report_and_compare_draw_the_same_conclusions_from_a_sorted_table(tmp_path):
    before, after = (shutil.copytree(RELEASED, tmp_path / name) for name in ("a", "b"))
    commas = LOSSLESS["decimal commas"]["change"]
    resave(after, lambda rows: commas(sorted_by("canceller")(rows)), delimiter=";")
    for folder in (before, after):
        call("report", folder, "--format", "md")
    assert (after / "report.md").read_bytes() == (before / "report.md").read_bytes()
    assert "No cancellation changed beyond noise in 4 shared rows" in call("compare", before, after)


def test_report_and_compare_refuse_a_table_cut_in_its_last_row(folder, folders, age):
    (folder / "results.csv").write_bytes((folder / "results.csv").read_bytes()[:-150])
    for command in (["report", folder], ["compare", folders[age], folder]):
        with pytest.raises(InputError, match=r"results\.csv"):
            call(*command)
