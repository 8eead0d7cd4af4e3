"""Intervals must cover the expectation over seeds, the luck of the estimates included."""

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.core.errors import InputError
from ccfd_sim.execution.journal import Journal
from ccfd_sim.execution.local import LocalWorkers
from ccfd_sim.execution.scheduler import execute
from ccfd_sim.metrics.chunks import simulate_all
from ccfd_sim.metrics.interval import ratio_interval
from ccfd_sim.study.loading.sweep import read_study
from ccfd_sim.study.scenario import Scenario

PILOT, NEVER = 128, 1e9
RADIO = {
    "causes": False,
    "sample_rate_hz": 20e6,
    "waveform": {"kind": "noise", "oversampling": 1, "symbols": 64, "edges": "gated"},
    "channel": {"paths": [{"delay": 3, "attenuation_db": 40}]},
    "transmitter": {"power_dbm": 10},
    "receiver": {"noise_floor_dbm": -90},
    "traffic": {"period": 1000},
}
# Least squares on n samples of a white Gaussian signal leaves taps / (n − taps) of the noise,
# which is 60 dB below the SI. The pilot's first few samples are not fitted.
FITTED_DB = -60 + 10 * np.log10(3 / (PILOT - 4 - 3))


def scenario(csi, **keys):
    csi = {"kind": "estimated", "pilot": PILOT} | csi
    canceller = {"name": "a", "model": {"kind": "linear", "taps": 3}, "csi": csi}
    return RADIO | {"canceller": [canceller]} | keys


def groups(table, seed=0):
    point = Scenario(**table, seed=seed)
    return simulate_all(point, point.canceller)[0].groups


@pytest.mark.parametrize(
    ("table", "truth_db"),
    [
        (scenario({"period": NEVER}, bursts=2, timelines=6), FITTED_DB),
        (scenario({"period": 8000}, bursts=40), FITTED_DB),
        (scenario({"period": 2000}, bursts=30), FITTED_DB),
        # RLS leaves taps · (1 − λ) / (1 + λ) of the noise.
        (
            scenario({"kind": "rls", "forgetting": 0.98}, bursts=30),
            -60 + 10 * np.log10(3 * 0.02 / 1.98),
        ),
    ],
    ids=["one pilot", "a few", "many", "adaptive"],
)
def test_the_interval_covers_the_closed_form(table, truth_db):
    low, high = np.array([ratio_interval(*groups(table, seed)) for seed in range(24)]).T
    assert np.count_nonzero((low <= truth_db) & (truth_db <= high)) >= 21
    assert np.median(high - low) < 8


@pytest.mark.parametrize(
    "csi",
    [{"period": NEVER}, {"period": 15_000}, {"trigger_db": 20}, {"kind": "rls", "forgetting": 1}],
)
def test_few_estimates_give_no_interval(csi):
    row = ccfd_sim.run(scenario(csi, bursts=40), jobs=1).table.iloc[0]
    assert np.isfinite(row.residual_db)
    assert np.isnan([row.ci_low_db, row.ci_high_db]).all()


def test_the_bursts_of_one_estimate_are_one_group():
    assert len(groups(scenario({"period": 8000}, bursts=40))[0]) == 5
    jumps = [{"at": 10_000 * k, "phase_deg": 90 * k} for k in range(1, 5)]
    channel = {"paths": [{"delay": 3, "attenuation_db": 40, "jumps": jumps}]}
    assert len(groups(scenario({"trigger_db": 10}, bursts=50, channel=channel))[0]) == 5


def test_the_first_timeline_is_the_single_run_and_the_signals_pool_to_the_table():
    table = scenario({"period": NEVER}, bursts=7, timelines=5)
    table["canceller"].append({"name": "told", "filter": {"kind": "lagrange", "order": 3}})
    results, signals = ccfd_sim.run(table, jobs=1), ccfd_sim.simulate(table)
    error, si = (
        np.sum(np.abs(x[:, signals.scored]) ** 2) for x in (signals.residual["a"], signals.si)
    )
    assert results.table.residual_db[0] == pytest.approx(10 * np.log10(error / si))
    assert (list(results.table.bursts), results.table.pilots[0]) == ([35, 35], 5)
    assert list(results.details["bursts"].burst) == list(range(7))
    assert len(np.unique(signals.reference[:, 0])) == 35
    single = ccfd_sim.simulate(table | {"timelines": 1})
    np.testing.assert_array_equal(single.residual["a"], signals.residual["a"][:7])


@pytest.mark.parametrize("keys", [{}, {"bursts": 5, "timelines": 500}])
def test_a_width_is_reached_on_more_timelines(keys):
    table = scenario({"period": NEVER}, ci_width_db=5, **keys)
    row = ccfd_sim.run(table, jobs=1).table.iloc[0]
    assert (row.stopped, row.bursts / row.pilots) == ("ci_width", keys.get("bursts", 320))
    assert 8 <= row.pilots <= 64
    assert row.ci_high_db - row.ci_low_db <= 5
    assert row.residual_db == pytest.approx(FITTED_DB, abs=2)


def test_timelines_give_equal_bits_on_workers_and_after_resuming(tmp_path):
    study = read_study(scenario({"period": NEVER}, bursts=300, timelines=6))
    told = []
    alone = execute(study, progress=told.append).table

    def interrupt(share):
        if share > 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        execute(study, journal=Journal(tmp_path), progress=interrupt)
    workers = LocalWorkers(2, long_task_work=0)
    try:
        assert execute(study, workers, Journal(tmp_path)).table.equals(alone)
    finally:
        workers.close()
    assert np.diff([0, *told]).max() < 0.2


def test_one_long_timeline_shows_its_progress():
    told = []
    execute(read_study(scenario({"period": NEVER}, bursts=4000)), progress=told.append)
    assert np.diff([0, *told]).max() < 0.2


def test_too_many_bursts_in_all_are_refused():
    with pytest.raises(InputError, match="bursts × timelines"):
        read_study(scenario({}, bursts=10**8, timelines=100))
