"""Ten times the paths, antennas, burst length and pilots, on a radio with impairments and filters.

Each tenfold size is at most ten times the work, so it may take that much more time and memory.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import ccfd_sim
from benchmarks.harness import Ratio, Row, peak_bytes, race

_MOST_GROWTH = 11  # ten times the work, and a tenth for the noise of the timing
_LEAST_SQUARES = {"kind": "least-squares", "order": 11}
_FILTER = {"kind": "butterworth", "order": 3, "cutoff": 0.8}
_WAVEFORM = {"kind": "single-carrier", "oversampling": 4, "symbols": 200}
_RADIO = {
    "bursts": 40,
    "sample_rate_hz": 40e6,
    "causes": False,
    "waveform": _WAVEFORM,
    "transmitter": {
        "image_rejection_db": 45,
        "amplifier": {"kind": "rapp", "backoff_db": 10},
        "filter": _FILTER,
    },
    "oscillator": {"linewidth_hz": 100},
    "receiver": {"adc_bits": 12, "filter": _FILTER},
    "canceller": [{"name": "known paths", "filter": _LEAST_SQUARES, "head": _LEAST_SQUARES}],
}
_seeds = itertools.count()

Scenario = dict[str, Any]


def rows() -> Iterator[Row]:
    yield _tenfold("paths", _with_paths, 3)
    yield _tenfold("receive antennas", _with_receivers, 1)
    yield _tenfold("transmit antennas, estimated jointly", _with_transmitters, 1)
    yield _tenfold("symbols in a burst", _with_symbols, 1000)
    yield _tenfold("pilots", _with_pilots, 4)
    yield _tenfold("samples in a pilot", _with_pilot_length, 1000)


def _tenfold(what: str, scenario_of: Callable[[int], Scenario], size: int) -> Row:
    def small() -> None:
        ccfd_sim.run(scenario_of(size), jobs=1)

    def large() -> None:
        ccfd_sim.run(scenario_of(10 * size), jobs=1)

    best = race({"small": small, "large": large}, seconds=0.5)
    peak = peak_bytes(large)
    ratios = [
        Ratio(best["large"] / best["small"], f"the time of {size:,}", at_most=_MOST_GROWTH),
        Ratio(peak / peak_bytes(small), "its memory", at_most=_MOST_GROWTH),
    ]
    return Row(f"{10 * size:,} {what}", best["large"], ratios, peak)


def _with_paths(count: int, antennas: int = 1, side: str = "rx") -> Scenario:
    """Every scenario has a seed and delays of its own, so that no run finds its work in a cache."""
    seed = next(_seeds)
    paths = [
        {
            "delay": 5.3 + 0.83 * index + 0.07 * antenna + 1e-4 * seed,
            "attenuation_db": 40 + index,
            "phase_deg": 137 * index**2 % 360,
            side: antenna,
        }
        for index in range(count)
        for antenna in range(antennas)
    ]
    return _RADIO | {"seed": seed, "channel": {"paths": paths}}


def _with_receivers(count: int) -> Scenario:
    return _with_paths(2, count) | {"antennas": {"tx": 1, "rx": count}}


def _with_transmitters(count: int) -> Scenario:
    csi = {"kind": "estimated", "pilot": 4096}
    cancellers = [{"name": "paths", "filter": _LEAST_SQUARES, "csi": csi}]
    keys = {"antennas": {"tx": count, "rx": 1}, "bursts": 2, "canceller": cancellers}
    return _with_paths(2, count, "tx") | keys


def _with_symbols(count: int) -> Scenario:
    return _with_paths(2) | {"bursts": 8, "waveform": _WAVEFORM | {"symbols": count}}


def _with_pilots(count: int, samples: int = 512) -> Scenario:
    """Every burst has a pilot, from which one canceller finds paths and the other fits a model."""
    csi = {"kind": "estimated", "pilot": samples}
    cancellers = [
        {"name": "paths", "filter": _LEAST_SQUARES, "csi": csi},
        {"name": "model", "model": {"kind": "memory-polynomial", "order": 3}, "csi": csi},
    ]
    return _with_paths(2) | {"bursts": count, "canceller": cancellers}


def _with_pilot_length(samples: int) -> Scenario:
    return _with_pilots(2, samples)
