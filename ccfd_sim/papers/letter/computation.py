"""The letter on head distortion: truncated filters, and a Lagrange head in their place."""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.filters import Farrow, FirDesign, Lagrange, Response, Sinc, fractional_delay
from ccfd_sim.filters.engine.tap_matrix import tap_matrix
from ccfd_sim.waveforms.single_carrier import SingleCarrier

ORDER, DELAY = 11, 5.4
PUBLISHED_GAIN_DB = {"sinc": 0.2, "Farrow": 6.2, "Lagrange": 7.3}

ASSUMED: dict[str, Any] = {"pulse": "rc", "rolloff": 0.25, "span": 8, "start": "peak"}
SETTINGS: dict[str, tuple[Any, ...]] = {
    "pulse": ("rc", "rrc"),
    "rolloff": (0.22, 0.25, 0.35, 0.5),
    "span": (4, 6, 8, 10),
    "start": ("peak", "mid-stream"),
}
ORDERS = range(3, 20, 2)
SYMBOLS = (10, 15, 20, 30, 40, 50, 60, 70)
OVERSAMPLINGS = (2, 4, 8)


class Residuals(NamedTuple):
    """Expected relative RMS errors, in dB."""

    conventional: float
    corrected: float
    untruncated: float

    @property
    def gain(self) -> float:
        return self.conventional - self.corrected


def burst(**keys: Any) -> SingleCarrier:
    """Return the letter's burst, 70 BPSK symbols at 4 samples per symbol. `keys` override that."""
    return SingleCarrier(**{"modulation": "bpsk", "oversampling": 4, "symbols": 70} | keys)


def residuals(waveform: SingleCarrier, name: str, order: int = ORDER, lead: int = 0) -> Residuals:
    """Return the expected errors of the filter `name` at a delay of half its order.

    Scoring starts `lead` samples before the echo arrives.
    """
    designs: dict[str, FirDesign] = {
        "sinc": Sinc(order=order),
        "Farrow": Farrow(order=order, bandwidth=waveform.bandwidth),
        "Lagrange": Lagrange(order=order),
    }
    design, delay, length = designs[name], order / 2, waveform.samples
    outputs = np.arange(math.ceil(delay) - lead, length)
    samples = np.arange(-order, length)
    delays = np.r_[np.zeros(len(samples)), np.full(len(outputs), delay)]
    on_air, echo = np.split(
        waveform.covariance_factor(np.r_[samples, outputs], delays), [len(samples)]
    )

    def residual(history: int, head: FirDesign | None) -> float:
        rows = tap_matrix(length + history, delay, design, head, outputs=outputs + history)
        error = rows.matrix() @ on_air[order - history :] - echo
        return float(to_db((np.linalg.norm(error) / np.linalg.norm(echo)) ** 2))

    return Residuals(residual(0, None), residual(0, designs["Lagrange"]), residual(order, None))


def time_domain() -> dict[str, tuple[Array, Array]]:
    """Figure 2: times and values of a signal, its delayed copy, and two filters' outputs."""

    def signal(time: Array) -> Array:
        return np.cos(0.3 * time + 0.5) + 0.3 * np.sin(0.55 * time)

    index, design = np.arange(26.0), Sinc(order=ORDER)
    x, fine = signal(index), np.linspace(0, 25, 251)
    return {
        "input": (fine, signal(fine)),
        "wanted": (fine, signal(fine - DELAY)),
        "sinc": (index, fractional_delay(x, DELAY, design)),
        "sinc with head": (index, fractional_delay(x, DELAY, design, Lagrange(order=ORDER))),
    }


def truncated_responses(design: type[Sinc | Lagrange]) -> dict[int, Response]:
    """Figure 3: the responses of the truncated filter, keyed by its remaining order."""
    whole = Response.of(design(order=ORDER), DELAY)
    return {order: whole.truncated(order) for order in (3, 6, 9, ORDER)}


def head_responses() -> dict[int, Response]:
    """Figure 4: the head filters' responses, keyed by their extra delay N − l in samples."""
    return {extra: Response.of(Lagrange(order=ORDER), DELAY + extra) for extra in range(6)}


def against_order() -> dict[str, list[Residuals]]:
    """Figure 5: each filter's errors at every order in `ORDERS`."""
    waveform = burst(**ASSUMED)
    return {name: [residuals(waveform, name, n) for n in ORDERS] for name in PUBLISHED_GAIN_DB}


def against_length() -> dict[int, list[Residuals]]:
    """Figure 6: for each oversampling ratio, the errors at every length in `SYMBOLS`."""
    return {
        ratio: [
            residuals(burst(**ASSUMED, oversampling=ratio, symbols=symbols), "Lagrange")
            for symbols in SYMBOLS
        ]
        for ratio in OVERSAMPLINGS
    }


def gains(lead: int) -> dict[str, Array]:
    """For each filter, the head's gain in dB at every combination of `SETTINGS`."""
    keys = (dict(zip(SETTINGS, values, strict=True)) for values in product(*SETTINGS.values()))
    waveforms = [burst(**setting) for setting in keys]
    return {
        name: np.array([residuals(waveform, name, lead=lead).gain for waveform in waveforms])
        for name in PUBLISHED_GAIN_DB
    }
