"""`measure` on a long recording and on a tenth of it: memory must not grow with the length."""

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import Ratio, Row, agree, peak_bytes
from ccfd_sim import read_recording
from ccfd_sim.measure.measurement import measure

_CHUNK = 1_000_000


def rows() -> Iterator[Row]:
    short, long = _timed(5 * _CHUNK), _timed(50 * _CHUNK)
    yield Row("measure, 5M samples", short[0], peak_bytes=short[1])
    ratios = [
        Ratio(long[0] / short[0], "the time for 5M", at_most=10),
        Ratio(long[1] / short[1], "the memory for 5M", at_most=1.2),
    ]
    yield Row("measure, 50M samples", long[0], ratios, long[1])


def _timed(samples: int) -> tuple[float, int]:
    random = np.random.default_rng(0)
    with TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("tx.cf32", "rx.cf32")]
        with paths[0].open("wb") as tx, paths[1].open("wb") as rx:
            rx.write(bytes(8 * 1000))
            for _ in range(samples // _CHUNK):
                x, noise = random.standard_normal((2, 2 * _CHUNK), np.float32).view(np.complex64)
                tx.write(x.tobytes())
                rx.write((x + 1e-3 * noise).tobytes())

        def run() -> None:
            table = measure(*map(read_recording, paths), burst=64).results().table
            agree("the noise floor", table.cancellation_db, np.full(len(table), 60), 1e-3)

        start = time.perf_counter()
        peak = peak_bytes(run)
        return time.perf_counter() - start, peak
