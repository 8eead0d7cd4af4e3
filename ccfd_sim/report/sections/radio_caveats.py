"""What the report says of the radio's filters, its bursts and its analog canceller."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.formatting import listed, number, span, verb
from ccfd_sim.report.sections.descriptions import at, level_text, named, where
from ccfd_sim.report.sections.foreknowledge import kind_of
from ccfd_sim.report.sections.labels import value_text
from ccfd_sim.report.sections.typed import phrases
from ccfd_sim.study.results.burst_lengths import ofdm_symbol_length, shortest_burst
from ccfd_sim.study.results.grid import ROUNDING_DB, Grid
from ccfd_sim.study.results.radio_filters import has_sharp_edges, pure_delay_limit_db
from ccfd_sim.study.results.settings import setting

_FITTING_DESIGNS = ("least-squares", "matched")  # which fit the filters' whole response
_LIMITING_DB = 6.0  # a limit this near a result is a quarter of its residual or more
_SHORT_DB = 0.5  # an analog canceller this far short of its depth is worth a word
_FILTER_WORDS = {
    "anti-alias": (
        "The receiver's filter is an ideal anti-alias filter. It acts on distortion and phase "
        "noise alone: the linear echo does not pass it."
    ),
    "none": "The receiver has no filter ahead of its sampler.",
}


def stated_filters(grid: Grid) -> Iterator[str]:
    """Name the filters of transmitter and receiver."""
    for part in ("transmitter", "receiver"):
        values = grid.values(f"{part}.filter")
        if tables := [_filter_text(value) for value in values if isinstance(value, Mapping)]:
            yield f"The {part}'s filter acts on the whole signal: {listed(tables)}."
        yield from (text for word, text in _FILTER_WORDS.items() if word in values)
        if part == "transmitter" and values == [None]:
            yield "The transmitter has no filter."


def _filter_text(table: Mapping[str, Any]) -> str:
    kind, *settings = phrases({"kind": table.get("kind", "filter"), **table})
    return f"{kind} ({', '.join(settings)})" if settings else kind


def sharp_edges(grid: Grid) -> Array:
    """Return a mask of the points at which a gate's steps reach the sampler unfiltered."""
    return np.array([has_sharp_edges(point) for point in grid.points])


def stated_edges(grid: Grid) -> Iterator[str]:
    if sharp_edges(grid).any():
        yield (
            "No radio has such edges: with no analog filter, the gate's steps reach the sampler "
            "at unlimited bandwidth."
        )


def stated_misfit(grid: Grid) -> Iterator[str]:
    """State what it costs a design to follow only the delay of the radio's filters."""
    limits = _pure_delay_limits(grid)
    if (rows := limits < ROUNDING_DB).any():
        who = np.flatnonzero(rows.any(axis=0))
        yield (
            f"{named(grid, *who)} {verb(who, 'follows')} only the delay and gain of the radio's "
            f"filters. The rest of their response holds cancellation to about "
            f"{span(limits[rows])} dB."
        )


def unreal_edges(grid: Grid) -> Iterator[str]:
    """Warn where a head or a tail is judged on edges that no filter has smoothed."""
    corrects = any(
        table.get("head") or table.get("tail")
        for point in grid.points
        for table in point["canceller"]
    )
    if corrects and (points := sharp_edges(grid)).any():
        spots = "" if points.all() else where(grid, points)
        yield (
            f"No radio has such edges{spots}: the gated echo passes no analog filter, not even the "
            "ideal anti-alias one. Behind a real filter, a head or a tail can gain tens of dB "
            'less. Set receiver.filter, as in { kind = "butterworth", order = 5, cutoff = 0.6 }.'
        )


def follows_delay_only(grid: Grid) -> Iterator[str]:
    """Warn where following only the filters' delay is what limits a canceller."""
    limits = _pure_delay_limits(grid)
    rows = (limits < ROUNDING_DB) & (grid.cancellation_db > limits - _LIMITING_DB)
    if rows.any():
        who = np.flatnonzero(rows.any(axis=0))
        yield (
            f"The radio's filters hold {named(grid, *who)} to about "
            f"{span(limits[rows], level_text)} dB, since a delay alone cannot follow their "
            'response. Set canceller.filter.kind = "least-squares" or "matched", which fit it.'
        )


def analog_shortfall(grid: Grid) -> Iterator[str]:
    """Warn where the analog canceller's taps cannot reach the depth that was asked for."""
    if not grid.has("analog_db"):
        return
    asked = np.array([setting(point, "analog.cancellation_db") for point in grid.points], float)
    reached = grid["analog_db"][:, 0]
    if (points := asked - reached > _SHORT_DB).any():
        worst = int(np.nanargmax(np.where(points, asked - reached, np.nan)))
        yield (
            f"The analog canceller reaches {number(reached[worst])} dB{at(grid, worst)}, short of "
            f"the {value_text(asked[worst])} dB in analog.cancellation_db. Put more taps in "
            "analog.delays, or move them nearer to the paths."
        )


def partial_ofdm_symbol(grid: Grid) -> Iterator[str]:
    """Warn where a burst ends within its first OFDM symbol, as when `symbols` counts those."""
    for index, point in enumerate(grid.points):
        if (needed := ofdm_symbol_length(point)) is None:
            continue
        key, shortest = shortest_burst(point)
        if shortest < needed:
            cure = f"Raise {key} to {needed} or more"
            if key == "waveform.symbols":
                cure = "Give waveform.ofdm_symbols in its place"
            yield (
                f"A burst is shorter than one OFDM symbol{at(grid, index)}: {key} counts samples "
                f"at the FFT's rate, and gives {shortest} where a symbol with its prefix takes "
                f"{needed}. {cure}."
            )
            return


def _pure_delay_limits(grid: Grid) -> Array:
    """Return the limit in dB of each row whose design follows only a delay, and else infinity."""
    limits = np.full(grid.cancellation_db.shape, np.inf)
    for index, point in enumerate(grid.points):
        if any(follows := [_follows_delay(table) for table in point["canceller"]]):
            limits[index, follows] = pure_delay_limit_db(point)
    return limits


def _follows_delay(canceller: Mapping[str, Any]) -> bool:
    return kind_of(canceller, "filter") not in (None, *_FITTING_DESIGNS)
