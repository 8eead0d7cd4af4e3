"""How much of a residual is due to the waveform's leakage outside its band."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ccfd_sim.core.decibels import to_power
from ccfd_sim.metrics.closed_form import closed_form
from ccfd_sim.study.scenario import Scenario
from ccfd_sim.waveforms.ofdm import symbols_per_block

_KEYS = {"single-carrier": "span", "ofdm": "taper"}
_LINEAR_RADIO = ("seed", "sample_rate_hz", "carrier_hz", "antennas", "channel", "analog", "metric")
_FILTER_KEYS = ("filter", "head", "tail", "head_outputs", "tail_outputs", "causal")
_LENGTHENINGS = (8, 4, 2)  # tried in turn, since a ramped burst or a block may be too short
_USUAL_TAPS = 13  # of a model that states none


class LeakageFloor(NamedTuple):
    key: str
    """The waveform's key that sets its leakage."""
    longer: float
    """A larger value of that key."""
    removed: float
    """The power, relative to the SI, that this value takes off the residual."""


def leakage_floor_of(point: Mapping[str, Any], canceller: int) -> LeakageFloor | None:
    """Compare a stored sweep point with one that leaks less, in closed form on a linear radio.

    Return None for a waveform that does not leak, or a point that cannot be built again.
    """
    waveform = point.get("waveform") or {}
    if (key := _KEYS.get(waveform.get("kind", ""))) is None:
        return None
    table = _linear_radio(point, canceller)
    if (residual := _residual(table | {"waveform": waveform})) is None:
        return None
    for longer in _longer_values(waveform, key):
        if (lower := _residual(table | {"waveform": {**waveform, key: longer}})) is not None:
            return LeakageFloor(key, longer, residual - lower)
    return None


def longer_filter_of(point: Mapping[str, Any], canceller: int) -> tuple[int, float] | None:
    """Return the order of a filter with twice the taps, and the power that it takes off the
    residual, relative to the SI. Return None if the canceller has no such filter."""
    design = point["canceller"][canceller].get("filter") or {}
    if design.get("order") is None:
        return None
    order = 2 * design["order"] + 1
    table = _linear_radio(point, canceller) | {"waveform": point["waveform"]}
    longer = table["canceller"][0] | {"filter": {**design, "order": order}}
    before, after = _residual(table), _residual(table | {"canceller": [longer]})
    return None if before is None or after is None else (order, before - after)


def _linear_radio(point: Mapping[str, Any], canceller: int) -> dict[str, Any]:
    """Return the point's linear part with one canceller, as a scenario that lacks its waveform."""
    table = {name: point[name] for name in _LINEAR_RADIO if point.get(name) is not None}
    for chain in ("transmitter", "receiver"):  # their filters take off much of the leakage
        if (own := (point.get(chain) or {}).get("filter")) is not None:
            table[chain] = {"filter": own}
    table["canceller"] = [_linear_stand_in(point["canceller"][canceller])]
    return table


def _longer_values(waveform: Mapping[str, Any], key: str) -> list[float]:
    """Return the values of `key` to try, longest first.

    A taper stays within the cyclic prefix, since a longer one would disturb the subcarriers.
    """
    values = [factor * (waveform[key] or 1) for factor in _LENGTHENINGS]
    if key == "taper":
        subcarriers = waveform["subcarriers"]
        prefix = symbols_per_block(subcarriers, waveform.get("cyclic_prefix")) - subcarriers
        values = [min(value, prefix) for value in values]
    return [value for value in dict.fromkeys(values) if value > waveform[key]]


def _linear_stand_in(canceller: Mapping[str, Any]) -> dict[str, Any]:
    """Return the filter with perfect CSI or, for a model, the best filter with as many taps."""
    if canceller.get("model"):
        best = {"kind": "matched", "order": canceller["model"].get("taps", _USUAL_TAPS) - 1}
        return {"name": "best", "filter": best}
    return {"name": "own"} | {key: canceller[key] for key in _FILTER_KEYS if key in canceller}


def _residual(table: dict[str, Any]) -> float | None:
    try:
        scenario = Scenario(**table)
    except (ValueError, OSError):
        return None
    return to_power(closed_form(scenario, scenario.canceller[0], brief=True).exact_db)
