"""An OFDM radio with impairments, beside a batched NumPy chain at four times the sample rate."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import fft

import ccfd_sim
from benchmarks.harness import Ratio, Row, peak_bytes, race
from ccfd_sim.filters import Lagrange

BURSTS, BLOCKS, SAMPLES, FINE = 200, 10, 1620, 4
SUBCARRIERS, PREFIX, TAPER, OVERSAMPLING = 64, 16, 8, 2
RATE_HZ, LINEWIDTH_HZ, IMAGE_DB, BACKOFF_DB, BITS, HEADROOM_DB, ORDER = (
    40e6,
    100,
    45,
    10,
    12,
    15,
    11,
)


def paths(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the delays in samples, the attenuations in dB and the phases in degrees."""
    index = np.arange(count)
    return 5.3 + 0.83 * index, 40.0 + 1.5 * index, 137.0 * index**2 % 360


def scenario(count: int, seed: int) -> dict:
    keys = "delay", "attenuation_db", "phase_deg"
    return {
        "seed": seed,
        "bursts": BURSTS,
        "sample_rate_hz": RATE_HZ,
        "causes": False,
        "waveform": {
            "kind": "ofdm",
            "modulation": "16-qam",
            "oversampling": OVERSAMPLING,
            "symbols": SAMPLES // OVERSAMPLING,
            "taper": TAPER,
            "edges": "ramped",
        },
        "transmitter": {
            "image_rejection_db": IMAGE_DB,
            "amplifier": {"kind": "rapp", "backoff_db": BACKOFF_DB, "smoothness": 2},
        },
        "oscillator": {"linewidth_hz": LINEWIDTH_HZ},
        "channel": {"paths": [dict(zip(keys, p, strict=True)) for p in np.transpose(paths(count))]},
        "receiver": {"adc_bits": BITS},
        "canceller": [{"name": "linear", "filter": {"kind": "lagrange", "order": ORDER}}],
    }


def plain_bursts(random: np.random.Generator, length: int) -> np.ndarray:
    """Return OFDM bursts on the fine grid: an inverse FFT for each block, faded into the next."""
    step = OVERSAMPLING * FINE
    size, block, fade = SUBCARRIERS * step, (SUBCARRIERS + PREFIX) * step, TAPER * step
    levels = (2 * random.integers(4, size=(BURSTS, BLOCKS, 52, 2)) - 3) / np.sqrt(10 * 52)
    spectrum = np.zeros((BURSTS, BLOCKS, size), complex)
    spectrum[..., np.r_[-26:0, 1:27]] = levels.view(complex)[..., 0]
    times = np.arange(block + fade)
    rise = np.sin(np.pi / 2 * np.clip(np.minimum(times, block + fade - times) / fade, 0, 1)) ** 2
    window = rise / np.sqrt(1 - fade / (4 * block))
    blocks = fft.ifft(spectrum, norm="forward")[..., (times - block) % size] * window
    bursts = np.zeros((BURSTS, length), complex)
    for number in range(BLOCKS):
        bursts[:, number * block : (number + 1) * block + fade] += blocks[:, number]
    return bursts


def plain_chain(count: int) -> float:
    """Return the cancellation in dB. The channel and the canceller are each one response."""
    random = np.random.default_rng(1)
    delays, attenuations, phases = paths(count)
    gains = 10 ** (-attenuations / 20) * np.exp(1j * np.radians(phases))
    length = fft.next_fast_len(SAMPLES + 64)
    clean = plain_bursts(random, FINE * length)

    sent = clean + 10 ** (-IMAGE_DB / 20) * clean.conj()
    step = np.sqrt(2 * np.pi * LINEWIDTH_HZ / RATE_HZ / FINE)
    carrier = np.exp(1j * np.cumsum(random.normal(scale=step, size=sent.shape), axis=1))
    sent *= carrier
    level = (sent.real**2 + sent.imag**2) / 10 ** (BACKOFF_DB / 10)
    sent /= (1 + level**2) ** 0.25
    frequencies = fft.fftfreq(FINE * length, 1 / FINE)
    response = np.exp(-2j * np.pi * np.outer(frequencies, delays)) @ gains
    heard = fft.fft(fft.ifft(fft.fft(sent) * response) * carrier.conj())
    in_band = np.r_[: length - length // 2, -(length // 2) : 0]
    si = fft.ifft(heard[:, in_band])[:, 6:SAMPLES] / FINE
    lsb = np.sqrt(np.mean(np.abs(si) ** 2) * 10 ** (HEADROOM_DB / 10) / 2) / 2 ** (BITS - 1)
    received = np.round(si / lsb) * lsb

    taps = np.zeros(length, complex)
    for delay, gain in zip(delays, gains, strict=True):
        whole = round(delay - ORDER / 2)
        taps[whole + np.arange(ORDER + 1)] += gain * Lagrange(order=ORDER).taps(delay - whole)
    rebuilt = fft.ifft(fft.fft(clean[:, ::FINE]) * fft.fft(taps))[:, 6:SAMPLES]
    return 10 * np.log10(np.sum(np.abs(si) ** 2) / np.sum(np.abs(received - rebuilt) ** 2))


def rows() -> Iterator[Row]:
    seeds = itertools.count()  # a new one for each run, so that no draw comes from a cache
    for count in (2, 24):

        def ours(count: int = count) -> float:
            return ccfd_sim.run(scenario(count, next(seeds)), jobs=1).table.cancellation_db[0]

        # The two draw different bursts; 0.3 dB is several standard errors.
        if (gap := abs(ours() - plain_chain(count))) > 0.3:
            raise SystemExit(f"the plain chain differs by {gap:.2f} dB")
        best = race({"ours": ours, "plain": lambda count=count: plain_chain(count)})
        ratio = Ratio(best["plain"] / best["ours"], "as fast as a NumPy chain at 4×", at_least=2)
        work = f"200 OFDM bursts through an impaired radio with {count} paths"
        yield Row(work, best["ours"], [ratio], peak_bytes(ours))
