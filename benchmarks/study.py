"""A whole study, beside a per-burst NumPy loop that computes the same columns."""

from collections.abc import Iterator

import numpy as np

import ccfd_sim
from benchmarks.harness import Ratio, Row, peak_bytes, race
from ccfd_sim.filters import Lagrange, LeastSquares
from ccfd_sim.waveforms.pulses import root_raised_cosine

BURSTS, SAMPLES, DELAY, ORDER, FIRST = 100_000, 280, 5.5, 11, 6
DESIGN = {"kind": "least-squares", "order": ORDER, "noise_db": -80}
SCENARIO = {
    "bursts": BURSTS,
    "waveform": {"kind": "single-carrier", "oversampling": 4, "symbols": SAMPLES // 4},
    "channel": {"paths": [{"delay": DELAY, "attenuation_db": 40}]},
    "canceller": [
        {"name": "conventional", "filter": {"kind": "lagrange", "order": ORDER}},
        {"name": "head-corrected", "filter": DESIGN, "head": DESIGN},
    ],
}
COLUMNS = ["residual_db", "head_db", "steady_db", "untruncated_db"]


def plain_loop() -> np.ndarray:
    """Everything that can be is made ahead of the loop; the pulse matrices take one product."""
    times = np.r_[np.arange(FIRST - ORDER, SAMPLES), np.arange(FIRST, SAMPLES) - DELAY]
    offsets = times / 4 - np.arange(-6, SAMPLES // 4 + 5)[:, None]
    pulses = np.ascontiguousarray((root_raised_cosine(offsets, 0.35) * (abs(offsets) <= 4)).T)
    fitted = LeastSquares(order=ORDER, bandwidth=1.35 / 4, noise_db=-80)
    taps = [Lagrange(order=ORDER).taps(DELAY), fitted.taps(DELAY)]
    heads = [None, fitted.taps(ORDER - np.arange(FIRST, ORDER) + DELAY)[:, ::-1].astype(complex)]
    points, random = np.exp(1j * np.pi * (np.arange(4) + 0.5) / 2), np.random.default_rng(1)
    edge, scored = ORDER - FIRST, SAMPLES - FIRST
    by_burst, along, plain = np.zeros((3, BURSTS)), np.zeros((2, scored)), np.zeros((2, edge))
    for burst in range(BURSTS):
        symbols = points[random.integers(4, size=pulses.shape[1])]
        signals = (pulses @ symbols.view(float).reshape(-1, 2)).view(complex)[:, 0]
        stream, si = signals[:-scored], 0.01 * signals[-scored:]
        x = stream[edge:]
        by_burst[2, burst] = np.vdot(si, si).real
        for canceller in range(2):
            y = np.convolve(x, taps[canceller])[FIRST:SAMPLES]
            if heads[canceller] is not None:
                y[:edge] = heads[canceller] @ x[: ORDER + 1]
            power = np.abs(0.01 * y - si) ** 2
            along[canceller] += power
            by_burst[canceller, burst] = power.sum()
            whole = np.convolve(stream[: ORDER + edge], taps[canceller], "valid")
            plain[canceller] += np.abs(0.01 * whole - si[:edge]) ** 2
    untruncated = np.hstack([plain, along[:, edge:]])
    powers = [part.mean(axis=1) for part in (along, along[:, :edge], along[:, edge:], untruncated)]
    return 10 * np.log10(np.transpose(powers) * scored / by_burst[2].sum())


def rows() -> Iterator[Row]:
    def ours() -> np.ndarray:
        return ccfd_sim.run(SCENARIO, jobs=1).table[COLUMNS].to_numpy()

    # The two draw different bursts; 0.1 dB is several standard errors.
    if (gap := np.abs(ours() - plain_loop()).max()) > 0.1:
        raise SystemExit(f"the plain loop differs by {gap:.2f} dB")
    best = race({"ours": ours, "loop": plain_loop})
    ratio = Ratio(best["loop"] / best["ours"], "faster than a per-burst loop", at_least=20)
    work = "100,000 single-carrier bursts of 280 samples, two cancellers"
    yield Row(work, best["ours"], [ratio], peak_bytes(ours))
