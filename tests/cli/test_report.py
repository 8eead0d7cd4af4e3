"""`ccfd-sim report` and `ccfd-sim compare`."""

import shutil

import pytest
from typer.testing import CliRunner

import ccfd_sim
from ccfd_sim.cli.app import app
from ccfd_sim.core.errors import InputError

SCENARIO = {
    "simulate": False,
    "waveform": {"kind": "noise", "symbols": 10},
    "channel": {"paths": [{"delay": 5.5}]},
    "canceller": [{"name": "a", "filter": {"kind": "matched", "order": 3}}],
}


def call(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


@pytest.fixture
def results(tmp_path):
    ccfd_sim.run(SCENARIO, tmp_path / "a", name="one", jobs=1, report=False)
    return tmp_path / "a"


def test_a_redrawn_report_is_the_one_that_the_run_wrote(results, tmp_path, monkeypatch):
    ccfd_sim.run(SCENARIO, tmp_path / "b", name="one", jobs=1)
    monkeypatch.setattr("ccfd_sim.study.scenario.Scenario.model_validate", None)
    assert "index.html" in call("report", results)
    for page in ("one/report.html", "index.html"):
        assert (results / page).read_bytes() == (tmp_path / "b" / page).read_bytes()


def test_forms_may_be_listed_or_repeated(results):
    call("report", results / "one", "--format", "MD, mat", "--format", "svg")
    written = {path.suffix for path in (results / "one").rglob("re*")}
    assert written == {".csv", ".md", ".mat", ".png", ".svg"}
    assert not list(results.glob("index.*"))


def test_damaged_results_do_not_stop_the_rest(results):
    shutil.copytree(results / "one", results / "bad")
    (results / "bad/results.csv").write_text("x")
    with pytest.raises(InputError, match="bad: the results are damaged"):
        call("report", results, "--format", "mat")
    assert (results / "one/results.mat").exists()


def test_folders_of_results_pair_up_by_name(results, tmp_path):
    better = {"canceller.filter.order": 5}
    for name in ("one", "two"):
        ccfd_sim.run(SCENARIO, tmp_path / "b", name=name, jobs=1, report=False, overrides=better)
    text = call("compare", results, tmp_path / "b", "--out", tmp_path)
    assert "Only in B: two." in text
    assert "Of 1 shared row, B is better in 1" in text
    assert "canceller.a.filter.order" in (tmp_path / "compare.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["report", "missing"], "missing: no results here"),
        (["report", "a/one/results.csv"], "no results here"),
        (["report", "a", "--format", "pdff"], 'did you mean "pdf"'),
        (["compare", "a", "missing"], "missing: no results here"),
        (["compare", "a", "a/one"], "give a folder of results"),
    ],
)
def test_bad_input_names_its_cure(results, monkeypatch, arguments, message):
    monkeypatch.chdir(results.parent)
    with pytest.raises(InputError, match=message):
        call(*arguments)
