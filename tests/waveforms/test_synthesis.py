"""Bursts behind a response, against sums written out term by term."""

from dataclasses import replace

import numpy as np
import pytest

from ccfd_sim.waveforms.chirp_z import sum_of_tones
from ccfd_sim.waveforms.filtering import Filtering
from ccfd_sim.waveforms.noise import Noise
from ccfd_sim.waveforms.ofdm import Ofdm
from ccfd_sim.waveforms.pulses import CONVERTER
from ccfd_sim.waveforms.response import Response
from ccfd_sim.waveforms.single_carrier import SingleCarrier
from ccfd_sim.waveforms.symbols import endless_symbols
from ccfd_sim.waveforms.synthesis import synthesise
from ccfd_sim.waveforms.tones import Chirp, Tones
from ccfd_sim.waveforms.waveform import Bursts


def streams(what):
    return np.random.default_rng([7, *what.encode()])


def draw(waveform):
    return Bursts(waveform, waveform.draw(streams, 2, 100))


def textbook_ofdm(bursts, times):
    """Every subcarrier of every block, under its raised-cosine window, at times in samples."""
    ofdm, side = bursts.waveform, bursts.waveform.used // 2
    carriers = np.r_[-side:0, 1 : side + 1]
    length, taper = ofdm.subcarriers + ofdm.cyclic_prefix, ofdm.taper
    whole_blocks = int(((ofdm.samples - 1) / ofdm.oversampling - taper) // length)
    total, drawn = np.zeros((2, len(times)), complex), endless_symbols(ofdm.modulation, streams, 2)
    for block in range(whole_blocks) if ofdm.edges == "ramped" else range(-2, 5):
        t = times / ofdm.oversampling - block * length
        if taper:
            window = np.sin(np.pi / 2 * np.clip(np.minimum(t, length + taper - t) / taper, 0, 1))
        else:
            window = (t >= 0) & (t < length)
        tones = np.exp(2j * np.pi * np.outer(carriers, t - length) / ofdm.subcarriers)
        symbols = drawn(range(block * 2 * side, (block + 1) * 2 * side))
        total += symbols @ tones * window**2
    if ofdm.edges == "gated":
        total *= (times >= 0) & (times <= ofdm.samples - 1)
    return total / np.sqrt(2 * side * (1 - taper / (4 * length)))


def random_ofdm(random, subcarriers):
    edges = str(random.choice(["ongoing", "gated", "ramped"]))
    return Ofdm(
        subcarriers=subcarriers,
        used=2 * int(random.integers(subcarriers // 3, subcarriers // 2)),
        cyclic_prefix=int(random.integers(0, 20)),
        taper=float(random.choice([0.5, 4, 7.3] + [0] * (edges != "ramped"))),
        oversampling=float(random.choice([1, 2, 1.25, 1.7391])),
        ofdm_symbols=2,
        edges=edges,
    )


@pytest.mark.parametrize("subcarriers", [32, 256])
@pytest.mark.parametrize("seed", range(12))
def test_ofdm_and_its_image_through_paths(seed, subcarriers):
    random = np.random.default_rng(seed)
    bursts = draw(random_ofdm(random, subcarriers))
    delays = random.choice([0, 3, 4.25, 5.25, 9.613, 40.1], random.integers(1, 4), replace=False)
    gains = random.normal(size=(len(delays), 2)).view(complex)[:, 0]
    image, factor = random.choice([0, 0.1 + 0.2j]), int(random.choice([1, 1, 4]))
    samples = range(-7, bursts.waveform.samples + 45)

    times = samples.start + np.arange(len(samples) * factor) / factor
    sent = np.array([textbook_ofdm(bursts, times - delay) for delay in delays])
    expected = np.tensordot(gains, sent + image * sent.conj(), 1)

    response = Response(tuple(delays.tolist()), tuple(gains.tolist()))
    found = synthesise(*bursts.on_air, samples, response, image, factor)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11 if factor == 1 else 1e-5)


@pytest.mark.parametrize("subcarriers", [32, 256])
@pytest.mark.parametrize("factor", [1, 3])
def test_gated_ofdm_through_an_rc_filter_is_the_convolution_integral(subcarriers, factor):
    keys = {"used": subcarriers * 3 // 4, "cyclic_prefix": 8, "taper": 4, "oversampling": 2}
    bursts = draw(Ofdm(subcarriers=subcarriers, ofdm_symbols=2, edges="gated", **keys))
    pole, delay, samples = 1.5, 2.3, range(bursts.waveform.samples + 12)
    response = Response((delay,), (0.5j,), Filtering(poles=(-pole,), gain=pole))
    found = synthesise(*bursts.on_air, samples, response, 0.1, factor)

    nodes, weights = np.polynomial.legendre.leggauss(12)
    for index in np.linspace(8, found.shape[1] - 1, 9).astype(int):
        now = index / factor - delay
        # The signal is smooth between whole samples, so each gets its own Gauss rule.
        borders = np.r_[np.arange(np.floor(now) - 20, now), now]
        halves = np.diff(borders)[:, None] / 2
        times = (borders[:-1, None] + halves * (nodes + 1)).ravel()
        kernel = pole * np.exp(-pole * (now - times)) * (halves * weights).ravel()
        sent = textbook_ofdm(bursts, times)
        np.testing.assert_allclose(
            found[:, index], 0.5j * (sent + 0.1 * sent.conj()) @ kernel, rtol=0, atol=2e-6
        )


def test_a_few_samples_of_wide_ofdm_far_into_a_burst():
    ofdm = Ofdm(subcarriers=4096, used=3276, cyclic_prefix=288, oversampling=1.3, ofdm_symbols=4)
    bursts, samples = draw(ofdm), range(17_090, 17_110)
    expected = textbook_ofdm(bursts, np.array(samples) - 0.4)
    np.testing.assert_allclose(bursts.at(samples, 0.4), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("period", [16, 16.5, 23.000001])
def test_a_sum_of_tones_with_any_period(period):
    amplitudes = np.random.default_rng(0).normal(size=(3, 22)).view(complex)
    tones = np.exp(2j * np.pi * np.outer(np.arange(-4, 7), np.arange(40)) / period)
    np.testing.assert_allclose(
        sum_of_tones(amplitudes, -4, period, 40), amplitudes @ tones, rtol=0, atol=1e-12
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_covariance_of_wide_ofdm_is_that_of_all_its_subcarriers(seed):
    random = np.random.default_rng(seed)
    ofdm = random_ofdm(random, 1024).replace(edges="ongoing")
    length = (ofdm.subcarriers + ofdm.cyclic_prefix) * ofdm.oversampling
    first = int(random.choice([100, length - 30]))
    samples = np.r_[first : first + 60, first : first + 60]
    delays = np.repeat([0, 0.37], 60)
    factor, (_, basis) = ofdm.covariance_factor(samples, delays), ofdm.basis(samples, delays)
    assert factor.shape[1] < basis.shape[1] / 2
    np.testing.assert_allclose(factor @ factor.conj().T, basis @ basis.conj().T, atol=1e-11)


def test_that_covariance_holds_deep_in_a_stop_band():
    ofdm = Ofdm(subcarriers=2048, used=1200, oversampling=4, ofdm_symbols=1)
    factor = ofdm.covariance_factor(np.arange(200, 213), np.zeros(13))
    twelfth_difference = np.poly(np.ones(12))
    gains = (2 * np.sin(np.pi * np.arange(1, 601) / 8192)) ** 24
    expected = gains.mean() / (1 - ofdm.taper / (4 * 2560))
    found = np.sum(np.abs(twelfth_difference @ factor) ** 2)
    assert expected < 1e-9 and found == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("edges", ["ongoing", "gated", "ramped", "converter"])
@pytest.mark.parametrize("kind", [SingleCarrier, Ofdm])
def test_bursts_of_many_lengths_each_end_where_they_should(kind, edges):
    """They share the tiles before their ends, which must not leak from a longer burst."""
    random = np.random.default_rng(5)
    for symbols in random.integers(90, 400, 12).tolist():
        bursts = draw(kind(symbols=symbols, oversampling=1.5, edges=edges))
        delays, factor = ((0.0, 7.4), (-40.5, 3.0))[symbols % 2], (1, 3)[symbols // 2 % 2]
        samples = range(-9, bursts.waveform.samples + 40)
        found = synthesise(*bursts.on_air, samples, Response(delays, (1, 0.5j)), 0, factor)

        expected = 0
        whole, phase = np.divmod(np.arange(len(samples) * factor), factor)
        for delay, gain in zip(delays, (1, 0.5j), strict=True):
            late = delay - phase / factor
            if edges == "converter":
                pulses = replace(CONVERTER, first=0, last=samples.stop - 41)
                indices, basis = pulses.basis(whole - 9, late)
                sent = bursts.samples[:, indices] @ basis.T
            else:
                indices, basis = bursts.waveform.basis(whole - 9, late)
                sent = bursts.coefficients(indices) @ basis.T
            if edges == "gated":
                sent *= (whole - 9 - late >= 0) & (whole - 9 - late <= samples.stop - 41)
            expected = expected + gain * sent
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11 if factor == 1 else 1e-5)


@pytest.mark.parametrize("factor", [1, 2])
@pytest.mark.parametrize("paths", [1, 2])
@pytest.mark.parametrize("kind", [SingleCarrier, Ofdm, Noise, Chirp, Tones])
def test_the_image_is_added_before_the_paths_gains(kind, paths, factor):
    bursts, image = draw(kind(symbols=100, oversampling=2)), 0.3 - 0.1j
    response = Response((2.25, 4.5)[:paths], (0.6 + 0.8j, -0.5j)[:paths])
    found = synthesise(*bursts.on_air, range(200), response, image, factor)

    times, expected = np.arange(200 * factor) / factor, 0
    for delay, gain in zip(response.delays, response.gains, strict=True):
        indices, basis = bursts.waveform.basis(np.zeros(len(times), int), delay - times)
        sent = bursts.coefficients(indices) @ basis.T
        expected = expected + gain * (sent + image * sent.conj())
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11 if factor == 1 else 1e-5)
