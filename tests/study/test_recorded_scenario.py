"""A recording as a scenario's source."""

import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ccfd_sim
from ccfd_sim.core.errors import InputError
from ccfd_sim.execution.journal import Journal
from ccfd_sim.execution.scheduler import execute
from ccfd_sim.execution.tasks import perform, whole_tasks
from ccfd_sim.execution.workload import workload
from ccfd_sim.recommend.adviser import recommend
from ccfd_sim.recommend.candidate import Goal
from ccfd_sim.recordings import read_argument
from ccfd_sim.sources.recorded.capture import Capture
from ccfd_sim.study import recorded_scenario
from ccfd_sim.study.loading.sweep import read_study

DATA = os.environ.get("CCFD_SIM_DATA", "")
LINEAR = {"model": {"kind": "linear", "taps": 5}}
MATCHED = {"kind": "matched", "order": 15}
SQUARES = {"kind": "least-squares", "order": 15, "noise_db": -80}
TAPS = np.array([0.1j, 0.3, 1, -0.4j, 0.2])


def save(path, seed=0, delay=None):
    """Through TAPS centred on lag 7 or, at half the band, one path; noise is 60 dB down."""
    x, noise, more = np.random.default_rng(seed).normal(size=(3, 8000, 2)) @ [1, 1j] / 2**0.5
    y = np.convolve(x, np.r_[np.zeros(5), TAPS])[: x.size]
    if delay is not None:
        frequency = np.fft.fftfreq(x.size)
        spectrum = np.fft.fft(x) * (abs(frequency) <= 0.25) * 2**0.5
        x, y = np.fft.ifft([spectrum, spectrum * np.exp(-2j * np.pi * frequency * delay)])
    np.savez(path, tx=x, rx=y + 0.5 + noise / 1000, noise=more / 1000)
    return {role: f"{path}:{role}" for role in ("tx", "rx", "noise")}


@pytest.fixture(scope="module")
def white(tmp_path_factory):
    return save(tmp_path_factory.mktemp("white") / "a.npz")


def scenario(files, *cancellers, burst=None, **keys):
    named = [{"name": f"c{index}", **own} for index, own in enumerate(cancellers)]
    return {"recording": files | ({"burst": burst} if burst else {}), "canceller": named, **keys}


def run(*arguments, **keys):
    return ccfd_sim.run(scenario(*arguments, **keys), jobs=1)


