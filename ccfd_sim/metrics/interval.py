"""95% confidence intervals for pooled energies, from their sums over groups of bursts."""

import numpy as np
from scipy import special

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db


def ratio_interval(error: Array, si: Array) -> tuple[float, float]:
    """The interval of Σerror / Σsi, in dB.

    Bursts are the sample, not their outputs, so the interval holds when a few head outputs carry
    all the error. A burst's energy is then skewed, so the sum is taken as gamma-distributed, and
    Student's t gets the fewer degrees of freedom that a long tail leaves to the variance.
    """
    if len(error) < 2 or not np.isfinite(error.sum()) or not si.sum():
        return np.nan, np.nan
    level = float(to_db(error.sum() / si.sum()))
    spread, quantile = _spread(_influence(error, si))
    if spread < 1e-9:
        return level, level
    shape, outside = spread**-2, special.ndtr(-quantile)
    bounds = special.gammainccinv(shape, outside), special.gammaincinv(shape, outside)
    low, high = level - to_db(np.array(bounds) / shape)
    return float(low), float(high)


def difference_margin(one: tuple[Array, Array], other: tuple[Array, Array], paired: bool) -> float:
    """Half the width, in dB, of the interval on the difference of two (error, si) ratios.

    Rows are `paired` when their groups hold the same bursts, so that shared luck drops out.
    """
    if min(len(one[0]), len(other[0])) < 2:
        return np.nan
    a, b = _influence(*one), _influence(*other)
    parts = [a - b] if paired and len(a) == len(b) else [a, b]
    return float(10 / np.log(10) * np.hypot.reduce([np.prod(_spread(part)) for part in parts]))


def _influence(error: Array, si: Array) -> Array:
    """Each group's share of the error, less its share of the SI."""
    return error / error.sum() - si / si.sum() if error.any() else error


def _spread(influence: Array) -> tuple[float, float]:
    """The relative standard error that each group's influence implies, and its t quantile."""
    count, squares = len(influence), float(influence @ influence)
    if not squares > 1e-60:
        return 0.0, 0.0
    kurtosis = count * float(np.sum(influence**4)) / squares**2
    freedom = min(count - 1, 2 * count / max(kurtosis - (count - 3) / (count - 1), 1e-9))
    return np.sqrt(squares * count / (count - 1)), float(special.stdtrit(freedom, 0.975))
