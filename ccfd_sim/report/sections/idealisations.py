"""The idealisations that a study's answer rests on, in a few lines for its first page."""

from collections.abc import Iterator

import numpy as np

from ccfd_sim.report.formatting import listed, number, span, verb
from ccfd_sim.report.sections.descriptions import at, level_text, named
from ccfd_sim.report.sections.foreknowledge import kind_of
from ccfd_sim.report.sections.measured_channel import beyond_trusted
from ccfd_sim.report.sections.question import Question
from ccfd_sim.report.sections.radio_caveats import sharp_edges
from ccfd_sim.report.sections.short_runs import within_one_period
from ccfd_sim.study.results.impairments import impairments_of
from ccfd_sim.study.results.radio_filters import radio_filters

_HEAVY_PILOTS = 0.1  # of the airtime: as much as a standard's whole preamble usually takes
_NOTABLE_TAIL_DB = 1.0
# Faults whose absence is named even if their part has another, since each can set the floor.
_WEIGHTY_FAULTS = {
    ("amplifier", "amplifier"): "The amplifier is linear.",
    ("amplifier", "transmitter noise"): "The transmitter has no noise.",
    ("oscillator", "phase noise"): "The oscillator has no phase noise.",
}
RECORDED = (
    "The cancellers were fitted on the recording's first part and scored on the rest, so the "
    "figures hold for this radio at this power, and for no longer than the recording lasts."
)


def idealisations(question: Question) -> list[str]:
    if question.grid.recorded:
        cut = ["Bursts are cut from a continuous stream, so no transmitter ramps up or down."]
        return [RECORDED, *(cut if any(question.grid.values("recording.burst")) else [])]
    topics = (_knowledge, _known_edges, _hardware, _edges, _tail, _trust, _pilots)
    return [sentence for topic in topics for sentence in topic(question)]


def _knowledge(question: Question) -> Iterator[str]:
    grid = question.grid
    told = [
        canceller
        for canceller in range(grid.count)
        if any(kind_of(point["canceller"][canceller], "csi") == "perfect" for point in grid.points)
    ]
    if told:
        who = "Every canceller knows"
        if len(told) < grid.count:
            who = f"{named(grid, *told)} {verb(told, 'knows')}"
        yield f"{who} the channel perfectly; a real one must estimate it."


def _known_edges(question: Question) -> Iterator[str]:
    """Say what a filter is told exactly, even where it must estimate the channel."""
    grid = question.grid
    tables = [point["canceller"][question.leader] for point in grid.points]
    if all(kind_of(table, "csi") == "perfect" for table in tables):
        return
    told = []
    if any(table.get("filter") for table in tables) and any(map(radio_filters, grid.points)):
        told.append("the response of the radio's filters")
    corrects = any(table.get("head") or table.get("tail") for table in tables)
    if corrects and "gated" in grid.values("waveform.edges"):
        told.append("the instants at which the transmitter is keyed")
    if told:
        yield f"{named(grid, question.leader)} is told exactly {listed(told)}."


def _hardware(question: Question) -> Iterator[str]:
    grid = question.grid
    modelled, ideal = impairments_of(grid.results)
    sentences = []
    if not modelled:
        sentences.append("The amplifier, the converters, the mixers and the oscillator are ideal.")
    elif ideal:
        # A front end with noise is not ideal, though its noise is no stage of the chain.
        parts = [part.replace("front end", "linearity") for part in ideal]
        sentences.append(f"The {listed(parts, len(parts))} {verb(ideal, 'is', 'are')} ideal.")
    for (part, fault), sentence in _WEIGHTY_FAULTS.items():
        if part not in ideal and fault not in modelled:
            sentences.append(sentence)
    if not grid.has("noise_floor_dbm"):
        sentences.append("The receiver has no noise.")
    if not any(map(radio_filters, grid.points)):
        sentences.append("No analog filter shapes the echo.")
    if sentences:
        yield " ".join(sentences)


def _edges(question: Question) -> Iterator[str]:
    if sharp_edges(question.grid).any():
        yield "Bursts are gated on and off with no filter. No radio has such sharp edges."
    elif question.grid.values("waveform.edges") == ["ongoing"]:
        yield "Each burst is cut from an ongoing signal; the transmitter does not ramp up or down."


def _tail(question: Question) -> Iterator[str]:
    grid = question.grid
    if all(grid.values("metric.tail")):
        return
    row = question.points[question.step, question.leader], question.leader
    scored, whole = grid.cancellation_db[row], -grid["with_tail_db"][row]
    text = "The echo's tail, after the burst's last sample, is not scored."
    if scored > whole + _NOTABLE_TAIL_DB:
        text += (
            f" With it, {named(grid, question.leader)} cancels {number(whole)} dB where it now "
            f"cancels {level_text(scored)} dB{at(grid, int(row[0])).replace(' at', ', at', 1)}."
        )
    yield text


def _trust(question: Question) -> Iterator[str]:
    grid = question.grid
    if (rows := beyond_trusted(grid)).any():
        yield (
            f"The measured channel supports only {span(grid['trusted_db'][rows], level_text)} dB "
            "of cancellation. Deeper figures hold for its smooth fit, not for the hardware."
        )


def _pilots(question: Question) -> Iterator[str]:
    # In a run that is shorter than the pilot's period, the share says nothing of the link.
    grid = question.grid
    known = np.where(within_one_period(grid), np.nan, grid["pilot_share"])
    shares = question.along(known)[:, question.leader]
    if question.column == "rate_gain":  # whose answer is about one step, and counts its pilots
        shares = shares[[question.step]]
    if (shares > _HEAVY_PILOTS).any():
        percent = span(100 * shares[~np.isnan(shares)], lambda share: number(share, 0))
        yield f"The pilot overhead is heavy: pilots take {percent}% of the airtime."
