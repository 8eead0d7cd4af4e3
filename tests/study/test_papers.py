"""Our side of the reproduction, against the published numbers and independent derivations."""

import numpy as np
import pytest
from scipy.special import eval_hermite, factorial

from ccfd_sim.filters import magnitude_variation
from ccfd_sim.metrics.closed_form import closed_form
from ccfd_sim.papers.fft import computation as fft
from ccfd_sim.papers.fir_designs import computation as fir_designs
from ccfd_sim.papers.letter import computation as letter
from ccfd_sim.papers.spline import computation as spline
from ccfd_sim.study.scenario import Scenario


@pytest.mark.parametrize("name", fir_designs.entries())
def test_the_five_sample_table(name):
    entry = fir_designs.entries()[name]
    assert entry.outputs[: len(entry.published)] == pytest.approx(entry.published, abs=0.0006)


@pytest.mark.parametrize(
    ("taps", "edge", "criterion", "poor_criterion"),
    [(7, 0.14, 0.0030, 0.051), (10, 0.33, 0.0020, 0.019)],
)
def test_the_constant_magnitude_spline(taps, edge, criterion, poor_criterion):
    best, poor = spline.best(taps), spline.poor(taps)
    assert (round(best.edge, 2), best.power) == (edge, 2)
    assert magnitude_variation(best) < 0.01 < magnitude_variation(poor)
    assert spline.criterion(best) == pytest.approx(criterion, abs=5e-5)
    assert spline.criterion(poor) == pytest.approx(poor_criterion, abs=5e-4)


def test_the_hermite_signal():
    t = (np.arange(64) - 32.5) * np.sqrt(2 * np.pi / 64)
    expected = sum(
        eval_hermite(p, t) * np.exp(-(t**2) / 2) / np.sqrt(2.0**p * factorial(p) * np.sqrt(np.pi))
        for p in (5, 12)
    )
    assert fft.hermite_signal(0.5) == pytest.approx(expected, abs=1e-12)


def test_the_fft_papers_errors():
    signal = {name: errors[fft.HALF] for name, errors in fft.signal_errors().items()}
    assert signal["FFT"] < 1e-12
    assert (signal["cosine"], signal["Hamming"]) == pytest.approx((4.6e-6, 2.9e-4), rel=0.02)
    band = {name: errors[fft.HALF] for name, errors in fft.response_errors(0.97).items()}
    assert [round(band[name], 2) for name in ("FFT", "cosine", "Hamming")] == [0.92, 0.63, 1.22]


def test_textbook_window_lobes():
    lobes = fft.lobes()
    assert lobes["cosine"] == pytest.approx((1.5, 10 ** (-23 / 20)), rel=0.01)
    assert lobes["Hamming"] == pytest.approx((2, 10 ** (-42.7 / 20)), rel=0.01)


@pytest.mark.parametrize("lead", [0, 2])
def test_the_letters_residuals_are_the_simulators(lead):
    waveform, lagrange = letter.burst(**letter.ASSUMED), {"kind": "lagrange", "order": 11}
    scenario = Scenario(
        waveform=waveform,
        channel={"paths": [{"delay": 5.5, "attenuation_db": 40}]},
        metric={"lead": lead},
        canceller=[
            {"name": "conventional", "filter": lagrange},
            {"name": "corrected", "filter": lagrange, "head": lagrange},
        ],
    )
    expected = [closed_form(scenario, canceller).exact_db for canceller in scenario.canceller]
    assert letter.residuals(waveform, "Lagrange", lead=lead)[:2] == pytest.approx(
        expected, abs=1e-6
    )


def test_the_assumed_pulse_is_the_nearest_of_a_wide_spread():
    gains = letter.gains(lead=0)["Lagrange"]
    assumed = letter.residuals(letter.burst(**letter.ASSUMED), "Lagrange").gain
    assert gains[np.argmin(np.abs(gains - 7.3))] == assumed == pytest.approx(6.5, abs=0.05)
    assert (len(gains), round(gains.min()), round(gains.max())) == (64, -6, 41)
