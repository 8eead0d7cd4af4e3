"""The sample rate and centre frequency that a file keeps beside its signals."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from ccfd_sim.recordings.errors import listed
from ccfd_sim.recordings.stored_signal import StoredSignal

_RATE, _CENTRE = "sample rate", "centre frequency"
_SPELLINGS = {
    _RATE: re.compile(r"fs|fsamp|samp(le|ling)?(rate|freq|frequency)"),
    _CENTRE: re.compile(r"fc|(center|centre|carrier)(freq|frequency)"),
}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "sps": 1.0, "ksps": 1e3, "msps": 1e6}
# A time column is written with few digits, so the rate that it implies is only this accurate.
_RATE_TOLERANCE = 1e-3
_TITLE = re.compile(
    r"""[#%/\s"]*(?P<name>[a-z][\w ()\[\]]*?)["\s]*[:=,;\t]["\s]*"""
    r"""(?P<value>\d+(\.\d*)?(e[-+]?\d+)?)\s*(?P<unit>[a-z/]*)[",;\s]*""",
    re.IGNORECASE,
)


class _Setting(NamedTuple):
    quantity: str
    unit_hz: float
    qualifiers: set[str]
    """The other words of its own name, such as "tx" in `fs_tx`."""
    scope: set[str]
    """The words of the structs or groups that hold it."""


def is_setting(name: str) -> bool:
    """Whether a scalar of this name is a sample rate or a centre frequency."""
    return _parse(name) is not None


def in_titles(lines: Iterable[str]) -> dict[str, float]:
    """Return the settings among the lines above a table, such as "# fs = 20 MHz"."""
    found = {}
    for line in lines:
        if match := _TITLE.fullmatch(line[:200]):
            unit = match["unit"].lower().replace("s/s", "sps")
            name = re.sub(r"\W+", "_", f"{match['name']} {unit}").strip("_")
            if is_setting(name) and (not unit or unit in _HERTZ):
                found[name] = float(match["value"])
    return found


def with_settings(source: StoredSignal, signal: str, scalars: Mapping[str, float]) -> StoredSignal:
    """Give the signal called `signal` the settings whose names are nearest to its own.

    So `rx.samples` takes `rx.fs` or `fs_rx` before a plain `fs`, and that before `config.fs`.
    Settings that are equally near and disagree are named in a warning, and none is used.
    """
    measurement_warnings = list(source.measurement_warnings)
    values: dict[str, float] = {}
    for quantity in _SPELLINGS:
        nearest = _nearest(quantity, signal, scalars)
        distinct = set(nearest.values())
        stated = listed(f"{name} = {scalars[name]:.12g}" for name in nearest)
        if len(distinct) > 1:
            measurement_warnings.append(
                f"its {quantity} is unclear ({stated}), so none is used; name one after the signal"
            )
        elif quantity == _RATE and not all(0 < value < math.inf for value in distinct):
            measurement_warnings.append(
                f"{stated} is not a positive number of hertz, so it is not used; correct it"
            )
        elif distinct:
            values[quantity] = distinct.pop()
    rate = source.sample_rate_hz or values.get(_RATE)
    if rate and not math.isclose(rate, values.get(_RATE, rate), rel_tol=_RATE_TOLERANCE):
        measurement_warnings.append(
            f"it states a sample rate of {values[_RATE]:,.12g} Hz, but its time column gives "
            f"{rate:,.12g} Hz, which is used; correct whichever is wrong"
        )
    centre = source.centre_hz or values.get(_CENTRE)
    return replace(
        source,
        sample_rate_hz=rate,
        centre_hz=centre,
        measurement_warnings=tuple(measurement_warnings),
    )


def _nearest(quantity: str, signal: str, scalars: Mapping[str, float]) -> dict[str, float]:
    """Return, in hertz, the settings that share the most words with the signal's name."""
    own = set(_words(signal))
    ranked: dict[tuple[int, int], dict[str, float]] = {}
    unclaimed = {}
    for name, value in scalars.items():
        setting = _parse(name)
        if not setting or setting.quantity != quantity:
            continue
        if not setting.qualifiers <= own:
            unclaimed[name] = value * setting.unit_hz
            continue
        foreign = setting.scope - own
        if any(word.endswith((")", "}")) for word in foreign):
            continue  # it belongs to another element of an array
        shared = (setting.scope | setting.qualifiers) & own
        ranked.setdefault((len(shared), -bool(foreign)), {})[name] = value * setting.unit_hz
    if ranked:
        return ranked[max(ranked)]
    # A lone `adc_fs` may mean anything, but an `fs_tx` and `fs_rx` that differ must be mentioned.
    return unclaimed if len(set(unclaimed.values())) > 1 else {}


def _parse(name: str) -> _Setting | None:
    """Return what a variable's name says about a setting, or None if it names no setting."""
    scope, _, leaf = name.rpartition(".")
    words = _words(re.sub(r"[()\[\]]", " ", leaf[:100]).strip())
    unit_hz = _HERTZ[words.pop()] if words and words[-1] in _HERTZ else 1.0
    for start in range(len(words)):
        for stop in range(len(words), start, -1):
            for quantity, spelling in _SPELLINGS.items():
                if spelling.fullmatch("".join(words[start:stop])):
                    qualifiers = {*words[:start], *words[stop:]}
                    return _Setting(quantity, unit_hz, qualifiers, set(_words(scope)))
    return None


def _words(name: str) -> list[str]:
    """Split a name into lower-case words. An array's element keeps its index.

    >>> _words("runs(2).txSampleRate_MHz")
    ['runs(2)', 'tx', 'sample', 'rate', 'mhz']
    """
    name = re.sub(r"(?i)([kmg]?hz)$", lambda unit: "_" + unit[1].lower(), name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)
    return [word for word in re.split(r"[._,\s]+", name.lower()) if word]
