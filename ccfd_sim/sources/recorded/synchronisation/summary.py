"""A synchronisation as warnings, and as the record that run.json stores and reports draw."""

from typing import Any

import numpy as np

from ccfd_sim.sources.recorded.synchronisation.accidents import accident_warnings, offset_warnings
from ccfd_sim.sources.recorded.synchronisation.segmentation import steady_blocks
from ccfd_sim.sources.recorded.synchronisation.synchronise import Synchronisation
from ccfd_sim.sources.recorded.synchronisation.tracking import Track

_PLOTTED = 400  # points along the capture
_AMPLE_PERIOD = 1000  # a shorter loop holds too few peaks to fit distortion and to score it


def synchronisation_warnings(
    found: Synchronisation, held_out: int | None, rate_hz: float | None
) -> list[str]:
    """`held_out` is the number of samples of each period of a loop that are scored, not fitted."""
    notes = accident_warnings(list(found.accidents))
    notes += offset_warnings(found.offsets.carrier, found.offsets.clock, rate_hz)
    if found.tones == 1:
        notes.append(
            "One tone: tx cannot show a delay or a channel, and the figures hold at its frequency "
            "alone. Send a signal that fills the band."
        )
    elif found.tones:
        notes.append(
            f"{found.tones} tones: tx shows the channel at their frequencies alone, and cannot "
            "show the delay or the paths for certain. Send a signal that fills the band."
        )
    if found.pair.period:
        notes.append(_loop_warning(found, found.pair.period, held_out))
    return notes


def _loop_warning(found: Synchronisation, period: int, held_out: int | None) -> str:
    text = f"Looped transmission: tx repeats every {period:,} samples."
    if found.pair.wraps:
        text = f"Looped transmission: tx is one buffer, repeating every {period:,} samples in rx."
    if found.overrides.delay is None and not found.saw_onset:
        text += " The delay is known only up to a whole number of periods."
    if held_out:
        text += f" {held_out:,} samples of the loop are scored, and only the others are fitted."
    if period >= _AMPLE_PERIOD:
        return text
    outcome = "the figures are rough" if held_out else "the test part repeats the training part"
    return (
        f"{text} The loop is too short to tell what a canceller does on other signals: {outcome}. "
        f"Loop at least {_AMPLE_PERIOD:,} samples."
    )


def synchronisation_record(found: Synchronisation, rate_hz: float | None) -> dict[str, Any]:
    """Return plain values. Sample numbers count the receive recording's samples from 0."""
    carrier, timeline = found.offsets.carrier, found.timeline
    anchor = found.track.anchor.rows if found.track else None
    used = map(timeline.samples_of, timeline.runs)
    return {
        "accidents": [accident.as_record() for accident in found.accidents],
        "carrier_offset": carrier,
        "carrier_offset_hz": carrier * rate_hz if rate_hz else None,
        "clock_offset_ppm": found.offsets.clock * 1e6,
        "loop_period": found.pair.period,
        "tones": found.tones,
        "overrides": found.overrides._asdict(),
        "samples": len(found.pair.rx),
        "used": [[rows.start, rows.stop] for rows in used],
        "anchor": anchor and [anchor.start, anchor.stop],
        "track": _plotted(found, found.track) if found.track else None,
    }


def _plotted(found: Synchronisation, track: Track) -> dict[str, Any]:
    """Return the track against its first usable block, without the carrier offset."""
    steady = steady_blocks(track)
    blocks = track.blocks[steady[:: -(-len(steady) // _PLOTTED)]]
    middle = blocks["middle"]
    start = found.timeline.sample_at(found.timeline.runs[0].start)
    first = min(int(np.searchsorted(middle, start)), len(blocks) - 1)
    turning = track.anchor.lock.carrier - found.offsets.carrier
    gain = blocks["gain"] * np.exp(2j * np.pi * turning * middle)
    gain /= gain[first]
    delay = blocks["delay"] - blocks["delay"][first]
    return {
        "block": track.length,
        "sample": middle.round().astype(int).tolist(),
        "delay": delay.round(4).tolist(),
        "gain_db": (20 * np.log10(np.abs(gain))).round(4).tolist(),
        "phase_deg": np.degrees(np.unwrap(np.angle(gain))).round(3).tolist(),
    }
