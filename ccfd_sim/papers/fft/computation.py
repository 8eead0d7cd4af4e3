"""Delay by FFT, against the sinc under three other windows."""

import math

import numpy as np
from numpy.polynomial import hermite

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters import Fft, Response, WindowedSinc
from ccfd_sim.filters.designs.windows import Window, shifted

LENGTH = 64
FRACTIONS = np.linspace(0, 1, 21)
HALF = len(FRACTIONS) // 2
BANDWIDTHS = (0.95, 0.97, 0.98)
PUBLISHED_WINS_FROM = 0.97
GAUSSIAN_WIDTH = 1.6


def windows(length: int) -> dict[str, Window]:
    """Return the four windows that the paper compares, for a filter of `length` taps."""
    gaussian = ("gaussian", (length - 1) / 2 / GAUSSIAN_WIDTH)
    return {"FFT": "fft", "Gaussian": gaussian, "cosine": "cosine", "Hamming": "hamming"}


def responses(length: int, fraction: float) -> dict[str, Response]:
    """Return each window's filter of `length` taps, for a delay of length/2 + `fraction`."""
    return {
        name: Response.of(WindowedSinc(order=length - 1, window=window), length / 2 + fraction)
        for name, window in windows(length).items()
    }


def bin_phases() -> dict[str, Array]:
    """Figure 1: the phase given to each of 8 bins for a delay of 0.2."""
    kernel = Fft().apply(np.eye(8)[0], 0.2, range(8))
    return {
        "one ramp over all bins": -2 * np.pi * 0.2 * np.arange(8) / 8,
        "conjugate symmetric": np.angle(np.fft.fft(kernel)),
    }


def closed_form_difference() -> float:
    """Return the largest gap between the closed-form taps and the FFT's impulse response."""
    impulse = np.eye(LENGTH)[0]
    return max(
        np.abs(Fft().apply(impulse, r.delay, range(LENGTH)) - r.taps).max()
        for r in (responses(LENGTH, fraction)["FFT"] for fraction in FRACTIONS.tolist())
    )


def hermite_signal(delay: float = 0.0) -> Array:
    """Φ₅ + Φ₁₂, sampled at steps of √(2π/n) about the middle of the burst."""
    time = (np.arange(LENGTH) - LENGTH / 2 - delay) * math.sqrt(2 * math.pi / LENGTH)
    series = [(p in (5, 12)) / math.sqrt(2**p * math.factorial(p)) for p in range(13)]
    return hermite.hermval(time, series) * np.exp(-(time**2) / 2) / math.pi**0.25


def signal_errors() -> dict[str, Array]:
    """Figure 3: the RMS difference from the truly delayed signal, at each of `FRACTIONS`."""
    # Row n is the signal turned n places, less the half burst that every filter adds.
    turned = np.array([np.roll(hermite_signal(), n - LENGTH // 2) for n in range(LENGTH)])
    errors = [
        [
            np.sqrt(np.mean((r.taps @ turned - hermite_signal(d)) ** 2))
            for r in responses(LENGTH, d).values()
        ]
        for d in FRACTIONS.tolist()
    ]
    return dict(zip(windows(LENGTH), np.transpose(errors), strict=True))


def response_errors(bandwidth: float) -> dict[str, Array]:
    """Figure 4: the RMS error of the response in percent, at each of `FRACTIONS`."""
    errors = [
        [100 * response.rms_error(bandwidth) for response in responses(LENGTH, d).values()]
        for d in FRACTIONS.tolist()
    ]
    return dict(zip(windows(LENGTH), np.transpose(errors), strict=True))


def window_spectra(frequency: Array) -> dict[str, Array]:
    """Figure 5: the magnitude of each window of 128 points, relative to that at zero."""
    tapers = {name: shifted(w, 128, np.arange(128) - 63.5) for name, w in windows(128).items()}
    return {name: np.abs(Response(w / w.sum()).at(frequency)) for name, w in tapers.items()}


def lobes() -> dict[str, tuple[float, float]]:
    """Each window's first null, in bins, and the magnitude of its highest sidelobe."""
    bins, found = np.linspace(0, 16, 1601), {}
    for name, spectrum in window_spectra(bins / 64).items():
        null = np.argmax(np.diff(spectrum) > 0)
        found[name] = (float(bins[null]), float(spectrum[null:].max()))
    return found
