"""The exact samples at which the echo stops matching one lock and starts matching the next."""

from typing import NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.sources.recorded.synchronisation.pair import indices
from ccfd_sim.sources.recorded.synchronisation.tracking import Track

_EXAMINED_BLOCKS = 4  # on each side of a long gap
_LEVEL_SAMPLES = 32  # over which the echo's power is averaged
_TIE = 1e-3  # of the residual: a sample that tells nothing stays out of the gap
_MISMATCH = 8  # times the usual residual: noise alone reaches it once in 3,000 samples
# Shares of the echo's power that an error must reach to count as a mismatch. A slip of one
# sample reaches the first. Only a missing echo reaches the second, and distortion does not.
_SLIPPED, _MISSING = 0.01, 0.2


class Gap(NamedTuple):
    rows: range
    """The samples that match neither side. It is empty where one side meets the other."""
    is_silent: bool
    """Whether they lack the echo, as opposed to holding something else beside it."""


def locate(track: Track, before: int | None, after: int | None, same: bool = False) -> Gap:
    """Return the gap between two blocks that fit. None stands for an end of the overlap.

    `same` says that the echo is the same on both sides.
    """
    from scipy.ndimage import uniform_filter1d

    template = track.anchor.template
    sides = [block for block in (before, after) if block is not None]
    span = track.rows(sides[0], sides[-1])
    overlap = template.pair.overlap(track.lock(sides[0]))
    start = min(overlap.start, span.start) if before is None else span.start
    stop = max(overlap.stop, span.stop) if after is None else span.stop
    parts = _examined(track, range(start, stop))
    samples = np.concatenate([indices(part) for part in parts])
    received = np.concatenate([template.pair.received(part) for part in parts])

    errors, echo_power = {}, np.zeros(samples.size)
    for block in sides:
        echo = np.concatenate([template.echo(part, track.lock(block))[0] for part in parts])
        errors[block] = np.abs(received - echo - track.blocks["constant"][block]) ** 2
        echo_power = np.maximum(echo_power, np.abs(echo) ** 2)
    fitted = track.blocks[sides]
    share = _MISSING if same or before is None else _SLIPPED
    # Distortion grows with the level, which may be higher here than in the blocks that fit.
    level = np.maximum(uniform_filter1d(echo_power, _LEVEL_SAMPLES), fitted["power"].max())
    residual = np.maximum(template.floor * level, fitted["residual"].max())
    mismatch = np.minimum(np.maximum(_MISMATCH * residual, share * level), 2 * residual + level / 3)
    # A silent sample fits anything, so it counts for no side and the gap can run through it.
    neutral = np.minimum(mismatch, echo_power / 2 + 2 * fitted["residual"].max())
    costs: dict[int | None, Array] = {
        block: np.minimum(error - neutral, np.clip(error - mismatch, 0, _MISMATCH * mismatch))
        - _TIE * residual
        for block, error in errors.items()
    }
    first, last = _cheapest_split(costs.get(before), costs.get(after), samples.size)
    edges = np.append(samples, stop)
    heard = np.sum(np.abs(received[first:last] - fitted["constant"][0]) ** 2)
    noise = (last - first) * fitted["residual"].max()
    is_silent = heard - noise < _MISSING * echo_power[first:last].sum()
    return Gap(range(int(edges[first]), int(edges[last])), bool(is_silent and last > first))


def _examined(track: Track, span: range) -> list[range]:
    """Return the parts of a span that can hold its boundaries: its ends, and where echo is due."""
    reach = _EXAMINED_BLOCKS * track.length
    if len(span) <= 4 * reach:
        return [span]
    blocks = track.blocks
    middles = blocks["middle"][blocks["expected"]]
    middles = middles[(middles > span.start + track.length) & (middles < span.stop - track.length)]
    is_examined = [span[:reach], span[-reach:]]
    for middle in middles[[0, -1]] if middles.size else []:
        start = max(int(middle) - reach // 2, is_examined[-2].stop)
        is_examined.insert(-1, range(start, max(min(start + reach, span.stop - reach), start)))
    return [part for part in is_examined if part]


def _cheapest_split(early: Array | None, late: Array | None, count: int) -> tuple[int, int]:
    """Return the a ≤ b that minimise `sum(early[:a]) + sum(late[b:])`. None allows no samples."""
    leading, trailing = np.full((2, count + 1), np.inf)
    leading[0] = trailing[-1] = 0
    if early is not None:
        leading[1:] = np.cumsum(early)
    if late is not None:
        trailing[:-1] = np.cumsum(late[::-1])[::-1]
    last = int(np.argmin(np.minimum.accumulate(leading) + trailing))
    return int(np.argmin(leading[: last + 1])), last
