"""A radio: its waveform, its hardware and its channel. Powers are over the transmitter's."""

import math
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ccfd_sim.core.block import Block, given_keys
from ccfd_sim.core.clock import on_clock
from ccfd_sim.core.decibels import to_db, to_power
from ccfd_sim.radio.analog import Analog, mean_power
from ccfd_sim.radio.antennas import Antennas
from ccfd_sim.radio.channels.channel import Setting
from ccfd_sim.radio.channels.kinds import Leakage
from ccfd_sim.radio.echoes import echoes, joining
from ccfd_sim.radio.far_end import FarEnd
from ccfd_sim.radio.filters import RadioFilter
from ccfd_sim.radio.impairment import SAMPLED, Impairment, in_chain_order
from ccfd_sim.radio.impairments.kinds import IMPAIRMENTS
from ccfd_sim.radio.oscillator import Oscillator
from ccfd_sim.radio.paths import Paths, by_antenna_pair
from ccfd_sim.radio.receiver import Receiver
from ccfd_sim.radio.reference import Reference
from ccfd_sim.radio.transmitter import Transmitter
from ccfd_sim.waveforms.filtering import UNFILTERED, Filtering, nearest_pure_delay
from ccfd_sim.waveforms.kinds import WAVEFORMS
from ccfd_sim.waveforms.statistics import power_gain
from ccfd_sim.waveforms.waveform import Waveform

MAX_IMPAIRMENTS = 64
RINGING = 170
"""The samples over which converter pulse, amplifier memory and ideal filter spread an edge."""

_NO_SI = 1e-15  # an SI this far below the strongest path is the rounding error of their sum


