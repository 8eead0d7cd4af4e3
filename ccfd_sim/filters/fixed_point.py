"""Two's-complement words: a sign, `bits` − 1 fraction bits, and as many integer bits as needed."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ccfd_sim.core.arrays import Array

MAX_BITS = 53


def quantise(values: ArrayLike, bits: int) -> Array:
    """Round to the nearest multiple of 2^(1 − bits), ties to even. Nothing saturates.

    Real and imaginary parts are rounded apart.

    >>> quantise([0.3, -5.1], bits=3).tolist()
    [0.25, -5.0]
    """
    scale = 2.0 ** (bits - 1)
    return np.rint(np.asarray(values) * scale) / scale


def integer_bits(values: ArrayLike) -> int:
    """The least I ≥ 0 with every real and imaginary part in [−2^I, 2^I).

    >>> integer_bits([-1.0, 0.99]), integer_bits([1.0]), integer_bits([3 - 4j])
    (0, 1, 2)
    """
    parts = np.asarray(values)
    if parts.dtype.kind == "c":
        parts = np.stack([parts.real, parts.imag])
    extremes = math.frexp(parts.min(initial=0)), math.frexp(parts.max(initial=0))
    return max(0, *(exponent - (mantissa == -0.5) for mantissa, exponent in extremes))
