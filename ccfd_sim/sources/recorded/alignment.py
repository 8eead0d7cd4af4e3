"""The whole-sample delay between a transmit recording and its echo."""

from collections.abc import Iterator

import numpy as np

from ccfd_sim.cancellers.estimation.correlation import SIGNIFICANT, correlation
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings import Recording

BLOCK = 2048
_PROBE = 2**16
_STRIDE = 2**19


def activity(recording: Recording) -> Array:
    """The power, DC aside, of each `BLOCK` samples."""
    powers = []
    for start in range(0, len(recording), 128 * BLOCK):
        samples = recording.read(start, start + 128 * BLOCK)
        for first in range(0, samples.size, BLOCK):
            block = samples[first : first + BLOCK] - samples[first]
            powers.append(energy(block - block.mean()) / block.size)
    if not any(powers):
        raise InputError(f"{recording.name}: it holds no signal, every sample being the same")
    return np.array(powers)


def find_delay(tx: Recording, rx: Recording, tx_power: Array, rx_power: Array, train: float) -> int:
    """The lag of the strongest echo, positive if it is later in `rx`; powers are `activity`'s."""
    rx_start, rx_probe = _probe(rx, rx_power, train)
    tx_start, tx_probe = _probe(tx, tx_power, train)
    for lag in _matches(rx_probe, rx_start, tx):
        return -lag
    # The receiver may have been recording for long before the transmit recording begins.
    for lag in _matches(tx_probe, tx_start, rx):
        return lag
    mirrored = next(_matches(rx_probe.conj(), rx_start, tx), None) is not None
    raise InputError(
        f"{rx.name}: no echo of {tx.name} at any delay; "
        + (
            "its conjugate has one, so exchange I and Q in one of the two"
            if mirrored
            else "check that they are of one transmission, at one sample rate and carrier frequency"
        )
    )


def _probe(recording: Recording, power: Array, train: float) -> tuple[int, Array]:
    """The first strong stretch that lies in the recording's training share, and its start."""
    stop = max(int(train * len(recording)), min(len(recording), BLOCK))
    power = power[: -(-stop // BLOCK)]
    # The mean, not the peak: a click must not pass for the signal.
    start = BLOCK * int(np.argmax(power >= power.mean() / 2))
    start = max(min(start, stop - _PROBE), 0)
    samples = recording.read(start, min(start + _PROBE, stop))
    return start, samples - samples.mean()


def _matches(probe: Array, position: int, other: Recording) -> Iterator[int]:
    """How much later than `position` the probe stands in `other`, searching outwards from there."""
    starts = range(0, max(len(other) - probe.size, 1), _STRIDE)
    for start in sorted(starts, key=lambda start: abs(start + _STRIDE // 2 - position)):
        # Stretches overlap by two probes, so a match cut short in one is whole in the next.
        first = max(start - probe.size, 0)
        samples = other.read(first, start + _STRIDE + probe.size)
        samples -= samples.mean()
        power = np.abs(correlation(probe, samples)) ** 2
        lags = np.arange(power.size) + first + 1 - probe.size - position
        peak, longer = power.max(), max(probe.size, samples.size)
        # A narrowband signal correlates at every lag, so it shows by its coefficient instead.
        alike = (
            peak * longer / min(probe.size, samples.size) / (energy(probe) * energy(samples) or 1)
        )
        if peak * longer > SIGNIFICANT * power.sum() or alike > 0.4:
            # A waveform played in a loop matches once a period: take the nearest.
            around = np.pad(power, 1)
            crests = lags[(power >= np.maximum(around[:-2], around[2:])) & (power > 0.95 * peak)]
            yield int(crests[np.argmin(np.abs(crests))])
