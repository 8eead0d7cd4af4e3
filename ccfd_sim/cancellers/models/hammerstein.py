"""The Hammerstein model: the transmitter's I/Q image and amplifier, and then the channel."""

from typing import ClassVar

import numpy as np

from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.models.cascade import Cascade
from ccfd_sim.cancellers.models.nonlinearity import Nonlinearity
from ccfd_sim.cancellers.models.spline import Spline
from ccfd_sim.cancellers.models.stages import Stages, both_parts
from ccfd_sim.core.arrays import Array


class Hammerstein(Cascade):
    """A spline for each transmitter's amplifier, then a FIR: `y = h ∗ f(x + a·conj(x) + b) + c`.
    One FIR serves the signal and its distortion, so it costs little more than a linear model."""

    kind: ClassVar[str] = "hammerstein"

    image: bool = True
    """Also fit the I/Q image that enters the amplifier."""

    @property
    def has_image(self) -> bool:
        return self.image

    def stages(self, lags: tuple[int, ...], context: Context) -> Stages:
        amplifier = Nonlinearity(Spline.zero(1.0), oversampling=self.oversampling)
        return HammersteinStages.zero(lags, context, [amplifier] * context.tx_antennas)


class HammersteinStages(Stages):
    """It has a nonlinearity for each transmit antenna."""

    def curve_inputs(self, x: Array) -> Array:
        return x + self.images[:, None] * x.conj() + self.offsets[:, None]

    def output(self, x: Array) -> Array:
        return self.filtered(self.distorted(self.curve_inputs(x))) + self.constants[:, None]

    def jacobian(self, x: Array) -> Array:
        jacobian, inputs = self.zero_jacobian(x), self.curve_inputs(x)
        taps, _, offsets, images, *splines = self.grouped(jacobian)
        delayed = np.stack(self.delayed(self.distorted(inputs)), axis=1)
        for rx, own in enumerate(np.split(taps, len(self.taps))):
            own[:, :, rx] = both_parts(delayed.reshape(len(own), -1))
        for tx, (curve, u) in enumerate(zip(self.curves, inputs, strict=True)):
            changes = np.array([np.ones_like(u), x[tx].conj()])
            offsets[tx], images[tx] = self._through_channel(curve.derivatives(u, changes), tx)
            splines[tx][:] = both_parts(self._through_channel(curve.basis(u), tx))
        return jacobian

    def curve_errors(self, errors: Array) -> Array:
        """Pass the errors backwards through the channel's matched filter."""
        referred = np.zeros((len(self.curves), errors.shape[-1] + sum(self.reach)), complex)
        for tap, seen in enumerate(self.delayed(self.trimmed(referred))):
            seen += self.taps[:, :, tap].conj().T @ errors
        return referred

    @property
    def taps_by_curve(self) -> Array:
        indices = np.arange(self.taps.size).reshape(self.taps.shape)
        return indices.swapaxes(0, 1).reshape(len(self.curves), -1)

    def _through_channel(self, signals: Array, tx: int) -> Array:
        """Send signals (..., samples) from one antenna, giving (..., rx antennas, outputs)."""
        from scipy import fft

        response = np.zeros((len(self.taps), self.lags[-1] - self.lags[0] + 1), complex)
        response[:, np.subtract(self.lags, self.lags[0])] = self.taps[:, tx]
        signals = self.trimmed(signals)
        size = fft.next_fast_len(signals.shape[-1])
        spectra = fft.fft(signals, size)[..., None, :] * fft.fft(response, size)
        return fft.ifft(spectra, overwrite_x=True)[..., response.shape[-1] - 1 : signals.shape[-1]]
