"""A receiver's nonlinearity, given by its input intercept points.

At the intercept point, each of two equal tones would be as strong as their product.
"""

import numpy as np

from ccfd_sim.core.decibels import Decibels, to_power
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.signal import Signal


class ThirdOrderIntercept(Impairment):
    """The low-noise amplifier: y = x − x·|x|²/IIP3."""

    label = "receiver IIP3"
    position = "receiver"

    iip3_dbm: Decibels

    def apply(self, signal: Signal) -> Signal:
        intercept = to_power(self.iip3_dbm - signal.transmission.power_dbm)
        return signal.distorted(lambda x: -x * (np.abs(x) / intercept**0.5) ** 2)


class SecondOrderIntercept(Impairment):
    """The mixer of a direct-conversion receiver: y = x + |x|²/√IIP2."""

    label = "receiver IIP2"
    position = "demodulator"

    iip2_dbm: Decibels

    def apply(self, signal: Signal) -> Signal:
        intercept = to_power(self.iip2_dbm - signal.transmission.power_dbm)
        return signal.distorted(lambda x: (np.abs(x) / intercept**0.25) ** 2)
