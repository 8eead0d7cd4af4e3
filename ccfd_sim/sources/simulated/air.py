"""The samples of a group of bursts: what the canceller is given, and what the receiver hears."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ccfd_sim.cancellers.canceller import Adjacent
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.spectra import band_bins, band_spectrum
from ccfd_sim.radio.chain import apply_to_samples, self_interference
from ccfd_sim.radio.radio import RINGING
from ccfd_sim.radio.transmission import Transmission
from ccfd_sim.sources.simulated.burst_group import BurstGroup, regrouped
from ccfd_sim.sources.simulated.simulation import Simulation
from ccfd_sim.waveforms.waveform import Bursts

_ANTENNAS_REACH = 128  # samples


@dataclass(eq=False)
class Air:
    """A group within one state of the channel. Signals are (bursts, antennas, samples)."""

    simulation: Simulation
    group: BurstGroup
    outputs: range
    neighbours: list["Air"] = field(default_factory=list)
    """The groups, this one included, whose bursts may reach into these."""
    _untruncated: dict[range, Array] = field(default_factory=dict)

    @cached_property
    def bursts(self) -> list[Bursts]:
        """What each transmit antenna sends."""
        group, simulation, reach = self.group, self.simulation, self.simulation.memory
        if simulation.antennas:  # so that the symbols do not depend on which pairs have paths
            reach = _ANTENNAS_REACH * math.ceil((reach + 1) / _ANTENNAS_REACH)
        return [
            group.streams.of_antenna(tx).bursts(group.waveform, group.indices, reach)
            for tx in range(simulation.tx_antennas)
        ]

    @cached_property
    def transmission(self) -> Transmission:
        group, simulation = self.group, self.simulation
        return Transmission(
            waveform=group.waveform,
            paths=simulation.channel_states[group.channel_states[0]],
            streams=group.streams,
            burst_indices=group.indices,
            timeline=group.timeline,
            starts=group.starts,
            since_pilot=group.since_pilot,
            sample_rate_hz=simulation.sample_rate_hz or 1.0,
            power_dbm=simulation.transmitter.power_dbm or 0.0,
            received_power=simulation.received_power,
        )

    @cached_property
    def reference(self) -> Array:
        sent = _by_antenna([bursts.samples for bursts in self.bursts])
        return apply_to_samples(self.simulation.stages, "reference", sent, self.transmission)

    def untruncated(self, window: range) -> Array:
        """Return the reference with the true samples outside the burst, and its neighbours'."""
        if window not in self._untruncated:
            length = self.group.waveform.samples
            before = self._sent_at(range(window.start, min(window.stop, 0)))
            inside = self.reference[..., max(window.start, 0) : max(window.stop, 0)]
            after = self._sent_at(range(max(window.start, length), window.stop))
            own = np.concatenate([before, inside, after], axis=-1)
            self._untruncated[window] = own + self.others(window) if self.neighbours else own
        return self._untruncated[window]

    def _sent_at(self, times: range) -> Array:
        """Return what is sent at some times outside the burst."""
        if not times or self.group.waveform.edges == "gated":  # which spares drawing the symbols
            return np.zeros((*self.reference.shape[:2], len(times)), complex)
        return _by_antenna([bursts.at(times) for bursts in self.bursts])

    def others(self, window: range) -> Array:
        """Return the neighbouring bursts' reference samples."""
        return self._overlay(window, [(air, 0, air.reference) for air in self.neighbours])

    def adjacent(self, window: range, bursts: slice) -> tuple[Adjacent, ...]:
        """Return the other bursts that have samples in the `window` of each of `bursts`."""
        found = defaultdict(list)
        for air in self.neighbours:
            waveform, starts = air.group.waveform, air.group.starts
            for row, start in enumerate(self.group.starts[bursts]):
                low = np.searchsorted(starts, start + window.start - waveform.samples, side="right")
                for other in range(low, np.searchsorted(starts, start + window.stop)):
                    if offset := int(starts[other] - start):
                        found[waveform, offset < 0].append((air.reference[other], row, offset))
        return tuple(
            Adjacent(waveform, earlier, *map(np.array, zip(*entries, strict=True)))
            for (waveform, earlier), entries in found.items()
        )

    @cached_property
    def si(self) -> Array:
        """The self-interference at `outputs`, with the echoes of neighbouring bursts."""
        first = self.outputs.start - self._frame.start
        own = self._echo[..., first : first + len(self.outputs)]
        echoes = [(air, air._frame.start, air._echo) for air in self.neighbours]
        return own + self._overlay(self.outputs, echoes) if echoes else own

    @property
    def carrier_phasors(self) -> Array | None:
        """What separate oscillators do to the echo as each burst starts: (bursts, rx, tx)."""
        _ = self._echo  # whose stages note it
        noted = self.transmission.carrier_phasors
        if not noted:
            return None
        simulation, bursts = self.simulation, len(self.group.indices)
        tx = noted.get("tx", np.ones((bursts, simulation.tx_antennas)))
        rx = noted.get("rx", np.ones((bursts, simulation.rx_antennas)))
        return rx[:, :, None] * tx[:, None, :]

    @cached_property
    def noise(self) -> Array | float:
        """The receiver's thermal noise."""
        power = self.simulation.noise_power
        if not power:
            return 0.0
        antennas = self.simulation.rx_antennas
        noise = self.transmission.gaussian(
            "thermal", antennas, len(self.outputs) - self._unscored_start
        )
        if self._unscored_start:  # drawn apart, so that it changes none of the scored samples
            early = self.transmission.gaussian("early thermal", antennas, self._unscored_start)
            noise = np.concatenate([early, noise], axis=-1)
        return math.sqrt(power) * noise

    @property
    def wanted_band(self) -> float:
        """The band of a wanted signal at our own symbol rate, as a fraction of Nyquist."""
        return 1 / self.simulation.waveform.oversampling

    @cached_property
    def noise_spectrum(self) -> Array:
        """The noise's `band_spectrum` over the scored samples, where there is a noise floor."""
        scored = len(self.simulation.scored(self.group.waveform))
        return band_spectrum(np.asarray(self.noise)[..., :scored], self.wanted_band)

    @cached_property
    def far_end_labels(self) -> Array | None:
        """The far end's symbols, a row for each burst. It is silent during pilots."""
        far_end, group = self.simulation.far_end, self.group
        if not far_end or group.is_pilot:
            return None
        scored = len(self.simulation.scored(group.waveform))
        count = band_bins(scored, self.wanted_band)
        return group.streams.labels("far end", group.indices, count, len(far_end.points))

    @cached_property
    def noise_and_far_end(self) -> Array | float:
        far_end = self.simulation.far_end
        if far_end is None or self.far_end_labels is None:
            return self.noise
        scored = len(self.simulation.scored(self.group.waveform))
        wanted = far_end.modulate(self.far_end_labels, scored)
        wanted *= math.sqrt(self.simulation.relative(far_end.power_dbm))
        silence = self._unscored_start, len(self.outputs) - self._unscored_start - scored
        return self.noise + np.pad(wanted, [(0, 0), silence])[:, None]

    @cached_property
    def si_after_adc(self) -> Array:
        """The received samples less noise and far end: the SI, and whatever the ADC did."""
        stages = self.simulation.stages
        if not any(stage.position == "adc" for stage in stages):
            return self.si
        heard = self.si + self.noise_and_far_end
        return apply_to_samples(stages, "adc", heard, self.transmission) - self.noise_and_far_end

    @cached_property
    def received(self) -> Array:
        return self.si_after_adc + self.noise_and_far_end

    @property
    def _unscored_start(self) -> int:
        """The number of outputs before the first scored one. A pilot is scored nowhere."""
        if self.group.is_pilot:
            return 0
        return self.simulation.outputs(self.group.waveform).start - self.outputs.start

    @cached_property
    def _frame(self) -> range:
        """The samples at which a burst's own echo is computed."""
        simulation, waveform = self.simulation, self.group.waveform
        memory = math.ceil(simulation.memory)
        if self.group.is_pilot or not simulation.touches(memory + RINGING):
            return self.outputs
        if waveform.edges == "gated" and not simulation.distorts:  # nothing else spreads its edges
            stop = min(waveform.samples + memory, self.outputs.stop + RINGING)
            return range(min(math.floor(simulation.earliest), 0), stop)
        return range(-RINGING, self.outputs.stop + RINGING)

    @cached_property
    def _echo(self) -> Array:
        return self_interference(self.simulation, self.bursts, self._frame, self.transmission)

    def _overlay(self, window: range, signals: list[tuple["Air", int, Array]]) -> Array:
        """Sum the other bursts' signals in each burst's `window`.

        Each entry is a group, the sample of its bursts at which its signal begins, and the signal.
        """
        antennas = signals[0][2].shape[1]
        total = np.zeros((len(self.group.indices), antennas, len(window)), complex)
        opens = self.group.starts + window.start
        for air, first, signal in signals:
            begins = air.group.starts + first
            lows = np.searchsorted(begins, opens - signal.shape[-1], side="right")
            highs = np.searchsorted(begins, opens + len(window))
            for row, (low, high) in enumerate(zip(lows, highs, strict=True)):
                for other in range(low, high):
                    if air is not self or other != row:
                        offset = begins[other] - opens[row]
                        part = signal[other, :, max(-offset, 0) : len(window) - offset]
                        start = max(offset, 0)
                        total[row, :, start : start + part.shape[-1]] += part
        return total


