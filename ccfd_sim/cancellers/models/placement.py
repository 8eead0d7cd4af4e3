"""Where a model's taps catch the most of a channel's energy."""

import math
from abc import abstractmethod
from functools import lru_cache

import numpy as np
from pydantic import Field

from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.models.model import Model
from ccfd_sim.cancellers.models.terms import Term
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.clock import Timed
from ccfd_sim.radio.channels.channel import MAX_DELAY
from ccfd_sim.radio.paths import Paths, by_antenna_pair
from ccfd_sim.waveforms.statistics import power_gain

_RIDGE = 1e-10  # keeps the nearly dependent taps solvable
# Residuals below −60 dB count as equal. An uncorrected head loses far more than that when the taps
# move off the strongest path to catch so faint a one.
_FLOOR = 1e-6
_DISTORTION = 1e-3  # an amplifier's usual distortion, relative to its output
_WIDEST_BAND = 0.9  # of Nyquist: where the low-pass behind the nonlinear terms ends
# Taps that lie off the strongest path reach it with large weights, which a burst's head excites. So
# they move off it only to gain 6 dB, and they stay midway between the paths if that is within 3 dB.
_WORTH_MOVING = 4.0
_NEARLY_AS_GOOD = 2.0
_MAX_ANCHORS = 8  # the strongest paths, one of which the best taps must cover


class PlacedModel(Model, Timed):
    """A model with one run of taps, which can lie anywhere."""

    delay: float | None = Field(None, ge=-MAX_DELAY, le=MAX_DELAY)
    """Centre the taps on the whole sample nearest this delay, which on a recording counts from the
    strongest echo. If left out, they go where the channel's energy is."""
    delay_s: float | None = Field(None, ge=-1, le=1)
    """The same in seconds."""

    @property
    @abstractmethod
    def placed_terms(self) -> tuple[Term, ...]:
        """The terms whose taps should cover the channel, the linear one first."""

    def centre(self, context: Context) -> int:
        """Return the whole delay on which the taps are centred."""
        return context.centre if self.delay is None else math.floor(self.delay + 0.5)


@lru_cache(maxsize=64)
def best_centre(
    terms: tuple[Term, ...], states: tuple[Paths, ...], filter_delay: float, bandwidth: float
) -> int:
    """Return the whole delay on which to centre the linear taps and the lowest nonlinear ones.

    Centres are judged by the least-squares residual on a flat spectrum, over the channel's states.
    """
    delays = [path.delay + filter_delay for paths in states for path in paths]
    midway = math.floor((min(delays) + max(delays) + 1) / 2)
    if min(delays) == max(delays):
        return midway
    channels = [
        (np.array([p.delay + filter_delay for p in paths]), np.array([p.gain for p in paths]))
        for state in states
        for paths in by_antenna_pair(state).values()
    ]
    runs = [(_lags(terms[0]), bandwidth, 1.0)]
    if nonlinear := [term for term in terms if term.order > 1]:
        runs.append((_lags(nonlinear[0]), min(3 * bandwidth, _WIDEST_BAND), _DISTORTION))
    taps = len(terms[0].lags)
    anchors = _anchors(channels)
    centres = np.add.outer(anchors, np.arange(-(taps // 2), taps // 2 + 1)).ravel()
    between = (centres >= math.floor(min(delays))) & (centres <= math.ceil(max(delays)))
    centres = np.union1d(centres[between], [midway])
    residuals = np.zeros(len(centres))
    for lags, band, weight in runs:
        residuals += weight * sum(_residuals(lags, band, centres, *own) for own in channels)
    return _choice(dict(zip(centres.tolist(), residuals, strict=True)), anchors[0], midway, taps)


def _choice(residuals: dict[int, float], strongest: int, midway: int, taps: int) -> int:
    """Return the good centre that is nearest the strongest path, or `midway` if that will do."""
    least = abs(min(residuals.values()))
    good = [centre for centre, residual in residuals.items() if residual <= _WORTH_MOVING * least]
    nearest = min(good, key=lambda centre: abs(centre - strongest))
    near_enough = abs(midway - strongest) <= taps / 4 or nearest != strongest
    as_good = residuals[midway] <= _NEARLY_AS_GOOD * residuals[nearest]
    return midway if near_enough and as_good else nearest


def _lags(term: Term) -> Array:
    """Return the term's lags in samples."""
    return np.array(term.lags) / term.oversampling


def _anchors(channels: list[tuple[Array, Array]]) -> list[int]:
    """Return the whole delays nearest the strongest paths, the strongest first."""
    delays, gains = map(np.concatenate, zip(*channels, strict=True))
    strongest = np.argsort(-np.abs(gains), kind="stable")[:_MAX_ANCHORS]
    return [math.floor(delay + 0.5) for delay in delays[strongest]]


@lru_cache(maxsize=2)
def _whitening(lags: tuple[float, ...], band: float) -> Array:
    """Return the matrix that makes these taps uncorrelated. All pairs of antennas share it."""
    values, vectors = np.linalg.eigh(np.sinc(band * np.subtract.outer(lags, lags)))
    return vectors / np.sqrt(np.maximum(values, 0) + _RIDGE)


def _residuals(lags: Array, band: float, centres: Array, delays: Array, gains: Array) -> Array:
    """Return the power that taps at `lags` from each centre leave of some paths."""
    whitening = _whitening(tuple(lags), band)
    times = np.add.outer(centres, lags)
    correlation = sum(g * np.sinc(band * (times - d)) for d, g in zip(delays, gains, strict=True))
    caught = (np.abs(correlation @ whitening) ** 2).sum(axis=1)
    return (1 + _FLOOR) * power_gain(band, delays.tolist(), gains.tolist()) - caught
