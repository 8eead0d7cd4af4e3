"""Finding a transient at the start of the echo, such as a DC offset or a gain that settles."""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.sources.recorded.synchronisation.segmentation import Stretch
from ccfd_sim.sources.recorded.synchronisation.tracking import Track, log_gain

_MIN_BLOCKS = 6  # so that the straight lines rest on three blocks at least
_MAX_SHARE = 0.6  # of a stretch that may be left out as settling
_CLEAR = 4  # times the largest departure later on, which drift and distortion set
_DRIFT = 30  # times the typical one: slow drift carries a line's extension this far
_HARMLESS = 1e-4  # of the echo; the first samples of a recording are often disturbed so much
_FLUCTUATION = 1.5  # a block's residual may be this many times the usual by chance
_TURNED = 0.05  # radians, within which a turning leak moves in a straight line
_SETTLED = 0.1  # of the residual, which costs 0.4 dB in one block and less in the next
_MARGIN = 1.3  # a canceller may reach deeper than the template, and see more of the transient


def settled_from(track: Track, stretch: Stretch) -> int | None:
    """Return the sample from which a stretch has settled, or None if it begins so.

    Each block is compared with straight lines through the stretch's second half.
    """
    blocks, half = track.blocks, track.length / 2
    middle = blocks["middle"]
    is_inside = (middle - half >= stretch.rows.start - 1) & (middle + half <= stretch.rows.stop)
    blocks = blocks[is_inside & blocks["found"]]
    if len(blocks) < _MIN_BLOCKS:
        return None
    later = slice(len(blocks) // 2, None)
    level = log_gain(blocks)
    usual = max(float(np.median(blocks["residual"][later])), track.anchor.template.residual_power)
    # Where the template reads from before the transmit recording, its residual says nothing.
    has_its_input = blocks["middle"] - half > stretch.lock.rx_time(track.anchor.template.reach) - 1
    departure = (
        _off_the_line(blocks, level, later) * blocks["power"]
        + _off_the_line(blocks, _without_leak(track, blocks, level, later), later)
        + np.maximum(blocks["residual"] - _FLUCTUATION * usual, 0) * has_its_input
    )
    typical = np.median(departure[later])
    least = max(2 * usual, _HARMLESS * track.anchor.template.echo_power)
    if departure[0] < max(least, _CLEAR * departure[later].max(), _DRIFT * typical):
        return None
    is_settled = departure < max(_SETTLED * usual, _CLEAR * typical)
    if not is_settled.any():
        return None
    duration = blocks["middle"][np.argmax(is_settled)] - half - stretch.rows.start
    return stretch.rows.start + int(min(_MARGIN * duration, _MAX_SHARE * len(stretch.rows)))


def _without_leak(track: Track, blocks: Array, level: Array, fitted: slice) -> Array:
    """Return the blocks' constants without a carrier leak, which turns with a carrier offset."""
    phase = level.imag + 2 * np.pi * track.anchor.lock.carrier * blocks["middle"]
    if np.ptp(phase[fitted]) < _TURNED:
        return blocks["constant"]
    leak = np.exp(1j * phase)
    matrix = np.column_stack([leak, np.ones(leak.size)])
    size = np.linalg.lstsq(matrix[fitted], blocks["constant"][fitted], rcond=None)[0][0]
    return blocks["constant"] - size * leak


def _off_the_line(blocks: Array, values: Array, fitted: slice) -> Array:
    """Return each value's squared distance from the straight line through the fitted ones."""
    time = (blocks["middle"] - blocks["middle"][0]) / np.ptp(blocks["middle"])
    weights = np.sqrt(blocks["power"] / blocks["residual"])
    line = np.polyfit(time[fitted], values[fitted], 1, w=weights[fitted])
    return np.abs(values - np.polyval(line, time)) ** 2
