"""An answer holds on seeds that the recommender never saw."""

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.recommend.adviser import recommend
from ccfd_sim.recommend.candidate import Goal
from ccfd_sim.recommend.report import as_text
from ccfd_sim.recommend.seeds import predicted_margins

SQUARES = {"kind": "least-squares", "order": 11}
ONE_PILOT = {
    "bursts": 12,
    "causes": False,
    "waveform": {"kind": "noise", "symbols": 64},
    "channel": {"paths": [{"delay": 5.5}]},
    "receiver": {"noise_floor_dbm": -50},
    "canceller": [
        {
            "name": "own",
            "filter": SQUARES,
            "head": SQUARES,
            "csi": {"kind": "estimated", "pilot": 256, "period": 1e9},
        }
    ],
}


def on_fresh_seeds(table):
    scenario = ONE_PILOT | {"canceller": [table], "sweep": {"seed": list(range(100, 124))}}
    return ccfd_sim.run(scenario, jobs=1).table.cancellation_db


def test_the_luck_of_one_pilot_is_not_promised():
    depths = on_fresh_seeds(ONE_PILOT["canceller"][0])
    assert 6 <= (depths < 72).sum() <= 18
    advice = recommend(ONE_PILOT, Goal(72))
    assert not advice.met and "not assured" in as_text(advice)
    assert "csi.pilot" in advice.obstacles[0]
    assert depths.min() - 5 < advice.reachable_db < np.sort(depths)[1]


def test_what_is_met_with_one_pilot_holds_on_fresh_seeds():
    advice = recommend(ONE_PILOT, Goal(62))
    assert advice.met
    assert on_fresh_seeds(advice.table).min() >= 62


@pytest.mark.parametrize("freedom", [3, 12, 200])
@pytest.mark.parametrize("seeds", [5, 20])
def test_the_assured_figure_is_seldom_missed(freedom, seeds):
    """An estimate of so many real parameters leaves a chi-square error."""
    margins = -10 * np.log10(np.random.default_rng(0).chisquare(freedom, (2000, seeds + 1)))
    missed = [run[-1] < predicted_margins(run[:-1].tolist())[1] for run in margins]
    assert 0.002 < np.mean(missed) < 0.02


def test_a_wilder_scatter_never_leaves_less_room_for_bad_luck():
    outliers_db = range(0, 60, 5)
    predictions = [predicted_margins([60.0] * 39 + [60.0 - db]) for db in outliers_db]
    rooms_db = [mean_db - assured_db for mean_db, assured_db in predictions]
    assert np.diff(rooms_db).min() > -1e-9
