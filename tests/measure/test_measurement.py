import os
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.signal
from threadpoolctl import threadpool_limits

import ccfd_sim
from ccfd_sim.cancellers.estimation.least_squares import Regression
from ccfd_sim.cancellers.estimation.stepwise import eliminate
from ccfd_sim.cancellers.models.polynomial import MemoryPolynomial
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.spectra import welch_sum
from ccfd_sim.measure.folder import save_measurement
from ccfd_sim.measure.measurement import measure
from ccfd_sim.metrics.interval import ratio_interval
from ccfd_sim.recordings import read_argument
from ccfd_sim.sources.recorded import alignment
from ccfd_sim.sources.recorded.capture import Capture
from ccfd_sim.study.results.changes import matches
from ccfd_sim.study.results.grid import Grid

DATA = os.environ.get("CCFD_SIM_DATA", "")
measured = pytest.mark.skipif(not DATA, reason="CCFD_SIM_DATA does not name the measured data")


def signal(seed, count=3000, oversampling=1):
    spectrum = np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j]
    x = np.fft.ifft(spectrum * (abs(np.fft.fftfreq(count)) <= 0.5 / oversampling))
    return x / x.std()


def echo(x, delay):
    return np.fft.ifft(np.fft.fft(x) * np.exp(-2j * np.pi * np.fft.fftfreq(x.size) * delay))


def depths(measurement):
    return {row["canceller"]: row["cancellation_db"] for row in measurement.record["rows"]}


def on_bursts(recordings, burst, **canceller):
    files = dict(zip(("tx", "rx"), (recording.name for recording in recordings), strict=True))
    scenario = {"recording": files | {"burst": burst}, "canceller": {"name": "c", **canceller}}
    return ccfd_sim.run(scenario).table.residual_db[0]


X, NOISE = signal(0, oversampling=2), 1e-3 * signal(1)


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def record(tmp_path):
    def record(*arrays):
        paths = [tmp_path / f"{len(list(tmp_path.iterdir()))}-{k}.npy" for k in range(len(arrays))]
        for path, samples in zip(paths, arrays, strict=True):
            np.save(path, samples)
        return [ccfd_sim.read_recording(path) for path in paths]

    return record


@pytest.mark.parametrize(("tx_start", "rx_start"), [(0, 0), (4000, 0), (0, 4000)])
def test_delays_of_either_sign_at_any_scale(record, tx_start, rx_start):
    x = signal(2, 6000, 4)
    y = echo(x, 5.3) + 1e-3 * signal(3, 6000)
    result = measure(
        *record(3e4 * x[tx_start:5950], 1e-9 * y[rx_start : max(tx_start, rx_start) + 1900])
    )
    assert result.record["delay"] == pytest.approx(5.3 + tx_start - rx_start, abs=0.01)
    assert depths(result)["linear"] == pytest.approx(60, abs=1.5)
    assert depths(result)["auto"] == pytest.approx(60, abs=1.5)
    (path,) = tomllib.loads(result.scenario)["channel"]["paths"]
    assert path["delay"] == pytest.approx(5.3, abs=0.01)
    assert path["attenuation_db"] == pytest.approx(20 * np.log10(3e13), abs=0.01)


@pytest.mark.parametrize("delay", [-27_001, 27_001])
def test_the_search_goes_on_through_a_long_recording(record, monkeypatch, delay):
    monkeypatch.setattr(alignment, "_PROBE", 1024)
    monkeypatch.setattr(alignment, "_STRIDE", 4096)
    long = signal(4, 30_000)
    assert Capture.align(*record(*(long[27_001:], long)[:: np.sign(delay)])).delay == delay


def test_a_looped_waveform_matches_at_the_nearest_period(record):
    assert Capture.align(*record(X[:500], np.tile(np.roll(X[:500], 7), 6) + NOISE)).delay == 7


def test_transmit_dc_counts_as_interference_and_receiver_dc_does_not(record):
    result = measure(*record(X + 1, np.roll(X, 3) + 1 + 5j + NOISE, NOISE + 5j))
    assert depths(result)["linear"] == pytest.approx(63, abs=1)
    assert result.results().table.above_floor_db[0] == pytest.approx(0, abs=0.5)


def test_auto_finds_the_true_terms_and_an_echo_under_the_distortion(record):
    y = np.roll(X - 0.03 * X * abs(X) ** 2 + 0.02 * X.conj(), 4) + 0.003 * np.roll(X, 90)
    result = measure(*record(X, y + NOISE))
    terms = {(t["order"], t["harmonic"], *t["lags"]) for t in result.record["models"]["auto"]}
    assert terms == {(0, 0, 0), (1, 1, 0), (1, 1, 86), (1, -1, 0), (3, 1, 0)}
    assert depths(result)["linear"] < 30 < 58.5 < depths(result)["auto"]


