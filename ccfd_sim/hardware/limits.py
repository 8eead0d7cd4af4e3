"""The cancellers that have no datapath, as far as their settings show it."""

from typing import Self

from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.csi import Adaptive, Tracked
from ccfd_sim.cancellers.models.basis import BasisModel
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.core.errors import InputError
from ccfd_sim.filters.designs.base import BurstDesign

_LINEAR_TERMS = {(0, 0), (1, 1)}  # the order and harmonic of a constant and of the reference


class NoDatapathError(InputError):
    """A canceller cannot be built as tables of FIR taps. The message says why, and the cure."""

    @classmethod
    def because(cls, reason: str) -> Self:
        return cls(f"no fixed-point circuit can be built for it: {reason}")


def obstacle(settings: CancellerSettings, context: Context) -> str | None:
    """Return why the canceller cannot be built as tables of FIR taps, and the cure, or None."""
    model = settings.model
    if isinstance(settings.filter, BurstDesign):
        return f'{settings.filter.kind} is not a FIR; use a design such as "least-squares"'
    if isinstance(model, BasisModel) and any(
        (term.order, term.harmonic) not in _LINEAR_TERMS for term in model.terms
    ):
        return f'{model.kind} is not a linear filter; use model = {{ kind = "linear" }}'
    if isinstance(settings.csi, Adaptive | Tracked):
        return f'{settings.csi.kind} changes its taps at every sample; use csi kind "estimated"'
    if settings.delay_line == "kept":
        return (
            "a kept delay line depends on the idle time between bursts, which the circuit is not "
            'told; set delay_line = "cleared"'
        )
    if context.tx_antennas * context.rx_antennas > 1:
        return "the circuit has one input and one output; use one antenna of each kind"
    if any(path.doppler for paths in context.channel_states for path in paths):
        return (
            "known CSI follows a Doppler shift from sample to sample, which no table does; "
            'set csi = { kind = "estimated" }'
        )
    return None


def check_datapath(settings: CancellerSettings, context: Context) -> None:
    """Refuse settings that ask for a datapath that cannot be built."""
    if settings.datapath and (reason := obstacle(settings, context)):
        raise NoDatapathError.because(reason)
