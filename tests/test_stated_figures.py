"""The README's figures and the kept reports are what the shipped scenarios give today.

If a kept report fails here, `make reports` writes it again.
"""

import re
import tomllib
from functools import cache
from pathlib import Path

import pytest

import ccfd_sim

ROOT = Path(__file__).parents[1]
NAMES = sorted(path.stem for path in (ROOT / "scenarios").glob("*.toml"))
QUICK = ["burst-length", "control-packets", "edges", "oversampling", "wifi-radio"]
ROUNDING_DB = 0.051  # of a figure that is printed to a tenth of a dB

# For each scenario in the README's table: the sweep point, the column, and the cancellers whose
# figures its row states in bold, in that order.
HEADLINES = {
    "control-packets": (
        {"waveform.symbols": 32},
        "desense_db",
        ["conventional", "head and tail corrected"],
    ),
    "wifi-radio": ({}, "desense_db", ["linear", "nonlinear"]),
    "burst-length": (
        {"waveform.symbols": 70},
        "cancellation_db",
        ["conventional", "Lagrange head", "least-squares head"],
    ),
    "edges": ({"waveform.edges": "ramped"}, "cancellation_db", ["conventional", "Lagrange head"]),
}


@cache
def fresh_table(name):
    scenario = ROOT / "scenarios" / f"{name}.toml"
    return ccfd_sim.run(scenario, jobs=1, overrides={"causes": False}).table


def kept_report(name):
    return (ROOT / "reports" / name / "report.md").read_text(encoding="utf-8")


def number(text):
    return float(text.replace("−", "-").strip("†> "))


@pytest.mark.parametrize("name", HEADLINES)
def test_the_readme_states_what_the_scenarios_give(name):
    point, column, cancellers = HEADLINES[name]
    table = fresh_table(name)
    for key, value in point.items():
        table = table[table[key] == value]
    fresh = table.set_index("canceller").loc[cancellers, column].tolist()

    lines = (ROOT / "README.md").read_text(encoding="utf-8").splitlines()
    (row,) = (line for line in lines if line.startswith("|") and f"reports/{name}/" in line)
    stated = [number(text) for text in re.findall(r"\*\*([\d.]+) dB\*\*", row)]
    assert stated == pytest.approx(fresh, abs=ROUNDING_DB)


def test_kept_reports_are_those_of_the_shipped_scenarios():
    kept = {path.parent.name for path in (ROOT / "reports").glob("*/report.md")}
    assert kept == {*NAMES, "papers"}


@pytest.mark.parametrize("name", NAMES)
def test_kept_reports_come_from_the_scenario_as_it_stands(name):
    recipe = re.findall(r"^```\w*\n(.*?)^```$", kept_report(name), re.MULTILINE | re.DOTALL)[-1]
    scenario = (ROOT / "scenarios" / f"{name}.toml").read_text(encoding="utf-8")
    assert tomllib.loads(recipe) == tomllib.loads(scenario)


@pytest.mark.parametrize("name", QUICK)
def test_kept_reports_state_what_a_fresh_run_gives(name):
    section = kept_report(name).partition("## All results")[2]
    table = re.search(r"(?:^\|.*\n)+", section, re.MULTILINE)[0]
    header, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
    stated = [number(row[header.index("Cancellation (dB)")]) for row in rows]
    assert stated == pytest.approx(fresh_table(name).cancellation_db.tolist(), abs=ROUNDING_DB)
