"""Each shipped scenario answers its question, and warns only of what it is there to show."""

import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.report.sections.warnings import study_warnings
from ccfd_sim.study.results.grid import Grid

FOLDER = Path(__file__).parents[1] / "scenarios"
RADIOS = ["control-packets", "moving-reflector", "wifi-radio"]
POINTS = {
    "antenna-pair": ["The measured channel supports"],
    "edges": ["No radio has such edges", "The head hurts"],
    "noisy-reference": ["The head hurts", "adds to the interference"],
    "oversampling": ["The head hurts"],
}
# The bursts stay as shipped, since warnings about intervals depend on them.
CUT_DOWN = {
    "control-packets": {"waveform.symbols": [8, 512]},
    "moving-reflector": {"canceller.csi.period_s": [0.1e-3, 0.2e-3, 2e-3]},
}


def keys_of(name):
    return tomllib.loads((FOLDER / f"{name}.toml").read_text("utf-8"))


@cache
def shipped(name):
    if name in CUT_DOWN:
        return ccfd_sim.run(keys_of(name) | {"sweep": CUT_DOWN[name], "causes": False}, jobs=1)
    overrides = {"causes": name == "wifi-radio"}
    return ccfd_sim.run(FOLDER / f"{name}.toml", overrides=overrides, jobs=1)


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.toml")))
def test_it_warns_only_of_its_point(name):
    warnings, expected = study_warnings(Grid(shipped(name))), POINTS.get(name, [])
    assert len(warnings) == len(expected), warnings
    assert all(words in warning for words, warning in zip(expected, warnings, strict=True))
    assert shipped(name).passed


@pytest.mark.parametrize("name", RADIOS)
def test_a_radio_is_physical_and_has_intervals(name):
    keys = keys_of(name)
    assert keys["receiver"]["filter"]["order"] and keys["metric"]["tail"]
    assert any("tail" in canceller for canceller in keys["canceller"])
    table = shipped(name).table
    assert table.ci_low_db.notna().all()
    passed_share = 2 * keys["receiver"]["filter"]["cutoff_hz"] / keys["sample_rate_hz"]
    assert (table.steady_db > keys["transmitter"]["noise_db"] + 10 * np.log10(passed_share)).all()


def test_the_wifi_radio_needs_its_nonlinear_canceller():
    results = shipped("wifi-radio")
    desense = results.table.set_index("canceller").desense_db
    assert desense["nonlinear"] < 1 < 5 < desense["linear"]
    causes = results.details["causes"].query("row == 0").set_index("cause")
    assert causes.share.idxmax() == "amplifier"


def test_keyed_packets_need_their_ends_corrected():
    desense = shipped("control-packets").table.groupby("canceller").desense_db
    assert desense.max()["head and tail corrected"] < 3 < desense.min()["conventional"]


def test_the_best_pilot_period_is_neither_end_of_the_sweep():
    rate_gain = shipped("moving-reflector").table.rate_gain
    assert rate_gain.max() > rate_gain.iloc[[0, -1]].max() + 0.1
