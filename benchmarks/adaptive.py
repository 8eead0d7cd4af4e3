"""NLMS and RLS with 13 taps. Ours run in complex arithmetic; padasip's are real only."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness import Ratio, Row, agree, peak_bytes, peer, race
from ccfd_sim.cancellers.estimation.adaptive import NlmsFilter, RlsFilter
from ccfd_sim.cancellers.models.polynomial import Linear
from ccfd_sim.core.arrays import Array

SAMPLES, TAPS = 20_000, 13


def rows() -> Iterator[Row]:
    random = np.random.default_rng(0)
    x = random.normal(size=SAMPLES) + 1j * random.normal(size=SAMPLES)
    regressors = np.ascontiguousarray(Linear(taps=TAPS).regressors(x, range(SAMPLES), 6))
    received = regressors @ random.normal(size=TAPS) + 1e-3 * random.normal(size=SAMPLES)
    real = regressors.real.copy(), received.real.copy()
    padasip = peer("padasip")

    def ours(kind: Any, rate: float, regressors: Array, received: Array) -> Array:
        return kind(TAPS, rate, power=1).run(regressors, received)

    def theirs(kind: Any, rate: float, eps: float) -> Array:
        return kind(TAPS, mu=rate, eps=eps, w="zeros").run(real[1], real[0])[0]

    # Each eps stands for our own regulariser. The two RLS start differently, and then agree.
    for name, kind, rate, eps, target in (
        ("NLMS", NlmsFilter, 0.5, 0.01 * TAPS, 50),
        ("RLS", RlsFilter, 0.999, 1e-6, 20),
    ):
        runners = {"ours": partial(ours, kind, rate, regressors, received)}
        if padasip:
            runners["padasip"] = partial(
                theirs, getattr(padasip.filters, f"Filter{name}"), rate, eps
            )
            agree("padasip", ours(kind, rate, *real)[100:], runners["padasip"]()[100:], 1e-6)
        best = race(runners, seconds=1)
        seconds = best.pop("ours")
        ratios = [Ratio(t / seconds, f"faster than {n}", at_least=target) for n, t in best.items()]
        work = f"{name}, {TAPS} taps, {SAMPLES:,} complex samples"
        yield Row(work, seconds, ratios, peak_bytes(runners["ours"]))
