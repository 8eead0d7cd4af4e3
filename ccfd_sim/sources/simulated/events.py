"""The SimPy processes: when each burst leaves, which channel it meets, which estimate is in force.

Bursts travel in groups. A group ends wherever something could change a decision, as when a pilot
falls due or a residual is being watched. So a quiet run costs a few events for many bursts.
"""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np
import simpy

from ccfd_sim.sources.simulated.burst_group import BurstGroup
from ccfd_sim.sources.simulated.schedule import Schedule
from ccfd_sim.sources.simulated.simulation import Simulation
from ccfd_sim.waveforms.random_streams import RandomStreams

MAX_EVENTS = 100_000  # that are kept for the log
_ON_THE_SAMPLE = 1e-6  # an offer this little after a sample is rounding error, and leaves on it

Process = Generator[simpy.Event, Any, None]


class EventModel:
    """One radio sending `bursts`. Iterating runs it, and yields the groups as they are cancelled.

    Traffic starts at time 0, once a first pilot has given a first estimate. `exceeds_trigger`
    says whether a burst's residual calls for a pilot. `timeline` chooses the random draws.
    """

    def __init__(
        self,
        simulation: Simulation,
        bursts: range,
        schedule: Schedule,
        lookaheads: list[int],
        exceeds_trigger: Callable[[BurstGroup], bool] | None = None,
        timeline: int = 0,
    ) -> None:
        self.simulation, self.bursts, self.schedule = simulation, bursts, schedule
        self.lookaheads, self.exceeds_trigger = lookaheads, exceeds_trigger
        self.events: list[tuple[float, str]] = []
        self.pilots_sent = 0
        self.waited = 0.0
        """The time for which the transmitter stood still while an estimate was computed."""
        self.latencies = [0.0] * len(lookaheads)
        """For each canceller, the time from the arrival of a burst's last sample to its release."""

        self._timeline = RandomStreams(simulation.timeline_seed(timeline), "timeline", bursts)
        self._airtime = schedule.airtime(simulation)
        self._pilot_lead_time = self._airtime + schedule.compute
        env = self._env = simpy.Environment(-self._pilot_lead_time)
        self._offered = simpy.Store(env, capacity=1)
        self._sent = simpy.Store(env)
        self._arrived_bursts, self._arrived_pilots = simpy.Store(env), simpy.Store(env)
        self._estimate_ready, self._triggered = env.event(), env.event()
        self._pilot_due = math.inf
        self._estimates: deque[tuple[float, BurstGroup]] = deque()
        """Each pilot that is or will be in force, after the time from which it is."""
        self._released: deque[BurstGroup] = deque()
        for process in (
            self._traffic,
            self._transmitter,
            self._channel,
            self._jumps,
            self._receiver,
            self._estimator,
        ):
            env.process(process())

    def __iter__(self) -> Iterator[BurstGroup]:
        done = self.bursts.start
        while done < self.bursts.stop:
            while not self._released:
                self._env.step()
            done = self._released[0].indices.stop
            yield self._released.popleft()

    def _traffic(self) -> Process:
        """Offer the bursts to the transmitter, a batch at a time."""
        simulation, previous = self.simulation, None
        for first in self.bursts[:: simulation.batch_size]:
            indices = range(first, min(first + simulation.batch_size, simulation.count))
            streams = RandomStreams(self._timeline.seed, "burst", indices)
            waveform = simulation.longest
            if len(simulation.lengths) > 1:
                waveform = simulation.burst(simulation.traffic.length(first, streams))
            offers = simulation.traffic.offers(indices, previous, streams)
            previous = offers[-1]
            starts = np.ceil(offers - _ON_THE_SAMPLE).astype(int)
            yield self._offered.put(BurstGroup(streams, indices, waveform, self._timeline, starts))

    def _transmitter(self) -> Process:
        """Send the offered bursts in turn, and a pilot whenever one is due."""
        env, schedule, free_from = self._env, self.schedule, 0
        watched = schedule.trigger_db is not None
        while True:
            waiting: BurstGroup = yield self._offered.get()
            while waiting.indices:
                ready = max(int(waiting.starts[0]), free_from)
                if schedule.every_burst or (schedule.pilot and not self.pilots_sent):
                    yield self._until(ready - self._pilot_lead_time)
                    estimate_ready = self._estimate_ready
                    yield from self._send_pilot(waiting.indices.start)
                    pilot_end = env.now
                    yield estimate_ready
                    self.waited += env.now - pilot_end
                start = max(ready, int(env.now))
                wait = self._until(min(start, self._pilot_due))
                yield wait | self._triggered if watched else wait
                if self._pilot_due <= env.now:
                    yield from self._send_pilot(self.pilots_sent)
                    continue
                group = self._next_group(waiting, start, watched or schedule.every_burst)
                waiting = waiting[len(group.indices) :]
                self._sent.put(group)
                yield self._until(group.end)
                free_from = group.end + self.simulation.gap

    def _next_group(self, waiting: BurstGroup, start: int, singly: bool) -> BurstGroup:
        """Return the bursts that leave from `start` on, before anything can intervene."""
        # A burst leaves when it is offered, or when the one before it and its gap have passed.
        steps = (waiting.waveform.samples + self.simulation.gap) * np.arange(len(waiting.indices))
        starts = steps + np.maximum.accumulate(np.maximum(waiting.starts - steps, start))
        group = waiting[: 1 if singly else max(1, int(starts.searchsorted(self._pilot_due)))]
        group.starts = starts[: len(group.indices)]
        return group

    def _send_pilot(self, number: int) -> Process:
        schedule, now = self.schedule, int(self._env.now)
        self._latest_pilot = BurstGroup.pilot(
            self.simulation, schedule.pilot, number, self._timeline, now
        )
        self._sent.put(self._latest_pilot)
        self._log("pilot")
        self.pilots_sent += 1
        self._pilot_due = now + float(np.ceil(schedule.period))
        self._triggered = self._env.event()
        yield self._until(now + self._airtime)

    def _channel(self) -> Process:
        """Give each transmission its state of the channel, and deliver it."""
        jumps = np.array(self.simulation.channel.jump_times)
        while True:
            group: BurstGroup = yield self._sent.get()
            group.channel_states = jumps.searchsorted(group.starts, side="right")
            if group.is_pilot:
                yield self._until(int(group.starts[0]) + self._airtime)
                self._arrived_pilots.put(group)
            else:
                yield self._until(group.end)
                self._arrived_bursts.put(group)

    def _jumps(self) -> Process:
        for time in self.simulation.channel.jump_times:
            yield self._until(time)
            self._log("jump")

    def _estimator(self) -> Process:
        """Bring each pilot's estimate into force once it has been computed."""
        while True:
            pilot = yield self._arrived_pilots.get()
            while self._arrived_pilots.items:  # it fell behind, so only the newest is worth it
                pilot = yield self._arrived_pilots.get()
            yield self._env.timeout(self.schedule.compute)
            self._estimates.append((self._env.now, pilot))
            self._log("estimate")
            ready, self._estimate_ready = self._estimate_ready, self._env.event()
            ready.succeed()

    def _receiver(self) -> Process:
        """Give each burst the estimate that was in force as it started."""
        while True:
            group: BurstGroup = yield self._arrived_bursts.get()
            estimates = self._estimates
            for index, start in zip(group.indices, group.starts.tolist(), strict=True):
                if not estimates:
                    break
                while len(estimates) > 1 and estimates[1][0] <= start:
                    estimates.popleft()
                _, pilot = estimates[0]
                if pilot.first_served is None:
                    pilot.first_served = index
                group.pilots.append(pilot)
            self._env.process(self._cancellers(group))

    def _cancellers(self, group: BurstGroup) -> Process:
        """Release the bursts after each canceller's look-ahead, and call for a pilot if need be."""
        arrival = self._env.now
        for canceller, lookahead in sorted(enumerate(self.lookaheads), key=lambda pair: pair[1]):
            yield self._until(arrival + lookahead)
            self.latencies[canceller] = self._env.now - arrival
        if self.exceeds_trigger and self._is_news(group) and self.exceeds_trigger(group):
            self._log("trigger")
            self._pilot_due = self._env.now
            self._triggered.succeed()
        self._released.append(group)

    def _is_news(self, group: BurstGroup) -> bool:
        """A burst that was cancelled with a superseded estimate says nothing new."""
        return not self._triggered.triggered and group.pilots[0] is self._latest_pilot

    def _until(self, time: float) -> simpy.Timeout:
        return self._env.timeout(max(time - self._env.now, 0))

    def _log(self, event: str) -> None:
        if len(self.events) < MAX_EVENTS:
            self.events.append((self._env.now, event))
