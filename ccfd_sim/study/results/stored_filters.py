"""The frequency responses of a stored run's filters, rebuilt from its resolved scenario."""

import math
from collections.abc import Mapping
from typing import Any

from ccfd_sim.filters.designs.base import FirDesign
from ccfd_sim.filters.designs.kinds import DESIGNS
from ccfd_sim.filters.engine.tap_matrix import tap_matrix
from ccfd_sim.filters.response import Response
from ccfd_sim.study.results.radio_filters import radio_filters
from ccfd_sim.study.results.settings import setting
from ccfd_sim.waveforms.kinds import WAVEFORMS

_STEADY_LENGTH = 4096  # samples. At the middle of so long a burst, no filter is truncated.


def bandwidth(point: dict[str, Any]) -> float | None:
    """The waveform's band edge as a fraction of Nyquist, if the point has a waveform."""
    waveform = _built(WAVEFORMS, point.get("waveform"))
    return waveform and waveform.bandwidth


def responses(point: dict[str, Any], canceller: Mapping[str, Any]) -> dict[str, Response]:
    """Return the responses of the filters that delay the earliest path.

    The key "steady" is the filter in mid-burst, and "first" is the one at the first scored output.

    Either is left out where taps of a fixed design do not make it: for a fitted model, a matched
    design, or a plug-in that is no longer installed. Both are left out behind the radio's own
    filters, where a pure delay is not what a canceller should be.
    """
    if radio_filters(point):
        return {}
    waveform = _built(WAVEFORMS, point.get("waveform"))
    delays = [path.get("delay") for path in setting(point, "channel.paths") or ()]
    design, head = (_built(DESIGNS, canceller.get(role)) for role in ("filter", "head"))
    if waveform is None or design is None or not delays or None in delays:
        return {}
    if setting(point, "channel.measured") or setting(point, "channel.profiles"):
        return {}  # the earliest echo need not be among the listed paths
    delay = min(delays)
    if not isinstance(design, FirDesign):
        return {"steady": Response.of(design, delay)}

    def at(output: int, length: int, **options: Any) -> Response:
        causal = bool(canceller.get("causal"))
        row = tap_matrix(length, delay, design, outputs=[output], causal=causal, **options)
        if not row.count[0]:
            return Response([0.0])
        newest = row.first[0] + row.count[0] - 1
        return Response(row.taps[0, ::-1], newest - output + delay)

    found = {
        "steady": at(math.ceil(delay) + _STEADY_LENGTH // 2, math.ceil(delay) + _STEADY_LENGTH)
    }
    # Only in mid-stream is a pure delay the right thing for the first output to be.
    if waveform.edges == "ongoing" and (head or not canceller.get("head")):
        first = max(math.ceil(delay) - (setting(point, "metric.lead") or 0), 0)
        options = {"head": head, "head_outputs": canceller.get("head_outputs")}
        found["first"] = at(first, waveform.samples, **options)
    return found


def _built(family: Any, table: Any) -> Any:
    try:
        return family.build(table) if table else None
    except ValueError:
        return None
