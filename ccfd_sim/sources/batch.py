"""The samples of a train: what the canceller is given, and what the receiver hears."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from ccfd_sim.cancellers.turns import Turns
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_power
from ccfd_sim.radio.channel import PathState
from ccfd_sim.radio.quantiser import quantise
from ccfd_sim.sources.events import BurstGroup
from ccfd_sim.sources.simulation import RINGING, Simulation
from ccfd_sim.waveforms.waveform import Bursts


@dataclass(eq=False)
class Batch:
    """A train within one epoch of the channel. Arrays have a row per burst."""

    link: Simulation
    train: BurstGroup
    outputs: range
    neighbours: list["Batch"] = field(default_factory=list)
    """The trains, this one included, whose bursts may reach into these."""
    clipped: dict[str, float] = field(default_factory=dict)
    """The share of samples that each converter clipped."""
    _untruncated: dict[range, Array] = field(default_factory=dict)

    @cached_property
    def bursts(self) -> Bursts:
        train = self.train
        return train.draws.bursts(train.waveform, train.which, self.link.latest)

    @cached_property
    def reference(self) -> Array:
        settings, samples = self.link.reference, self.bursts.samples
        if settings.noise_db is not None:
            samples = samples + self._noise(
                "reference", samples.shape[1], to_power(settings.noise_db)
            )
        if settings.bits:
            samples = self._quantise(
                "reference", samples, settings.bits, to_power(settings.headroom_db)
            )
        return samples

    def untruncated(self, window: range) -> Array:
        """The reference with the true samples outside the burst, and its neighbours' samples."""
        if window not in self._untruncated:
            length = self.train.waveform.samples
            before = range(window.start, min(window.stop, 0))
            after = range(max(window.start, length), window.stop)
            inside = self.reference[:, max(window.start, 0) : max(window.stop, 0)]
            own = np.hstack([self.bursts.at(before), inside, self.bursts.at(after)])
            self._untruncated[window] = own + self.others(window) if self.neighbours else own
        return self._untruncated[window]

    def others(self, window: range) -> Array:
        """The neighbouring bursts' reference samples."""
        return self._gather(window, [(each, 0, each.reference) for each in self.neighbours])

    @cached_property
    def si(self) -> Array:
        """The self-interference at `outputs`, with the echoes of neighbouring bursts."""
        first = self.outputs.start - self._frame.start
        own = self._echo[:, first : first + len(self.outputs)]
        sources = [(each, each._frame.start, each._echo) for each in self.neighbours]
        return own + self._gather(self.outputs, sources) if sources else own

    @cached_property
    def noise(self) -> Array | float:
        power = self.link.relative(self.link.floor_dbm)
        return self._noise("thermal", len(self.outputs), power) if power else 0.0

    @cached_property
    def labels(self) -> Array:
        """The far end's symbols. It is silent during pilots."""
        far_end, train = self.link.far_end, self.train
        if not far_end or train.draws.kind == "pilot":
            return np.zeros((len(train.which), 0), int)
        count = len(self.link.scored(train.waveform)) / train.waveform.oversampling
        return train.draws.labels("far end", train.which, max(int(count), 1), len(far_end.points))

    @cached_property
    def background(self) -> Array | float:
        """What is received besides the SI."""
        if not (self.link.far_end and self.labels.size):
            return self.noise
        scored = len(self.link.scored(self.train.waveform))
        wanted = self.link.far_end.modulate(self.labels, scored)
        wanted *= math.sqrt(self.link.relative(self.link.far_end.power_dbm))
        return self.noise + np.pad(wanted, [(0, 0), (0, len(self.outputs) - scored)])

    @cached_property
    def target(self) -> Array:
        """The received samples less the background: the SI, and whatever the ADC did."""
        receiver = self.link.receiver
        if not receiver.adc_bits:
            return self.si
        full_scale = self.link.received_power * to_power(receiver.adc_headroom_db) or 1.0
        heard = self._quantise("adc", self.si + self.background, receiver.adc_bits, full_scale)
        return heard - self.background

    @property
    def received(self) -> Array:
        return self.target + self.background

    def turns(self, samples: range, common: Array | None = None) -> Turns | None:
        """Each path's Doppler phasor, times any `common` one. None if nothing turns."""
        rates = np.array([echo.doppler_hz for echo in self._echoes])
        if common is None and not rates.any():
            return None
        return Turns(rates / (self.link.sample_rate_hz or 1.0), self.train.starts, samples, common)

    @property
    def _echoes(self) -> tuple[PathState, ...]:
        return self.link.channel_states[self.train.channel_states[0]]

    @cached_property
    def _frame(self) -> range:
        """The samples at which a burst's own echo is computed."""
        if self.train.draws.kind == "burst" and self.link.touches(
            math.ceil(self.link.latest) + RINGING
        ):
            return range(-RINGING, self.outputs.stop + RINGING)
        return self.outputs

    @cached_property
    def _echo(self) -> Array:
        link, frame, skew = self.link, self._frame, self.link.receiver.skew
        room = RINGING + math.ceil(abs(skew) * frame.stop)
        span = range(-room - math.ceil(link.latest) - RINGING, frame.stop + room)
        signal, clipped = link.transmitter.modulate(self.bursts, span)
        if link.transmitter.dac_bits:
            self.clipped["dac"] = clipped
        amplifier = link.transmitter.amplifier

        def distortion(samples: range, delay: float, skew: float) -> Array:
            assert amplifier
            return amplifier.distortion(lambda lag: signal(samples, delay + lag, skew))

        turns, jitter = self.turns(frame), self._phase_noise()
        delays = [echo.delay for echo in self._echoes]
        distorted = link.receiver.sample(distortion, frame, delays, link.waveform.bandwidth)
        total = np.empty(0)
        for path, (delay, gain, _) in enumerate(self._echoes):
            echo = signal(frame, delay, skew)
            if amplifier:
                echo += next(distorted)
            echo *= gain if turns is None else gain * turns[path]
            if jitter is not None:
                # The phase barely moves within the amplifier's memory or the filter's main lobe,
                # and both pass a common phase unchanged, so it can be applied after them.
                echo *= np.exp(1j * jitter[:, path])
            total = total + echo if path else echo
        return total

    def _phase_noise(self) -> Array | None:
        link, train = self.link, self.train
        if not link.oscillator:
            return None
        received = np.array(self._frame) * (1 - link.receiver.skew)
        sent = received - np.array([[echo.delay] for echo in self._echoes])
        steps = train.draws.gaussian("phase", train.which, sent.size + received.size + 2)
        return link.oscillator.phases(
            steps, sent, received, train.phases, train.waveform.samples, link.sample_rate_hz or 1.0
        )

    def _noise(self, what: str, samples: int, power: float) -> Array:
        return math.sqrt(power) * self.train.draws.gaussian(what, self.train.which, samples)

    def _quantise(self, converter: str, signal: Array, bits: int, full_scale: float) -> Array:
        held, count = quantise(signal, bits, full_scale)
        self.clipped[converter] = count / signal.size
        return held

    def _gather(self, window: range, sources: list[tuple["Batch", int, Array]]) -> Array:
        """Sum, in each burst's `window`, the other bursts' signals, which begin at given times."""
        total = np.zeros((len(self.train.which), len(window)), complex)
        for source, first, signals in sources:
            begins, width = source.train.starts + first, signals.shape[1]
            opens = self.train.starts + window.start
            lows = np.searchsorted(begins, opens - width, side="right")
            highs = np.searchsorted(begins, opens + len(window))
            for row, (low, high) in enumerate(zip(lows, highs, strict=True)):
                for other in range(low, high):
                    if source is not self or other != row:
                        at = begins[other] - opens[row]
                        part = signals[other, max(-at, 0) : len(window) - at]
                        total[row, max(at, 0) :][: len(part)] += part
        return total


