"""The Wiener model: the channel, and then the receiver's saturation."""

from typing import ClassVar, Literal

import numpy as np

from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.models.cascade import Cascade
from ccfd_sim.cancellers.models.nonlinearity import Nonlinearity
from ccfd_sim.cancellers.models.spline import Spline
from ccfd_sim.cancellers.models.stages import Stages, both_parts
from ccfd_sim.core.arrays import Array


class Wiener(Cascade):
    """A FIR, then a spline for each receiver's saturation: `y = f(h ∗ x + b) + c`."""

    kind: ClassVar[str] = "wiener"

    saturation: Literal["envelope", "iq"] = "envelope"
    """What saturates: the envelope, as in an amplifier, or I and Q separately, as in an ADC."""

    def stages(self, lags: tuple[int, ...], context: Context) -> Stages:
        limiter = Nonlinearity(Spline.zero(1.0), self.saturation == "iq", self.oversampling)
        return WienerStages.zero(lags, context, [limiter] * context.rx_antennas)


class WienerStages(Stages):
    """It has a nonlinearity for each receive antenna."""

    distorts_last = True

    def curve_inputs(self, x: Array) -> Array:
        return self.filtered(x) + self.offsets[:, None]

    def output(self, x: Array) -> Array:
        return self.distorted(self.curve_inputs(x)) + self.constants[:, None]

    def jacobian(self, x: Array) -> Array:
        jacobian, inputs = self.zero_jacobian(x), self.curve_inputs(x)
        taps, _, offsets, _, *splines = self.grouped(jacobian)
        delayed = np.stack(self.delayed(x), axis=1).reshape(-1, inputs.shape[-1])
        changes = np.vstack([delayed, np.ones(inputs.shape[-1])])
        for rx, own in enumerate(np.split(taps, len(self.taps))):
            curve, u = self.curves[rx], inputs[rx]
            derivatives = self.trimmed(curve.derivatives(u, changes))
            own[:, :, rx], offsets[rx, :, rx] = derivatives[:-1], derivatives[-1]
            splines[rx][:, :, rx] = both_parts(self.trimmed(curve.basis(u)))
        return jacobian

    def curve_errors(self, errors: Array) -> Array:
        return np.pad(errors, [(0, 0), (self.margin, self.margin)])

    @property
    def taps_by_curve(self) -> Array:
        return np.arange(self.taps.size).reshape(len(self.curves), -1)
