"""The windowed sinc design."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.designs.base import MAX_ORDER, FirDesign
from ccfd_sim.filters.designs.sinc import sinc_taps
from ccfd_sim.filters.designs.windows import Window, sampled, shifted


class WindowedSinc(FirDesign):
    """A sinc tapered by a window: h[n] = w[n]·sinc(n − D), with no gain normalisation.

    For the window method, see T. I. Laakso, V. Välimäki, M. Karjalainen and U. K. Laine, "Splitting
    the unit delay", IEEE Signal Processing Magazine 13(1), 1996. The "fft" window is from S.-C. Pei
    and Y.-C. Lai, "Closed Form Variable Fractional Time Delay Using FFT".

    >>> WindowedSinc(order=3, window="hann").taps(1.5).round(3).tolist()
    [-0.031, 0.543, 0.543, -0.031]
    """

    kind = "windowed-sinc"

    window: Window = ("kaiser", 8.0)
    """A SciPy window's name, or its name and parameters; or "fft", that of a delay by FFT."""

    placement: Literal["shifted", "symmetric", "periodic"] = "shifted"
    """Centred on the delay and N + 1 samples wide, or fixed as SciPy's window of N + 1 points."""

    @field_validator("window")
    @classmethod
    def _check_parameters(cls, window: Window) -> Any:
        # Some set the size of an array, and no useful one is larger.
        if any(isinstance(value, int | float) and abs(value) > 1000 for value in window):
            raise ValueError("a window's parameters must lie within ±1000")
        parts = (window,) if isinstance(window, str) else window
        window = tuple(part.lower() if isinstance(part, str) else part for part in parts)
        if "_symmetric" in str(window) or "_periodic" in str(window):
            raise ValueError("give the window's plain name, and set placement")
        return window[0] if len(window) == 1 and isinstance(window[0], str) else window

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        # SciPy does not look at the parameters of a window of one point. A shifted window
        # must also have a value at its very middle, hence the odd length.
        sampled(self.window, 2 * MAX_ORDER + (self.placement == "shifted"), periodic=False)
        self.taps(0)
        return self

    def formula(self, delay: Array) -> Array:
        length = self.order + 1
        if self.placement != "shifted":
            taper = sampled(self.window, length, self.placement == "periodic")
            return taper * sinc_taps(self.order, delay)
        t = np.arange(length) - delay
        if self.window == "fft":  # like the transform, its taps wrap around
            t -= length * np.rint(t / length)
            return shifted("fft", length, t) * np.sinc(t)
        return shifted(self.window, length, t) * sinc_taps(self.order, delay)
