"""The Hammerstein and Wiener cancellers, against radios that are written out in plain formulas."""

from dataclasses import replace

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.models.auto import Auto, SelectedCascade
from ccfd_sim.cancellers.models.hammerstein import Hammerstein
from ccfd_sim.cancellers.models.spline import Spline
from ccfd_sim.cancellers.models.wiener import Wiener
from ccfd_sim.cancellers.training import Training
from ccfd_sim.measure.structures import cascade_record, terms_record

COUNT, CUT, FLOOR_DB = 5000, 4000, 50


def gaussian(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def band_limited(seed, count=COUNT):
    x = np.fft.ifft(np.fft.fft(gaussian(seed, count)) * (abs(np.fft.fftfreq(count)) < 0.35))
    return x / x.std()


def channel(x, seed, length=3):
    taps = np.r_[1, 0.4 * gaussian(seed, length - 1) * 0.85 ** np.arange(length - 1)]
    return np.convolve(x, taps / np.linalg.norm(taps) * np.exp(1j * seed))[: x.size]


def rapp(x):
    return x / (1 + abs(x / 1.3) ** 4) ** 0.25


def saleh(x):
    power = abs(x / 2) ** 2
    return x / (1 + power) * np.exp(0.8j * power / (1 + power))


def limiter(x):
    return x / np.maximum(1, abs(x) / 1.2)


def adc(x):
    return np.clip(x.real, -1, 1) + 1j * np.clip(x.imag, -1, 1)


def fitted(model, x, y):
    """Fit on the first samples of (antennas, samples), and return the predictor and its depth."""
    noise = gaussian(99, *y.shape) * y.std() * 10 ** (-FLOOR_DB / 20)
    training = Training.of(x[:, :CUT], (y + noise)[:, :CUT])
    predictor = model.start(Context(tx_antennas=len(x), rx_antennas=len(y), training=training))
    predictor.fit(training)
    rows = range(CUT, COUNT - 100)
    error = (y + noise)[:, rows] - predictor.predict(x[None], rows)[0]
    return predictor, 10 * np.log10(y[:, rows].var() / np.mean(abs(error) ** 2))


RADIOS = {
    "rapp": (lambda x: channel(rapp(x + 0.03j * x.conj() + 0.02), 1), "hammerstein", "envelope"),
    "saleh": (lambda x: channel(saleh(x), 2, 25), "hammerstein", "envelope"),
    "limited sender": (lambda x: channel(limiter(x), 3), "hammerstein", "envelope"),
    "limited receiver": (lambda x: limiter(channel(x, 4, 12)) + 0.3, "wiener", "envelope"),
    "adc": (lambda x: adc(channel(x, 5) + 0.1j), "wiener", "iq"),
}


@pytest.mark.parametrize(
    ("name", "scale"), list(zip(RADIOS, [1, 1e-7, 3e4, 1e-3, 2e3], strict=True))
)
def test_the_selected_cascade_is_the_radios_and_reaches_the_floor(name, scale):
    radio, kind, saturation = RADIOS[name]
    x = band_limited(0)
    predictor, depth = fitted(SelectedCascade(), x[None] / scale, scale * radio(x)[None])
    record = cascade_record(predictor)
    assert (record["kind"], record["saturation"]) == (kind, saturation)
    assert depth == pytest.approx(FLOOR_DB, abs=1)


@pytest.mark.parametrize("name", ["rapp", "adc"])
def test_autos_cascade_can_be_rebuilt_from_its_record_as_the_manual_says(name):
    from scipy.interpolate import BSpline

    x = 40 * band_limited(1)
    warming = np.linspace(1, 1.01, COUNT)
    predictor, _ = fitted(Auto(), x[None], (0.01 * warming * RADIOS[name][0](x / 40))[None])
    assert predictor.refreshed_samples
    record, (constant, *runs) = cascade_record(predictor), terms_record(predictor)
    scale, offset, image = (complex(*record[key]) for key in ("scale", "offset", "image"))
    coefficients = np.array(record["coefficients"]) @ [1, 1j]
    cubic, last = BSpline(np.pad(record["knots"], 3, "edge"), coefficients, 3), record["knots"][-1]

    def spline(r):
        return np.where(r <= last, cubic(r), cubic(last) + cubic(last, 1) * (r - last))

    def nonlinearity(v):
        u = v / scale + image * np.conj(v / scale) + offset
        parts = [u.real, 1j * u.imag] if record["saturation"] == "iq" else [u]
        return scale * (u + sum(spline(abs(part)) * part / abs(part) for part in parts))

    def fir(v):
        taps = [tap for run in runs for tap in zip(run["lags"], run["weights"], strict=True)]
        return sum(complex(*weight) * np.roll(v, lag) for lag, weight in taps)

    y = fir(nonlinearity(x)) if record["kind"] == "hammerstein" else nonlinearity(fir(x))
    expected = predictor.predict(x[None, None], range(500, 600))[0, 0]
    np.testing.assert_allclose(y[500:600] + complex(*constant["weights"][0]), expected, atol=1e-12)


def test_each_transmitter_has_its_own_amplifier():
    x = np.array([band_limited(2), band_limited(3)])
    y = np.array([channel(rapp(x[0]), k) + channel(saleh(x[1]), k + 2) for k in (1, 2)])
    predictor, depth = fitted(Hammerstein(taps=5), x, y)
    assert depth == pytest.approx(FLOOR_DB, abs=0.5)
    assert predictor.multiplies == 4 * 5 + 2 * 9


def test_each_receiver_has_its_own_saturation():
    x = np.array([band_limited(2), band_limited(3)])
    mixed = [0.7 * (channel(x[0], k) + channel(x[1], k + 2)) for k in (1, 2)]
    _, depth = fitted(Wiener(taps=5), x, np.array([rapp(mixed[0]), saleh(mixed[1])]))
    assert depth == pytest.approx(FLOOR_DB, abs=0.5)


@pytest.mark.parametrize("oversampling", [1, 2])
@pytest.mark.parametrize("model", [Hammerstein(), Wiener(), Wiener(saturation="iq")])
def test_the_jacobian_is_that_of_finite_differences(model, oversampling):
    context = Context(tx_antennas=2, rx_antennas=3)
    stages = model.replace(oversampling=oversampling).stages((-1, 0, 3), context)
    spline = Spline(np.array([0, 0.5, 1.5]), np.zeros(4))
    stages = replace(stages, curves=tuple(replace(curve, spline=spline) for curve in stages.curves))
    weights, direction = 0.3 * gaussian(4, 2, stages.weights.size)
    x, step = gaussian(5, 2, 120), 1e-6
    ahead, behind = (stages.with_weights(weights + s * direction).output(x) for s in (step, -step))
    jacobian = stages.with_weights(weights).jacobian(x)
    predicted = np.tensordot(direction.view(float).reshape(-1, 2), jacobian, 2)
    np.testing.assert_allclose(predicted, (ahead - behind) / (2 * step), atol=1e-6)


@pytest.mark.parametrize("model", [Hammerstein(taps=3), Wiener(taps=3)])
def test_a_constant_envelope_and_silence_leave_it_tame(model):
    x = np.exp(2j * np.pi * np.random.default_rng(6).random((1, COUNT)))
    predictor, depth = fitted(model, x, 0.5j * x)
    assert depth == pytest.approx(FLOOR_DB, abs=0.5)
    assert abs(predictor.predict(3 * x[None], range(100))).max() < 3
    predictor.fit(Training.of(x, 0 * x))
    assert not predictor.predict(x[None], range(100)).any()


def test_in_a_scenario_a_hammerstein_cancels_the_amplifier_and_takes_a_head():
    model = {"kind": "hammerstein"}
    scenario = {
        "bursts": 4,
        "waveform": {"symbols": 64, "oversampling": 4},
        "transmitter": {"amplifier": {"kind": "rapp", "backoff_db": 6}},
        "channel": {"paths": [{"delay": 3.4, "attenuation_db": 40}]},
        "canceller": [
            {"name": "linear", "model": {"kind": "linear"}, "head": {"kind": "least-squares"}},
            {"name": "plain", "model": model},
            {"name": "corrected", "model": model, "head": {"kind": "least-squares"}},
        ],
    }
    linear, plain, corrected = ccfd_sim.run(scenario, jobs=1).table.cancellation_db
    assert corrected > max(linear, plain) + 6


@pytest.mark.parametrize("seed", range(3))
def test_hammerstein_reaches_the_floor_behind_an_analog_canceller(seed):
    """What that leaves is far stronger outside the band, where only the distortion shows it."""
    model = {"kind": "hammerstein", "taps": 27, "oversampling": 2}
    scenario = {
        "seed": seed,
        "bursts": 10,
        "causes": False,
        "waveform": {"kind": "ofdm", "oversampling": 2, "symbols": 810, "taper": 8},
        "transmitter": {"amplifier": {"kind": "rapp", "backoff_db": 10}},
        "channel": {
            "paths": [{"delay": 0.48, "attenuation_db": 20}, {"delay": 2.6, "attenuation_db": 45}]
        },
        "analog": {"delays": [0.32, 0.64], "gain_error_db": 0.3, "phase_error_deg": 2},
        "receiver": {"noise_floor_dbm": -92},
        "canceller": [
            {
                "name": "cascade",
                "model": model,
                "csi": {"kind": "estimated", "pilot": 8192, "period": 1e9},
            }
        ],
    }
    row = ccfd_sim.run(scenario).table.iloc[0]
    assert row.si_dbm + row.steady_db < row.noise_floor_dbm - 6
