"""The rows of `measure` that compare cascades, and those that make a head's gain a fair one."""

import os
from pathlib import Path

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.models.auto import Auto
from ccfd_sim.cancellers.models.burst_tuned import BurstTuned, BurstTunedPredictor
from ccfd_sim.cancellers.training import Training
from ccfd_sim.measure.measurement import measure
from ccfd_sim.recordings import read_argument
from ccfd_sim.report.measure_findings import measure_findings

DATA = os.environ.get("CCFD_SIM_DATA", "")


def signal(seed, count, band):
    spectrum = np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j]
    x = np.fft.ifft(spectrum * (abs(np.fft.fftfreq(count)) <= band / 2))
    return x / x.std()


def saved(folder, tx, rx):
    np.savez(folder / "pair.npz", tx=tx, rx=rx)
    return {role: f"{folder / 'pair.npz'}:{role}" for role in ("tx", "rx")}


def test_the_tuned_fir_is_least_squares_on_bursts_cut_at_every_sample():
    x, lags, burst, scored = signal(0, 3000, 0.4), [-3, -1, 0, 1, 4], 8, 6
    y = np.roll(x, -1) + 2 * x + 1j * np.roll(x, 4) + 0.5
    rows, targets = [], []
    for start in range(10, 2980):
        for place in range(scored):
            seen = [x[start + place - lag] * (0 <= place - lag < burst) for lag in lags]
            rows.append([1, *seen])
            targets.append(y[start + place])
    predictor = BurstTunedPredictor(BurstTuned(burst=burst, scored=scored), lags, Context())
    predictor.fit(Training.of(x[None], y[None]))
    np.testing.assert_allclose(predictor.weights[0], np.linalg.lstsq(rows, targets)[0], atol=0.01)


def test_the_head_is_judged_against_the_best_fixed_fir(tmp_path):
    x = signal(1, 5000, 0.15)
    rippled = np.fft.ifft(np.fft.fft(x) * (1 + 0.1 * np.cos(70 * np.fft.fftfreq(x.size))))
    y = rippled - 0.02 * rippled * abs(rippled) ** 2 + 1e-3 * signal(2, 5000, 1)
    record = measure(*map(read_argument, saved(tmp_path, x, y).values()), burst=24).record
    depth = {row["canceller"]: row["cancellation_db"] for row in record["rows"]}
    x, y = x[4500:], y[4500:]
    one_tap = 10 * np.log10(y.var() / (y - np.vdot(x, y) / np.vdot(x, x) * x).var())
    assert depth["conventional"] < one_tap < depth["conventional-tuned"]
    assert depth["auto-head-corrected"] > max(depth["auto-conventional"], depth["head-corrected"])
    on_bursts = [
        row for row in record["rows"] if row["canceller"] in record["bursts"]["profile_db"]
    ]
    assert len(on_bursts) == 5
    assert len({row["samples"] for row in on_bursts}) == 1
    quoted = f"{depth['head-corrected']:.1f} dB against {depth['conventional-tuned']:.1f} dB"
    assert quoted in " ".join(measure_findings(record))


@pytest.mark.parametrize("kind", ["linear", "memory-polynomial", "hammerstein"])
def test_one_unusual_burst_cannot_ruin_a_learned_head(tmp_path, kind):
    x = np.r_[signal(3, 5693, 0.2), signal(4, 307, 0.2)]
    sent = x - 0.02 * x * abs(x) ** 2
    y = np.roll(sent, 3) + 0.4 * np.roll(sent, 6) + 2e-3 * signal(5, 6000, 1)
    plain, ends = {"name": "plain", "model": {"kind": kind}}, {"kind": "matched"}
    cancellers = [plain, plain | {"name": "corrected", "head": ends, "tail": ends}]
    scenario = {"recording": saved(tmp_path, x, y) | {"burst": 48}, "canceller": cancellers}
    uncorrected, corrected = ccfd_sim.run(scenario, jobs=1).table.cancellation_db
    assert corrected > uncorrected


@pytest.mark.skipif(not DATA, reason="CCFD_SIM_DATA does not name the measured data")
@pytest.mark.parametrize(
    ("kind", "tx", "rx", "least_db"),
    [("hammerstein", "sig_s", "sig_yH", 58), ("wiener", "sig_z", "sig_yW", 59)],
)
def test_auto_reaches_the_published_depth_on_the_wlan_files(kind, tx, rx, least_db):
    file = Path(DATA, "wlan", f"{kind}.mat")
    recording = {"tx": f"{file}:{tx}", "rx": f"{file}:{rx}"}
    scenario = {"recording": recording, "canceller": {"name": "auto", "model": Auto()}}
    assert ccfd_sim.run(scenario, jobs=1).table.cancellation_db[0] >= least_db
