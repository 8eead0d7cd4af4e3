"""The cancellers that `measure` compares."""

import numpy as np

from ccfd_sim.cancellers.csi import Tracked
from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.models.auto import (
    Auto,
    AutoWithoutRefit,
    SelectedCascade,
    SelectedLinear,
    UsualPolynomial,
)
from ccfd_sim.cancellers.models.burst_tuned import BurstTuned
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.sources.recorded.recorded_radio import RecordedRadio
from ccfd_sim.sources.recorded.source import RecordedSource

ROW_ORDER = (
    "linear",
    "polynomial",
    "auto",
    "tracking",
    "conventional",
    "head-corrected",
    "cascade",
    "conventional-tuned",
    "auto-conventional",
    "auto-head-corrected",
)
WITHOUT_REFIT = "auto-without-refit"
"""`auto` as it compares like for like with the other cancellers. It has no row of its own."""

# A head as long as the linear canceller, within what a few thousand samples can train.
_SHORTEST_HEAD, _LONGEST_HEAD = 15, 63


def on_the_stream(track: bool) -> list[CancellerSettings]:
    """Return the cancellers that see the whole reference."""
    cancellers = [
        CancellerSettings(name="linear", model=SelectedLinear()),
        CancellerSettings(name="polynomial", model=UsualPolynomial()),
        CancellerSettings(name="auto", model=Auto()),
        CancellerSettings(name="cascade", model=SelectedCascade()),
        CancellerSettings(name=WITHOUT_REFIT, model=AutoWithoutRefit()),
    ]
    if track:
        cancellers.append(CancellerSettings(name="tracking", model=Auto(), csi=Tracked()))
    return cancellers


def on_bursts(source: RecordedSource) -> list[CancellerSettings]:
    """Return the cancellers that see one burst at a time."""
    assert source.lookahead is not None
    ends = Matched(order=head_order(source.recorded))
    segments = source.segments_for(source.lookahead)
    tuned = BurstTuned(burst=segments.length, scored=segments.scored)
    return [
        CancellerSettings(name="conventional", model=SelectedLinear()),
        CancellerSettings(name="head-corrected", model=SelectedLinear(), head=ends, tail=ends),
        CancellerSettings(name="conventional-tuned", model=tuned),
        CancellerSettings(name="auto-conventional", model=Auto()),
        CancellerSettings(name="auto-head-corrected", model=Auto(), head=ends, tail=ends),
    ]


def head_order(radio: RecordedRadio) -> int:
    return int(np.clip(radio.linear.model.size - 2, _SHORTEST_HEAD, _LONGEST_HEAD))
