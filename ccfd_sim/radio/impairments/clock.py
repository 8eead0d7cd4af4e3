"""A receiver's sample clock that runs at another rate than the transmitter's."""

from dataclasses import replace

from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.signal import Signal


class ClockOffset(Impairment):
    """The clocks line up as each burst starts, and then drift apart."""

    label = "clock offset"
    position = "clock"

    ppm: float

    def apply(self, signal: Signal) -> Signal:
        return replace(signal, skew=self.ppm / (1e6 + self.ppm))
