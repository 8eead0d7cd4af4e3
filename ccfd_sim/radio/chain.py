"""The signal chain: one ordered list of stages, from the symbols to the ADC's input."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.fft_length import fast_length
from ccfd_sim.radio.exact_signal import Component
from ccfd_sim.radio.impairment import Impairment, Position
from ccfd_sim.radio.oversampled import ANTI_ALIAS_REACH, TimeGrid
from ccfd_sim.radio.radio import Radio
from ccfd_sim.radio.signal import Samples, Signal
from ccfd_sim.radio.transmission import Transmission
from ccfd_sim.waveforms.filtering import Filtering
from ccfd_sim.waveforms.waveform import Bursts, Waveform

Stage = Callable[[Signal], Signal]

_HIGHEST_ORDER = 15  # of a product that must not fold into the sampled band
_GRID_FACTORS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32)  # for which the FFT is quick
_UNRESOLVED_SHARE = 0.03  # of the noise that the receive filter passes, which is 0.13 dB


def chain(radio: Radio, transmission: Transmission) -> list[Stage]:
    """Return the stages that a burst passes in continuous time, in their physical order."""

    def at(*positions: Position) -> list[Stage]:
        return [stage for stage in radio.stages if stage.position in positions]

    return [
        *at("dac"),
        partial(Signal.filtered, filtering=radio.tx_filtering),
        *at("modulator", "upconverter", "transmitter"),
        partial(Signal.through_channel, paths=transmission.paths, rx_antennas=radio.rx_antennas),
        *at("receiver", "downconverter", "demodulator"),
        partial(Signal.filtered, filtering=radio.rx_filtering),
        *([Signal.anti_aliased] if radio.has_ideal_filter else []),
        *at("clock"),
    ]


def self_interference(
    radio: Radio, bursts: Sequence[Bursts], frame: range, transmission: Transmission
) -> Array:
    """Return the echo at the ADC's input, as (bursts, rx antennas, frame).

    `bursts` holds what each transmit antenna sends.
    """
    components = tuple(Component(*sent.on_air, antenna) for antenna, sent in enumerate(bursts))
    grid = time_grid(radio, transmission.waveform, frame)
    signal = Signal(transmission, grid, len(bursts), components)
    for stage in chain(radio, transmission):
        signal = stage(signal)
    echo = signal.at(frame)
    if signal.on_grid and not np.isfinite(echo.view(float)).all():
        raise InputError(
            "the radio's distortion overflows: its levels are far from those of any hardware. "
            "Check transmitter.power_dbm against the channel's loss, transmitter.amplifier, "
            "receiver.iip3_dbm, receiver.iip2_dbm and any [[impairment]]"
        )
    return echo


def apply_to_samples(
    stages: Iterable[Impairment], position: Position, values: Array, transmission: Transmission
) -> Array:
    """Pass samples of shape (bursts, antennas, samples) through the stages at one position."""
    signal = Samples(transmission, values)
    for stage in stages:
        if stage.position == position:
            signal = stage(signal)
    return signal.values


def time_grid(radio: Radio, waveform: Waveform, frame: range) -> TimeGrid:
    """Return a grid that holds all that was sent and is heard in `frame`, with its margins."""
    margin = ANTI_ALIAS_REACH + sum(
        stage.reach(frame.stop, radio.waveform) for stage in radio.stages
    )
    start, stop = min(frame.start, 0) - margin, frame.stop + margin
    if waveform.edges == "ongoing":  # the echo also carries what was sent before the frame
        start -= math.ceil(radio.memory)
    else:  # the burst's whole echo must fit, or its end would wrap around
        stop = max(stop, waveform.samples + math.ceil(radio.memory) + margin)
    # The phase noise needs a real FFT, which is quick at fewer lengths than a complex one.
    span = range(start, start + fast_length(stop - start, real=True))
    return TimeGrid(span, grid_factor(radio.waveform.occupied_band, radio.rx_filtering))


def grid_factor(bandwidth: float, rx_filtering: Filtering) -> int:
    """Return the number of grid points in a sample.

    No product of the signal up to order 15 may fold into the sampled band, and the grid must hold
    nearly all of the wide-band noise that a gentle receive filter lets through.
    """
    least = (_HIGHEST_ORDER * bandwidth + 1) / 2
    if rx_filtering.poles:
        frequency = np.linspace(0, _GRID_FACTORS[-1] / 2, 2048)
        passed = np.cumsum(np.abs(rx_filtering.response(frequency)) ** 2)
        edge = frequency[np.searchsorted(passed, (1 - _UNRESOLVED_SHARE) * passed[-1])]
        least = max(least, 2 * edge + bandwidth)
    return next((factor for factor in _GRID_FACTORS if factor >= least), _GRID_FACTORS[-1])
