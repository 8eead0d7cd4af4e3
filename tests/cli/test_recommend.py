import json
import tomllib

import pytest
from typer.testing import CliRunner

import ccfd_sim
from ccfd_sim.cli.app import app
from ccfd_sim.core.errors import InputError

SCENARIO = """
title = "<b>Noisy</b>"
bursts = 50
waveform = { kind = "noise", symbols = 20 }
channel = { paths = [{ delay = 5.5 }] }
reference = { noise_db = -60 }
"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "link.toml").write_text(SCENARIO)
    return tmp_path / "link.toml"


def recommend(*arguments):
    return CliRunner().invoke(app, ["recommend", *map(str, arguments)], catch_exceptions=False)


def test_standard_output_is_one_table_that_meets_the_target_when_pasted(path):
    result = recommend(path, "--target-db", -45)
    assert result.exit_code == 0 and "45 dB is met" in result.stderr
    assert [(key, len(value)) for key, value in tomllib.loads(result.stdout).items()] == [
        ("canceller", 1)
    ]
    assert list(path.parent.iterdir()) == [path]
    path.write_text(SCENARIO + result.stdout)
    assert ccfd_sim.run(path).table.cancellation_db[0] >= 45


def test_the_target_comes_from_the_scenario(path):
    path.write_text(SCENARIO + "require = { cancellation_db = 40 }")
    result = recommend(path)
    assert result.exit_code == 0 and "40 dB is met" in result.stderr


@pytest.mark.parametrize("options", [[], ["--bits", 14]])
def test_the_answer_exports_as_it_stands(path, options):
    path.write_text(SCENARIO + recommend(path, "--target-db", 45, *options).stdout)
    arguments = ["export", str(path), "--canceller", "recommended", "--out", "circuit"]
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    manifest = json.loads((path.parent / "circuit" / "manifest.json").read_text())
    assert manifest["cancellation_db"] >= 45


def test_out_of_reach_prints_no_table_but_writes_the_report(path):
    result = recommend(path, "--target-db", 90, "--out", "advice")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "Reachable: 6" in result.stderr and "noise on the reference" in result.stderr
    page = (path.parent / "advice" / "recommendation.html").read_text(encoding="utf-8")
    assert "Cost against depth" in page and "&lt;b&gt;Noisy" in page
    assert len(list(path.parent.glob("advice/figures/*.png"))) == 1


@pytest.mark.parametrize(
    "options",
    [
        ["--target-db", "0"],
        ["--target-db", "nan"],
        ["--target-db", "1e9"],
        ["--max-lookahead", "-1", "--target-db", "40"],
        ["--max-noise-gain-db", "nan", "--target-db", "40"],
        ["--bits", "1", "--target-db", "40"],
        ["--bits", "33", "--target-db", "40"],
        ["--like", "nobody", "--target-db", "40"],
    ],
)
def test_a_bad_option_is_named(path, options):
    with pytest.raises(InputError, match=options[0]):
        recommend(path, *options)


def test_a_missing_file_is_named(path):
    with pytest.raises(InputError, match=r"other\.toml"):
        recommend("other.toml", "--target-db", 40)
