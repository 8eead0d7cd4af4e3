"""Correcting a model's head and tail by predicting the samples outside the burst.

For a FIR and a least-squares head this equals regressing each output on the head's samples.
Unlike that regression, it serves nonlinear models too.
"""

from typing import Any

import numpy as np

from ccfd_sim.cancellers.matched import Matched, regress
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import memoize
from ccfd_sim.core.decibels import to_power
from ccfd_sim.filters.fixed_point import quantise
from ccfd_sim.waveforms.statistics import BurstStatistics


@memoize(256)
def designed_predictor(design: Any, waveform: BurstStatistics, end: str, count: int) -> Array:
    """Return the matrix that predicts `count` samples beyond the "head" or the "tail".

    Its shape is (count, order + 1). It multiplies the burst's first or last samples, and both its
    rows and its columns are in time order.
    """
    length = waveform.samples
    width = min(design.order + 1, length)
    if end == "head":
        read, missing = np.arange(width), np.arange(-count, 0)
    else:
        read, missing = np.arange(length - width, length), np.arange(length, length + count)
    if not isinstance(design, Matched):
        shortened = design if width == design.order + 1 else design.replace(order=width - 1)
        return shortened.taps(read[-1] - missing)[:, ::-1]
    # Until its gate closes, a gated echo is the stream's, so it is the stream that is continued.
    times = np.concatenate([read, missing])
    factor = waveform.ungated().covariance_factor(times, np.zeros(len(times)))
    reads = np.ones((count, width), bool)
    (matrix,) = regress(factor[:width], factor[None, width:], reads, to_power(design.noise_db))
    return matrix if design.bits is None else quantise(matrix, design.bits)
