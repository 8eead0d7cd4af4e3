"""The signal chain: bursts pass the radio's impairments, in order, and the channel."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import fft

from ccfd_sim.core.arrays import Array
from ccfd_sim.radio.impairment import SAMPLED, Impairment, Position
from ccfd_sim.radio.paths import Paths
from ccfd_sim.radio.signal import Samples, Signal
from ccfd_sim.radio.transmission import Transmission
from ccfd_sim.waveforms.pulses import tapered_sinc
from ccfd_sim.waveforms.waveform import Bursts

RINGING = 170
"""The samples over which converter pulse, amplifier memory and receive filter spread an edge."""
_FILTER_REACH = 72


def apply_to_samples(
    stages: Iterable[Impairment], position: Position, values: Array, transmission: Transmission
) -> Array:
    """Pass samples of shape (bursts, antennas, samples) through the stages at one position."""
    signal = Samples(transmission, values)
    for stage in stages:
        if stage.position == position:
            signal = stage.apply(signal)
    return signal.values


def self_interference(
    radio: Any, bursts: Bursts, paths: Paths, frame: range, transmission: Transmission
) -> Array:
    """Return the bursts' echo at the ADC's input, of shape (bursts, rx antennas, frame)."""
    ppm = max((stage.ppm for stage in radio.stages if stage.position == "clock"), default=0.0)
    room = RINGING + math.ceil(abs(ppm / (1e6 + ppm)) * frame.stop)
    span = range(-room - math.ceil(radio.latest) - RINGING, frame.stop + room)
    signal = Signal(transmission, span, bursts.at)
    for stage in radio.stages:
        if stage.position not in SAMPLED:
            signal = stage.apply(signal)

    delays = [path.delay for path in paths]
    regrowths = _regrowth(signal, frame, delays, radio.receiver.filter)
    jitter = _phase_noise(signal, frame, delays)
    total = np.empty(0)
    for index, path in enumerate(paths):
        echo = signal.in_band(frame, path.delay, signal.skew)
        if signal.regrowth:
            echo += next(regrowths)
        echo *= path.gain * path.phasor(transmission.starts, frame) if path.doppler else path.gain
        if jitter is not None:
            # The phase barely moves within the amplifier's memory or the filter's main lobe,
            # and both pass a common phase unchanged, so it can be applied after them.
            echo *= np.exp(1j * jitter[:, index])
        total = total + echo if index else echo
    return total[:, None]


def _phase_noise(signal: Signal, frame: range, delays: list[float]) -> Array | None:
    if not signal.oscillator:
        return None
    sent = signal.transmission
    arrived = np.array(frame) * (1 - signal.skew)
    left = arrived - np.array(delays)[:, None]
    steps = sent.gaussian("phase", 1, left.size + arrived.size + 2)[:, 0]
    length = sent.waveform.samples
    return signal.oscillator.phases(steps, left, arrived, sent.phases, length, sent.sample_rate_hz)


def _regrowth(signal: Signal, samples: range, delays: list[float], filter: str) -> Iterator[Array]:
    """Yield the regrowth through each delay and the receive filter.

    The filter is flat to 0.9 of Nyquist and 100 dB down from Nyquist on. Its integral is taken
    on a grid so fine that no product up to order 15 folds into its pass band.
    """
    regrowth, skew = signal.regrowth, signal.skew
    assert regrowth
    if filter == "none":
        yield from (regrowth(samples, delay, skew) for delay in delays)
        return
    count = math.ceil((15 * signal.transmission.waveform.bandwidth + 1) / 2)
    steps = np.arange(count) / count
    lags = range(math.floor(min(delays)) - _FILTER_REACH, math.ceil(max(delays)) + _FILTER_REACH)
    wider = range(samples.start - lags[-1], samples.stop - lags[0])
    size = fft.next_fast_len(len(wider))
    grid = [fft.fft(regrowth(wider, step, skew), size) for step in steps]
    for delay in delays:
        time = np.array(lags) + steps[:, None] - delay
        taps = tapered_sinc(time, _FILTER_REACH, 11, 0.95) * (abs(time) < _FILTER_REACH) / count
        spectrum = sum(part * fft.fft(row, size) for part, row in zip(grid, taps, strict=True))
        yield fft.ifft(spectrum)[:, len(lags) - 1 : len(wider)]
