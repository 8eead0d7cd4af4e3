"""A deliberately plain radio simulator, written from the manual, as a second opinion.

It shares no code with the package. All bursts lie on one long timeline with `FINE` points per
sample, and that array passes each stage in physical order. It reads the same scenario as the
package, with a sample rate of 1 Hz and every delay a whole number of fine points.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize, signal

FINE = 15
"""Points per sample. It is odd, so that delays fall between the points of a power-of-two grid."""
LEAD_IN = 64
"""Samples on the timeline before the first burst: half of the reconstruction pulse."""


@dataclass
class Outcome:
    """Samples with a row for each burst, on the scale of a unit-power reference."""

    reference: np.ndarray
    si: np.ndarray
    received: np.ndarray
    noise: np.ndarray
    known_paths: list
    """(delay, gain) of each path as perfect knowledge has it, with a gain for each sample."""


def amplitude(decibels):
    return 10 ** (decibels / 20)


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def frequencies(points):
    """Return the FFT's frequencies on the fine grid, in cycles per sample."""
    return fft.fftfreq(points, 1 / FINE)


def flat_noise(rng, points, band):
    """Return unit-power Gaussian noise that is flat up to `band` times Nyquist."""
    inside = abs(frequencies(points)) <= band / 2
    spectrum = np.zeros(points, complex)
    spectrum[inside] = gaussian(rng, inside.sum())
    return fft.ifft(spectrum) * points / np.sqrt(inside.sum())


def delayed(x, delay):
    points = round(delay * FINE)
    assert abs(points - delay * FINE) < 1e-6, "a delay must be a whole number of fine points"
    return np.roll(x, points)


# Waveforms: each gives a row for each burst at the times t, in samples from the burst's start.


def qpsk(rng, *shape):
    return np.exp(0.5j * np.pi * (rng.integers(4, size=shape) + 0.5))


def root_raised_cosine(t, rolloff, span):
    t = t + 1e-7  # steps around the formula's removable singularities
    top = np.sin(np.pi * t * (1 - rolloff)) + 4 * rolloff * t * np.cos(np.pi * t * (1 + rolloff))
    return top / (np.pi * t * (1 - (4 * rolloff * t) ** 2)) * (abs(t) <= span / 2 + 1e-6)


def single_carrier(rng, waveform, bursts, t, samples):
    ratio, span = waveform["oversampling"], waveform["span"]
    if waveform["edges"] == "ramped":
        peaks = np.arange(span / 2, (samples - 1) / ratio - span / 2 + 1e-9)
    else:
        peaks = np.arange(np.floor(t[0] / ratio) - span, t[-1] / ratio + span)
    pulses = root_raised_cosine(t / ratio - peaks[:, None], waveform["rolloff"], span)
    whole = root_raised_cosine(np.arange(-span, span, 0.001), waveform["rolloff"], span)
    return qpsk(rng, bursts, len(peaks)) @ pulses / np.sqrt(0.001 * np.sum(whole**2))


