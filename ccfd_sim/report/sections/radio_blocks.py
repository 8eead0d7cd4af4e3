"""What each block of the radio's diagram says."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any, NamedTuple

from ccfd_sim.report.formatting import counted
from ccfd_sim.report.sections.foreknowledge import kind_of
from ccfd_sim.report.sections.typed import (
    Swept,
    amount,
    over_sweep,
    phrase,
    phrases,
    typed_scenario,
)
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.study.results.impairments import stages_of

# The block in which the stages at each position of the chain are shown.
_BLOCK_AT = {
    "reference": "digital",
    "dac": "dac",
    "modulator": "modulator",
    "upconverter": "modulator",
    "transmitter": "amplifier",
    "receiver": "front end",
    "downconverter": "demodulator",
    "demodulator": "demodulator",
    "clock": "adc",
    "adc": "adc",
}
_TITLES = {
    "waveform": "Waveform",
    "dac": "DAC and filter",
    "modulator": "I/Q modulator",
    "amplifier": "Power amplifier",
    "channel": "Leakage",
    "oscillator": "Oscillator",
    "analog": "Analog canceller",
    "digital": "Digital canceller",
    "front end": "Front end",
    "demodulator": "I/Q demodulator",
    "adc": "Filter and ADC",
    "residual": "Residual",
}
_IF_EMPTY = {"analog": "none"}
_HIDDEN_SETTINGS = ("headroom_db", "shared", "unfiltered", "free")  # which the last pages give
_MAX_PATHS = 6
_MAX_MASK_POINTS = 3
_MAX_CANCELLERS = 3


class Box(NamedTuple):
    """One block of a diagram. An ideal or absent one is drawn faintly."""

    title: str
    lines: list[str]
    ideal: bool = False


def radio_boxes(grid: Grid) -> dict[str, Box]:
    """Return the blocks of a simulated radio by name, filled from its stages and its scenario."""
    scenario = typed_scenario(grid)
    lines: dict[str, list[str]] = {name: [] for name in _TITLES}
    lines["digital"] += canceller_lines(grid)
    lines["adc"] += _filter(_table(scenario, "receiver"))
    for stage in stages_of(grid.results):
        lines[_BLOCK_AT[stage["position"]]].append(_stage_line(stage))
    lines["dac"] += _filter(_table(scenario, "transmitter"))
    lines["waveform"] += _waveform(scenario, grid)
    lines["oscillator"] += _oscillator(scenario)
    lines["channel"] += _channel(scenario)
    lines["analog"] += _analog(scenario.get("analog"))
    lines["front end"] += _noise(scenario)
    lines["residual"] += _scoring(grid)
    boxes = {
        name: Box(title, lines[name] or [_IF_EMPTY.get(name, "ideal")], not lines[name])
        for name, title in _TITLES.items()
    }
    if (power := _table(scenario, "transmitter").get("power_dbm")) is not None:
        own = boxes["amplifier"]
        boxes["amplifier"] = own._replace(lines=[amount("power_dbm", power), *own.lines])
    return boxes


def _table(scenario: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    table = scenario.get(name)
    return table if isinstance(table, Mapping) else {}


def _stage_line(stage: Mapping[str, Any]) -> str:
    """Write a stage as its label and its settings, leaving out what the label already says."""
    label, words = stage["label"].removeprefix("receiver "), []
    settings = {k: x for k, x in stage["settings"].items() if k not in _HIDDEN_SETTINGS}
    for key, values in settings.items():
        text = phrase(key, over_sweep(key, values))
        if key == "ppm":
            text = f"{text.removeprefix('ppm ')} ppm"
        bare = text.startswith("level ") or text.partition(" ")[0] in label.split()
        words.append(text.partition(" ")[2] if bare else text)
    if label in ("DAC", "ADC", "amplifier") and words:  # as the block's title does
        return ", ".join(words)
    return f"{label}: {', '.join(words)}" if words else label


def _filter(part: Mapping[str, Any]) -> list[str]:
    table = part.get("filter")
    if table is None or table == "anti-alias":
        return []
    if table == "none":
        return ["no filter"]
    words = phrases(table, "taps")
    if isinstance(table, Mapping) and isinstance(table.get("taps"), list):
        words.append(counted(len(table["taps"]), "tap"))
    return [", ".join(words)]


def _waveform(scenario: Mapping[str, Any], grid: Grid) -> Iterator[str]:
    if isinstance(swept := scenario.get("waveform"), Swept):
        yield phrase("kind", swept)
        return
    resolved, typed = grid.points[grid.focus].get("waveform", {}), _table(scenario, "waveform")
    table = {**resolved, **typed}
    kinds = {key: table[key] for key in ("kind", "modulation", "pulse") if key in table}
    if kinds.get("kind") == "single-carrier":
        del kinds["kind"]
    yield ", ".join(phrases(kinds))
    if "rolloff" in table:
        yield phrase("rolloff", table["rolloff"])
    for key in ("ofdm_symbols" if "ofdm_symbols" in typed else "symbols", "edges"):
        if key in table:
            yield amount(key, table[key]) + (" edges" if key == "edges" else "")
    if "symbol_rate_hz" in typed:
        yield _symbol_rate(table)
    elif "oversampling" in table:
        yield f"{amount('', table['oversampling'])}× oversampled"
    if "sample_rate_hz" in scenario:
        yield amount("sample_rate_hz", scenario["sample_rate_hz"]).replace("Hz", "S/s")


def _symbol_rate(waveform: Mapping[str, Any]) -> str:
    """Write the symbol rate. For OFDM it is the FFT's rate, not that of the OFDM symbols."""
    rate = amount("symbol_rate_hz", waveform["symbol_rate_hz"])
    if "subcarriers" in waveform:
        return f"{amount('', waveform['subcarriers'])}-point FFT at {rate}"
    return rate.replace("Hz", "sym/s")


