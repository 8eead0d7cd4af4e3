"""The carrier, clock and DC offsets, from the track's blocks in the training part."""

from typing import NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.sources.recorded.synchronisation.tracking import Track

_GROUPS = 12  # of blocks, whose means show wander but little noise
_STRAIGHT = 20  # an offset's trend has this many times the variance of the wander about it
_HARMFUL = 0.1  # of the residual: an offset that causes less error by the test part is left
_SIGNIFICANT = 5  # standard deviations of the slope that noise alone would give
_STILL = 1e-6  # a gain whose variance is below this cannot tell a leak from a DC offset
_UNMISTAKABLE = 1.0  # radians, or samples: no radio with one oscillator drifts so far


class Offsets(NamedTuple):
    """The carrier and clock offsets between the recordings, as `Lock` defines them."""

    carrier: float = 0.0
    """In cycles per sample."""
    clock: float = 0.0


def estimate_offsets(track: Track, stretches: list[Array]) -> Offsets:
    """Fit one slope to the phase and one to the delay, with a level for each stretch."""
    parts = [track.blocks[blocks] for blocks in stretches if len(blocks)]
    lock, floor = track.anchor.lock, track.anchor.template.floor
    if sum(len(part) - 1 for part in parts) < 2:
        return Offsets()
    blocks = np.concatenate(parts)
    turning = 2 * np.pi * lock.carrier
    phases = [_unwrapped(part) + turning * part["middle"] for part in parts]
    carrier = _slope(parts, phases, "gain_variance", floor) / (2 * np.pi)
    delay_floor = floor / track.mean_square_frequency(blocks)
    clock = _slope(parts, [part["delay"] for part in parts], "delay_variance", delay_floor)
    return Offsets(carrier, clock)


def receiver_dc(track: Track, chosen: Array) -> complex:
    """Return the part of the blocks' constants that neither turns nor scales with the echo.

    The other part is the transmitter's carrier leak, which is left to the cancellers.
    """
    blocks, carrier = track.blocks[chosen], track.anchor.lock.carrier
    if not blocks.size:
        return 0
    leak = blocks["gain"] * np.exp(2j * np.pi * carrier * blocks["middle"])
    leak *= np.sinc(carrier * track.length)
    leak_mean, constant = leak.mean(), blocks["constant"]
    varying = leak - leak_mean
    size = np.vdot(varying, constant) / (np.vdot(varying, varying).real + _STILL * len(leak))
    return complex(constant.mean() - size * leak_mean)


def _unwrapped(blocks: Array) -> Array:
    """Return the phases, with their trend carried across silences."""
    time, gain = blocks["middle"], blocks["gain"]
    if len(blocks) < 2:
        return np.angle(gain)
    trend = np.median(np.angle(gain[1:] / gain[:-1]) / np.diff(time)) * time
    return np.unwrap(np.angle(gain * np.exp(-1j * trend))) + trend


def _slope(parts: list[Array], values: list[Array], variance: str, floor: float) -> float:
    """Return the values' slope per sample, or zero if it is harmless or mere wander.

    `floor` is the squared change in the values that would cause as much error as the residual.
    """

    def centred(series: list[Array]) -> Array:
        pairs = zip(series, parts, strict=True)
        return np.concatenate([x - np.average(x, weights=1 / part[variance]) for x, part in pairs])

    time, change = centred([part["middle"] for part in parts]), centred(values)
    weights = 1 / np.concatenate(parts)[variance]
    slope = float(np.sum(weights * time * change) / np.sum(weights * time**2))
    groups = np.array_split(np.argsort(time), min(_GROUPS, time.size))
    wander = [np.average((change - slope * time)[k], weights=weights[k]) for k in groups]
    trend = slope**2 * np.average(time**2, weights=weights)
    is_straight = trend > _STRAIGHT * np.mean(np.square(wander))
    is_significant = trend * weights.sum() > _SIGNIFICANT**2
    span = parts[-1]["middle"][-1] - parts[0]["middle"][0]
    is_harmful = (slope * span / 2) ** 2 > _HARMFUL * floor
    is_offset = is_straight or abs(slope) * np.ptp(time) > _UNMISTAKABLE
    return slope if is_offset and is_significant and is_harmful else 0.0
