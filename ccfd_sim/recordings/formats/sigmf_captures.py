"""Breaks in a SigMF recording: what changes from one capture segment to the next."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from ccfd_sim.recordings.formats.sigmf_fields import Fields, count, number

_TIMESTAMP = re.compile(r"(.+[T ]\d\d:\d\d):(\d\d(?:[.,](\d{1,30}))?)(Z|[-+][\d:]+)?")
# A timestamp that has been a double, or a Python datetime, is no finer than this.
_FINEST_TIME_S = 1e-6
# How far a sample clock may run from the clock that made the timestamps.
_CLOCK_TOLERANCE = 2e-5
_MAX_SHOWN = 3

Break = tuple[int, str]
"""The sample at which something happens, and a clause that says what."""


class _Stamp(NamedTuple):
    sample: int
    seconds: Fraction
    decimals: int


def measurement_warnings(
    captures: list[Fields], starts: list[int], rate_hz: float | None
) -> list[str]:
    """Describe the gaps, retunes and gain changes. `starts` holds each capture's first sample."""
    segments = list(zip(starts, captures, strict=True))
    # A gap that the sample counter shows is not reported again from the timestamps.
    gaps = dict(_time_jumps(segments, rate_hz)) | dict(_counter_jumps(segments))
    notes = []
    for breaks in (sorted(gaps.items()), list(_changes(segments))):
        if breaks:
            shown = "; ".join(clause for _, clause in breaks[:_MAX_SHOWN])
            hidden = len(breaks[_MAX_SHOWN:])
            more = f", and {hidden:,} more like that" if hidden else ""
            notes.append(f"{shown}{more}; one echo may not fit both sides, so keep one segment")
    return notes


def _counter_jumps(segments: list[tuple[int, Fields]]) -> Iterator[Break]:
    """Yield the places where "core:global_index" shows lost or repeated samples."""
    lost_before = 0
    for position, (start, capture) in enumerate(segments):
        if "core:global_index" not in capture:
            continue
        lost = count(capture, "core:global_index") - count(capture, "core:sample_start")
        if position and lost != lost_before:
            change = "missing" if lost > lost_before else "repeated"
            size = abs(lost - lost_before)
            yield start, f'{size:,} samples are {change} at sample {start:,} ("core:global_index")'
        lost_before = lost


def _time_jumps(segments: list[tuple[int, Fields]], rate_hz: float | None) -> Iterator[Break]:
    """Yield the places where the timestamps disagree with the number of samples between them."""
    texts = [(start, fields["core:datetime"]) for start, fields in segments if _is_dated(fields)]
    if len(texts) < 2:
        return
    stamps = []
    for start, text in texts:
        if stamp := _stamp(start, text):
            stamps.append(stamp)
        else:
            yield (
                start,
                f'"core:datetime" is {text!r:.40} at sample {start:,}, which may hide a gap',
            )
    # Some writers drop trailing zeros, so the longest stamp shows the resolution of all.
    decimals = max((stamp.decimals for stamp in stamps), default=0)
    resolution_s = max(10.0**-decimals, _FINEST_TIME_S)
    for before, after in pairwise(stamps):
        at, elapsed_s = after.sample, float(after.seconds - before.seconds)
        if rate_hz is None:
            moves = f'"core:datetime" moves by {elapsed_s:.6g} s at sample {at:,}'
            yield at, f'{moves}, and no "core:sample_rate" shows whether that is a gap'
            continue
        expected_s = (at - before.sample) / rate_hz
        jump_s = elapsed_s - expected_s
        if abs(jump_s) > resolution_s + 0.5 / rate_hz + _CLOCK_TOLERANCE * expected_s:
            yield at, f'"core:datetime" jumps by {jump_s:.6g} s at sample {at:,}'


def _is_dated(capture: Fields) -> bool:
    return bool(capture.get("core:datetime"))


def _stamp(sample: int, text: Any) -> _Stamp | None:
    """Parse an RFC 3339 time. The seconds are kept apart, for nanoseconds and leap seconds."""
    match = _TIMESTAMP.fullmatch(str(text).strip().upper()[:100])
    if not match:
        return None
    try:
        minute = datetime.fromisoformat(match[1] + (match[4] or "Z"))
    except ValueError:
        return None
    whole_s = round((minute - datetime(1970, 1, 1, tzinfo=UTC)).total_seconds())
    return _Stamp(sample, whole_s + Fraction(match[2].replace(",", ".")), len(match[3] or ""))


def _changes(segments: list[tuple[int, Fields]]) -> Iterator[Break]:
    """Find the radio's settings that differ from the last capture that stated them."""
    latest: dict[str, float] = {}
    for start, capture in segments:
        for key, stated in capture.items():
            is_setting = re.search(r"^core:(frequency|sample_rate)$|gain|attenuation", key)
            value = number(stated)
            if not is_setting or value is None:
                continue
            if latest.get(key, value) != value:
                what = "the radio is retuned" if key == "core:frequency" else "a setting changes"
                values = f'"{key[:40]}" goes from {latest[key]:,.12g} to {value:,.12g}'
                yield start, f"{what} at sample {start:,} ({values})"
            latest[key] = value