def _oscillator(scenario: Mapping[str, Any]) -> Iterator[str]:
    table = scenario.get("oscillator")
    yield from phrases(table, "mask", "shared")
    if not isinstance(table, Mapping):
        return
    if isinstance(mask := table.get("mask"), list):
        yield from _mask(mask)
    elif mask:
        yield "phase noise mask"
    shared = table.get("shared", True)
    yield "shared or separate" if isinstance(shared, Swept) else ("separate", "shared")[shared]


def _mask(mask: list[Any]) -> list[str]:
    """Write a phase-noise mask point by point, or a long one by its two ends."""
    points = [f"{amount('', level)} dBc/Hz at {amount('offset_hz', hz)}" for hz, level in mask]
    if len(points) <= _MAX_MASK_POINTS:
        return points
    return [f"{len(points)} points, from", points[0], f"to {points[-1]}"]


def _channel(scenario: Mapping[str, Any]) -> Iterator[str]:
    if antennas := _table(scenario, "antennas"):
        tx, rx = (amount("", antennas.get(side, 1)) for side in ("tx", "rx"))
        yield f"{tx} Tx × {rx} Rx antennas"
    if "carrier_hz" in scenario:
        yield phrase("carrier_hz", scenario["carrier_hz"])
    channel = scenario.get("channel")
    yield from phrases(channel, "paths", "profiles", "measured")
    if not isinstance(channel, Mapping):
        return
    if measured := channel.get("measured"):
        file = measured.get("file") if isinstance(measured, Mapping) else measured
        yield f"measured: {PurePath(amount('', file)).name}"
    for key in ("profiles", "paths"):
        entries = channel.get(key) or []
        if isinstance(entries, Swept):
            yield f"swept {key}"
            continue
        yield from (_path(entry, bool(antennas)) for entry in entries[:_MAX_PATHS])
        if len(entries) > _MAX_PATHS:
            yield f"and {len(entries) - _MAX_PATHS:,} more"


def _path(path: Any, name_antennas: bool) -> str:
    """Write a path or a delay profile as, for example, "−20 dB at 1 ns"."""
    if not isinstance(path, Mapping):
        return amount("", path)
    loss = path.get("attenuation_db", 0)
    text = f"{loss.text} dB down" if isinstance(loss, Swept) else amount("attenuation_db", -loss)
    for key in ("delay_s", "delay"):
        if path.get(key) is not None:
            text += f" {'from' if 'kind' in path else 'at'} {amount(key, path[key])}"
            break
    if "kind" in path:
        text = f"{phrase('kind', path['kind'])}: {text}"
    elif name_antennas:
        text = f"{amount('', path.get('tx', 0))}→{amount('', path.get('rx', 0))}: {text}"
    told = ("kind", "attenuation_db", "delay", "delay_s", "tx", "rx", "phase_deg", "jumps")
    jumps = ["with jumps"] if path.get("jumps") else []
    return ", ".join([text, *phrases(path, *told), *jumps])


def _analog(table: Any) -> Iterator[str]:
    if isinstance(table, Mapping):
        if table.get("cancellation_db") is not None:
            yield amount("cancellation_db", table["cancellation_db"])
        for key, unit_key in (("delays", "delay"), ("delays_s", "delay_s")):
            if table.get(key):
                yield f"taps at {amount(unit_key, table[key])}"
    yield from phrases(table, "cancellation_db", "delays", "delays_s")


def _noise(scenario: Mapping[str, Any]) -> Iterator[str]:
    receiver = _table(scenario, "receiver")
    for key in ("noise_figure_db", "noise_floor_dbm", "bandwidth_hz"):
        if receiver.get(key) is not None:
            yield phrase(key, receiver[key])
    if (power := _table(scenario, "far_end").get("power_dbm")) is not None:
        yield f"far end {amount('power_dbm', power)}"


def _scoring(grid: Grid) -> Iterator[str]:
    tails = {bool(tail) for tail in grid.values("metric.tail")}
    if len(tails) == 1:
        yield "tail scored" if tails.pop() else "tail not scored"
    else:
        yield "tail scored or not"


def canceller_lines(grid: Grid) -> list[str]:
    """Return a line on the structure of each of the first few cancellers."""
    lines = []
    for index, name in enumerate(grid.names[:_MAX_CANCELLERS]):
        table = grid.canceller(grid.focus, index)
        roles = [role for role in ("filter", "model", "head", "tail") if kind_of(table, role)]
        if roles:
            kind = phrase("kind", kind_of(table, roles[0]))
            name += f": {' + '.join([kind, *roles[1:]])}"
        lines.append(name)
    if grid.count > _MAX_CANCELLERS:
        lines.append(f"and {grid.count - _MAX_CANCELLERS} more")
    return lines
