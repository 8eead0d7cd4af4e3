"""The capture's channel as a few paths, and a scenario that simulates them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ccfd_sim.cancellers.estimation.joint_paths import separate_echoes
from ccfd_sim.cancellers.estimation.path_estimation import MAX_PATHS, estimate_paths
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.energy import energy
from ccfd_sim.core.spectra import band_edge
from ccfd_sim.core.toml import as_toml
from ccfd_sim.filters import WindowedSinc, fractional_delay
from ccfd_sim.radio.paths import AntennaPair
from ccfd_sim.sources.recorded.recorded_radio import RecordedRadio

# The interpolator that scores the paths. Its error is far below any recording's noise.
_HALF_LENGTH, _KAISER_BETA = 24, 14
_PEAK_SEARCH = (-2, 2)  # samples around the correlation peak, for the one path that fits best

# The written scenario's filter is long enough for its steady error not to hide the head's, and
# regularised so that its head does not amplify what lies outside the band.
_ORDER, _NOISE_DB = 23, -80
_MIN_SCORED = 16  # samples of the shortest burst that follow the echo's arrival
_LENGTH_FACTORS = (1, 2, 4, 16)  # the swept burst lengths, over the shortest
_BURSTS = 200  # enough to tell the two cancellers apart, in a run of seconds
# A first path outside this range is the recorders' offset, not the radio's.
_PLAUSIBLE_DELAY = 64
_SHIFTED_DELAY = 5

PathsByPair = dict[AntennaPair, tuple[Array, Array]]
"""The delays and the gains of the paths between each two antennas."""


@dataclass(frozen=True, eq=False)
class EstimatedChannel:
    """The paths estimated from a recording. Delays are in samples, from `tx` to `rx`."""

    delay: float
    """The delay of the single path that fits best, between the antennas that couple most."""
    delays: Array
    gains: Array
    pairs: list[AntennaPair]
    """The antennas that each path joins."""
    antennas: dict[str, int]
    """Their numbers, as a scenario's `[antennas]`."""
    cancellation_db: float
    """What the paths cancel of the samples that they were fitted to."""
    bandwidth: float
    """The band edge of the transmit signal, as a fraction of Nyquist."""
    power: float
    """The transmit signal's power, in the recording's own units."""

    @classmethod
    def of(cls, radio: RecordedRadio) -> "EstimatedChannel":
        """Estimate from the start of the training part, over the lags of the linear model."""
        capture, training, rows = radio.capture, radio.training, radio.training.opening
        x, y = training.reference(rows), training.received(rows)
        x, y = x - x.mean(axis=1, keepdims=True), y - y.mean(axis=1, keepdims=True)
        search = radio.context.delay_search
        links = {
            AntennaPair(rx, tx): link
            for rx, received in enumerate(y)
            for tx, link in enumerate(zip(*separate_echoes(x, received, search), strict=True))
        }
        found = {pair: estimate_paths(*link, None, delays=search) for pair, link in links.items()}
        found = _strongest(found)
        delays, gains = map(np.concatenate, zip(*found.values(), strict=True))
        peaks = [estimate_paths(*link, 1, delays=_PEAK_SEARCH) for link in links.values()]
        (delay,), _ = max(peaks, key=lambda peak: abs(peak[1][0]))

        left = y.copy()
        interpolator = WindowedSinc(order=2 * _HALF_LENGTH - 1, window=("kaiser", _KAISER_BETA))
        for pair, (own_delays, own_gains) in found.items():
            copies = np.tile(x[pair.tx], (own_delays.size, 1))
            left[pair.rx] -= own_gains @ fractional_delay(copies, own_delays[:, None], interpolator)
        edge = min(_HALF_LENGTH + int(np.abs(delays).max()), len(rows) // 3)
        residual_share = np.var(left[:, edge:-edge]) / (np.var(y[:, edge:-edge]) or 1)
        return cls(
            float(capture.delay + delay),
            capture.delay + delays,
            gains,
            [pair for pair, (own_delays, _) in found.items() for _ in own_delays],
            {"tx": len(x), "rx": len(y)},
            float(-to_db(residual_share)),
            band_edge(x),
            energy(x) / x.size,
        )

    @property
    def has_antennas(self) -> bool:
        return max(self.antennas.values()) > 1

    def paths(self, shift: int = 0) -> list[dict[str, float]]:
        """Return the paths as tables for a scenario's `[channel]`, later by `shift` samples."""
        return [
            {
                **({"tx": pair.tx, "rx": pair.rx} if self.has_antennas else {}),
                "delay": round(float(delay) + shift, 6),
                "attenuation_db": round(float(-to_db(abs(gain) ** 2)), 5),
                "phase_deg": round(float(np.angle(gain, deg=True)), 4),
            }
            for pair, delay, gain in zip(self.pairs, self.delays, self.gains, strict=True)
        ]

    def scenario(self, noise_power: float | None, sample_rate_hz: float | None) -> str:
        """Return a TOML scenario that sweeps burst length, with and without head correction."""
        first = int(np.floor(self.delays.min()))
        shift = 0 if 0 <= first <= _PLAUSIBLE_DELAY else _SHIFTED_DELAY - first
        oversampling = round(1 / self.bandwidth, 2)
        shortest = int(np.ceil((first + shift + _MIN_SCORED) / oversampling))
        design = {"kind": "least-squares", "order": _ORDER, "noise_db": _NOISE_DB}
        table: dict[str, Any] = {
            "title": "Burst length on a measured channel: its linear part alone, perfectly known",
            "seed": 1,
            "bursts": _BURSTS,
        }
        if sample_rate_hz:
            table["sample_rate_hz"] = sample_rate_hz
        table["waveform"] = {"kind": "noise", "oversampling": oversampling, "edges": "ongoing"}
        if self.has_antennas:
            table["antennas"] = self.antennas
        table["channel"] = {"paths": self.paths(shift)}
        if noise_power:
            table["transmitter"] = {"power_dbm": 0.0}
            table["receiver"] = {
                "noise_floor_dbm": round(float(to_db(noise_power / self.power)), 2)
            }
        conventional = {"filter": design}
        # Behind a short delay the filter reads past the burst's end, which would hide the head.
        if first + shift < _ORDER // 2:
            conventional["tail"] = design
        table["canceller"] = [
            {"name": "conventional", **conventional},
            {"name": "head-corrected", **conventional, "head": design},
        ]
        table["sweep"] = {"waveform.symbols": [shortest * k for k in _LENGTH_FACTORS]}
        notes = [
            "Paths estimated by `ccfd-sim measure`. They are the radio's linear part, its filters",
            f"included, and cancel {self.cancellation_db:.1f} dB of the samples fitted.",
            "Levels are in the recordings' own units, with the transmit signal taken as 0 dBm.",
        ]
        if self.has_antennas:
            notes.append("Every antenna is given the mean transmit power and the mean noise.")
        if shift:
            notes.append(f"Every delay is moved by {shift:+d} samples from the recordings'.")
        return "".join(f"# {note}\n" for note in notes) + as_toml(table) + "\n"


def _strongest(found: PathsByPair) -> PathsByPair:
    """Return as many of the strongest paths as a scenario can hold."""
    sizes = np.abs(np.concatenate([gains for _, gains in found.values()]))
    if sizes.size <= MAX_PATHS:
        return found
    too_weak = np.sort(sizes)[-MAX_PATHS - 1]
    return {
        pair: (delays[kept], gains[kept])
        for pair, (delays, gains) in found.items()
        if (kept := np.abs(gains) > too_weak).any()
    }
