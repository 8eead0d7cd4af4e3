"""The lengths of a stored run's bursts, read from its resolved scenario."""

from typing import Any

from ccfd_sim.study.results.settings import setting
from ccfd_sim.waveforms.ofdm import symbols_per_block


def shortest_burst(point: dict[str, Any]) -> tuple[str, int]:
    """Return the key that sets the bursts' lengths, and the least of them in symbols."""
    for key in ("traffic.symbols", "traffic.symbols_between"):
        if lengths := setting(point, key):
            return key, min(lengths)
    return "waveform.symbols", point["waveform"]["symbols"]


def ofdm_symbol_length(point: dict[str, Any]) -> int | None:
    """Return how many `symbols` make one OFDM symbol, or None for any other waveform."""
    waveform = point.get("waveform") or {}
    if "subcarriers" not in waveform:
        return None
    return symbols_per_block(waveform["subcarriers"], waveform.get("cyclic_prefix"))
