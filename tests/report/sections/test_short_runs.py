"""A run that ends within its pilot's period must not pass for the link that goes on."""

import pytest

from ccfd_sim.report.sections.idealisations import idealisations
from ccfd_sim.report.sections.question import Question
from ccfd_sim.report.sections.warnings import study_warnings
from ccfd_sim.study.results.grid import Grid

RADIO = {
    "sample_rate_hz": 1e6,
    "traffic": {"gap": 0},
    "transmitter": {"power_dbm": 10},
    "receiver": {"noise_floor_dbm": -90},
    "causes": False,
}
MOVING = {"channel": {"paths": [{"delay": 5.5, "attenuation_db": 40, "doppler_hz": 0.1}]}}


def canceller(period):
    csi = {"kind": "estimated", "pilot": 256, "period": period}
    return {"filter": {"kind": "lagrange", "order": 11}, "csi": csi}


@pytest.mark.parametrize(("period", "timelines", "heavy"), [(1e5, 1, 0), (1e5, 4, 0), (600, 4, 1)])
def test_pilots_are_called_heavy_only_if_the_link_would_feel_them(study, period, timelines, heavy):
    results = study(canceller(period), bursts=4, timelines=timelines, **RADIO)
    assert results.table.pilot_share[0] > 0.15
    assert ("heavy" in " ".join(idealisations(Question(Grid(results))))) == heavy


@pytest.mark.parametrize(
    ("keys", "effect"),
    [
        (MOVING, "flatters the cancellation"),
        ({"oscillator": {"linewidth_hz": 1e-3, "shared": False}}, "flatters the cancellation"),
        ({"far_end": {"power_dbm": -70}}, "The rate gain pays"),
    ],
)
def test_a_figure_that_the_short_run_distorts_is_warned_of(study, keys, effect):
    short, long = (study(canceller(period), bursts=4, **RADIO, **keys) for period in (1e5, 600))
    assert effect in " ".join(study_warnings(Grid(short)))
    assert "one pilot period" not in " ".join(study_warnings(Grid(long)))


def test_a_still_radio_without_a_far_end_needs_no_warning(study):
    results = study(canceller(1e5), bursts=4, **RADIO)
    assert "one pilot period" not in " ".join(study_warnings(Grid(results)))
