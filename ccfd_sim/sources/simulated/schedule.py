"""When pilots are sent."""

import math
from typing import NamedTuple

from ccfd_sim.cancellers.csi import Adaptive, Csi, Estimated
from ccfd_sim.radio.radio import Radio


class Schedule(NamedTuple):
    """The pilots that a canceller asks for. Cancellers with equal schedules share a timeline."""

    pilot: int = 0
    """The length of a pilot in samples; 0 if none is sent."""
    period: float = math.inf
    trigger_db: float | None = None
    compute: int = 0
    """The samples from the end of a pilot until its estimate comes into force."""
    every_burst: bool = False

    @classmethod
    def of(cls, csi: Csi) -> "Schedule":
        if isinstance(csi, Estimated):
            period = math.inf if csi.period is None else csi.period
            compute = math.ceil(csi.compute or 0)
            return cls(csi.pilot, period, csi.trigger_db, compute, csi.pilot_per_burst)
        return cls(csi.pilot if isinstance(csi, Adaptive) else 0)

    @property
    def shares_estimates(self) -> bool:
        """Whether pilots come on a period or a trigger, so that each serves several bursts."""
        return self.period < math.inf or self.trigger_db is not None

    @property
    def own_pilot(self) -> int:
        """The samples of pilot that each burst has to itself; 0 if bursts share their pilots."""
        return self.pilot if self.every_burst else 0

    def airtime(self, radio: Radio) -> int:
        """Return the samples that one pilot takes, with the wait for its echo."""
        return self.pilot + math.ceil(radio.echo_delay) if self.pilot else 0
