"""The designs with a closed form, against that form written out plainly."""

from fractions import Fraction
from math import prod

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, special

from ccfd_sim.filters import Lagrange, Sinc, Spline, WindowedSinc


@pytest.mark.parametrize("delay", [5.4, 0.0, -3.25, 6.0, 40.5])
def test_sinc(delay):
    assert_allclose(Sinc(order=11).taps(delay), np.sinc(np.arange(12) - delay), atol=1e-15)


@pytest.mark.parametrize(("order", "delay"), [(11, 5.4), (11, 16.4), (8, -2.5), (255, 127.25)])
def test_lagrange_against_exact_fractions(order, delay):
    nodes, exact = range(order + 1), Fraction(delay)
    expected = [float(prod((exact - k) / (n - k) for k in nodes if k != n)) for n in nodes]
    assert_allclose(Lagrange(order=order).taps(delay), expected, rtol=1e-13)


def test_lagrange_says_when_it_overflows():
    with pytest.raises(ValueError, match="no finite taps at a delay of 5000"):
        Lagrange(order=511).taps([255.5, 5000])


def cosines(*weights):
    return lambda u: sum(a * np.cos(np.pi * k * u) for k, a in enumerate(weights))


@pytest.mark.parametrize(
    ("window", "shape"),
    [
        ("hann", cosines(0.5, 0.5)),
        ("hamming", cosines(0.54, 0.46)),
        ("blackman", cosines(0.42, 0.5, 0.08)),
        (["general_cosine", [0.6, 0.4]], cosines(0.6, 0.4)),
        ("cosine", lambda u: np.cos(np.pi * u / 2)),
        ("bartlett", lambda u: 1 - np.abs(u)),
        (["kaiser", 8], lambda u: special.i0(8 * np.sqrt(1 - u**2)) / special.i0(8)),
        (["gaussian", 3], lambda u: np.exp(-0.5 * (6 * u / 3) ** 2)),
        (["general_gaussian", 1.5, 3], lambda u: np.exp(-0.5 * np.abs(6 * u / 3) ** 3)),
        (["exponential", None, 3], lambda u: np.exp(-np.abs(6 * u) / 3)),
    ],
)
def test_a_shifted_window_is_centred_on_the_delay(window, shape):
    t = np.arange(12) - 5.3
    taps = WindowedSinc(order=11, window=window).taps(5.3)
    assert_allclose(taps, shape(t / 6) * np.sinc(t), atol=1e-13)


@pytest.mark.parametrize("order", [20, 21])
def test_a_shifted_chebyshev_window_keeps_its_sidelobes(order):
    design = WindowedSinc(order=order, window=("chebwin", 60))
    delay = order / 2 + 0.3
    t = np.arange(order + 1) - delay
    window = design.taps(delay) / np.sinc(t)
    # On the DFT's bins it is SciPy's window, delayed by 0.3 samples.
    spectrum = np.fft.rfft(signal.windows.chebwin(order + 1, 60))
    spectrum *= np.exp(-2j * np.pi * 0.3 * np.fft.rfftfreq(order + 1))
    assert_allclose(np.fft.rfft(window) / window.sum(), spectrum / spectrum[0], atol=1e-12)


@pytest.mark.parametrize("window", ["hann", ("tukey", 0.3), ("dpss", 3), ("taylor", 4, 30)])
@pytest.mark.parametrize("placement", ["symmetric", "periodic"])
def test_a_fixed_window_is_scipys(window, placement):
    taps = WindowedSinc(order=21, window=window, placement=placement).taps(10.25)
    taper = signal.get_window(window, 22, fftbins=placement == "periodic")
    assert_allclose(taps, taper * np.sinc(np.arange(22) - 10.25), atol=1e-15)


@pytest.mark.parametrize(
    ("window", "message"),
    [
        ("hanning", 'did you mean "hann"'),
        ("kaiser", "Parameters follow the name"),
        (["kaiser", "wide"], "cannot make the window"),
        (["kaiser", 900], "not finite"),
        (["gaussian", 0], "not finite"),
        ("hann_periodic", "set placement"),
        (["taylor", 10**9], "within ±1000"),
        (["fft", 3], "cannot make the window"),
        ([], "unknown window"),
        ([3, 4], "unknown window"),
    ],
)
def test_a_bad_window_is_refused_at_once(window, message):
    with pytest.raises(ValueError, match=message):
        WindowedSinc(order=0, window=window)


def test_a_first_degree_spline_has_a_straight_transition():
    taps = Spline(order=400, passband=0.4, stopband=0.8, degree=1).taps(200.3)
    _, response = signal.freqz(taps, worN=np.pi * np.array([0.2, 0.5, 0.6, 0.7, 0.9]))
    assert_allclose(np.abs(response), [1, 0.75, 0.5, 0.25, 0], atol=1e-3)


@pytest.mark.parametrize("taps", range(3, 25))
def test_the_default_spline_follows_the_papers_rule(taps):
    half = (taps - 1) // 2
    edge = min(p for k in range(20) if (p := 2 * k / (half + 0.5) - 1) > 0)
    design = Spline(order=taps - 1)
    assert design.edge == pytest.approx(edge)
    assert design.power == int(half / 2 + 0.5)


@pytest.mark.parametrize("keys", [{"stopband": 0.9}, {"passband": 0.6, "stopband": 0.5}])
def test_spline_edges_must_fit(keys):
    with pytest.raises(ValueError, match="passband"):
        Spline(order=7, **keys)