class Radio(Block):
    """Everything that shapes the signals. Times are in samples."""

    seed: int = Field(0, ge=0, lt=2**63)
    """All randomness comes from this."""
    sample_rate_hz: float | None = Field(None, gt=0, le=1e13)
    """Needed by keys in seconds or hertz."""
    carrier_hz: float | None = Field(None, gt=0, le=1e13)
    """The carrier frequency, at which `channel.measured` is read."""
    waveform: Annotated[Waveform, WAVEFORMS]
    """What is sent."""
    antennas: Antennas | None = None
    """Several antennas; one each way if left out."""
    channel: Leakage
    """How it comes back."""
    reference: Reference = Reference()
    """The canceller's own copy of the burst."""
    transmitter: Transmitter = Transmitter()
    """Power and faults of the transmit chain."""
    oscillator: Oscillator | None = None
    """Phase noise."""
    analog: Analog | None = None
    """An analog canceller ahead of the receiver. What it leaves is the SI."""
    receiver: Receiver = Receiver()
    """Noise and faults of the receive chain."""
    impairment: tuple[Annotated[Impairment, IMPAIRMENTS], ...] = Field(
        (), max_length=MAX_IMPAIRMENTS
    )
    """Further stages of the chain, from plug-ins: an `[[impairment]]` table with a `kind` each."""
    far_end: FarEnd | None = None
    """The wanted signal."""

    @field_validator("waveform", mode="before")
    @classmethod
    def _use_oversampling(cls, waveform: Any, info: ValidationInfo) -> Any:
        if "sample_rate_hz" not in info.data or not isinstance(waveform, dict | Waveform):
            return waveform
        keys = Waveform.at_sample_rate(given_keys(waveform), info.data["sample_rate_hz"])
        if isinstance(waveform, dict):
            return keys
        return waveform if keys == given_keys(waveform) else type(waveform)(**keys)

    @field_validator("channel", "oscillator", "analog")
    @classmethod
    def _use_samples(cls, block: Any, info: ValidationInfo) -> Any:
        known = "sample_rate_hz" in info.data
        return on_clock(block, info.data["sample_rate_hz"]) if known else block

    @model_validator(mode="after")
    def _check_radio(self) -> Self:
        if self.floor_dbm is None and self.far_end:
            raise ValueError("far_end needs a noise floor; set receiver.noise_floor_dbm")
        _ = self.stages, self.filtering  # which refuse keys that do not suit the sample rate
        self._check_antennas()
        strongest = max(abs(path.gain) ** 2 for path in self.channel_states[0])
        if self.si_power < _NO_SI * strongest and not self.moves:
            raise ValueError(
                "the paths cancel each other, so there is no SI to score against; change a "
                "path, or give the analog canceller a gain or phase error"
            )
        return self

    def _check_antennas(self) -> None:
        for side, count in (("tx", self.tx_antennas), ("rx", self.rx_antennas)):
            highest = max(getattr(path, side) for path in self.channel_states[0])
            if highest >= count:
                raise ValueError(
                    f"channel: it uses {side} antenna {highest}, counted from 0, but the radio has "
                    f"{count}; set antennas.{side} = {highest + 1}"
                )

    @cached_property
    def stages(self) -> tuple[Impairment, ...]:
        """The one list of its impairments, in the order in which the signal meets them."""
        oscillator, unfiltered = self.oscillator, self.receiver.filter == "none"
        return in_chain_order(
            [
                *self.reference.impairments(),
                *self.transmitter.impairments(),
                *(oscillator.impairments(self.sample_rate_hz, unfiltered) if oscillator else ()),
                *self.receiver.impairments(),
                *self.impairment,
            ]
        )

    def with_stages(self, *stages: Impairment, noisy: bool = True) -> Self:
        """Return the same radio with just these impairments.

        Unless it is `noisy`, it has no thermal noise and no far end either.
        """
        return self.replace(
            reference=Reference(),
            transmitter=self.transmitter.ideal(),
            oscillator=None,
            receiver=self.receiver.ideal(noisy),
            impairment=stages,
            far_end=self.far_end if noisy else None,
        )

    @cached_property
    def linear(self) -> bool:
        """Whether the SI and the reference are fixed linear maps of the symbols, plus noise."""
        return all(stage.linear for stage in self.stages) and not self.moves

    @property
    def distorts(self) -> bool:
        """Whether an impairment acts on the signal between the two converters."""
        return any(stage.position not in SAMPLED for stage in self.stages)

    @property
    def setting(self) -> Setting:
        antennas = self.tx_antennas, self.rx_antennas
        return Setting(self.seed, self.sample_rate_hz, *antennas, self.carrier_hz)

    @cached_property
    def channel_states(self) -> tuple[Paths, ...]:
        """The paths that reach the receiver: at first, and after each jump."""
        setting = self.setting
        states = [self.channel.at(setting, time) for time in [-math.inf, *self.channel.jump_times]]
        analog = self.analog.later(self.channel.latency(setting)) if self.analog else None
        taps = joining(analog.taps(states[0], self.waveform), states[0]) if analog else ()
        return tuple(paths + taps for paths in states)

    @cached_property
    def echo_states(self) -> tuple[Paths, ...]:
        """The same as a canceller sees them: a measured response or a fading tap is one echo."""
        return tuple(echoes(paths, self.waveform.bandwidth) for paths in self.channel_states)

    @cached_property
    def isolation_db(self) -> float:
        """How far the channel alone puts this waveform down, at the mean receive antenna."""
        return self._loss_db(self.channel.at(self.setting, -math.inf))

    @cached_property
    def analog_db(self) -> float:
        """The depth that the analog canceller reaches as it is tuned, on this waveform."""
        return self._loss_db(self.channel_states[0]) - self.isolation_db

    def _loss_db(self, paths: Paths) -> float:
        return float(-to_db(mean_power(self.waveform, paths) / self.rx_antennas))

    @property
    def tx_antennas(self) -> int:
        return self.antennas.tx if self.antennas else 1

    @property
    def rx_antennas(self) -> int:
        return self.antennas.rx if self.antennas else 1

    @cached_property
    def tx_filtering(self) -> Filtering:
        return self._filtering_of("transmitter", self.transmitter.filter)

    @cached_property
    def rx_filtering(self) -> Filtering:
        return self._filtering_of("receiver", self.receiver.filter)

    @cached_property
    def filtering(self) -> Filtering:
        """The filters of transmitter and receiver together, which the linear echo passes."""
        return self.tx_filtering.then(self.rx_filtering)

    @property
    def has_ideal_filter(self) -> bool:
        """Whether an ideal filter stands in for an analog one ahead of the sampler."""
        return self.receiver.filter != "none" and not self.rx_filtering.poles

    def _filtering_of(self, part: str, filter: object) -> Filtering:
        if not isinstance(filter, RadioFilter):
            return UNFILTERED
        try:
            return filter.filtering(self.sample_rate_hz)
        except ValueError as error:
            raise ValueError(f"{part}.filter: {error}") from None

    @property
    def moves(self) -> bool:
        """Whether the channel changes with time."""
        return len(self.channel_states) > 1 or any(path.doppler for path in self.channel_states[0])

    @cached_property
    def earliest(self) -> float:
        return min(path.delay for paths in self.channel_states for path in paths)

    @cached_property
    def latest(self) -> float:
        return max(path.delay for paths in self.channel_states for path in paths)

    @cached_property
    def filter_delay(self) -> float:
        """The delay that the filters add to the signal's band."""
        return nearest_pure_delay(self.filtering, self.waveform.bandwidth).delay

    @property
    def echo_delay(self) -> float:
        """How long after a sample its last echo is at its peak."""
        return self.latest + self.filter_delay

    @cached_property
    def echo_end(self) -> float:
        """How long after a burst its echo ends. The filters ring on if the burst has an end."""
        ongoing = self.waveform.edges == "ongoing"
        return self.echo_delay if ongoing else self.latest + self.filtering.ringing

    @property
    def memory(self) -> float:
        """How far back the linear echo depends on what was sent, however faintly."""
        return self.latest + self.filtering.length

    @cached_property
    def arrival(self) -> int:
        """The first sample of the echo, before any jump."""
        return math.ceil(min(path.onset for path in self.channel_states[0]))

    @cached_property
    def echo_reach(self) -> int:
        """How far outside a burst its echo is heard."""
        rings = self.waveform.edges == "converter" or self.distorts
        return math.ceil(self.memory) + (RINGING if rings else 0)

    @cached_property
    def floor_dbm(self) -> float | None:
        """The noise floor as it is quoted."""
        return self.receiver.floor_dbm(self.sample_rate_hz)

    @cached_property
    def noise_power(self) -> float:
        """The power of the thermal noise in the samples."""
        return self.relative(
            self.receiver.noise_dbm(self.sample_rate_hz, self.waveform.oversampling)
        )

    def relative(self, power_dbm: float | None) -> float:
        """Return a power over the transmitter's. One that is not given is zero."""
        return to_power(power_dbm) / to_power(self.transmitter.power_dbm or 0.0)

    @property
    def si_power(self) -> float:
        """The nominal power of the SI at first, at the mean antenna, for a flat spectrum."""
        gains = (
            power_gain(self.waveform.bandwidth, [p.delay for p in paths], [p.gain for p in paths])
            for paths in by_antenna_pair(self.channel_states[0]).values()
        )
        return sum(gains) / self.rx_antennas

    @cached_property
    def received_power(self) -> float:
        """The nominal power of all that the receiver hears, which sets its gain."""
        far_dbm = self.far_end.power_dbm if self.far_end else None
        passed = nearest_pure_delay(self.filtering, self.waveform.bandwidth)
        filter_gain = abs(passed.gain) ** 2 / (1 - passed.misfit)
        others = (
            self.noise_power + self.relative(far_dbm) + self.relative(self.receiver.dc_offset_dbm)
        )
        si_power = self.si_power
        if self.receiver.adc_bits is not None:
            # What an analog canceller leaves is strongest at the band's edges, where a real pulse
            # has little power. A flat spectrum would overstate it, and waste the ADC's range.
            si_power = mean_power(self.waveform, self.channel_states[0]) / self.rx_antennas
        return si_power * filter_gain + others
