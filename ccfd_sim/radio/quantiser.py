"""The uniform quantiser behind the DAC, the ADC and the reference's word length."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_power

Bits = Annotated[int, Field(ge=2, le=48)]
Headroom = Annotated[float, Field(ge=-20, le=100)]

HEADROOM_DB = 15.0  # a Gaussian rail exceeds it once in 50 million samples


def rounding_noise(bits: int, headroom_db: float = HEADROOM_DB) -> float:
    """Return the power of the rounding error, Δ²/12 on each rail, over the signal's."""
    return to_power(headroom_db) / (3 * 4**bits)


def round_and_clip(signal: Array, bits: int, full_scale_power: float) -> tuple[Array, int]:
    """Return the signal with I and Q rounded to `bits` each, and how many samples clipped.

    This is a mid-tread quantiser with two's-complement limits. `full_scale_power` is the power of
    a sample with both rails at their limit.

    >>> round_and_clip(np.array([0.3 + 5j]), bits=3, full_scale_power=2.0)
    (array([0.25+0.75j]), 1)
    """
    top = 2 ** (bits - 1)
    step = np.sqrt(full_scale_power / 2) / top
    codes = np.ascontiguousarray(signal, complex).view(float) / step
    np.rint(codes, out=codes)
    clipped = 0
    if codes.size and not -top <= codes.min() <= codes.max() < top:
        held = np.clip(codes, -top, top - 1)
        clipped, codes = int(np.count_nonzero((held - codes).view(complex))), held
    codes *= step
    return codes.view(complex), clipped
