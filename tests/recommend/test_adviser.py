"""Recommendations, pasted into their scenarios and run."""

import tomllib

import pytest

import ccfd_sim
from ccfd_sim.core.errors import InputError
from ccfd_sim.recommend import seeds
from ccfd_sim.recommend.adviser import recommend
from ccfd_sim.recommend.candidate import Goal
from ccfd_sim.recommend.report import as_toml
from ccfd_sim.recommend.trial import Reading

BASE = {
    "bursts": 50,
    "waveform": {"kind": "noise", "symbols": 20},
    "channel": {"paths": [{"delay": 5.5}]},
}
IMAGE = BASE | {"transmitter": {"image_rejection_db": 30}}
EARLY = BASE | {"channel": {"paths": [{"delay": 0.4}]}}


def knowing(**csi):
    return {"canceller": [{"name": "own", "filter": {"kind": "lagrange", "order": 3}, "csi": csi}]}


def with_cancellers(scenario, advice):
    assert advice.met
    return ccfd_sim.run(scenario | {"causes": False} | tomllib.loads(as_toml(advice))).table


def test_every_point_is_met_without_overpaying():
    scenario = BASE | {"sweep": {"waveform.symbols": [5, 20], "reference.noise_db": [-90, -60]}}
    table = with_cancellers(scenario, recommend(scenario, Goal(50)))
    assert len(table) == 4
    assert 50 <= table.cancellation_db.min() < 57


def test_a_cap_on_lookahead_calls_for_a_causal_design():
    advice = recommend(EARLY, Goal(40, lookahead=0))
    (row,) = with_cancellers(EARLY, advice).itertuples()
    assert advice.table["causal"]
    assert row.lookahead == 0 and row.cancellation_db >= 40


def test_a_cap_on_noise_gain_holds():
    scenario = BASE | {"metric": {"lead": 2}}
    free, capped = (
        with_cancellers(
            scenario, recommend(scenario, Goal(45, noise_gain_db=cap, portable=True))
        ).iloc[0]
        for cap in (None, 20)
    )
    assert capped.noise_gain_db <= 20 < free.noise_gain_db
    assert capped.cancellation_db >= 45


@pytest.mark.parametrize(
    ("scenario", "goal", "obstacle", "ceiling_db"),
    [
        # Noise in a quarter of the band is 6 dB less than the reference's.
        (BASE | {"reference": {"noise_db": -50}}, Goal(70), "noise on the reference", 56.1),
        # 2 − 2·sinc(0.25 × 0.01)
        (BASE | knowing(kind="offset", delay=0.01), Goal(60), "known error in the csi", 46.9),
        # The image is one part in 1,001 of the SI.
        (IMAGE, Goal(50, noise_gain_db=20), "I/Q image", 30.005),
    ],
)
def test_out_of_reach_names_the_cause_and_the_ceiling(scenario, goal, obstacle, ceiling_db):
    advice = recommend(scenario, goal)
    assert not advice.met
    assert obstacle in advice.obstacles[0]
    assert ceiling_db - 3 < advice.reachable_db <= ceiling_db


def test_what_is_called_reachable_is_reached():
    missed = recommend(EARLY, Goal(90, lookahead=0, portable=True))
    assert "cap on look-ahead" in missed.obstacles[0]
    goal = Goal(missed.reachable_db - 0.05, lookahead=0, portable=True)
    assert with_cancellers(EARLY, recommend(EARLY, goal)).cancellation_db[0] >= goal.target_db


def test_no_oversampling_meets_the_limit():
    scenario = BASE | {"waveform": {"kind": "noise", "symbols": 20, "oversampling": 1}}
    assert "limit for the samples" in recommend(scenario, Goal(60)).obstacles[0]


def test_a_sweep_of_csi_is_honoured_and_one_of_the_design_set_aside():
    sweep = {"canceller.csi.delay": [0, 0.02]}
    scenario = BASE | knowing(kind="offset") | {"sweep": sweep | {"canceller.filter.order": [1, 3]}}
    advice = recommend(scenario, Goal(38))
    assert advice.overwriting == ["canceller.filter.order"] and advice.points == 2
    assert "canceller.filter.order" in as_toml(advice).split("\n")[0]
    assert with_cancellers(scenario | {"sweep": sweep}, advice).cancellation_db.min() >= 38
    assert recommend(scenario, Goal(45)).hardest == "canceller.csi.delay = 0.02"


def test_estimated_csi_is_kept_and_simulated():
    scenario = BASE | knowing(kind="estimated", pilot=128, period=5000)
    scenario["receiver"] = {"noise_floor_dbm": -60}
    advice = recommend(scenario, Goal(50))
    assert advice.table["csi"] == scenario["canceller"][0]["csi"]
    assert with_cancellers(scenario, advice).cancellation_db[0] >= 50


def test_an_image_calls_for_a_widely_linear_model():
    scenario = IMAGE | {"bursts": 16}
    advice = recommend(scenario, Goal(45))
    assert advice.table["model"]["kind"] == "widely-linear"
    assert with_cancellers(scenario, advice).cancellation_db[0] >= 45


def test_what_simulation_refutes_is_never_called_met(monkeypatch):
    def refute(scenario, target):
        return [Reading(29, -1, target.bounds[0])]

    monkeypatch.setattr(seeds, "readings", refute)
    advice = recommend(BASE, Goal(30, portable=True))
    assert not advice.met and advice.reachable_db == pytest.approx(29)


def test_like_picks_whose_csi_to_take():
    (offset,), (told,) = (knowing(kind=k)["canceller"] for k in ("offset", "perfect"))
    offset["csi"]["gain_db"] = 1
    scenario = BASE | {"canceller": [offset, told | {"name": "recommended"}]}
    assert recommend(scenario, Goal(10)).table["csi"] == offset["csi"]
    assert not recommend(scenario, Goal(80)).met
    advice = recommend(scenario, Goal(80), like="recommended")
    assert advice.met and advice.table["name"] == "recommended 2"
    with pytest.raises(InputError, match='did you mean "own"'):
        recommend(scenario, Goal(30), like="owm")


def test_designs_inherit_the_noise_of_a_rounded_reference_from_the_scenario():
    scenario = {
        "bursts": 60,
        "waveform": {"kind": "noise", "symbols": 24, "oversampling": 2},
        "channel": {"paths": [{"delay": 4.3}]},
        "reference": {"bits": 12},
    }
    advice = recommend(scenario, Goal(45))
    assert advice.met and advice.table["filter"]["kind"] == "least-squares"
    assert "noise_db" not in advice.table["filter"]
