"""Fitting a measured frequency response with taps on a grid of delays.

The model is H(f) = Σ gₖ·e^(−j2πfτₖ) over the whole sampled band, on the measurement's own points.
Frequencies are in cycles per sample from the carrier, and delays are in samples.
"""

import math
from typing import NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy, row_energy
from ccfd_sim.radio.paths import on_binary_grid

TAP_SPACING = 2 / 3
"""Closer than a sample, so that the band's edges are fitted as well as its middle."""

_MAX_TAPS = 256
_MAX_POINTS = 1024  # four for each tap; a denser sweep is thinned
_PRECURSORS = (0, 3, 6, 12)  # taps ahead of the first arrival, which cost whole samples of latency
# Relative to the number of points. Without a ridge, neighbouring taps grow large and cancel.
_RIDGES = (1e-2, 1e-4, 1e-6, 1e-9)
# The taps' summed power over the response's. More would be a false peak outside the band, which
# the edges of a burst and an amplifier's distortion would excite.
_MOST_TAP_POWER = 2.0
_AS_GOOD = 1.1  # a shorter grid is preferred if its error is within this factor, 0.4 dB
_DEEP_ENOUGH = 1e-9  # no analyser is good to −90 dB, so no taps are spent on going deeper
_FOLDS, _ENOUGH_HELD_OUT = 5, 64  # every fifth point is held out in turn, until so many were
_ARRIVAL_SHARE = 1e-3  # a peak of the delay profile counts as an arrival from −30 dB
_ABOVE_NOISE = 30  # times the profile's median, which noise alone exceeds once in 10⁹ delays
_PROFILE_STEPS = 32  # per sample


class TapFit(NamedTuple):
    """The delays and complex gains of the taps that stand for a measured response."""

    delays: Array
    gains: Array
    arrival: float
    """The delay of the first echo. Taps before it only serve to interpolate."""
    error: float
    """The mean squared error at points that took no part in the fit or in its choice."""

    def response(self, frequency: Array) -> Array:
        return _tones(frequency, self.delays) @ self.gains


def fit_taps(frequency: Array, response: Array) -> TapFit:
    """Fit a response that is given at rising frequencies, and find how well that predicts it."""
    step = math.ceil(len(frequency) / _MAX_POINTS)
    frequency, response = frequency[::step], response[::step]
    arrival = float(on_binary_grid(first_arrival(frequency, response)))
    errors: list[float] = []
    for fold in range(_FOLDS):
        held_out = np.zeros(len(frequency), bool)
        held_out[1 + fold : -1 : _FOLDS] = True  # the two ends stay, so nothing is extrapolated
        delays, gains = _best_taps(frequency[~held_out], response[~held_out], arrival)
        predicted = _tones(frequency[held_out], delays) @ gains
        errors.extend(np.abs(predicted - response[held_out]) ** 2)
        if len(errors) >= _ENOUGH_HELD_OUT:
            break
    return TapFit(*_best_taps(frequency, response, arrival), arrival, float(np.mean(errors)))


def delay_profile(frequency: Array, response: Array) -> tuple[Array, Array]:
    """Return delays, and the power gain at each: the inverse transform under a Blackman window.

    A sweep tells delays apart only modulo the inverse of its step. A quarter of that range is taken
    to be negative, as a calibration plane that was moved too far makes it.
    """
    even, step = np.linspace(frequency[0], frequency[-1], len(frequency), retstep=True)
    window = np.blackman(len(even) + 2)[1:-1]
    size = _PROFILE_STEPS * len(even)
    impulse = np.fft.ifft(window * np.interp(even, frequency, response), size) * size / window.sum()
    early = size // 4
    return (np.arange(size) - early) / (size * step), np.roll(np.abs(impulse) ** 2, early)


def first_arrival(frequency: Array, response: Array) -> float:
    """Return the delay of the first clear peak of the delay profile."""
    delays, power = delay_profile(frequency, response)
    clear = max(_ARRIVAL_SHARE * power.max(), _ABOVE_NOISE * float(np.median(power)))
    is_peak = (power >= np.roll(power, 1)) & (power >= np.roll(power, -1))
    # No echo comes long before time zero. A peak there is a late one that has wrapped around.
    plausible = delays > -1
    found = np.flatnonzero(is_peak & plausible & (power >= clear))
    first = int(found.min(initial=power.argmax()))
    before, peak, after = power.take([first - 1, first, first + 1], mode="wrap")
    between = 0.5 * (before - after) / ((before - 2 * peak + after) or 1.0)  # a parabola's vertex
    return round(float(delays[first] + between * (delays[1] - delays[0])), 4)


class _Candidate(NamedTuple):
    error: float
    delays: Array
    gains: Array


def _best_taps(frequency: Array, response: Array, arrival: float) -> tuple[Array, Array]:
    """Choose the grid's start, its length and the ridge by leave-one-out cross-validation."""
    power = energy(response) / len(response)
    candidates = []
    for precursors in _PRECURSORS:
        most = min(_MAX_TAPS, precursors + len(frequency))
        delays = arrival + on_binary_grid(TAP_SPACING * (np.arange(most) - precursors))
        tones = _tones(frequency, delays)
        for ridge in _RIDGES:
            errors, gains = _nested_fits(tones, response, ridge)
            modest = row_energy(gains) <= _MOST_TAP_POWER * power
            candidates += [
                _Candidate(errors[last], delays[: last + 1], gains[last, : last + 1])
                for last in range(precursors, most)
                if modest[last]
            ]
    allowed = max(_AS_GOOD * min(fit.error for fit in candidates), _DEEP_ENOUGH * power)
    good = [fit for fit in candidates if fit.error <= allowed]
    best = min(good, key=lambda fit: (len(fit.delays), fit.error))
    return best.delays, best.gains.copy()


def _nested_fits(tones: Array, response: Array, ridge: float) -> tuple[Array, Array]:
    """Fit by ridge regression with the first 1, 2, ... columns of `tones`, from one QR.

    Return each fit's leave-one-out error, and a row of its gains.
    """
    points, taps = tones.shape
    root = math.sqrt(ridge * points)
    stacked = np.linalg.qr(np.vstack([tones, root * np.eye(taps)]))[0]
    basis, inverse_triangle = stacked[:points], stacked[points:] / root
    projected = response @ basis.conj()
    residuals = response[:, None] - np.cumsum(basis * projected, axis=1)
    leverages = np.cumsum(np.abs(basis) ** 2, axis=1)
    left_out = np.abs(residuals / np.maximum(1 - leverages, 1e-15)) ** 2
    return left_out[1:-1].mean(axis=0), np.cumsum(inverse_triangle * projected, axis=1).T


def _tones(frequency: Array, delays: Array) -> Array:
    return np.exp(-2j * np.pi * np.outer(frequency, delays))
