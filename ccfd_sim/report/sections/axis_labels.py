"""What a key or a column measures, and in what unit."""

import re
from itertools import pairwise

# A swept time or frequency has no unit here, since each value carries one with a prefix.
_SUFFIXES = {"db": "dB", "dbm": "dBm", "deg": "degrees", "ppm": "ppm", "s": "", "hz": ""}

# By a key's last name without its suffix, or by its last two. The rest read well as they are.
_MEANINGS = {
    "adc_bits": ("ADC word length", "bits"),
    "adc_headroom": ("ADC headroom", ""),
    "analog.delays": ("Analog delay", "samples"),
    "antennas.rx": ("Number of receive antennas", ""),
    "antennas.tx": ("Number of transmit antennas", ""),
    "at": ("Time of the jump", "samples"),
    "attenuation": ("Path attenuation", ""),
    "backoff": ("Amplifier back-off", ""),
    "bandwidth": ("Bandwidth", "fraction of Nyquist"),
    "bits": ("Word length", "bits"),
    "burst": ("Burst length", "samples"),
    "bursts": ("Number of bursts", ""),
    "ci_width": ("Width of the 95% interval", ""),
    "coefficient_bits": ("Coefficient word length", "bits"),
    "compute": ("Time to estimate", "samples"),
    "csi": ("Channel knowledge", ""),
    "csi.delay": ("Delay error", "samples"),
    "csi.gain": ("Gain error", ""),
    "csi.paths": ("Paths estimated", ""),
    "csi.period": ("Pilot period", "samples"),
    "csi.phase": ("Phase error", ""),
    "cutoff": ("Cut-off", "fraction of Nyquist"),
    "cyclic_prefix": ("Cyclic prefix", "symbols"),
    "dac_bits": ("DAC word length", "bits"),
    "dac_headroom": ("DAC headroom", ""),
    "dc_offset": ("DC offset", ""),
    "delay": ("Path delay", "samples"),
    "delay_spread": ("Delay spread", "samples"),
    "doppler": ("Doppler shift", ""),
    "edges": ("Burst edges", ""),
    "far_end.power": ("Far-end power", ""),
    "filter.noise": ("Filter regularisation", ""),
    "filter.order": ("Filter order", ""),
    "forgetting": ("Forgetting factor", ""),
    "gap": ("Gap between bursts", "samples"),
    "head.noise": ("Head regularisation", ""),
    "head.order": ("Head order", ""),
    "input_bits": ("Input word length", "bits"),
    "lag": ("Amplifier memory", "samples"),
    "latency": ("Latency", "samples"),
    "latency_s": ("Latency", "s"),
    "lead": ("Scoring lead", "samples"),
    "linewidth": ("Linewidth", ""),
    "lookahead": ("Look-ahead", "samples"),
    "metric.tail": ("Scoring of the tail", ""),
    "model.order": ("Polynomial order", ""),
    "model.oversampling": ("Rate of the nonlinear terms", "× sample rate"),
    "output_bits": ("Output word length", "bits"),
    "ofdm_symbols": ("Burst length", "OFDM symbols"),
    "oscillator.offset": ("Carrier offset", ""),
    "oscillator.shared": ("Sharing of the oscillator", ""),
    "oversampling": ("Oversampling", "samples per symbol"),
    "passband": ("Passband edge", "fraction of Nyquist"),
    "paths": ("Set of paths", ""),
    "period": ("Burst period", "samples"),
    "pilot": ("Pilot length", "samples"),
    "receiver.noise_figure": ("Noise figure", ""),
    "receiver.noise_floor": ("Noise floor", ""),
    "reference.noise": ("Reference noise", ""),
    "require.above_floor": ("Allowed rise of the noise floor", ""),
    "require.cancellation": ("Required cancellation", ""),
    "require.desense": ("Allowed desense", ""),
    "rolloff": ("Roll-off", ""),
    "span": ("Pulse span", "symbols"),
    "step": ("Step size", ""),
    "stopband": ("Stopband edge", "fraction of Nyquist"),
    "symbols": ("Burst length", "symbols"),
    "tail.noise": ("Tail regularisation", ""),
    "tail.order": ("Tail order", ""),
    "taper": ("Taper", "symbols"),
    "taps": ("Number of taps", ""),
    "train": ("Share trained on", ""),
    "transmitter.power": ("Transmit power", ""),
    "trigger": ("Trigger over the noise floor", ""),
    "used": ("Subcarriers used", ""),
}
# Several of these tables share their keys, so the table's name goes before the key's words.
_PREFIXING = ("transmitter", "receiver", "analog", "reference", "filter", "head", "tail", "far_end")
_CANCELLER_TABLES = ("filter", "head", "tail", "model", "csi", "datapath")
_SPELLINGS = {"csi": "channel knowledge", "far_end": "far-end", "iip2": "IIP2", "iip3": "IIP3"}
_ITEMS = {"delays": "tap", "delays_s": "tap", "mask": "point of the mask", "require": "requirement"}


