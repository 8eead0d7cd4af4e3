"""How a study's keys, values, points and levels are put into words."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from ccfd_sim.arrays import Array
from ccfd_sim.study.grid import ROUNDING_DB, Axis, Grid

_SUFFIXES = {"db": "dB", "dbm": "dBm", "deg": "degrees", "ppm": "ppm"}
_PREFIXED = {"s": "s", "hz": "Hz"}  # each value carries these units, with a prefix of its own
_PREFIXES = ("p", "n", "µ", "m", "", "k", "M", "G")
_IN_SAMPLES = ("delay", "delays", "pilot", "period", "gap", "compute", "lead", "at", "samples")
_UNITS = dict.fromkeys(_IN_SAMPLES, "samples") | {
    "oversampling": "samples per symbol",
    "bandwidth": "fraction of Nyquist",
}
_LONGEST_VALUE = 70


def number(value: float, digits: int = 1) -> str:
    """With a true minus sign, no negative zero, and a dash for what is not known.

    >>> [number(x) for x in (-3.14, -0.01, float("inf"), float("nan"))]
    ['−3.1', '0.0', '∞', '–']
    """
    if np.isnan(value):
        return "–"
    return f"{value:z,.{digits}f}".replace("-", "−").replace("inf", "∞")


def signed(value: float) -> str:
    return "+" * bool(value > 0) + number(value)


def depth(value: float) -> str:
    """A cancellation. Past rounding error the digits mean nothing."""
    return f">{ROUNDING_DB:.0f}" if value >= ROUNDING_DB else number(value)


def span(values: Array, form: Any = number) -> str:
    """The range of the known values, or the one value that they all print as."""
    known = np.asarray(values, float)
    known = known[~np.isnan(known)]
    if not known.size:
        return "–"
    return " to ".join(dict.fromkeys([form(known.min()), form(known.max())]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(items: Iterable[str], most: int = 4) -> str:
    """>>> listed("abc"), listed("abcdef", 3)
    ('a, b and c', 'a, b and 4 others')
    """
    items = list(items)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def named(grid: Grid, *cancellers: int) -> str:
    return listed(f"“{grid.names[each]}”" for each in cancellers)


def verb(subjects: Sequence[Any] | Array, one: str, many: str = "") -> str:
    """The form that agrees with how many `subjects` there are."""
    return one if len(subjects) == 1 else many or one.removesuffix("s")


def value_text(value: Any) -> str:
    """A setting, short and without TOML's punctuation.

    >>> value_text({"kind": "lagrange", "order": 11, "bits": None}), value_text([2e-4, -3, True])
    ('lagrange (order 11)', '[0.0002, −3, true]')
    """
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Real):
        return "unset" if value != value else f"{value:.6g}".replace("-", "−")
    if isinstance(value, Mapping):
        given = {key: each for key, each in value.items() if each not in (None, [], ())}
        kind = given.pop("kind", "")
        keys = ", ".join(f"{key} {value_text(each)}" for key, each in given.items())
        return f"{kind} ({keys})".strip() if keys else kind
    if isinstance(value, list | tuple):
        more = [f"… {len(value):,} in all"] * (len(value) > 8)
        return f"[{', '.join([*map(value_text, value[:8]), *more])}]"
    return "unset" if value is None else str(value)


def setting_text(key: str, value: Any) -> str:
    """>>> setting_text("csi.period_s", 5e-4), setting_text("sample_rate_hz", 2e7)
    ('500 µs', '20 MHz')
    """
    unit = _PREFIXED.get(key.rpartition("_")[2])
    if not (unit and isinstance(value, int | float) and np.isfinite(value)):
        return value_text(value)
    thousands = int(np.clip(np.log10(abs(value) or 1) // 3, -4, 3))
    return f"{value_text(value / 1e3**thousands)} {_PREFIXES[thousands + 4]}{unit}"


def key_label(key: str) -> str:
    """>>> key_label("reference.noise_db"), key_label("waveform.symbols")
    ('reference.noise_db (dB)', 'waveform.symbols')
    """
    last = next((part for part in reversed(key.split(".")) if not part.isdecimal()), key)
    stem, _, suffix = last.rpartition("_")
    unit = _UNITS.get(last) or (stem and _SUFFIXES.get(suffix))
    return f"{key} ({unit})" if unit else key


@lru_cache(maxsize=8)
def step_labels(axis: Axis) -> list[str]:
    """A short, distinct label for each step. Of tables, only what differs is kept."""
    labels = [setting_text(axis.keys[0], level[0]) for level in axis.levels]
    if len(set(labels)) < len(labels):
        labels = [", ".join(map(setting_text, axis.keys, level)) for level in axis.levels]
    if all(label.startswith(("{", "[")) for label in labels):
        pieces = [re.findall(r"[^,{}\[\]\s][^,{}\[\]]*", label) for label in labels]
        pieces = [[_bare(piece) for piece in each] for each in pieces]
        shared = set.intersection(*map(set, pieces))
        own = [", ".join(piece for piece in each if piece not in shared) for each in pieces]
        short = [text or ", ".join(each) for text, each in zip(own, pieces, strict=True)]
        labels = short if len(set(short)) == len(short) else labels
    cut = [text[:_LONGEST_VALUE] + "…" * (len(text) > _LONGEST_VALUE) for text in labels]
    return cut if len(set(cut)) == len(cut) else [f"#{k} {text}" for k, text in enumerate(cut, 1)]


def _bare(piece: str) -> str:
    return re.sub(r"\s*[=:]\s*", " ", piece.replace('"', "")).strip().removeprefix("kind ")


def place(grid: Grid, point: int, *omitted: Axis) -> str:
    """The swept values at a point; empty if nothing is swept."""
    axes = (axis for axis in grid.axes if axis not in omitted)
    return ", ".join(f"{axis.keys[0]} = {step_labels(axis)[axis.codes[point]]}" for axis in axes)


def at(grid: Grid, point: int, *omitted: Axis) -> str:
    """A phrase to append: " at key = value", or nothing."""
    where = place(grid, point, *omitted)
    return f" at {where}" if where else ""


def where(grid: Grid, chosen: Array) -> str:
    """A phrase to append that names the `chosen` points, or failing that counts them."""
    if chosen.all():
        return " at every point" if grid.axes else ""
    for axis in grid.axes:
        steps = np.unique(axis.codes[chosen])
        if (np.isin(axis.codes, steps) == chosen).all() and (text := _steps(axis, steps)):
            return f" at {axis.keys[0]} {text}"
    if chosen.sum() == 1:
        return at(grid, int(np.argmax(chosen)))
    return f" at {chosen.sum():,} of {len(chosen):,} points"


def _steps(axis: Axis, steps: Array) -> str:
    labels = step_labels(axis)
    first, last = steps[0], steps[-1]
    if axis.numbers is not None and 1 < len(steps) == last - first + 1:
        if first == 0:
            return f"≤ {labels[last]}"
        return (
            f"≥ {labels[first]}"
            if last == len(labels) - 1
            else f"= {labels[first]} to {labels[last]}"
        )
    return f"= {listed(labels[step] for step in steps)}" if len(steps) <= 4 else ""
