import pytest

import ccfd_sim
from ccfd_sim.report.sections.budget import level_steps
from ccfd_sim.report.sections.idealisations import idealisations
from ccfd_sim.report.sections.question import Question
from ccfd_sim.report.sections.warnings import study_warnings
from ccfd_sim.study.results.grid import Grid

FILTER = {"kind": "least-squares", "order": 11}


def grid_of(edges, canceller, **keys):
    scenario = {
        "waveform": {"kind": "single-carrier", "symbols": 12, "edges": edges},
        "channel": {"paths": [{"delay": 0.4, "attenuation_db": 25}]},
        "canceller": {"name": "only", "filter": FILTER, **canceller},
        "metric": {"tail": True},
    }
    return Grid(ccfd_sim.run(scenario | keys, jobs=1))


def test_the_budget_shows_the_isolation_that_was_typed_however_long_the_tail():
    receiver = {"filter": {"kind": "butterworth", "order": 5, "cutoff": 0.6}}
    keys = {"transmitter": {"power_dbm": 10}, "analog": {"cancellation_db": 30}}
    grid = grid_of("gated", {}, receiver=receiver, **keys)
    isolation, analog, shaping, _ = level_steps(grid, 0, [0])
    assert isolation.after_dbm == pytest.approx(-15, abs=0.05)
    assert analog.after_dbm == pytest.approx(-45, abs=0.05)
    assert shaping.after_dbm == grid["si_dbm"][0, 0] < -46


@pytest.mark.parametrize(("kind", "hurts"), [("lagrange", True), ("matched", False)])
def test_a_head_that_hurts_a_ramped_burst_is_warned_of_without_a_twin(kind, hurts):
    warnings = study_warnings(grid_of("ramped", {"head": {"kind": kind}}))
    assert any("The head hurts" in warning for warning in warnings) == hurts


def test_a_noisy_but_linear_amplifier_is_named_among_the_idealisations():
    grid = grid_of("ramped", {}, transmitter={"noise_db": -60})
    said = " ".join(idealisations(Question(grid)))
    assert "The amplifier is linear." in said and "transmitter has no noise" not in said
