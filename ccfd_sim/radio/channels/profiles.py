"""Power delay profiles: reflections whose gains are drawn from the seed."""

import math
from abc import abstractmethod
from itertools import product
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import Decibels, to_gain, to_power
from ccfd_sim.radio.channels import tdl_tables
from ccfd_sim.radio.channels.channel import MAX_DELAY, Channel, Delay, Seconds, Setting
from ccfd_sim.radio.paths import Paths, PathState
from ccfd_sim.waveforms.random_streams import RandomStreams
from ccfd_sim.waveforms.symbols import gaussian

_RAYS = 16  # sinusoids in a fading tap, enough to follow J₀ through its first several lobes
_LINE_OF_SIGHT_DOPPLER = 0.7  # of the largest Doppler shift, as in TR 38.901
_EXPONENTIAL_TAPS, _EXPONENTIAL_RANGE_DB = 24, 30.0  # like the TDL models


class Profile(Channel):
    """Taps with independent Rayleigh gains, drawn afresh for each seed and pair of antennas."""

    delay_spread: Delay | None = None
    """The RMS delay spread, in samples."""
    delay_spread_s: Seconds | None = None
    """The same in seconds."""
    delay: Delay | None = None
    """The first tap's delay in samples; 0 if left out."""
    delay_s: Seconds | None = None
    """The same in seconds."""
    attenuation_db: Decibels = 0.0
    """The loss of all taps together, on average over draws."""
    doppler_hz: float | None = Field(None, ge=0, le=1e9)
    """The largest Doppler shift. Each tap then fades with the classical (Jakes) spectrum."""
    seed: int | None = Field(None, ge=0, lt=2**63)
    """A seed of its own, which keeps one draw while the scenario's seed changes the bursts."""

    @abstractmethod
    def taps(self) -> tuple[Array, Array]:
        """Return the fading taps' delays, in units of the delay spread, and their mean powers."""

    @property
    def line_of_sight(self) -> float:
        """The power of a path at the first tap's delay that does not fade, on the taps' scale."""
        return to_power(tdl_tables.LINE_OF_SIGHT_DB.get(self.kind))

    @model_validator(mode="after")
    def _check_spread(self) -> Self:
        if self.delay_spread is None and self.delay_spread_s is None:
            raise ValueError("a profile needs delay_spread (samples) or delay_spread_s (seconds)")
        if (last := self._delays().max()) > MAX_DELAY:
            raise ValueError(
                f"its last tap comes after {last:,.0f} samples, over the limit of {MAX_DELAY:,}; "
                "lower the delay spread"
            )
        return self

    def paths(self, setting: Setting, time: float) -> Paths:
        pairs = product(range(setting.rx_antennas), range(setting.tx_antennas))
        return tuple(path for rx, tx in pairs for path in self._draw(setting, tx, rx))

    def drawn_from(self, seed: int) -> Self:
        return self.replace(seed=seed) if self.seed is None else self

    def static(self) -> Self:
        return self.replace(doppler_hz=None)

    def _delays(self) -> Array:
        return (self.delay or 0.0) + (self.delay_spread or 0.0) * self.taps()[0]

    def _draw(self, setting: Setting, tx: int, rx: int) -> list[PathState]:
        """Draw the paths between two antennas. Doppler leaves their gains at time 0 as they are.

        A fading tap is a sum of rays with Gaussian gains, which arrive from evenly spaced angles
        with a random offset. Over draws, its autocorrelation is exactly J₀(2π·doppler·lag).
        """
        seed = setting.seed if self.seed is None else self.seed
        random = RandomStreams(seed, "profile", range(0))(f"{setting.part} {tx} {rx}")
        delays, powers = self._delays().tolist(), self.taps()[1]
        scale = to_power(-self.attenuation_db) / (powers.sum() + self.line_of_sight)
        rays = np.sqrt(scale * powers / _RAYS)[:, None] * gaussian(random, len(delays), _RAYS)
        direct = math.sqrt(scale * self.line_of_sight) * to_gain(0.0, random.uniform(0, 360))
        largest = (self.doppler_hz or 0.0) / (setting.sample_rate_hz or 1.0)
        if not largest:
            gains = rays.sum(axis=1)
            gains[0] += direct
            return [
                PathState(delay, gain, tx=tx, rx=rx)
                for delay, gain in zip(delays, gains.tolist(), strict=True)
            ]
        dopplers = largest * np.cos(np.pi * (np.arange(_RAYS) + random.uniform()) / _RAYS)
        paths = [
            PathState(delay, gain, doppler, tx, rx, arrival=delay)
            for delay, gains in zip(delays, rays.tolist(), strict=True)
            for gain, doppler in zip(gains, dopplers.tolist(), strict=True)
        ]
        if direct:
            doppler = _LINE_OF_SIGHT_DOPPLER * largest
            paths.append(paths[0]._replace(gain=complex(direct), doppler=doppler))
        return paths


class Tdl(Profile):
    """A profile whose taps are a table of 3GPP TR 38.901."""

    def taps(self) -> tuple[Array, Array]:
        delays, powers_db = np.transpose(tdl_tables.TAPS[self.kind])
        return delays, 10 ** (powers_db / 10)


class TdlA(Tdl):
    """TDL-A of 3GPP TR 38.901: 23 taps over 9.7 delay spreads, with no line of sight."""

    kind = "tdl-a"


class TdlB(Tdl):
    """TDL-B: 23 taps over 4.8 delay spreads, with no line of sight."""

    kind = "tdl-b"


class TdlC(Tdl):
    """TDL-C: 24 taps over 8.7 delay spreads, with no line of sight."""

    kind = "tdl-c"


class TdlD(Tdl):
    """TDL-D: 13 taps over 12.5 delay spreads. The first is Rician, with K = 13.3 dB."""

    kind = "tdl-d"


class TdlE(Tdl):
    """TDL-E: 14 taps over 20.7 delay spreads. The first is Rician, with K = 22 dB."""

    kind = "tdl-e"


class Exponential(Profile):
    """24 evenly spaced taps, whose mean power falls exponentially by 30 dB."""

    kind = "exponential"

    def taps(self) -> tuple[Array, Array]:
        position = np.linspace(0, 1, _EXPONENTIAL_TAPS)
        powers = 10 ** (-_EXPONENTIAL_RANGE_DB * position / 10)
        mean = np.average(position, weights=powers)
        return position / np.sqrt(np.average((position - mean) ** 2, weights=powers)), powers
