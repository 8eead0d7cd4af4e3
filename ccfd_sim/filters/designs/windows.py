"""SciPy's windows, as samples and as functions of continuous time."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.errors import suggest

Window = str | tuple[str | int | float | tuple[float, ...] | None, ...]

_POINTS = 8192  # spline intervals over half a window; so many that the spline adds no visible error
_GENERAL_GAUSSIAN = (
    "general_gaussian",
    "general gaussian",
    "general_gauss",
    "general gauss",
    "ggs",
)


@lru_cache(maxsize=32)
def sampled(window: Window, length: int, periodic: bool) -> Array:
    """The symmetric or periodic window of `length` points."""
    from scipy.signal import get_window, windows

    if window == "fft":
        return shifted(window, length, np.arange(length) - (length - (not periodic)) / 2)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "This window is not suitable for spectral analysis")
            points = get_window(window, length, fftbins=periodic)
    except (ValueError, TypeError, IndexError, ArithmeticError) as error:
        name = window if isinstance(window, str) else str(window[0] if window else "")
        names = {"fft", *windows.__all__} - {"get_window"}
        if name not in names:
            raise ValueError(f'unknown window "{name}"; {suggest(name, names)}') from None
        raise ValueError(
            f'cannot make the window: {error} Parameters follow the name, as in ["kaiser", 8]'
        ) from None
    if not np.isfinite(points).all():
        raise ValueError(f"the window {window} is not finite; check its parameters")
    return points


def shifted(window: Window, length: int, t: Array) -> Array:
    """The window at any time `t` from its middle. It is `length` samples wide.

    Outside it follows its formula or keeps its edge's value, so off-centre taps stay continuous.
    """
    return _shape(window, length)(np.abs(t))


@lru_cache(maxsize=32)
def _shape(window: Window, length: int) -> Callable[[Array], Array]:
    """Return the window as a function of the distance from its middle, in samples."""
    values: Any
    name, *values = (window,) if isinstance(window, str) else window
    if window == "fft":
        return lambda t: np.cos(np.pi * t / length) ** (1 - length % 2) / np.sinc(t / length)
    if name in ("cosine", "halfcosine"):
        return lambda t: np.cos(np.pi * t / length)
    if name in ("gaussian", "gauss", "gss"):
        return lambda t: np.exp(-0.5 * (t / values[0]) ** 2)
    if name in _GENERAL_GAUSSIAN:
        return lambda t: np.exp(-0.5 * (t / values[1]) ** (2 * values[0]))
    if name in ("exponential", "poisson"):
        return lambda t: np.exp(-t / (values[1] if len(values) > 1 else 1))
    if name in ("chebwin", "cheb"):
        # Its shape changes with its length, so it is interpolated through its own spectrum.
        k = np.arange((length + 1) // 2)
        points = sampled(window, length, periodic=False)
        series = np.cos(2 * np.pi * np.outer(k, np.arange(length) - (length - 1) / 2) / length)
        series = series @ points * np.where(k, 2, 1)
        series /= series.sum()
        return lambda t: chebyshev.chebval(np.cos(np.pi * np.minimum(2 * t / length, 1)), series)
    # Every other window is one curve, stretched to the length: SciPy draws it finely.
    from scipy.interpolate import CubicSpline

    half = sampled(window, 2 * _POINTS + 1, periodic=False)[_POINTS:]
    curve = CubicSpline(np.linspace(0, 1, _POINTS + 1), half)
    return lambda t: curve(np.minimum(2 * t / length, 1))
