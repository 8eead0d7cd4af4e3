"""The capture's channel as a few paths, and a scenario that simulates them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ccfd_sim.cancellers.estimation.path_estimation import estimate_paths
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.energy import energy
from ccfd_sim.core.spectra import band_edge
from ccfd_sim.core.toml import as_toml
from ccfd_sim.filters import WindowedSinc, fractional_delay
from ccfd_sim.sources.recorded.recorded_radio import RecordedRadio

_MARGIN = 24
_ORDER = 23
# A first path outside this range is the recorders' offset, not the radio's.
_PLAUSIBLE_DELAY = 64
_SHIFTED_DELAY = 5


@dataclass(frozen=True, eq=False)
class EstimatedChannel:
    delay: float
    """Of the one path that fits best."""
    delays: Array
    gains: Array
    cancellation_db: float
    """What the paths cancel of the samples that they were fitted to."""
    bandwidth: float
    """The band edge of the transmit signal, as a fraction of Nyquist."""
    power: float
    """Of the transmit signal."""

    @classmethod
    def of(cls, radio: RecordedRadio) -> "EstimatedChannel":
        """Estimate from the start of the training part, over the lags of the linear model."""
        capture, training, rows = radio.capture, radio.training, radio.training.opening
        (x,), (y,) = training.reference(rows), training.received(rows)
        x, y = x - x.mean(), y - y.mean()
        (delay,), _ = estimate_paths(x, y, 1, delays=(-2, 2))
        delays, gains = estimate_paths(x, y, None, delays=radio.context.delay_search)

        interpolator = WindowedSinc(order=2 * _MARGIN - 1, window=("kaiser", 14))
        echo = gains @ fractional_delay(np.tile(x, (delays.size, 1)), delays[:, None], interpolator)
        edge = min(_MARGIN + int(np.abs(delays).max()), len(rows) // 3)
        left = np.var((y - echo)[edge:-edge]) / (np.var(y[edge:-edge]) or 1)
        return cls(
            float(capture.delay + delay),
            capture.delay + delays,
            gains,
            float(-to_db(left)),
            band_edge(x),
            energy(x) / x.size,
        )

    def paths(self, shift: int = 0) -> list[dict[str, float]]:
        """As a scenario's `[channel]` takes them."""
        return [
            {
                "delay": round(float(delay) + shift, 6),
                "attenuation_db": round(float(-to_db(abs(gain) ** 2)), 5),
                "phase_deg": round(float(np.angle(gain, deg=True)), 4),
            }
            for delay, gain in zip(self.delays, self.gains, strict=True)
        ]

    def scenario(self, noise_power: float | None, sample_rate_hz: float | None) -> str:
        """TOML that sweeps burst length on this channel, with and without head correction."""
        first = int(np.floor(self.delays[0]))
        shift = 0 if 0 <= first <= _PLAUSIBLE_DELAY else _SHIFTED_DELAY - first
        oversampling = round(1 / self.bandwidth, 2)
        shortest = int(np.ceil((first + shift + 16) / oversampling))
        design = {"kind": "least-squares", "order": _ORDER, "noise_db": -80}
        table: dict[str, Any] = {
            "title": "Burst length on a measured channel: its linear part alone, perfectly known",
            "seed": 1,
        }
        table |= {"bursts": 200} | ({"sample_rate_hz": sample_rate_hz} if sample_rate_hz else {})
        table["waveform"] = {"kind": "noise", "oversampling": oversampling, "edges": "ongoing"}
        table["channel"] = {"paths": self.paths(shift)}
        if noise_power:
            table["transmitter"] = {"power_dbm": 0.0}
            table["receiver"] = {
                "noise_floor_dbm": round(float(to_db(noise_power / self.power)), 2)
            }
        # Behind a short delay the filter reads past the burst's end, which would hide the head.
        both = {"filter": design} | ({"tail": design} if first + shift < _ORDER // 2 else {})
        table["canceller"] = [
            {"name": "conventional", **both},
            {"name": "head-corrected", **both, "head": design},
        ]
        table["sweep"] = {"waveform.symbols": [shortest * k for k in (1, 2, 4, 16)]}
        notes = [
            "Paths estimated by `ccfd-sim measure`. They are the radio's linear part, its filters",
            f"included, and cancel {self.cancellation_db:.1f} dB of the samples fitted.",
            "Levels are in the recordings' own units, with the transmit signal taken as 0 dBm.",
            *(
                [f"Every delay is moved by {shift:+d} samples from the recordings'."]
                if shift
                else []
            ),
        ]
        return "".join(f"# {note}\n" for note in notes) + as_toml(table) + "\n"
