"""The uniform quantiser behind the DAC, the ADC and the reference's word length."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ccfd_sim.core.arrays import Array

Bits = Annotated[int, Field(ge=2, le=48)]
Headroom = Annotated[float, Field(ge=-20, le=100)]

HEADROOM_DB = 15.0  # a Gaussian rail exceeds it once in 50 million samples


def round_and_clip(signal: Array, bits: int, full_scale_power: float) -> tuple[Array, int]:
    """Round I and Q to two's-complement words; also count the samples that clipped.

    At `full_scale_power` both rails are at their limit. The noise is that power over 3·4^bits.
    """
    top = 2 ** (bits - 1)
    step = np.sqrt(full_scale_power / 2) / top
    codes = np.round(np.ascontiguousarray(signal, complex).view(float) / step)
    held = np.clip(codes, -top, top - 1)
    return held.view(complex) * step, int(np.count_nonzero((held - codes).view(complex)))