def _by_antenna(signals: list[Array]) -> Array:
    """Stack signals of shape (bursts, samples) along an antenna axis, copying only if several."""
    return signals[0][:, None] if len(signals) == 1 else np.stack(signals, axis=1)


def on_air(
    simulation: Simulation, groups: Iterable[BurstGroup], reach: int, from_zero: bool
) -> Iterator[Air]:
    """Yield the groups' signals. With a `reach`, each knows its neighbours within that distance."""
    held: list[Air] = []
    waiting: list[Air] = []
    for group in regrouped(groups):
        outputs = simulation.outputs(group.waveform)
        air = Air(simulation, group, range(outputs.stop) if from_zero else outputs)
        if not reach:
            yield air
            continue
        while waiting and waiting[0].group.end + reach <= group.starts[0]:
            yield from _among(waiting.pop(0), held, reach)
        waiting.append(air)
        oldest = waiting[0].group.starts[0]
        held = [other for other in held if other.group.end + reach > oldest] + [air]
    for air in waiting:
        yield from _among(air, held, reach)


def _among(air: Air, held: list[Air], reach: int) -> Iterator[Air]:
    air.neighbours = [other for other in held if other.group.end + reach > air.group.starts[0]]
    yield air
    air.neighbours = []  # or every batch would keep all earlier ones alive
