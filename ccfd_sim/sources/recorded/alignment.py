"""The whole-sample delay between a transmit recording and its echo."""

from collections.abc import Callable, Iterator

import numpy as np

from ccfd_sim.cancellers.estimation.correlation import SIGNIFICANT, correlation
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings import Recording
from ccfd_sim.sources.recorded.synchronisation.searching import differential

BLOCK = 2048
"""The samples over which a recording's power is averaged, to tell signal from silence."""
READ_SAMPLES = 128 * BLOCK
"""The samples that are read at once, which bounds the memory."""

_PROBE = 2**16  # samples that are correlated, for 48 dB of processing gain
_SHORT_PROBE = 2**12  # over which even a clock that is far off slips by few samples
_STRIDE = 2**19  # lags that are searched with one FFT
_MIN_COEFFICIENT = 0.4  # a squared correlation coefficient that unrelated signals seldom reach
_EQUAL_PEAK = 0.95  # a peak with this share of the highest one's power is a repeat of it


def activity(recording: Recording) -> Array:
    """Return the power of each block of `BLOCK` samples, without its DC."""
    powers = []
    for start in range(0, len(recording), READ_SAMPLES):
        samples = recording.read(start, start + READ_SAMPLES)
        for first in range(0, samples.size, BLOCK):
            # Subtracting a sample first makes a constant block exactly zero.
            block = samples[first : first + BLOCK] - samples[first]
            powers.append(energy(block - block.mean()) / block.size)
    if not any(powers):
        raise InputError(f"{recording.name}: it holds no signal, every sample being the same")
    return np.array(powers)


def find_delay(
    tx: Recording, rx: Recording, tx_power: Array, rx_power: Array, train: float, window: range
) -> int:
    """Return the strongest echo's lag in samples, which is positive if it is later in `rx`.

    The powers come from `activity`. Probes are taken from the first `train` of `tx`, and of
    the `window` of `rx`.
    """
    rx_start, rx_probe = _probe(rx, rx_power, train, window)
    tx_start, tx_probe = _probe(tx, tx_power, train, range(len(tx)))
    for lag in _matching_lags(rx_probe, rx_start, tx):
        return -lag
    # The receiver may have been recording for long before the transmit recording begins.
    for lag in _matching_lags(tx_probe, tx_start, rx):
        return lag
    mirrored = next(_matching_lags(rx_probe.conj(), rx_start, tx), None) is not None
    raise InputError(
        f"{rx.name}: no echo of {tx.name} at any delay; "
        + (
            "its conjugate has one, so exchange I and Q in one of the two"
            if mirrored
            else "check that they are of one transmission, at one sample rate and carrier frequency"
        )
    )


def rough_delays(
    tx: Recording, rx: Recording, tx_power: Array, rx_power: Array, train: float, window: range
) -> Iterator[int]:
    """Yield delays to try where a carrier or clock offset keeps `find_delay` from a match."""
    rx_start, rx_probe = _probe(rx, rx_power, train, window)
    tx_start, tx_probe = _probe(tx, tx_power, train, range(len(tx)))
    searches = (-1, rx_probe, rx_start, tx), (1, tx_probe, tx_start, rx)
    for length in (_PROBE, _SHORT_PROBE):
        for sign, probe, start, other in searches:
            products = differential(probe[:length])
            lags = _matching_lags(products - products.mean(), start, other, differential)
            if (lag := next(lags, None)) is not None:
                yield sign * lag


def _probe(recording: Recording, power: Array, train: float, window: range) -> tuple[int, Array]:
    """Return the start and the samples of the first strong segment in the training share."""
    stop = window.start + max(int(train * len(window)), min(len(window), BLOCK))
    power = power[window.start // BLOCK : -(-stop // BLOCK)]
    # The mean, not the peak: a click must not pass for the signal.
    start = BLOCK * (window.start // BLOCK + int(np.argmax(power >= power.mean() / 2)))
    start = max(min(start, stop - _PROBE), window.start)
    samples = recording.read(start, min(start + _PROBE, stop))
    return start, samples - samples.mean()


def _matching_lags(
    probe: Array, position: int, other: Recording, transform: Callable[[Array], Array] = np.asarray
) -> Iterator[int]:
    """Yield the lags from `position` at which the probe occurs in `other`, searching outwards."""
    starts = range(0, max(len(other) - probe.size, 1), _STRIDE)
    for start in sorted(starts, key=lambda start: abs(start + _STRIDE // 2 - position)):
        # Stretches overlap by two probes, so a match cut short in one is whole in the next.
        first = max(start - probe.size, 0)
        samples = transform(other.read(first, start + _STRIDE + probe.size))
        samples -= samples.mean()
        power = np.abs(correlation(probe, samples)) ** 2
        lags = np.arange(power.size) + first + 1 - probe.size - position
        peak, longer = power.max(), max(probe.size, samples.size)
        # A narrowband signal correlates at every lag, so it shows by its coefficient instead.
        coefficient = (
            peak * longer / min(probe.size, samples.size) / (energy(probe) * energy(samples) or 1)
        )
        if peak * longer > SIGNIFICANT * power.sum() or coefficient > _MIN_COEFFICIENT:
            # A waveform played in a loop matches once a period: take the nearest.
            padded = np.pad(power, 1)
            is_peak = power >= np.maximum(padded[:-2], padded[2:])
            peaks = lags[is_peak & (power > _EQUAL_PEAK * peak)]
            yield int(peaks[np.argmin(np.abs(peaks))])
