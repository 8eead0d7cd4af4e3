"""A measured channel of 64 taps or more, beside a channel of two paths."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ccfd_sim
from benchmarks.harness import Ratio, Row, peak_bytes, race

RATE_HZ, CARRIER_HZ, LEAST_TAPS = 400e6, 3.5e9, 64
DESIGN = {"kind": "least-squares", "order": 31, "noise_db": -80}
SCENARIO = {
    "bursts": 10_000,
    "sample_rate_hz": RATE_HZ,
    "carrier_hz": CARRIER_HZ,
    "waveform": {"kind": "single-carrier", "oversampling": 2, "symbols": 200},
    "canceller": [{"name": "head-corrected", "filter": DESIGN, "head": DESIGN}],
}


def write_room(path: Path) -> None:
    """Write the reflection of a room whose echoes last for 44 samples."""
    random = np.random.default_rng(1)
    frequency, delays = np.linspace(-0.5, 0.5, 201), np.linspace(1.3, 45.3, 30)
    gains = 0.01 * np.exp(-delays / 12 + 2j * np.pi * random.random(len(delays)))
    s = np.exp(-2j * np.pi * np.outer(frequency, delays)) @ gains
    s += 1e-5 * random.normal(size=len(s))
    rows = np.transpose([CARRIER_HZ + RATE_HZ * frequency, s.real, s.imag])
    np.savetxt(path, rows, header="Hz S RI R 50")


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        write_room(file := Path(folder, "room.s1p"))
        channels = {
            "measured": {"measured": {"file": file, "tx_ports": [1], "rx_ports": [1]}},
            "paths": {"paths": [{"delay": 1.3}, {"delay": 45.3, "attenuation_db": 30}]},
        }
        runs = {
            name: partial(ccfd_sim.run, SCENARIO | {"channel": channel}, jobs=1)
            for name, channel in channels.items()
        }
        taps = runs["measured"]().details["couplings"]["taps"].item()
        if taps < LEAST_TAPS:
            raise SystemExit(f"the fit has only {taps} taps")
        best = race(runs)
        ratio = Ratio(best["paths"] / best["measured"], "the speed of two paths", at_least=1 / 3)
        work = f"10,000 bursts of 400 samples through {taps} measured taps, once they are fitted"
        yield Row(work, best["measured"], [ratio], peak_bytes(runs["measured"]))