def test_a_long_channel_with_a_far_echo(record):
    x, taps = signal(5, 8000), np.zeros(701, complex)
    taps[:60], taps[700] = signal(6, 60) * 0.95 ** np.arange(60), 0.1
    y = np.convolve(x, taps)[:8000] + 1e-3 * signal(7, 8000)
    linear = measure(*record(x, y, 1e-3 * signal(8, 8000))).record["rows"][0]
    assert 10 ** (linear["above_floor_db"] / 10) == pytest.approx(1, rel=0.15)
    assert linear["parameters"] == 2 * (60 + 1 + 1)


def test_noiseless_data_goes_deep(record):
    x = signal(8, oversampling=4)
    assert min(depths(measure(*record(x, echo(x, 2.4)))).values()) > 180


def test_nothing_is_learned_from_the_test_part(record):
    y = echo(X - 0.02 * X * abs(X) ** 2, 6.2) + NOISE
    interference = np.where(np.arange(3000) < 2701, 0, 0.1 * signal(12))
    one, other = measure(*record(X, y)), measure(*record(X, y + interference))
    for key in ("models", "paths", "delay", "training"):
        assert one.record[key] == other.record[key]
    assert depths(other)["auto"] == pytest.approx(20, abs=1)
    assert "on the test part" in other.record["warnings"][0]


def test_drift_is_followed(record):
    y = np.roll(X, 2) * np.linspace(1, 1.1, 3000) + NOISE
    result = measure(*record(X, y), track=True)
    depth = depths(result)
    assert depth["linear"] + 6 < depth["auto"] < depth["tracking"] - 6
    assert result.results().table.uses_past_received.tolist() == [False, False, False, True, False]


def test_silence_after_the_transmission_is_not_the_test_part(record):
    x = X * (np.arange(3000) < 2000)
    capture = Capture.align(*record(x, np.roll(x, 4) + NOISE))
    assert 1900 < capture.test.stop <= 2004


class KnownTaps:
    taps, span = np.array([1, 0.2j, 0, -0.1]), (3, 3)

    def fit(self, reference, received):
        pass

    def predict(self, reference):
        return scipy.signal.lfilter(self.taps, 1, reference)


def test_bursts_equal_a_plain_loop_and_a_head_restores_them(record):
    x = signal(9, oversampling=4)
    y = np.convolve(x, [1, 0.2j, 0, -0.1])[:3000] + NOISE
    recordings, model = record(x, y), KnownTaps()
    starts = range(2700, 2997 - 20, 20)
    wanted = np.array([y[start : start + 17] for start in starts])
    made = [np.convolve(x[start : start + 20], KnownTaps.taps)[:17] for start in starts]
    expected = 20 * np.log10(np.linalg.norm(wanted - made) / np.linalg.norm(wanted))
    assert on_bursts(recordings, 20, model=model) == pytest.approx(expected, abs=1e-3)
    assert expected > -30
    corrected = on_bursts(recordings, 20, model=model, head={"kind": "matched", "order": 11})
    assert 10 ** (corrected / 10) * np.mean(abs(wanted) ** 2) < 1.3e-6


def test_a_nonlinear_model_can_have_a_head_too(record):
    x = signal(10, oversampling=4)
    y = np.convolve(x - 0.03 * x * abs(x) ** 2, [1, 0.4j])[:3000] + NOISE
    model = MemoryPolynomial(taps=4, order=3, nonlinear_taps=4, oversampling=1)
    plain, corrected = (
        10 ** (on_bursts(record(x, y), 16, model=model, head=head) / 10) * np.var(y[2700:])
        for head in (None, {"kind": "matched", "order": 11})
    )
    assert corrected < 1.3e-6 < 1e-3 < plain


def test_the_interval_covers_the_truth():
    def energies(seed):
        return (abs(signal(seed, 4000, 4)[:400]) ** 2).reshape(20, -1).sum(axis=1)

    intervals = [ratio_interval(energies(k) / 100, energies(k + 1000)) for k in range(200)]
    assert 180 <= sum(low < -20 < high for low, high in intervals) <= 198


def test_the_spectrum_holds_the_power_at_its_frequency():
    total, frames = welch_sum(3 * np.exp(-0.5j * np.pi * np.arange(1000)), 64)
    assert (np.argmax(total), total.mean() / frames) == (16, pytest.approx(9))


