"""95% confidence intervals for pooled energies, from their sums over groups of bursts."""

import numpy as np
import scipy

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db

_UPPER_QUANTILE = 0.975  # of a two-sided 95% interval
_NO_SPREAD = 1e-9  # a relative standard error below this is rounding, and the interval a point
_MIN_SQUARES = 1e-60  # keeps the fourth powers of the kurtosis clear of underflow
_MIN_VARIANCE = 1e-9  # keeps the degrees of freedom finite when all groups scatter alike


def ratio_interval(error: Array, si: Array) -> tuple[float, float]:
    """Return the 95% interval of Σerror / Σsi in dB, from energies of shape (groups,).

    Groups of bursts are the independent observations, not single outputs, so the interval holds
    when a few head outputs carry all the error. Such energies are skewed, so their sum is taken as
    gamma-distributed, and Student's t gets fewer degrees of freedom for a heavy tail. Both ends are
    NaN if there are under two groups, no SI or an infinite error.
    """
    if len(error) < 2 or not np.isfinite(error.sum()) or not si.sum():
        return np.nan, np.nan
    level = float(to_db(error.sum() / si.sum()))
    spread, quantile = _spread(_influence(error, si))
    if spread < _NO_SPREAD:
        return level, level
    shape, outside = spread**-2, scipy.special.ndtr(-quantile)
    bounds = scipy.special.gammainccinv(shape, outside), scipy.special.gammaincinv(shape, outside)
    low, high = level - to_db(np.array(bounds) / shape)
    return float(low), float(high)


def difference_margin(one: tuple[Array, Array], other: tuple[Array, Array], paired: bool) -> float:
    """Return the half-width in dB of the interval on the difference of two (error, si) ratios.

    Rows are `paired` when their groups hold the same bursts, so that shared luck drops out.
    """
    if min(len(one[0]), len(other[0])) < 2:
        return np.nan
    a, b = _influence(*one), _influence(*other)
    parts = [a - b] if paired and len(a) == len(b) else [a, b]
    margins = [spread * quantile for spread, quantile in map(_spread, parts)]
    return float(10 / np.log(10) * np.hypot.reduce(margins))


def _influence(error: Array, si: Array) -> Array:
    """Return each group's first-order effect on the logarithm of the ratio (the delta method)."""
    return error / error.sum() - si / si.sum() if error.any() else error


def _spread(influence: Array) -> tuple[float, float]:
    """Return the ratio's relative standard error, and the t quantile to multiply it by."""
    count, squares = len(influence), float(influence @ influence)
    if not squares > _MIN_SQUARES:
        return 0.0, 0.0
    kurtosis = count * float(np.sum(influence**4)) / squares**2
    # Satterthwaite's rule: match a chi-square to the relative variance of the sample variance.
    variance = max(kurtosis - (count - 3) / (count - 1), _MIN_VARIANCE)
    freedom = min(count - 1, 2 * count / variance)
    return np.sqrt(squares * count / (count - 1)), float(
        scipy.special.stdtrit(freedom, _UPPER_QUANTILE)
    )
