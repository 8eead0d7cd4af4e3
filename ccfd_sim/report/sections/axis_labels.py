"""What a key or a column measures, and in what unit."""

# A swept time or frequency has no unit here, since each value carries one with a prefix.
_SUFFIXES = {"db": "dB", "dbm": "dBm", "deg": "degrees", "ppm": "ppm", "s": "", "hz": ""}

# By a key's last name without its suffix, or by its last two. The rest read well as they are.
_MEANINGS = {
    "at": ("Time of the jump", "samples"),
    "attenuation": ("Path attenuation", ""),
    "adc_bits": ("ADC word length", "bits"),
    "adc_headroom": ("ADC headroom", ""),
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
    "cyclic_prefix": ("Cyclic prefix", "symbols"),
    "dac_bits": ("DAC word length", "bits"),
    "dac_headroom": ("DAC headroom", ""),
    "delay": ("Path delay", "samples"),
    "delays": ("Analog tap delay", "samples"),
    "doppler": ("Doppler shift", ""),
    "edges": ("Burst edges", ""),
    "far_end.power": ("Far-end power", ""),
    "filter.order": ("Filter order", ""),
    "forgetting": ("Forgetting factor", ""),
    "gap": ("Gap between bursts", "samples"),
    "head.order": ("Head order", ""),
    "input_bits": ("Input word length", "bits"),
    "lag": ("Amplifier memory", "samples"),
    "latency": ("Latency", "samples"),
    "latency_s": ("Latency", "s"),
    "lead": ("Lead of the score", "samples"),
    "lookahead": ("Look-ahead", "samples"),
    "model.order": ("Polynomial order", ""),
    "model.oversampling": ("Rate of the nonlinear terms", "× sample rate"),
    "noise": ("Noise designed for", ""),
    "output_bits": ("Output word length", "bits"),
    "oversampling": ("Oversampling", "samples per symbol"),
    "passband": ("Passband edge", "fraction of Nyquist"),
    "period": ("Burst period", "samples"),
    "pilot": ("Pilot length", "samples"),
    "power": ("Transmit power", ""),
    "reference.noise": ("Reference noise", ""),
    "rolloff": ("Roll-off", ""),
    "span": ("Pulse span", "symbols"),
    "step": ("Step size", ""),
    "stopband": ("Stopband edge", "fraction of Nyquist"),
    "symbols": ("Burst length", "symbols"),
    "tail.order": ("Tail order", ""),
    "taper": ("Taper", "symbols"),
    "train": ("Share trained on", ""),
    "trigger": ("Trigger over the noise floor", ""),
    "used": ("Subcarriers used", ""),
}


def axis_label(key: str) -> str:
    """Return an axis label: the quantity, its unit, and the key itself.

    >>> axis_label("channel.paths.0.delay")
    'Path delay (samples): channel.paths.0.delay'
    >>> axis_label("transmitter.image_rejection_db")
    'Image rejection (dB): transmitter.image_rejection_db'
    >>> axis_label("canceller.csi.period_s"), axis_label("seed")
    ('Pilot period: canceller.csi.period_s', 'Seed')
    """
    words, unit = _meaning(key)
    label = f"{words} ({unit})" if unit else words
    return label if words.lower() == key else f"{label}: {key}"


def key_label(key: str) -> str:
    """Return a short column heading: the key, and its unit unless the values show it.

    >>> key_label("reference.noise_db"), key_label("waveform.symbols")
    ('reference.noise_db (dB)', 'waveform.symbols')
    """
    _, unit = _meaning(key)
    return f"{key} ({unit})" if unit and not key.endswith(unit) else key


def _meaning(key: str) -> tuple[str, str]:
    *_, table, name = ["", "", *(part for part in key.split(".") if not part.isdecimal())]
    stem, _, suffix = name.rpartition("_")
    if name == "kind" and table:
        return f"Kind of {table}", ""
    if name in _MEANINGS or not (stem and suffix in _SUFFIXES):
        stem, suffix = name, ""
    plain = stem.replace("_", " ").capitalize(), ""
    words, unit = _MEANINGS.get(f"{table}.{stem}") or _MEANINGS.get(stem, plain)
    return words, _SUFFIXES.get(suffix, unit)
