"""`fractional_delay` on complex128 with 12 taps, designed afresh in every run."""

import gc
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from cachetools import LRUCache
from scipy import ndimage, signal

from benchmarks.harness import Ratio, Row, agree, peak_bytes, peer, race
from ccfd_sim import fractional_delay
from ccfd_sim.core.arrays import Array
from ccfd_sim.filters import Farrow, FirDesign, Lagrange, LeastSquares

ORDER = 11
DESIGNS = Lagrange(order=ORDER), LeastSquares(order=ORDER, bandwidth=0.25)
TONES = np.pi * np.array([-0.23, -0.11, 0.04, 0.19])

# A peer's function, and the relative RMS difference allowed away from the ends. Peers that use
# taps of their own can agree only as far as those are accurate.
Peers = dict[str, tuple[Callable[[], Array], float]]


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    amplitudes = np.exp(2j * np.pi * rng.random((10_000, len(TONES))))
    x = amplitudes @ _tones(np.arange(281))
    per_burst = rng.uniform(5, 6, (len(x), 1))
    pyfar, sdr = peer("pyfar"), peer("sdr")

    for work, delay, most in (("one delay", 5.4, 2), ("a delay per burst", per_burst, 4)):
        truth = amplitudes * np.exp(-1j * TONES * delay) @ _tones(np.arange(281))
        for design in DESIGNS:
            peers: Peers = {"fftconvolve": (partial(_fftconvolve, x, delay, design), 1e-12)}
            if np.ndim(delay) == 0:
                peers["convolve1d"] = partial(_convolve1d, x, delay, design), 1e-12
            if pyfar and design is DESIGNS[0]:
                peers["pyfar"] = partial(_pyfar, pyfar, x, delay), 1e-2
            ours = partial(fractional_delay, x, delay, design, head=design)
            agree("the true delay", ours()[:, 6:], truth[:, 6:], 1e-5)
            yield _row(f"10,000 × 281, {work}, {design.kind} with a head", x, ours, most, peers)

    times = np.arange(4_000_000)
    x, delay = _tones(times).sum(axis=0), 5.5 + 0.49 * np.sin(times / 1000)
    ours = partial(fractional_delay, x, delay, Farrow(order=ORDER, degree=5, bandwidth=0.25))
    agree("the true delay", ours()[ORDER:], _tones(times - delay).sum(axis=0)[ORDER:], 1e-5)
    peers = {"sdr": (partial(_sdr, sdr, x, delay), 1e-5)} if sdr else {}
    yield _row("4,000,000 samples, a delay per sample, farrow", x, ours, 15, peers)


def _row(work: str, x: Array, ours: Callable[[], Array], most: float, peers: Peers) -> Row:
    steady = np.s_[..., ORDER + 1 : -ORDER - 1]
    for name, (run, within) in peers.items():
        agree(name, ours()[steady], run()[steady], within)
    runners = {"ours": ours, "copy": x.copy} | {name: run for name, (run, _) in peers.items()}
    best = race(runners, seconds=2, before=_forget_designs)
    ratios = [Ratio(best["ours"] / best["copy"], "a copy", at_most=most)]
    for name in peers:
        target = 3 if name == "convolve1d" else None
        ratios.append(Ratio(best[name] / best["ours"], f"faster than {name}", at_least=target))
    return Row(work, best["ours"], ratios, peak_bytes(ours))


def _forget_designs() -> None:
    for clear in _cache_clearers():
        clear()


@cache
def _cache_clearers() -> list[Callable[[], None]]:
    """Find the package's caches: those of `functools`, and those that count their bytes."""
    objects = gc.get_objects()
    wrapped = [found for found in objects if type(found) is type(_cache_clearers)]
    clearers = [found.cache_clear for found in wrapped if found.__module__.startswith("ccfd_sim.")]
    return clearers + [found.clear for found in objects if type(found) is LRUCache]


def _tones(times: Array) -> Array:
    return np.exp(1j * np.outer(TONES, times))


def _convolve1d(x: Array, delay: float, design: FirDesign) -> Array:
    return ndimage.convolve1d(x, design.taps(delay), mode="constant", origin=-(ORDER + 1) // 2)


def _fftconvolve(x: Array, delay: Array, design: FirDesign) -> Array:
    return signal.fftconvolve(x, design.taps(np.ravel(delay)), axes=1)[:, : x.shape[1]]


def _pyfar(pyfar: Any, x: Array, delay: Array) -> Array:
    bursts = pyfar.Signal(x, sampling_rate=1, is_complex=True)
    return pyfar.dsp.fractional_time_shift(bursts, np.squeeze(delay), order=ORDER).time


def _sdr(sdr: Any, x: Array, delay: Array) -> Array:
    """It advances by a fraction, so a delay of 5 to 6 is an advance from 6 samples back."""
    advanced = sdr.FarrowFractionalDelay(ORDER)(x, np.arange(len(x) - 6), 6 - delay[6:])
    return np.r_[np.zeros(6), advanced]