def axis_label(key: str) -> str:
    """Return an axis label or a column heading: the quantity and its unit.

    >>> axis_label("channel.paths.0.delay")
    'Delay of the 1st path (samples)'
    >>> axis_label("transmitter.image_rejection_db")
    'Transmitter image rejection (dB)'
    >>> axis_label("canceller.csi.period_s"), axis_label("seed")
    ('Pilot period', 'Seed')
    """
    words, unit = meaning(key)
    label = words[:1].upper() + words[1:]
    return f"{label} ({unit})" if unit else label


def quantity(key: str) -> str:
    """Return what a key measures, as it is written inside a sentence.

    >>> quantity("receiver.adc_bits"), quantity("canceller.fast one.head.order")
    ('ADC word length', 'head order of “fast one”')
    """
    return meaning(key)[0]


def meaning(key: str) -> tuple[str, str]:
    """Return a key's quantity and its unit. The unit is empty if each value carries its own."""
    parts = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    *tables, name = [part for part in parts if not part.isdecimal()] or [key]
    table = tables[-1] if tables else ""
    stem, _, suffix = name.rpartition("_")
    if name in _MEANINGS or not (stem and suffix in _SUFFIXES):
        stem, suffix = name, ""
    words, unit = _words(table, stem)
    return _owned(words, parts), _SUFFIXES.get(suffix, unit)


def _words(table: str, stem: str) -> tuple[str, str]:
    if stem == "kind" and table:
        return f"kind of {_plain(table)}", ""
    if f"{table}.{stem}" in _MEANINGS:
        words, unit = _MEANINGS[f"{table}.{stem}"]
        return _lowered(words), unit
    words, unit = _MEANINGS.get(stem, (_plain(stem), ""))
    prefix = f"{_plain(table)} " if table in _PREFIXING and not words[:2].isupper() else ""
    return prefix + _lowered(words), unit


def _plain(name: str) -> str:
    return _SPELLINGS.get(name, name.replace("_", " "))


def _lowered(words: str) -> str:
    """Drop the capital of a first word, unless it is an acronym or a name."""
    keeps = words[:2].isupper() or words.startswith("Doppler")
    return words if keeps else words[:1].lower() + words[1:]


def _owned(words: str, parts: list[str]) -> str:
    """Say whose quantity it is, where a radio has several filters, paths or cancellers."""
    if parts[0] in ("transmitter", "receiver") and "filter" in parts[1:-1]:
        return f"{words} of the {parts[0]}"
    for owner, index in pairwise(parts):
        if index.isdecimal():
            item = _ITEMS.get(owner, _plain(owner).removesuffix("s"))
            entry = f"{_ordinal(int(index) + 1)} {item}"
            if parts[-1].isdecimal() and not owner.startswith(
                "delays"
            ):  # The entry itself is swept.
                return entry
            return f"{words.removeprefix(f'{item} ')} of the {entry}"
    if parts[0] == "canceller" and len(parts) > 2 and parts[1] not in _CANCELLER_TABLES:
        return f"{words} of “{parts[1]}”"
    return words


def _ordinal(count: int) -> str:
    ending = "th" if 10 < count % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(count % 10, "th")
    return f"{count}{ending}"
