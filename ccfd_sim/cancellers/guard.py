"""Keeping a head or tail from doing harm.

A least-squares design assumes a flat, stationary spectrum, and a real waveform has none. So an end
whose `noise_db` is the default is checked against the waveform's own statistics, output by output,
and the uncorrected canceller keeps every output on which it is expected to do better.
"""

from typing import NamedTuple

from ccfd_sim.core.arrays import Array

# An end gives way only if it is worse by 0.1 dB and by more than rounding, so that ties are stable.
_CLEARLY_WORSE = 1.02
TIE_POWER = 1e-26
"""Two errors that differ by less than this share of the echo's power differ only by rounding."""


class Guard(NamedTuple):
    """The ends that give way where they would hurt."""

    ends: tuple[str, ...] = ()
    """Any of "head" and "tail"."""
    noise: float = 0.0
    """The power of the noise on the reference."""

    def on(self, edges: str) -> "Guard":
        """Return the guard for such bursts. It is off where the stream does not go on or is not
        cut off, because an end is then the wrong tool, and the results should show that."""
        return self if edges in ("ongoing", "gated") else UNGUARDED


UNGUARDED = Guard()


def hurts(corrected: Array, uncorrected: Array, power: float) -> Array:
    """Compare each output's expected squared errors, for an echo of this power."""
    return ~(corrected <= _CLEARLY_WORSE * uncorrected + TIE_POWER * power)
