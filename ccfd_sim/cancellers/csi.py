"""What a canceller knows of the channel, and how it comes to know it."""

import math

from pydantic import Field

from ccfd_sim.cancellers.estimation import adaptive
from ccfd_sim.cancellers.estimation.path_estimation import MAX_PATHS
from ccfd_sim.core.block import Family
from ccfd_sim.core.clock import Span, Timed
from ccfd_sim.core.decibels import to_gain
from ccfd_sim.radio.paths import PathState

MAX_PILOT = 2**18

_TYPICAL_WEIGHTS = 64  # of a nonlinear model. NLMS remembers about its weights over its step.


class Csi(Timed):
    """Channel state information (CSI)."""

    def believed(self, path: PathState) -> PathState:
        """Return what a canceller takes a path to be when it is told of it."""
        return path


class Known(Csi):
    """Knowledge that takes no pilot and follows the channel from sample to sample."""


class Perfect(Known):
    """Every path's true delay and gain."""

    kind = "perfect"


class Offset(Known):
    """The truth with one known error on every path."""

    kind = "offset"

    delay: float | None = Field(None, ge=-100, le=100)
    """Added to each delay, in samples."""
    delay_s: float | None = Field(None, ge=-1, le=1)
    """The same in seconds."""
    gain_db: float = Field(0.0, ge=-100, le=100)
    """Added to each gain."""
    phase_deg: float = 0.0
    """Added to each phase."""

    def believed(self, path: PathState) -> PathState:
        gain = path.gain * to_gain(self.gain_db, self.phase_deg)
        return path._replace(delay=path.delay + (self.delay or 0.0), gain=gain)


class Estimated(Csi):
    """Fitted on a pilot: off-grid paths for a `filter`, least-squares weights for a `model`.

    With neither a period nor a trigger every burst has a pilot of its own, so that the result is
    the average over estimates.
    """

    kind = "estimated"

    pilot: int = Field(1024, ge=16, le=MAX_PILOT)
    """The pilot's length in samples."""
    paths: int | None = Field(None, ge=1, le=MAX_PATHS)
    """How many paths a `filter` looks for; as many as there are if left out."""
    period: Span | None = None
    """Samples from the start of one pilot to the next."""
    period_s: Span | None = None
    """The same in seconds."""
    trigger_db: float | None = Field(None, gt=0, le=400)
    """Send a pilot when a burst's residual and noise stand this far above the noise floor."""
    compute: Span | None = None
    """Samples that the estimator takes. Meanwhile the old estimate stays in force."""
    compute_s: Span | None = None
    """The same in seconds."""

    @property
    def pilot_per_burst(self) -> bool:
        return self.period is None and self.trigger_db is None


class Tracked(Estimated):
    """The `tracking` row of `measure`: a fit whose gain and constant then follow the receiver."""

    kind = "tracked"


class Adaptive(Csi):
    """Weights of a `model` that are learnt during the bursts, from past receive samples."""

    pilot: int = Field(1024, ge=0, le=MAX_PILOT)
    """Samples of training before the first burst; 0 starts cold."""

    def start(self, size: int) -> adaptive.NlmsFilter | adaptive.RlsFilter:
        """Return an adaptive filter of `size` weights, all zero."""
        raise NotImplementedError

    @property
    def memory(self) -> float:
        """About how many past samples the weights depend on."""
        return math.inf


class Nlms(Adaptive):
    """Normalised least mean squares."""

    kind = "nlms"

    step: float = Field(0.5, gt=0, lt=2)
    """The step size."""

    def start(self, size: int) -> adaptive.NlmsFilter:
        return adaptive.NlmsFilter(size, self.step)

    @property
    def memory(self) -> float:
        return _TYPICAL_WEIGHTS / (self.step * (2 - self.step))


class Rls(Adaptive):
    """Recursive least squares."""

    kind = "rls"

    forgetting: float = Field(0.999, gt=0, le=1)
    """The weight that each new sample leaves to the past."""

    def start(self, size: int) -> adaptive.RlsFilter:
        return adaptive.RlsFilter(size, self.forgetting, shrink=True)

    @property
    def memory(self) -> float:
        return 1 / (1 - self.forgetting) if self.forgetting < 1 else math.inf


CSI = Family(Perfect, Offset, Estimated, Nlms, Rls, default="perfect")
