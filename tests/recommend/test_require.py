"""With no target given, the scenario's `[require]` is the target."""

import pytest

import ccfd_sim
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.toml import inline
from ccfd_sim.recommend.adviser import recommend
from ccfd_sim.recommend.candidate import Goal
from ccfd_sim.recommend.report import as_text

BASE = {
    "bursts": 50,
    "causes": False,
    "waveform": {"kind": "noise", "symbols": 32},
    "channel": {"paths": [{"delay": 5.3}]},
    "receiver": {"noise_floor_dbm": -60},
}
POWERS = {"sweep": {"transmitter.power_dbm": [-10, 0]}}


@pytest.mark.parametrize(
    "demand",
    [
        {"require": {"cancellation_db": 50}},
        {"require": {"above_floor_db": 1}} | POWERS,
        {"require": {"desense_db": 1}} | POWERS,
        {"require": [{"desense_db": 3}, {"cancellation_db": 75}]},
        {"require": {"desense_db": 3}, "sweep": {"require.desense_db": [3, 0.1]}},
    ],
)
def test_the_answer_passes_the_requirement_without_overpaying(demand):
    advice = recommend(BASE | demand, Goal())
    assert advice.met and 0 <= advice.tightest.assured_db < 8
    table = ccfd_sim.run(BASE | demand | {"canceller": [advice.table], "seed": 5}, jobs=1).table
    assert set(table.verdict) == {"pass"}


def test_a_miss_is_stated_in_the_required_column():
    """Noise on the reference as dense as the receiver's doubles the noise in the band."""
    scenario = BASE | {"reference": {"noise_db": -60}, "require": {"desense_db": 1}}
    advice = recommend(scenario, Goal())
    assert "A desense of at most 1 dB is out of reach" in as_text(advice)
    assert advice.reachable_db == pytest.approx(3.0, abs=0.5)
    assert "noise on the reference" in advice.obstacles[0]


def test_each_simulation_is_announced():
    said = []
    advice = recommend(BASE | POWERS, Goal(30), progress=said.append)
    assert said[0].startswith("Trying { filter")
    design = inline({"filter": advice.table["filter"]})
    for power in (-10.0, 0.0):
        assert f"Confirming {design} at transmitter.power_dbm = {power}." in said


def test_a_given_target_replaces_the_requirement():
    assert recommend(BASE | {"require": {"cancellation_db": 300}}, Goal(30)).met


def test_with_no_target_at_all_both_cures_are_named():
    with pytest.raises(InputError, match=r"--target-db.*\[require\]"):
        recommend(BASE, Goal())
