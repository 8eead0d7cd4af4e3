"""The filters of a stored run's radio, rebuilt from its resolved scenario."""

from typing import Any

from ccfd_sim.core.decibels import to_db
from ccfd_sim.radio.filters import RADIO_FILTERS
from ccfd_sim.study.results.settings import setting
from ccfd_sim.waveforms.filtering import Filtering, nearest_pure_delay
from ccfd_sim.waveforms.kinds import WAVEFORMS

_PARTS = ("transmitter", "receiver")


def radio_filters(point: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the table of each real filter, under "transmitter" or "receiver"."""
    tables = {part: (point.get(part) or {}).get("filter") for part in _PARTS}
    return {part: table for part, table in tables.items() if isinstance(table, dict)}


def has_sharp_edges(point: dict[str, Any]) -> bool:
    """Return whether a gate's steps reach the sampler. A FIR only repeats a step."""
    smoothed = any("taps" not in table for table in radio_filters(point).values())
    return setting(point, "waveform.edges") == "gated" and not smoothed


def pure_delay_limit_db(point: dict[str, Any]) -> float:
    """Return the most that a pure delay and a gain can cancel of what the filters pass.

    It is infinite without filters, and NaN if a plug-in is no longer installed.
    """
    if not radio_filters(point):
        return float("inf")
    filtering = Filtering()
    try:
        for table in radio_filters(point).values():
            own = RADIO_FILTERS.build(table).filtering(point.get("sample_rate_hz"))
            filtering = filtering.then(own)
        bandwidth = WAVEFORMS.build(point["waveform"]).bandwidth
    except ValueError:
        return float("nan")
    return -float(to_db(nearest_pure_delay(filtering, bandwidth).misfit))