def ofdm(rng, waveform, bursts, t, samples):
    size, prefix, taper = waveform["subcarriers"], waveform["cyclic_prefix"], waveform["taper"]
    half = np.arange(1, waveform["used"] // 2 + 1)
    carriers = np.concatenate([-half, half])
    block = size + prefix
    t = t / waveform["oversampling"]
    if waveform["edges"] == "ramped":
        blocks = range(int(((samples - 1) / waveform["oversampling"] - taper) // block))
    else:
        blocks = range(int(t[0] // block) - 1, int(t[-1] // block) + 1)
    rows = np.zeros((bursts, len(t)), complex)
    for index in blocks:
        since = t - index * block
        rise = np.sin(np.pi / 2 * np.clip(since / taper, 0, 1)) ** 2
        fall = np.cos(np.pi / 2 * np.clip((since - block) / taper, 0, 1)) ** 2
        on = (since > 0) & (since < block + taper)
        tones = np.exp(2j * np.pi * carriers[:, None] * (since[on] - prefix) / size)
        rows[:, on] += qpsk(rng, bursts, len(carriers)) @ (tones * (rise * fall)[on])
    # Two independent blocks that fade into each other have 3/4 of the power.
    return rows / np.sqrt(len(carriers) * (1 - taper / block / 4))


def noise(rng, waveform, bursts, t, samples):
    points = fft.next_fast_len(bursts * len(t))
    stream = flat_noise(rng, points, 1 / waveform["oversampling"])
    return stream[: bursts * len(t)].reshape(bursts, len(t))


WAVEFORMS = {"noise": noise, "single-carrier": single_carrier, "ofdm": ofdm}


def reconstructed(samples):
    """Return the fine signal that a 128-sample windowed sinc makes of a row of samples."""
    t = np.arange(-64 * FINE, 64 * FINE + 1) / FINE
    impulses = np.zeros(len(samples) * FINE, complex)
    impulses[::FINE] = samples
    return signal.oaconvolve(impulses, np.sinc(t) * np.kaiser(len(t), 30), mode="same")


# Stages


def prototype(table):
    """Return the zeros, poles and gain of an analog low-pass, in radians per sample."""
    order, ripple = table["order"], table.get("ripple_db", 0.5)
    zpk = {
        "butterworth": lambda: signal.buttap(order),
        "chebyshev": lambda: signal.cheb1ap(order, ripple),
        "elliptic": lambda: signal.ellipap(order, ripple, table.get("stopband_db", 60)),
        "bessel": lambda: signal.besselap(order),
    }[table["kind"]]()
    zpk = np.atleast_1d(zpk[0]), np.atleast_1d(zpk[1]), zpk[2]

    def over_half_power(w):
        return abs(signal.freqs_zpk(*zpk, [w])[1][0]) ** 2 - 0.5

    corner = optimize.brentq(over_half_power, 0.01, 100)
    return signal.lp2lp_zpk(*zpk, np.pi * table["cutoff"] / corner)


def response(table, w):
    """Return a filter's response at w radians per sample."""
    if table["kind"] == "fir":
        return signal.freqz([complex(*tap) for tap in table["taps"]], worN=w)[1]
    return signal.freqs(*signal.zpk2tf(*prototype(table)), worN=w)[1]


def filtered(x, table):
    return fft.ifft(fft.fft(x) * response(table, 2 * np.pi * frequencies(len(x))))


def ideally_filtered(x):
    """Pass up to 0.9 of Nyquist and stop from Nyquist on."""
    count, beta = signal.kaiserord(100, 0.1 / FINE)
    taps = signal.firwin(count | 1, 0.95 / FINE, window=("kaiser", beta))
    return signal.oaconvolve(x, taps, mode="same")


def quantised(x, bits, full_scale):
    """`full_scale` is the magnitude at which both rails are at their limit."""
    step = full_scale / np.sqrt(2) / 2 ** (bits - 1)

    def rail(values):
        return step * np.clip(np.round(values / step), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1)

    return rail(x.real) + 1j * rail(x.imag)


def with_image(x, table):
    if "image_rejection_db" not in table:
        return x
    return x + amplitude(-table["image_rejection_db"]) * x.conj()


def amplified(u, table):
    if table["kind"] == "polynomial":
        y = u.copy()
        for term in table["terms"]:
            factor = amplitude(term["gain_db"]) * np.exp(1j * np.radians(term["phase_deg"]))
            y += factor * delayed(u * abs(u) ** (term["order"] - 1), term["lag"])
        return y
    r = abs(u) / amplitude(table["backoff_db"])
    if table["kind"] == "rapp":
        knee = 2 * table["smoothness"]
        return u / (1 + r**knee) ** (1 / knee)
    return u / (1 + r**2) * np.exp(3.476j * r**2 / (1 + 7.905 * r**2))


def phase_noise(rng, table, points):
    if "linewidth_hz" in table:
        step = np.sqrt(2 * np.pi * table["linewidth_hz"] / FINE)
        return np.cumsum(step * rng.standard_normal(points))
    if "mask" not in table:
        return np.zeros(points)
    offsets, levels = np.transpose(table["mask"])
    f = np.maximum(fft.rfftfreq(points, 1 / FINE), offsets[0])
    density = 10 ** (np.interp(np.log(f), np.log(offsets), levels) / 10)
    return fft.irfft(fft.rfft(rng.standard_normal(points)) * np.sqrt(density * FINE), points)


def channel_paths(scenario):
    """Return (delay, gain, Doppler) of every path, the analog canceller's taps included."""
    paths = []
    for path in scenario["channel"]["paths"]:
        gain = amplitude(-path["attenuation_db"]) * np.exp(1j * np.radians(path["phase_deg"]))
        paths.append((path["delay"], gain, path.get("doppler_hz", 0)))
    return paths + analog_taps(scenario, paths) if "analog" in scenario else paths


def analog_taps(scenario, paths):
    table, waveform = scenario["analog"], scenario["waveform"]
    band = min(1, (1 + waveform.get("rolloff", 0)) / waveform["oversampling"])
    w = np.pi * band * (np.arange(-500, 500) + 0.5) / 500
    echo = sum(gain * np.exp(-1j * w * delay) for delay, gain, _ in paths)

    def tuned(delays):
        columns = np.exp(-1j * np.outer(w, delays))
        gains = np.linalg.lstsq(columns, echo)[0]
        return gains, np.sum(abs(echo - columns @ gains) ** 2) / np.sum(abs(echo) ** 2)

    delays = table.get("delays")
    if "cancellation_db" in table:
        target = 10 ** (-table["cancellation_db"] / 10)
        strongest = [path[0] for path in sorted(paths, key=lambda path: -abs(path[1]))]
        choices = (strongest[: count + 1] for count in range(len(paths)))
        delays = delays or next(choice for choice in choices if tuned(choice)[1] < target)
        gains, left = tuned(delays)
        errors = 1 - np.exp(0.25j * np.pi) * np.sqrt(max(target - left, 0) / (1 - left))
    else:
        gains, _ = tuned(delays)
        error = amplitude(table["gain_error_db"]) * np.exp(
            1j * np.radians(table["phase_error_deg"])
        )
        errors = error ** ((-1.0) ** np.arange(len(delays)))
    return [(delay, -gain, 0) for delay, gain in zip(delays, gains * errors, strict=True)]


def sampled(x, positions):
    """Read the fine signal between its points, by a cubic through the nearest four."""
    below = np.floor(positions + 1e-6).astype(int)
    weights = lagrange_taps(3, 1 + positions - below)
    return sum(weight * x[(below - 1 + n) % len(x)] for n, weight in enumerate(weights))


def lagrange_taps(order, delay):
    nodes = range(order + 1)
    return [np.prod([(delay - k) / (n - k) for k in nodes if k != n], axis=0) for n in nodes]


class PlainRadio:
    """One run of a scenario, which records `recorded` samples from the start of each burst."""

    def __init__(self, scenario, recorded, rng):
        self.scenario, self.recorded, self.rng = scenario, recorded, rng
        self.waveform = scenario["waveform"]
        self.transmitter = scenario.get("transmitter", {})
        self.oscillator = scenario.get("oscillator", {})
        self.receiver = scenario.get("receiver", {})
        self.samples = round(self.waveform["symbols"] * self.waveform["oversampling"])
        self.period = scenario["traffic"]["period"]
        self.starts = self.period * np.arange(scenario["bursts"])
        # A stream is made from this long before each burst, so that echoes and ringing are there.
        self.before = self.period - recorded - 10 if self.waveform["edges"] == "ongoing" else 0
        self.origin = LEAD_IN + self.before
        length = fft.next_fast_len(self.origin + self.starts[-1] + self.period + recorded + LEAD_IN)
        self.time = np.arange(length * FINE) / FINE - self.origin
        self.paths = channel_paths(scenario)

    def laid_out(self, rows):
        """Put rows that begin `before` samples ahead of their bursts on the timeline."""
        timeline = np.zeros(len(self.time), complex)
        for start, row in zip(self.starts, rows, strict=True):
            first = (LEAD_IN + start) * FINE
            timeline[first : first + len(row)] += row
        return timeline

    def baseband(self):
        """Return the reference, the signal after the DAC, and where the transmitter is on."""
        edges, bursts = self.waveform["edges"], len(self.starts)
        points = self.period * FINE if edges == "ongoing" else (self.samples - 1) * FINE + 1
        t = np.arange(points) / FINE - self.before
        rows = WAVEFORMS[self.waveform["kind"]](self.rng, self.waveform, bursts, t, self.samples)
        reference = rows[:, self.before * FINE :: FINE][:, : self.samples]
        x = self.laid_out(rows)
        samples = x[::FINE].copy()
        gate = np.ones(points)
        tables = [self.transmitter.get("filter"), self.receiver.get("filter")]
        if edges != "ongoing" and any(isinstance(f, dict) and "order" in f for f in tables):
            gate[[0, -1]] = 0.5  # a filter integrates, and this is the trapezoid rule at a step
        on = self.laid_out([gate] * bursts).real
        x = reconstructed(samples) if edges == "converter" else x * on
        if "dac_bits" in self.transmitter:
            full_scale = amplitude(self.transmitter["dac_headroom_db"])
            error = quantised(samples, self.transmitter["dac_bits"], full_scale) - samples
            x = x + reconstructed(error) * (on if edges == "gated" else 1)
        return reference, x, on

    def to_demodulator(self, x, added_noise, up, down, distort):
        """Pass the upconverter, amplifier, channel, low-noise amplifier and demodulator."""
        x = x * up
        if distort and "amplifier" in self.transmitter:
            x = amplified(x, self.transmitter["amplifier"])
        x = x + added_noise
        y = 0
        for delay, gain, doppler in self.paths:
            turning = np.exp(2j * np.pi * doppler * self.time) if doppler else 1
            y = y + gain * turning * delayed(x, delay)
        y = y * amplitude(self.transmitter.get("power_dbm", 0))
        if distort and "iip3_dbm" in self.receiver:
            y = y - y * abs(y) ** 2 / amplitude(self.receiver["iip3_dbm"]) ** 2
        y = y * down
        if "offset_hz" in self.oscillator:
            y = y * np.exp(2j * np.pi * self.oscillator["offset_hz"] * self.time)
        if distort and "iip2_dbm" in self.receiver:
            y = y + abs(y) ** 2 / amplitude(self.receiver["iip2_dbm"])
        return with_image(y, self.receiver)

    def oscillators(self):
        """Return the up- and downconverter's phasors, and their product as each burst starts."""
        if not {"linewidth_hz", "mask"} & set(self.oscillator):
            return 1, 1, np.ones(len(self.starts))
        up = down = np.exp(1j * phase_noise(self.rng, self.oscillator, len(self.time)))
        if not self.oscillator["shared"]:
            down = np.exp(1j * phase_noise(self.rng, self.oscillator, len(self.time)))
        first = (self.origin + self.starts) * FINE
        return up, down.conj(), up[first] * down[first].conj()

    def sampling_times(self):
        rate = 1 + 1e-6 * self.receiver.get("clock_offset_ppm", 0)
        starts, index = self.starts[:, None], np.arange(self.recorded)
        free = self.receiver.get("clock") == "free"
        return (starts + index) / rate if free else starts + index / rate

    def run(self):
        reference, x, on = self.baseband()
        if "filter" in self.transmitter:
            x = filtered(x, self.transmitter["filter"])
        x = with_image(x, self.transmitter)
        x = x + on * amplitude(self.transmitter.get("carrier_leak_db", -np.inf))
        added = 0
        if "noise_db" in self.transmitter:
            added = on * amplitude(self.transmitter["noise_db"]) * flat_noise(self.rng, len(x), 1)
        up, down, first_phasor = self.oscillators()
        y = self.to_demodulator(x, added, up, down, distort=True)

        table = self.receiver.get("filter", "anti-alias")
        if table == "anti-alias" or (table != "none" and table["kind"] == "fir"):
            # The ideal filter acts only on what distortion and phase noise add to the echo.
            idle = self.before or (self.period - self.samples) // 2
            burst = (self.time + idle) // self.period
            held = first_phasor[np.clip(burst, 0, len(self.starts) - 1).astype(int)]
            linear = self.to_demodulator(x, added, held, 1, distort=False)
            y = linear + ideally_filtered(y - linear)
        if isinstance(table, dict):
            y = filtered(y, table)

        si = sampled(y, (self.origin + self.sampling_times()) * FINE)
        floor = amplitude(self.receiver.get("noise_floor_dbm", -np.inf))
        thermal = floor * gaussian(self.rng, *si.shape)
        offset = amplitude(self.receiver.get("dc_offset_dbm", -np.inf)) * (1 + 1j) / np.sqrt(2)
        received = si + thermal + offset
        if "adc_bits" in self.receiver:
            rms = np.sqrt(self.nominal_power() + floor**2 + abs(offset) ** 2)
            full_scale = rms * amplitude(self.receiver["adc_headroom_db"])
            received = quantised(received, self.receiver["adc_bits"], full_scale)
        scale = amplitude(self.transmitter.get("power_dbm", 0))
        known = self.known_paths(first_phasor)
        return Outcome(reference, si / scale, received / scale, thermal / scale, known)

    def nominal_power(self):
        """Return the power in milliwatts that an endless stream would bring back."""
        waveform, points = self.waveform | {"edges": "ongoing"}, 128 * FINE
        draw = WAVEFORMS[waveform["kind"]]
        stream = draw(np.random.default_rng(0), waveform, 200, np.arange(points) / FINE, 128)
        spectrum = np.mean(abs(fft.fft(stream * np.hanning(points))) ** 2, axis=0)
        w = 2 * np.pi * FINE * fft.fftfreq(points)
        echo = sum(gain * np.exp(-1j * w * delay) for delay, gain, _ in self.paths)
        for table in (self.transmitter.get("filter"), self.receiver.get("filter")):
            echo = echo * response(table, w) if isinstance(table, dict) else echo
        sent = amplitude(self.transmitter.get("power_dbm", 0)) ** 2
        return sent * np.average(abs(echo) ** 2, weights=spectrum)

    def known_paths(self, first_phasor):
        starts = self.starts[:, None]
        carrier = np.exp(2j * np.pi * self.oscillator.get("offset_hz", 0) * starts)
        carrier = carrier * first_phasor[:, None]
        t = starts + np.arange(self.recorded)
        return [
            (delay, gain * carrier * np.exp(2j * np.pi * doppler * t))
            for delay, gain, doppler in self.paths
        ]
