import numpy as np
import pytest

from ccfd_sim.waveforms.noise import Noise
from ccfd_sim.waveforms.ofdm import Ofdm
from ccfd_sim.waveforms.pulses import raised_cosine, root_raised_cosine
from ccfd_sim.waveforms.single_carrier import SingleCarrier
from ccfd_sim.waveforms.symbols import constellation, endless_symbols
from ccfd_sim.waveforms.tones import Chirp, Tones
from ccfd_sim.waveforms.waveform import Bursts

KINDS = [Noise, SingleCarrier, Ofdm, Chirp, Tones]


def streams(what):
    return np.random.default_rng([7, *what.encode()])


def draw(waveform, bursts=3):
    return Bursts(waveform, waveform.draw(streams, bursts, 10))


def textbook_rrc(t, beta):
    top = np.sin(np.pi * t * (1 - beta)) + 4 * beta * t * np.cos(np.pi * t * (1 + beta))
    return top / (np.pi * t * (1 - (4 * beta * t) ** 2))


def test_pulses_equal_their_textbook_forms():
    t = np.linspace(-6, 6, 100) + 0.003
    rc = np.sinc(t) * np.cos(0.35 * np.pi * t) / (1 - (0.7 * t) ** 2)
    np.testing.assert_allclose(raised_cosine(t, 0.35), rc, atol=1e-12)
    np.testing.assert_allclose(root_raised_cosine(t, 0.35), textbook_rrc(t, 0.35), atol=1e-12)


def test_pulses_take_their_limits_where_the_textbook_divides_by_zero():
    assert raised_cosine(np.array(2.0), 0.25) == pytest.approx(np.pi / 4 * np.sinc(2), abs=1e-15)
    assert root_raised_cosine(np.array(0.0), 0.25) == pytest.approx(0.75 + 1 / np.pi)
    assert root_raised_cosine(np.array(1.0), 0.25) == pytest.approx(
        -0.25 / 2**0.5 * (1 - 2 / np.pi)
    )


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "16-qam", "64-qam", "256-qam"])
def test_constellations_have_unit_power_and_gray_neighbours(name):
    points = constellation(name)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distance = abs(points[:, None] - points)
    nearest = np.argwhere(np.isclose(distance, distance[distance > 0].min()))
    assert {(a ^ b).bit_count() for a, b in nearest.tolist()} == {1}


def test_single_carrier_is_the_sum_of_its_pulses():
    bursts = draw(SingleCarrier(oversampling=2.37, symbols=20, modulation="16-qam"))
    symbols = bursts.coefficients(range(-20, 40))[1]
    fine = np.arange(-4, 4, 1e-4) + 5e-5
    scale = np.sqrt(np.sum(textbook_rrc(fine, 0.35) ** 2) * 1e-4)
    expected = np.zeros(50, complex)
    for index, sample in enumerate(range(-5, 45)):
        for k, symbol in zip(range(-20, 40), symbols, strict=True):
            t = (sample - 3.35) / 2.37 - k
            expected[index] += symbol * textbook_rrc(t, 0.35) / scale if abs(t) <= 4 else 0
    np.testing.assert_allclose(bursts.at(range(-5, 45), 3.35)[1], expected, atol=1e-8)


def test_ofdm_is_an_inverse_fft_behind_a_cyclic_prefix():
    bursts = draw(Ofdm(oversampling=1, symbols=160, taper=0))
    symbols = endless_symbols("qpsk", streams, 3)
    for block in range(2):
        grid = np.zeros(64, complex)
        grid[np.r_[-26:0, 1:27]] = symbols(range(52 * block, 52 * block + 52))[0]
        body = np.fft.ifft(grid) * 64 / np.sqrt(52)
        sent = bursts.samples[0, 80 * block :][:80]
        np.testing.assert_allclose(sent, np.r_[body[-16:], body], atol=1e-12)


def test_chirp_sweeps_the_band():
    samples = draw(Chirp(oversampling=4, symbols=100)).samples[0]
    frequency = np.angle(samples[1:] / samples[:-1]) / np.pi
    np.testing.assert_allclose(frequency, (np.arange(399) + 0.5 - 200) / 800, atol=1e-12)