def receptions(link: Simulation, trains: Iterable[BurstGroup], reach: int) -> Iterator[Batch]:
    """Trains joined into batches; with a `reach`, each knows its neighbours within it."""
    held: list[Batch] = []
    waiting: list[Batch] = []
    for train in _batches(trains):
        reception = Batch(link, train, link.outputs(train.waveform))
        if not reach:
            yield reception
            continue
        while waiting and waiting[0].train.end + reach <= train.starts[0]:
            yield from _among(waiting.pop(0), held, reach)
        waiting.append(reception)
        oldest = waiting[0].train.starts[0]
        held = [each for each in held if each.train.end + reach > oldest] + [reception]
    for reception in waiting:
        yield from _among(reception, held, reach)


def _among(reception: Batch, held: list[Batch], reach: int) -> Iterator[Batch]:
    reception.neighbours = [e for e in held if e.train.end + reach > reception.train.starts[0]]
    yield reception
    reception.neighbours = []  # or every batch would keep all earlier ones alive


def _batches(trains: Iterable[BurstGroup]) -> Iterator[BurstGroup]:
    """Each block's trains joined, then cut where the channel jumps."""
    for _, group in groupby(trains, key=lambda train: train.draws):
        first, *rest = parts = list(group)
        if rest:
            first = BurstGroup(
                first.draws,
                range(first.which.start, rest[-1].which.stop),
                first.waveform,
                np.concatenate([part.starts for part in parts]),
                np.concatenate([part.channel_states for part in parts]),
                np.concatenate([part.phases for part in parts]),
                [pilot for part in parts for pilot in part.pilots],
            )
        cuts = [0, *np.flatnonzero(np.diff(first.channel_states)) + 1, len(first.which)]
        for start, stop in pairwise(cuts):
            yield first[start:stop]
