"""The canceller that runs another's linear map through the integer datapath."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ccfd_sim.cancellers.canceller import Audit, Canceller, Context, Observation, Regions, Span
from ccfd_sim.cancellers.cost import Cost
from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_power
from ccfd_sim.core.energy import energy
from ccfd_sim.hardware.arithmetic import Scales, quantise_rows, run, to_words, values_of
from ccfd_sim.hardware.limits import NoDatapathError
from ccfd_sim.hardware.linear_map import MAX_REACH, Framing, LinearMap
from ccfd_sim.hardware.rows import Rows
from ccfd_sim.waveforms.statistics import BurstStatistics

MULTIPLIERS_PER_TAP = 4
"""A complex product. Three multipliers would do, but only with operands one bit wider."""


class BitTrueCanceller(Canceller):
    """Gives exactly the outputs of the exported circuit, times the output's scale.

    The floating-point canceller inside does the learning, and each new estimate gives new tables.
    """

    def __init__(self, settings: CancellerSettings, context: Context, framing: Framing) -> None:
        """If the settings take pilots, `context.training` must hold a first one."""
        assert settings.datapath
        self.settings, self.words = settings, settings.datapath
        self.context, self.framing = context, framing
        designed, noisier = settings.for_noisier_reference(context, self.words.input_noise)
        self.floating = designed.start(noisier)
        self._maps: dict[int, LinearMap] = {}
        self._held_state: int | None = None

    def fit(self, training: Training) -> None:
        if self._held_state is None:
            self.floating.fit(training)
            self._maps = {}

    def hold(self, observation: Observation) -> None:
        """Keep the tables that these bursts get, whatever pilots or jumps of the channel follow."""
        self._placed(observation)
        self._held_state = observation.channel_state

    @property
    def tables_change(self) -> bool:
        """Whether a simulated radio gives it new tables as time goes on."""
        return not self.settings.knows_channel or len(self.context.channel_states) > 1

    def reconstruct(self, observation: Observation) -> Array:
        rows, index, times = self._placed(observation)
        x, _ = self.input_words(observation.reference[:, 0])
        y, _ = run(quantise_rows(rows, self.words, self.scales), self.words, x, index, times)
        return (y * self.scales.output)[:, None]

    def audit(self, observation: Observation, scored: slice) -> Audit:
        rows, index, times = self._placed(observation)
        index, times = index[scored], times[scored]
        words, scales, reference = self.words, self.scales, observation.reference[:, 0]
        table = quantise_rows(rows, words, scales)
        x, input_saturated = self.input_words(reference)
        _, output_saturated = run(table, words, x, index, times)
        if self._held_state is not None:
            observation = replace(observation, channel_state=self._held_state)
        floating = self.floating.reconstruct(observation)[:, 0, scored]
        exact = rows.apply(reference, index, times)
        variants = {
            "floating": floating,
            "input": rows.apply(x * scales.input, index, times),
            "coefficient": values_of(table, words, scales).apply(reference, index, times),
            "output": to_words(exact, scales.output, words.output_bits)[0] * scales.output,
        }
        counts = {
            "input_words": input_saturated.size,
            "input_saturated": int(input_saturated.sum()),
            "output_words": output_saturated.size,
            "output_saturated": int(output_saturated.sum()),
        }
        return Audit({name: y[:, None] for name, y in variants.items()}, counts)

    def cost(self, waveform: BurstStatistics, outputs: range, mid_stream: bool = False) -> Cost:
        """The circuit waits as long for every output as for the one that reads furthest ahead."""
        lookahead = max(linear_map.lookahead for linear_map in self._first_maps)
        cost = self.floating.cost(waveform, outputs, mid_stream)
        return cost._replace(lookahead=lookahead, integer_bits=np.nan)

    @property
    def real_multipliers(self) -> int:
        return MULTIPLIERS_PER_TAP * max(linear_map.width for linear_map in self._first_maps)

    def regions(self, observation: Observation) -> Regions:
        return self.floating.regions(observation)

    @property
    def span(self) -> Span:
        return self.floating.span

    @property
    def margin(self) -> int:
        return self.floating.margin

    @cached_property
    def scales(self) -> Scales:
        """The steps of the input and output words, for every estimate and state of the channel.

        Their ratio is a power of two, so that the circuit changes scale by a shift alone.
        """
        words, power = self.words, self.framing.reference_power
        input_full_scale = math.sqrt(power * to_power(words.headroom_db) / 2)
        gain = max(map(_rms_gain, self._first_maps)) or 1.0
        output_full_scale = input_full_scale * 2.0 ** math.ceil(math.log2(gain))
        return Scales(
            input_full_scale / 2 ** (words.input_bits - 1),
            output_full_scale / 2 ** (words.output_bits - 1),
        )

    def input_words(self, reference: Array) -> tuple[Array, Array]:
        """Return the reference as input words, and which of them saturated."""
        return to_words(reference, self.scales.input, self.words.input_bits)

    def linear_map(self, channel_state: int = 0) -> LinearMap:
        """Return the map that is in force. Only known CSI follows the channel's jumps."""
        if self._held_state is not None:
            channel_state = self._held_state
        if self.settings.knows_channel:
            return self._first_maps[channel_state]
        if channel_state not in self._maps:
            self._maps[channel_state] = self._probe(self.floating, channel_state)
        return self._maps[channel_state]

    @cached_property
    def _first_maps(self) -> list[LinearMap]:
        """The maps that size the circuit: of every known state, or of the first estimate."""
        if self.settings.knows_channel:
            states = range(len(self.context.channel_states))
            return [self._probe(self.floating, state) for state in states]
        assert self.context.training
        trained = self.settings.start(self.context)
        trained.fit(self.context.training)
        return [self._probe(trained, 0)]

    def _probe(self, canceller: Canceller, channel_state: int) -> LinearMap:
        """Measure the map on a burst so long that its middle is clear of both ends."""
        ends = (self.settings.head, self.settings.tail)
        end_taps = max(getattr(design, "order", 0) + 1 for design in ends)
        settling = 0.0
        if isinstance(self.settings.filter, Matched):
            settling = self.framing.burst(max(self.framing.lengths)).settling
        filtering = max(self.context.filtering.length, self.context.ringing)
        reach = canceller.margin + end_taps + math.ceil(settling + filtering)
        is_matched = any(isinstance(design, Matched) for design in (self.settings.filter, *ends))
        return LinearMap(canceller, self.framing, reach, is_matched, channel_state)

    def _placed(self, observation: Observation) -> tuple[Rows, Array, Array]:
        """Return some rows, each output's index into them, and its time within the reference."""
        if observation.carrier_phasors is not None:
            raise NoDatapathError.because(
                "known CSI follows the phase of separate oscillators from burst to burst, which "
                'no table does; set csi = { kind = "estimated" }'
            )
        linear_map = self.linear_map(observation.channel_state)
        outputs = np.arange(observation.outputs.start, observation.outputs.stop)
        if observation.first is not None:
            steady = linear_map.schedule.steady
            return linear_map.rows, outputs % steady, outputs - observation.first
        return *linear_map.rows_for(observation.waveform.samples, outputs), outputs


def _rms_gain(linear_map: LinearMap) -> float:
    """Return the RMS of the output in mid-burst, over that of the reference."""
    framing = linear_map.framing
    lags, taps, constant = (part[0] for part in linear_map.rows)
    # The burst is so long that its middle is clear of any ramp.
    samples = max(*framing.lengths, 8 * MAX_REACH)
    times = samples // 2 - lags
    factor = framing.burst(samples).covariance_factor(times, np.zeros(len(times)))
    return math.sqrt(energy(taps @ factor) + abs(constant) ** 2 / framing.reference_power)