def test_tones_stay_exact_late_in_a_long_burst():
    bursts = draw(Tones(frequencies=[0.7], oversampling=3, symbols=10**6))
    late = range(2_900_000, 2_900_050)
    turn = bursts.at(late, 0.3) / bursts.at(late)
    np.testing.assert_allclose(turn, np.exp(-1j * np.pi * 0.7 / 3 * 0.3), atol=1e-14, rtol=0)


@pytest.mark.parametrize("oversampling", [1, 2.37, 4])
def test_noise_has_the_covariance_of_a_flat_spectrum(oversampling):
    waveform = Noise(oversampling=oversampling, symbols=20)
    samples, delay = np.arange(0, 60, 3), np.linspace(0, 5, 20)
    time = samples - delay
    root = waveform.covariance_factor(samples, delay)
    expected = np.sinc((time[:, None] - time) / oversampling)
    np.testing.assert_allclose(root @ root.T, expected, atol=1e-13)
    signal = draw(waveform, 1500).at(range(20), 0.4)
    lags = np.arange(20)
    measured = signal.T @ signal.conj() / 1500
    np.testing.assert_allclose(measured, np.sinc((lags[:, None] - lags) / oversampling), atol=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_every_stream_has_unit_power(kind):
    waveform = kind(symbols=160)
    root = waveform.covariance_factor(np.arange(640), np.full(640, 0.3))
    assert np.sum(abs(root) ** 2) / 640 == pytest.approx(1, abs=1e-3)
    assert np.mean(abs(draw(waveform, 100).samples) ** 2) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_edges_say_what_lies_outside(kind):
    ongoing, gated, converter = (draw(kind(edges=e)) for e in ("ongoing", "gated", "converter"))
    around = range(-10, 290)
    inside = (np.array(around) >= 0.5) & (np.array(around) <= 279.5)
    assert abs(ongoing.at(around, 0.5)[:, ~inside]).min() > 0
    assert not gated.at(around, 0.5)[:, ~inside].any()
    # The two are summed by matrix products of different shapes, which round differently.
    assert abs(gated.at(around, 0.5) - ongoing.at(around, 0.5))[:, inside].max() < 1e-14
    padded = np.pad(ongoing.samples, [(0, 0), (10, 10)])
    np.testing.assert_allclose(converter.at(around), padded, atol=1e-13)
    ideal = ongoing.samples @ np.sinc(np.array(around) - 0.5 - np.arange(280)[:, None])
    np.testing.assert_allclose(converter.at(around, 0.5), ideal, atol=0.06)


@pytest.mark.parametrize("kind", [SingleCarrier, Ofdm])
def test_a_ramped_burst_holds_all_of_its_signal(kind):
    bursts = draw(kind(edges="ramped", symbols=170, oversampling=2.5))
    assert not bursts.at(range(-80, 1), 0.01).any()
    assert not bursts.at(range(424, 500), -0.01).any()
    assert np.mean(abs(bursts.samples) ** 2) > 0.8


@pytest.mark.parametrize("kind", [Noise, SingleCarrier, Ofdm])
def test_looking_further_out_changes_no_sample(kind):
    near, far = draw(kind()), draw(kind())
    wide = far.at(range(-400, 700))
    np.testing.assert_allclose(near.at(range(-5, 285)), wide[:, 395:685], atol=1e-13)


def test_a_long_burst_draws_little_more_than_its_own_symbols():
    bursts = draw(SingleCarrier(symbols=100_000), 1)
    assert bursts.samples.shape == (1, 400_000)
    assert bursts.coefficients(range(1)).base.size < 160_000


@pytest.mark.parametrize(
    ("kind", "keys", "cure"),
    [
        (Noise, {"edges": "ramped"}, "gated"),
        (Chirp, {"edges": "ramped"}, "gated"),
        (Tones, {"edges": "ramped"}, "gated"),
        (SingleCarrier, {"edges": "ramped", "symbols": 8}, "at least 9"),
        (Ofdm, {"edges": "ramped"}, "raise symbols to 85"),
        (Ofdm, {"edges": "ramped", "taper": 0}, "taper"),
        (Ofdm, {"used": 64}, "less than subcarriers"),
        (Noise, {"symbols": 2**21}, "limit"),
    ],
)
def test_what_means_nothing_is_refused(kind, keys, cure):
    with pytest.raises(ValueError, match=cure):
        kind(**keys)
