"""Random scenarios for the second opinion, with faults of like size so that each one counts."""

import numpy as np

from .plain_radio import FINE, PlainRadio

SAMPLES = 64
"""About this many samples make a burst: few, so that the edges count too."""
ANALOG_KINDS = ["butterworth", "chebyshev", "elliptic", "bessel"]
FAULTS = [
    *("dac", "image", "leak", "tx-noise", "rapp", "saleh", "polynomial"),
    *("shared-linewidth", "separate-linewidth", "shared-mask", "separate-mask", "offset"),
    *("doppler", "iip3", "iip2", "rx-image", "dc", "aligned-clock", "free-clock", "adc", "thermal"),
]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def on_grid(delay):
    return round(delay * FINE) / FINE


def draw_waveform(rng, edges):
    kinds = ["single-carrier", "ofdm"] + ([] if edges == "ramped" else ["noise"])
    ratio = pick(rng, [1.1, 1.4, 2, 2.5, 3.3, 4])
    table = {"kind": pick(rng, kinds), "oversampling": ratio, "edges": edges}
    table["symbols"] = round(SAMPLES / ratio)
    if table["kind"] == "single-carrier":
        table |= {"rolloff": pick(rng, [0.22, 0.35]), "span": pick(rng, [6, 8])}
    if table["kind"] == "ofdm":
        table |= {"subcarriers": 8, "used": 6, "cyclic_prefix": 3, "taper": 2}
    return table


def draw_filter(rng, kind):
    if kind == "fir":
        return {"kind": kind, "taps": [[1, 0], *rng.uniform(-0.3, 0.3, (3, 2)).round(2).tolist()]}
    table = {"kind": kind, "order": int(rng.integers(1, 7))}
    table["cutoff"] = pick(rng, [0.5, 0.7, 0.9, 1.5])
    if kind == "elliptic":
        table |= {"ripple_db": pick(rng, [0.1, 1]), "stopband_db": pick(rng, [30, 60])}
    return table


def draw_paths(rng):
    first = pick(rng, [0.2, 0.6, 2.4, 5.8, 40.2])
    delays = first + np.array([0, rng.uniform(1, 1.2), rng.uniform(3, 3.2)])
    return [
        {"delay": on_grid(delay), "attenuation_db": 30 + 6 * index, "phase_deg": phase}
        for index, delay in enumerate(delays[: rng.integers(1, 4)])
        for phase in [float(rng.integers(360))]
    ]


def draw_analog(rng, paths):
    delays = [path["delay"] for path in paths]
    errors = {"delays": delays, "gain_error_db": 0.5, "phase_error_deg": 4}
    beside = {"delays": [on_grid(delays[0] + 0.2), on_grid(delays[0] + 1.4)]}
    return pick(rng, [{"cancellation_db": 25}, errors, errors | beside])


