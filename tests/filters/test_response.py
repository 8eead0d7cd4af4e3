import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from ccfd_sim.filters import Fft, Lagrange, Response, Sinc, Thiran, magnitude_variation

FREQUENCY = np.linspace(-0.95, 0.95, 39)


def test_the_response_and_its_error():
    taps = Lagrange(order=11).taps(5.4)
    _, expected = signal.freqz(taps, worN=np.pi * FREQUENCY)
    response = Response.of(Lagrange(order=11), 5.4)
    assert_allclose(response.at(FREQUENCY), expected, atol=1e-14)
    ideal = np.exp(-5.4j * np.pi * FREQUENCY)
    assert_allclose(response.error(FREQUENCY), expected - ideal, atol=1e-14)


def test_the_group_delay_of_complex_taps():
    assert_allclose(Response([1, 0.5j]).group_delay([0.5, -0.5]), [1 / 3, -1])


def test_a_delay_has_no_value_at_a_zero():
    response = Response([0.5, 0.5], 0.5)
    assert np.isnan([response.group_delay(1), response.phase_delay(1)]).all()


def test_phase_delay_is_unwrapped_however_few_frequencies_are_asked_for():
    assert_allclose(Response(np.eye(41)[37]).phase_delay([0.9, 0, -0.4]), 37)
    lopsided = Response([0.75, 0.25])
    assert lopsided.phase_delay(0.5) == pytest.approx(np.arctan(1 / 3) / (np.pi / 2))


def test_an_all_pass_response():
    design = Thiran(order=4)
    response = Response.of(design, 10.3)
    _, expected = signal.freqz(*design.coefficients(10.3), worN=np.pi * FREQUENCY)
    assert_allclose(response.at(FREQUENCY), expected, atol=1e-13)
    assert response.delay == pytest.approx(4.3)
    assert response.noise_gain == pytest.approx(1)
    assert magnitude_variation(design) < 1e-13


@pytest.mark.parametrize("length", [16, 17])
def test_a_delay_by_fft_is_exact_on_its_bins(length):
    response = Response.of(Fft(), 2.3, length)
    assert_allclose(response.error(2 * np.arange(8) / length), 0, atol=1e-13)
    assert abs(response.delay - (length - 1) / 2) <= 0.5


@pytest.mark.parametrize(
    ("order", "delay", "bandwidth"), [(3, 1.4, 0.25), (300, 20.5, 1), (5, 900.2, 0.7)]
)
def test_rms_error_against_the_covariance_form(order, delay, bandwidth):
    taps, n = Sinc(order=order).taps(delay), np.arange(order + 1)
    power = taps @ np.sinc(bandwidth * (n - n[:, None])) @ taps
    power += 1 - 2 * taps @ np.sinc(bandwidth * (n - delay))
    assert Response(taps, delay).rms_error(bandwidth) ** 2 == pytest.approx(power, rel=1e-9)


def test_the_figures_of_linear_interpolation():
    # Half-way between two samples its magnitude is cos(ω/2), and its phase is exact.
    response = Response.of(Lagrange(order=1), 0.5)
    assert response.noise_gain == 0.5
    assert response.peak_error(0.5) == pytest.approx(1 - np.sqrt(0.5))
    assert response.usable_bandwidth(-40) == pytest.approx(2 * np.arccos(0.99) / np.pi, abs=1e-6)
    assert magnitude_variation(Lagrange(order=1), 0.5) == pytest.approx(1 - np.sqrt(0.5))


def test_usable_bandwidth_at_its_extremes():
    assert Response([0.9]).usable_bandwidth(-40) == 0
    assert Response([0, 1], 1).usable_bandwidth(-200) == 1


def test_a_truncated_filter_keeps_its_first_taps_and_its_aim():
    truncated = Response([1, 2, 3, 4], 1.5).truncated(1)
    assert (truncated.taps.tolist(), truncated.delay) == ([1, 2], 1.5)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Response([]),
        lambda: Response([[1.0]]),
        lambda: Response([np.nan]),
        lambda: Response([1], np.inf),
        lambda: Response([1]).rms_error(0),
        lambda: Response([1]).peak_error(np.nan),
        lambda: Response([1]).usable_bandwidth(np.nan),
        lambda: Response([1]).truncated(-1),
        lambda: Response.of("lagrange", 1),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(ValueError, match=r"must|expected"):
        call()
