"""The cancellers that `measure` compares."""

import numpy as np

from ccfd_sim.cancellers.csi import Estimated, Tracked
from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.models.auto import Auto, SelectedLinear, UsualPolynomial
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.sources.recorded.recorded_radio import RecordedRadio

# A head as long as the linear canceller, within what a few thousand samples can train.
_SHORTEST_HEAD, _LONGEST_HEAD = 15, 63


def on_the_stream(track: bool) -> list[CancellerSettings]:
    """Return the cancellers that see the whole reference."""
    cancellers = [
        CancellerSettings(name="linear", model=SelectedLinear()),
        CancellerSettings(name="polynomial", model=UsualPolynomial()),
        CancellerSettings(name="auto", model=Auto()),
    ]
    if track:
        cancellers.append(CancellerSettings(name="tracking", model=Auto(), csi=Tracked()))
    return cancellers


def on_bursts(radio: RecordedRadio) -> list[CancellerSettings]:
    """Return the cancellers that see one burst at a time."""
    ends = Matched(order=head_order(radio))
    plain = CancellerSettings(name="conventional", model=SelectedLinear(), csi=Estimated())
    return [plain, plain.replace(name="head-corrected", head=ends, tail=ends)]


def head_order(radio: RecordedRadio) -> int:
    return int(np.clip(radio.linear.model.size - 2, _SHORTEST_HEAD, _LONGEST_HEAD))