def test_white_bursts_lose_the_taps_that_read_before_them(white, study):
    results = run(white | {"train": 0.5}, LINEAR, sweep={"recording.burst": [8, 32]})
    table, whole = results.table, sum(abs(TAPS) ** 2)
    x, y = (read_argument(white[role]).samples for role in ("tx", "rx"))
    for row, length in enumerate((8, 32)):
        starts = range(7 + 7993 // 2, 8000 - length + 1, length)
        echo = np.array([y[start : start + length - 2] - 0.5 for start in starts])
        rebuilt = [np.convolve(x[start - 7 :][:length], TAPS)[2:length] for start in starts]
        error = abs(echo - rebuilt) ** 2 / np.mean(abs(echo) ** 2)
        assert table.residual_db[row] == pytest.approx(10 * np.log10(error.mean()), abs=0.01)
        assert table.head_db[row] == pytest.approx(10 * np.log10(error[:, :2].mean()), abs=0.01)
    for column in ("steady_db", "untruncated_db"):
        assert list(table[column]) == pytest.approx([-60 - 10 * np.log10(whole)] * 2, abs=0.3)
    assert list(table.bursts) == [3997 // 8, 3997 // 32]
    assert list(table.multiplies) == [5 * 6, 5 * 30]
    assert list(table)[1:19] == list(study({"filter": SQUARES}, bursts=2).table)[:18]
    assert table[["exact_db", "limit_db", "tail_db"]].isna().all(axis=None)
    sums = results.details["groups"].groupby("row").sum()
    assert np.allclose(10 * np.log10(sums.error / sums.si), table.residual_db)
    assert list(results.details["profile"].groupby("row").size()) == [6, 30]


@pytest.mark.parametrize("csi", ["nlms", "rls"])
@pytest.mark.parametrize("burst", [None, 40])
def test_an_adaptive_canceller_follows_a_gain_that_a_fixed_one_cannot(tmp_path, csi, burst):
    x, noise = np.random.default_rng(0).normal(size=(2, 8000, 2)) @ [1, 1j] / 2**0.5
    gain = np.linspace(1, 1.1, 8000)
    np.savez(tmp_path / "a.npz", tx=x, rx=gain * np.roll(x, 7) + noise / 1000)
    files = {role: f"{tmp_path / 'a.npz'}:{role}" for role in ("tx", "rx")}
    settings = {"kind": csi} | ({"forgetting": 0.98} if csi == "rls" else {})
    fixed, adaptive = run(files, LINEAR, LINEAR | {"csi": settings}, burst=burst).table.steady_db
    assert fixed == pytest.approx(20 * np.log10(0.05 / 1.095), abs=0.3)
    assert adaptive < -56


def test_auto_can_be_named_on_a_recording(white):
    table = run(white, {"model": {"kind": "auto"}}).table
    assert table.above_floor_db[0] == pytest.approx(0, abs=0.4)


def test_without_bursts_a_requirement_is_judged_on_the_whole_test_part(white, tmp_path):
    short = {"model": {"kind": "linear", "taps": 3}}
    results = run(white, LINEAR, short, require={"above_floor_db": 1})
    assert results.table.above_floor_db[0] == pytest.approx(0, abs=0.4)
    assert list(results.table.verdict) == ["pass", "fail"]
    page = results.report(tmp_path, ["md"])[0].read_text("utf-8")
    assert not [word for word in ("simulated", "dBm", "seed", "single burst") if word in page]


def test_filters_follow_the_estimated_path_and_heads_help(tmp_path):
    files = save(tmp_path / "a.npz", delay=-20.4)
    plain = {"filter": SQUARES}
    heads = [plain | {"head": SQUARES}, plain | {"head": MATCHED}, LINEAR | {"head": SQUARES}]
    results = run(files, plain, *heads, LINEAR, {"filter": MATCHED}, burst=32)
    depth = results.table.cancellation_db
    assert results.points[0]["canceller"][0]["filter"]["bandwidth"] == pytest.approx(0.5, abs=0.01)
    assert list(results.table.untruncated_db[[0, 1, 2, 5]]) == pytest.approx([-60] * 4, abs=0.6)
    assert min(depth[1], depth[2]) > depth[0] + 15
    assert depth[3] > depth[4] + 3
    assert run(files, plain).table.cancellation_db[0] == pytest.approx(60, abs=0.5)


def test_a_sweep_aligns_the_recordings_once(tmp_path, monkeypatch):
    calls, align = [], Capture.align
    monkeypatch.setattr(Capture, "align", lambda *a: calls.append(a) or align(*a))
    run(save(tmp_path / "a.npz"), LINEAR, sweep={"recording.burst": [8, 16, 32]})
    assert len(calls) == 1


def test_files_are_found_from_the_scenario_and_by_a_worker_elsewhere(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    save(tmp_path / "in/a.npz")
    (tmp_path / "in/s.toml").write_text(
        'recording = { tx = "a.npz:tx", rx = "a.npz:rx", burst = 10 }\n'
        'canceller = [{ name = "c", model = { kind = "linear" } }]'
    )
    monkeypatch.chdir(tmp_path)
    study = read_study("in/s.toml")
    assert workload(study)[:3] == (1, 80, 800)
    expected = execute(study).table.residual_db[0]
    packed = pickle.dumps(whole_tasks(study.points[0].experiment)[0])
    assert len(packed) < 4000
    monkeypatch.chdir(tmp_path / "in")
    monkeypatch.setattr(recorded_scenario, "_opened", recorded_scenario._opened.__wrapped__)
    assert perform(pickle.loads(packed))[0].columns["residual_db"] == pytest.approx(expected)


def test_saved_rows_are_reused_until_the_samples_change(tmp_path, monkeypatch):
    given = scenario(save(tmp_path / "a.npz"), LINEAR, burst=16)
    first = execute(read_study(given), journal=Journal(tmp_path))
    with monkeypatch.context() as patch:
        patch.delattr("ccfd_sim.metrics.recorded_row.evaluate_recording")
        again = execute(read_study(given), journal=Journal(tmp_path))
    pd.testing.assert_frame_equal(again.table, first.table)
    pd.testing.assert_frame_equal(again.details["profile"], first.details["profile"])
    save(tmp_path / "a.npz", seed=1)
    changed = execute(read_study(given), journal=Journal(tmp_path))
    assert changed.table.residual_db[0] != first.table.residual_db[0]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"waveform.symbols": 9}, "waveform: only for a simulated radio"),
        ({"simulate": False}, "simulate: only for a simulated radio"),
        ({"sweep.seed": [1, 2]}, "seed: only for a simulated radio"),
        ({"recording.rx": "absent.npz:rx"}, "recording: absent.npz"),
        ({"sweep.recording.burst": [8, 900]}, r"give 2 to 800 .*recording.burst = 900"),
        ({"canceller": [{"name": "a", "filter": SQUARES, "csi": {}}]}, '"perfect" means nothing'),
        ({"canceller.csi.pilot": 64}, "csi.pilot means nothing"),
        ({"canceller.csi.paths": 2}, "csi.paths goes with a filter"),
        ({"canceller.delay_line": "kept"}, "would show what recording.burst hides"),
        ({"canceller.c0.head": MATCHED}, "set recording.burst"),
        ({"canceller": [{"name": "a", "filter": SQUARES, "causal": True}]}, "causal needs"),
        ({"require.above_floor_db": 3}, "set recording.noise"),
    ],
)
def test_what_means_nothing_is_refused_before_any_work(white, overrides, message):
    with pytest.raises(InputError, match=message):
        read_study(scenario({role: white[role] for role in ("tx", "rx")}, LINEAR), overrides)


def test_recommend_is_refused(white):
    with pytest.raises(InputError, match="needs a waveform and a channel"):
        recommend(scenario(white, LINEAR), Goal(30, None, None, False))


@pytest.mark.skipif(not DATA, reason="CCFD_SIM_DATA does not name the measured data")
def test_a_head_gains_on_the_testbed_recording():
    file = Path(DATA, "testbed/fdTestbedData20MHz10dBm.mat")
    files = {"tx": f"{file}:txSamples", "rx": f"{file}:analogResidual"}
    model = {"model": {"kind": "linear", "taps": 13}}
    table = run(files, model, model | {"head": MATCHED}, burst=32).table
    assert table.cancellation_db[1] - table.cancellation_db[0] >= 7