def test_results_load_and_compare_like_a_studys(record, tmp_path):
    for name, noise in (("a", NOISE), ("b", 10 * NOISE)):
        measurement = measure(*record(X, echo(X, 3.3) + noise), burst=20)
        save_measurement(measurement, tmp_path / name)
    loaded = ccfd_sim.load_results(tmp_path / "b")
    assert dict(zip(loaded.table.canceller, loaded.table.cancellation_db, strict=True)) == depths(
        measurement
    )
    assert set(loaded.details) == {"groups", "spectra", "profile"}
    changes = matches(*(Grid(ccfd_sim.load_results(tmp_path / name)) for name in "ab"))
    assert [match.change_db for match in changes[:3]] == pytest.approx([-20] * 3, abs=0.5)


def test_a_measurement_of_the_first_release_loads():
    folder = Path(__file__).parents[1] / "report/format-1/measure"
    loaded = ccfd_sim.load_results(folder)
    pd.testing.assert_frame_equal(loaded.table, pd.read_csv(folder / "results.csv"))
    assert not any(match.changed for match in matches(Grid(loaded), Grid(loaded)))


def test_elimination_drops_the_column_that_a_refit_misses_least():
    matrix = np.cumsum([signal(seed, 80) for seed in range(6)], axis=0).T
    target, regression = matrix @ signal(7, 6) + 1e-6 * signal(8, 80), Regression(6)
    regression.add(matrix, target)
    expected = list(range(6))
    for kept, weights in eliminate(regression, range(6), [2], []):
        assert kept == expected
        np.testing.assert_allclose(weights, np.linalg.lstsq(matrix[:, kept], target)[0])
        fewer = ([k for k in kept if k != gone] for gone in kept if gone != 2)
        expected = min(fewer, key=lambda k: np.linalg.lstsq(matrix[:, k], target)[1], default=None)
    assert kept == [2]


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ((X, signal(11, oversampling=2)), {}, "no echo .* one transmission"),
        ((X, X.conj()), {}, "exchange I and Q"),
        ((X, 0 * X + 1j), {}, "no signal"),
        ((X[:90], X[:90]), {}, "record for longer"),
        ((X, X, 0 * X), {}, "not noise"),
        ((X, X), {"train": float("nan")}, "between 0 and 1"),
        ((X, X), {"burst": 301}, "2 to 300"),
    ],
)
def test_bad_input_is_named(record, arrays, options, message):
    with pytest.raises(InputError, match=message):
        measure(*record(*arrays), **options)


def test_the_scenario_runs_on_the_estimated_channel(record, tmp_path):
    y = 0.1 * echo(X, 4.4) + 0.01j * echo(X, 9.1) + NOISE / 10
    save_measurement(measure(*record(X, y, NOISE / 10)), tmp_path / "out")
    scenario = tomllib.loads((tmp_path / "out/channel.toml").read_text())
    found = [list(path.values()) for path in scenario["channel"]["paths"]]
    np.testing.assert_allclose(found, [[4.4, 20, 0], [9.1, 40, 90]], atol=0.05)
    assert scenario["waveform"]["oversampling"] == pytest.approx(2, abs=0.05)
    assert scenario["receiver"]["noise_floor_dbm"] == pytest.approx(-80, abs=0.1)
    table = ccfd_sim.run(tmp_path / "out/channel.toml").table
    depth = table.pivot(index="waveform.symbols", columns="canceller", values="cancellation_db")
    assert len(depth) == 4
    assert (depth["head-corrected"] > depth["conventional"] + 6).all()


@measured
def test_the_testbed_recording():
    file = Path(DATA, "testbed/fdTestbedData20MHz10dBm.mat")
    names = "txSamples", "analogResidual", "noiseSamples"
    result = measure(*(read_argument(f"{file}:{name}") for name in names), burst=32)
    depth = depths(result)
    # Balatsoukas-Stimming (SPAWC 2018) gives 37.9 dB, and 44.8 dB for the polynomial.
    assert depth["linear"] >= 37.8
    assert depth["polynomial"] == pytest.approx(44.8, abs=0.1)
    assert 45.5 <= depth["auto"] < -result.record["noise_db"]
    assert result.results().table.parameters[2] <= 120
    multiplies = {row["canceller"]: row["multiplies_per_sample"] for row in result.record["rows"]}
    assert depth["cascade"] >= 44.3
    assert multiplies["cascade"] <= multiplies["polynomial"] / 4
    assert depth["polynomial"] < result.record["auto_without_refit_db"] < depth["auto"] - 0.5
    assert depth["head-corrected"] - depth["conventional"] >= 7
    assert round(result.record["delay"]) == 11


@measured
def test_the_amplifier_recording():
    files = (Path(DATA, f"amplifier/train_{side}.csv") for side in ("input", "output"))
    depth = depths(measure(*map(ccfd_sim.read_recording, files)))
    assert depth["auto"] >= depth["linear"] + 4
