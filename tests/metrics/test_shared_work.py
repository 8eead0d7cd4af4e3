"""Work that is shared between rows and between the steps of the causes changes no result."""

import pandas as pd
import pytest

import ccfd_sim
from ccfd_sim.core import shared_work
from ccfd_sim.metrics.causes import build_up
from ccfd_sim.metrics.chunks import simulate_all
from ccfd_sim.study.scenario import Scenario

DESIGN = {"kind": "least-squares", "order": 7, "noise_db": -70}
CSI = {"kind": "estimated", "pilot": 160, "period": 900}
RADIO = {
    "bursts": 12,
    "sample_rate_hz": 1e6,
    "waveform": {"kind": "noise", "oversampling": 2, "symbols": 40},
    "traffic": {"gap": 100},
    "channel": {"paths": [{"delay": 3.3}, {"delay": 6.1, "attenuation_db": 20, "doppler_hz": 30}]},
    "receiver": {"noise_floor_dbm": -60, "adc_bits": 9},
    "canceller": [
        {"name": "plain", "filter": DESIGN, "csi": CSI},
        {"name": "head", "filter": DESIGN, "head": DESIGN, "csi": CSI},
        {"name": "rarer", "filter": DESIGN, "csi": CSI | {"period": 1500}},
        {"name": "told", "filter": DESIGN},
    ],
}


def test_a_study_gives_the_same_bits_when_nothing_is_kept(monkeypatch):
    study = RADIO | {"sweep": {"seed": [1, 2], "receiver.noise_floor_dbm": [-60, -50]}}
    kept = ccfd_sim.run(study, jobs=1)
    monkeypatch.setattr(shared_work, "MAX_BYTES", 0)
    shared_work.forget_shared_work()
    alone = ccfd_sim.run(study, jobs=1)
    pd.testing.assert_frame_equal(kept.table, alone.table, check_exact=True)
    pd.testing.assert_frame_equal(kept.details["causes"], alone.details["causes"], check_exact=True)


def test_steps_score_the_same_together_as_alone_and_end_in_the_row():
    scenario = Scenario(**RADIO)
    rows = simulate_all(scenario, scenario.canceller)
    together = build_up(scenario, scenario.canceller, has_rows=True)
    for canceller, steps, row in zip(scenario.canceller, together, rows, strict=True):
        ((*earlier, (_, last)),) = build_up(scenario, [canceller])
        assert [scores.residual for _, scores in steps[:-1]] == [s.residual for _, s in earlier]
        assert steps[-1][1] is None
        assert last.residual == pytest.approx(row.residual, rel=1e-12)
