"""The table of what each canceller is told in advance."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ccfd_sim.cancellers.told import TOLD, Audience, Occasion
from ccfd_sim.report.document import Table
from ccfd_sim.report.formatting import listed
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.study.results.radio_filters import radio_filters
from ccfd_sim.study.results.settings import setting


def kind_of(canceller: Mapping[str, Any], role: str) -> str | None:
    """Return the kind of a canceller's filter, head, tail, model or csi, if it has one."""
    table = canceller.get(role)
    return table.get("kind") if isinstance(table, Mapping) else None


def _sets(table: Any, *keys: str) -> bool:
    """Return whether any of the keys has a value other than zero, at any depth of a table."""
    if isinstance(table, Mapping):
        return any(table.get(key) for key in keys) or _sets(list(table.values()), *keys)
    return isinstance(table, list | tuple) and any(_sets(item, *keys) for item in table)


_AUDIENCES: dict[Audience, Callable[[Mapping[str, Any]], bool]] = {
    "all": lambda table: True,
    "known CSI": lambda table: kind_of(table, "csi") in ("perfect", "offset"),
    "path estimator": lambda table: (
        bool(table.get("filter")) and kind_of(table, "csi") == "estimated"
    ),
    "filter": lambda table: bool(table.get("filter")),
    "model": lambda table: bool(table.get("model")),
    "auto": lambda table: kind_of(table, "model") == "auto",
    "matched": lambda table: any(
        kind_of(table, role) == "matched" for role in ("filter", "head", "tail")
    ),
    "adaptive": lambda table: kind_of(table, "csi") in ("nlms", "rls"),
    "kept": lambda table: table.get("delay_line") == "kept",
}
_OCCASIONS: dict[Occasion, Callable[[dict[str, Any]], bool]] = {
    "always": lambda point: True,
    "simulated": lambda point: "recording" not in point,
    "recorded": lambda point: "recording" in point,
    "filters": lambda point: bool(radio_filters(point)),
    "jumps": lambda point: _sets(point.get("channel"), "jumps"),
    "doppler": lambda point: _sets(point.get("channel"), "doppler", "doppler_hz"),
    "oscillators": lambda point: setting(point, "oscillator.shared") is False,
    "gated": lambda point: setting(point, "waveform.edges") == "gated",
}


def drifts(point: dict[str, Any]) -> bool:
    """Return whether the echo changes steadily with time, so that an estimate grows stale."""
    free_clock = setting(point, "receiver.clock") == "free"
    return free_clock or _OCCASIONS["doppler"](point) or _OCCASIONS["oscillators"](point)


def foreknowledge(grid: Grid) -> Iterator[Table]:
    """Tabulate each thing that some canceller is told at some sweep point, and who is told it."""
    points_with = {
        occasion: [point for point in grid.points if holds(point)]
        for occasion, holds in _OCCASIONS.items()
    }
    rows = []
    for told in TOLD:
        uses, points = _AUDIENCES[told.audience], points_with[told.occasion]
        who = [
            f"“{name}”"
            for index, name in enumerate(grid.names)
            if any(uses(point["canceller"][index]) for point in points)
        ]
        if who:
            rows.append([told.what, "all" if len(who) == grid.count else listed(who, len(who))])
    caption = "What the cancellers are given, and do not have to find out for themselves."
    yield Table(["Told in advance", "To"], rows, caption)