def fault_keys(name, scenario, level):
    """Return the table and the keys of a fault that leaves roughly `level` dB of the SI."""
    si_dbm = 10 * np.log10(PlainRadio(scenario, SAMPLES, None).nominal_power())
    power = 10 ** (level / 10)
    delay = scenario["channel"]["paths"][0]["delay"]
    drift = np.sqrt(power) * scenario["waveform"]["oversampling"]
    mask_db = level + 10 - 20 * np.log10(min(delay, 2) / 2)
    terms = [
        {"order": 3, "gain_db": level - 3, "phase_deg": 150, "lag": 0},
        {"order": 3, "gain_db": level - 6, "phase_deg": 40, "lag": on_grid(0.7)},
    ]

    def mask(top):
        return [[0.01, top], [0.1, top - 15], [0.5, top - 30], [2, top - 70]]

    return {
        "dac": ("transmitter", {"dac_bits": 5, "dac_headroom_db": level + 38}),
        "image": ("transmitter", {"image_rejection_db": -level}),
        "leak": ("transmitter", {"carrier_leak_db": level}),
        "tx-noise": ("transmitter", {"noise_db": level}),
        "rapp": ("transmitter", {"amplifier": {"kind": "rapp", "backoff_db": 4, "smoothness": 2}}),
        "saleh": ("transmitter", {"amplifier": {"kind": "saleh", "backoff_db": 14}}),
        "polynomial": ("transmitter", {"amplifier": {"kind": "polynomial", "terms": terms}}),
        "shared-linewidth": ("oscillator", {"linewidth_hz": power / 6 / min(delay, delay**2)}),
        "separate-linewidth": ("oscillator", {"linewidth_hz": power / 130, "shared": False}),
        "shared-mask": ("oscillator", {"mask": mask(mask_db + 8)}),
        "separate-mask": ("oscillator", {"mask": mask(level + 12), "shared": False}),
        "offset": ("oscillator", {"offset_hz": np.sqrt(power) / 120, "shared": False}),
        "doppler": ("path", {"doppler_hz": np.sqrt(power) / 60}),
        "iip3": ("receiver", {"iip3_dbm": si_dbm - level / 2 + 1.5}),
        "iip2": ("receiver", {"iip2_dbm": si_dbm - level + 3}),
        "rx-image": ("receiver", {"image_rejection_db": -level}),
        "dc": ("receiver", {"dc_offset_dbm": si_dbm + level}),
        "aligned-clock": ("receiver", {"clock_offset_ppm": min(2e4 * drift, 2500)}),
        "free-clock": ("receiver", {"clock_offset_ppm": -min(30 * drift, 4), "clock": "free"}),
        "adc": ("receiver", {"adc_bits": 5, "adc_headroom_db": level + 38}),
        "thermal": ("receiver", {"noise_floor_dbm": si_dbm + level}),
    }[name]


def add_fault(scenario, name, level):
    table, keys = fault_keys(name, scenario, level)
    if table == "path":
        scenario["channel"]["paths"][-1] |= keys
        return
    held = scenario.setdefault(table, {"shared": True} if table == "oscillator" else {})
    if {"linewidth_hz", "mask"} & set(keys):
        held.pop("linewidth_hz", None)
        held.pop("mask", None)
    held |= keys


def draw_radio(seed):
    """Return a scenario with a drawn waveform, channel and filters, and up to four faults."""
    rng = np.random.default_rng(seed)
    edges = pick(rng, ["ongoing", "gated", "gated", "ramped", "converter"])
    scenario = {
        "sample_rate_hz": 1,
        "bursts": 128,
        "waveform": draw_waveform(rng, edges),
        "transmitter": {"power_dbm": 10},
        "channel": {"paths": draw_paths(rng)},
        "receiver": {},
        "metric": {"tail": bool(rng.integers(2))},
        "traffic": {"period": 200},
        "canceller": {"name": "lagrange", "filter": {"kind": "lagrange", "order": 11}},
    }
    if rng.random() < 0.4:
        scenario["transmitter"]["filter"] = draw_filter(rng, pick(rng, [*ANALOG_KINDS, "fir"]))
    kind = pick(rng, [*ANALOG_KINDS, "fir", "equal", "none", "none", "anti-alias", "anti-alias"])
    if kind == "equal":
        scenario["receiver"]["filter"] = scenario["transmitter"].get("filter", "anti-alias")
    else:
        named = kind in ("none", "anti-alias")
        scenario["receiver"]["filter"] = kind if named else draw_filter(rng, kind)
    if rng.random() < 0.25:
        scenario["analog"] = draw_analog(rng, scenario["channel"]["paths"])
    faults = rng.choice(FAULTS, rng.integers(1, 5), replace=False)
    if edges == "gated" and any("clock" in name for name in faults):
        # Neither simulator can move a sample exactly beside a perfect step, so this one is smooth.
        scenario["receiver"]["filter"] = draw_filter(rng, "butterworth")
    for name in faults:
        add_fault(scenario, name, rng.uniform(-26, -22))
    return scenario
