"""The simulated radio as a source of batches."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ccfd_sim.cancellers.canceller import Canceller, Context
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import memoize
from ccfd_sim.core.decibels import to_power
from ccfd_sim.core.spectra import band_spectrum
from ccfd_sim.hardware.bit_true import BitTrueCanceller
from ccfd_sim.radio.radio import RINGING
from ccfd_sim.sources.simulated.air import Air, on_air
from ccfd_sim.sources.simulated.batch import SimulatedBatch
from ccfd_sim.sources.simulated.burst_group import BurstGroup
from ccfd_sim.sources.simulated.events import EventModel
from ccfd_sim.sources.simulated.pilots import PilotReceiver
from ccfd_sim.sources.simulated.planning import context_of, framing_of, has_memory, overlaps
from ccfd_sim.sources.simulated.schedule import Schedule
from ccfd_sim.sources.simulated.simulation import Simulation
from ccfd_sim.sources.source import Batch, Source
from ccfd_sim.waveforms.random_streams import RandomStreams


class SimulatedSource(Source):
    """Sends some of a simulation's bursts, for cancellers that share one schedule of pilots."""

    def __init__(
        self, simulation: Simulation, bursts: range | None = None, from_zero: bool = False
    ) -> None:
        """Send `bursts`, which lie on one timeline, or else the whole first timeline.

        With `from_zero`, a batch's outputs start at sample 0, not at the first scored one.
        """
        self.simulation, self._from_zero = simulation, from_zero
        bursts = range(simulation.count) if bursts is None else bursts
        self.timeline, first = divmod(bursts.start, simulation.count)
        self.bursts = range(first, first + len(bursts))
        """Their indices within the timeline."""
        self.event_model: EventModel
        """What happened when, once `batches` has run."""

    def start(self, settings: CancellerSettings) -> Canceller:
        context: Context = context_of(self.simulation, settings)
        if settings.chooses_structure:
            context = replace(context, training=self.first_pilot(settings))
        elif settings.datapath and not settings.knows_channel:
            # One pilot sets the circuit's scales, whichever timeline this is.
            pilot = SimulatedSource(self.simulation).first_pilot(settings)
            context = replace(context, training=pilot)
        if settings.datapath:
            return BitTrueCanceller(settings, context, framing_of(self.simulation))
        return settings.start(context)

    def first_pilot(self, settings: CancellerSettings, channel_state: int = 0) -> Training:
        """Return the pilot that comes before time 0, as heard through one state of the channel."""
        samples = Schedule.of(settings.csi).pilot
        return _first_pilot(self.simulation.alone(), samples, self.timeline, channel_state)

    def batches(
        self, settings: Sequence[CancellerSettings], cancellers: Sequence[Canceller]
    ) -> Iterator[Batch]:
        simulation, schedule = self.simulation, Schedule.of(settings[0].csi)
        longest, scored = simulation.longest, simulation.scored(simulation.longest)
        lookaheads = [canceller.cost(longest, scored).lookahead for canceller in cancellers]
        trigger = None if schedule.trigger_db is None else _Trigger(self, settings[0], schedule)
        self.event_model = EventModel(
            simulation, self.bursts, schedule, lookaheads, trigger, self.timeline
        )
        reach = 0
        if any(overlaps(simulation, own) for own in settings):
            margin = max(canceller.margin for canceller in cancellers)
            reach = margin + math.ceil(simulation.memory) + RINGING
        pilots = PilotReceiver(simulation, schedule.pilot)
        in_sequence = has_memory(simulation, settings[0])
        for air in on_air(simulation, self.event_model, reach, self._from_zero):
            yield SimulatedBatch(air, in_sequence, pilots.trainings, schedule.shares_estimates)


class _Trigger:
    """Watches each burst's residual as the receiver would, with a canceller of its own."""

    def __init__(
        self, source: SimulatedSource, settings: CancellerSettings, schedule: Schedule
    ) -> None:
        simulation = self.simulation = source.simulation
        self.settings, self.canceller = settings, source.start(settings)
        self.pilots = PilotReceiver(simulation, schedule.pilot)
        self.threshold = simulation.noise_power * to_power(schedule.trigger_db)

    def __call__(self, group: BurstGroup) -> bool:
        """Return whether what the receiver cannot explain of a burst exceeds the trigger."""
        air = Air(self.simulation, group, self.simulation.outputs(group.waveform))
        batch = SimulatedBatch(air, True, self.pilots.trainings)
        ((bursts, training),) = batch.runs()
        if training:
            self.canceller.fit(training)
        seen = batch.observation(self.settings, self.canceller, bursts)
        left = (batch.received - self.canceller.reconstruct(seen))[..., : batch.scored]
        return bool(np.mean(np.abs(left - self._decoded(air, left)) ** 2) > self.threshold)

    def _decoded(self, air: Air, signal: Array) -> Array | float:
        """Return the far end's signal, rebuilt from the receiver's decisions, right or wrong."""
        far_end = self.simulation.far_end
        if far_end is None or air.far_end_labels is None:
            return 0.0
        amplitude = math.sqrt(self.simulation.relative(far_end.power_dbm))
        (by_antenna,) = signal  # of the one burst; each antenna decides for itself
        spectrum = band_spectrum(by_antenna / amplitude, air.wanted_band)
        symbols = far_end.demodulate(spectrum, signal.shape[-1])
        return amplitude * far_end.modulate(far_end.decisions(symbols), signal.shape[-1])


@memoize(8)
def _first_pilot(simulation: Simulation, samples: int, timeline: int, state: int) -> Training:
    """Return the pilot that comes before time 0. It is the same for every chunk of a timeline."""
    start = -Schedule(samples).airtime(simulation)
    streams = RandomStreams(simulation.timeline_seed(timeline), "timeline", range(0))
    pilot = BurstGroup.pilot(simulation, samples, 0, streams, start)
    pilot.channel_states = np.array([state])
    (training,) = PilotReceiver(simulation, samples).hear([pilot])
    return training
