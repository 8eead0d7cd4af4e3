"""The SimPy processes: when each burst leaves, which channel it meets, which estimate is in force.

Bursts travel in trains. A train ends wherever something could change a decision (a pilot falls
due, a residual is being watched), so a quiet run costs a few events per block of bursts.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import simpy

from ccfd_sim.cancellers.csi import Adaptive, Csi, Estimated
from ccfd_sim.core.arrays import Array
from ccfd_sim.sources.random_streams import RandomStreams
from ccfd_sim.sources.simulation import Simulation
from ccfd_sim.waveforms.waveform import Waveform

MAX_EVENTS = 100_000  # that are kept for the log

Process = Generator[simpy.Event, Any, None]


class Schedule(NamedTuple):
    """When pilots are sent. Cancellers with equal schedules share a timeline."""

    pilot: int = 0
    period: float = math.inf
    trigger_db: float | None = None
    compute: int = 0
    every_burst: bool = False

    @classmethod
    def of(cls, csi: Csi) -> "Schedule":
        if isinstance(csi, Estimated):
            period = math.inf if csi.period is None else csi.period
            every_burst = csi.period is None and csi.trigger_db is None
            return cls(csi.pilot, period, csi.trigger_db, math.ceil(csi.compute or 0), every_burst)
        return cls(csi.pilot if isinstance(csi, Adaptive) else 0)

    def airtime(self, link: Simulation) -> int:
        """The samples that one pilot takes, with the wait for its echo."""
        return self.pilot + math.ceil(link.latest) if self.pilot else 0


@dataclass(eq=False)
class BurstGroup:
    """Consecutive transmissions from one block: bursts, or a single pilot."""

    draws: RandomStreams
    which: range
    waveform: Waveform
    starts: Array
    channel_states: Array = field(default_factory=lambda: np.zeros(0, int))
    """For each, how many of the channel's jumps came before it."""
    phases: Array = field(default_factory=lambda: np.zeros((0, 2)))
    """The difference between the oscillators as each starts and ends."""
    pilots: list["BurstGroup"] = field(default_factory=list)
    """For each, the pilot whose estimate is in force; empty if none are sent."""
    estimates: dict[Hashable, Any] = field(default_factory=dict)
    """Of a pilot: what each kind of estimator has made of it."""

    def __getitem__(self, rows: slice) -> "BurstGroup":
        parts = self.starts[rows], self.channel_states[rows], self.phases[rows], self.pilots[rows]
        return BurstGroup(self.draws, self.which[rows], self.waveform, *parts)

    @property
    def end(self) -> int:
        return int(self.starts[-1]) + self.waveform.samples


class EventModel:
    """One radio sending `bursts`. Iterating runs it, and yields the trains as they are cancelled.

    Traffic starts at time 0, once a first pilot has given a first estimate. `exceeds_trigger` tells
    whether a burst's residual calls for a pilot.
    """

    def __init__(
        self,
        link: Simulation,
        bursts: range,
        schedule: Schedule,
        lookaheads: list[int],
        exceeds_trigger: Callable[[BurstGroup], bool] | None = None,
    ) -> None:
        self.link, self.bursts, self.schedule = link, bursts, schedule
        self.lookaheads, self.exceeds_trigger = lookaheads, exceeds_trigger
        self.events: list[tuple[float, str]] = []
        self.pilots_sent = 0
        self.latencies = [0.0] * len(lookaheads)
        """For each canceller, from the arrival of a burst's last sample to its release."""

        self._warning = schedule.airtime(link) + schedule.compute
        env = self._env = simpy.Environment(-self._warning)
        self._offered = simpy.Store(env, capacity=1)
        self._sent, self._arrived, self._heard = (simpy.Store(env) for _ in range(3))
        self._estimated, self._alarm = env.event(), env.event()
        self._due = math.inf
        self._estimates: list[tuple[float, BurstGroup]] = []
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
            done = self._released[0].which.stop
            yield self._released.popleft()

    def _traffic(self) -> Process:
        link, previous = self.link, None
        for first in self.bursts[:: link.block]:
            which = range(first, min(first + link.block, link.count))
            draws = RandomStreams(link.seed, "burst", which)
            drawn = len(link.lengths) > 1
            waveform = link.burst(link.traffic.length(first, draws)) if drawn else link.longest
            offers = link.traffic.offers(which, previous, draws)
            previous = offers[-1]
            yield self._offered.put(
                BurstGroup(draws, which, waveform, np.ceil(offers - 1e-6).astype(int))
            )

    def _transmitter(self) -> Process:
        env, schedule, rested = self._env, self.schedule, 0
        watched = schedule.trigger_db is not None
        while True:
            waiting: BurstGroup = yield self._offered.get()
            while waiting.which:
                ready = max(int(waiting.starts[0]), rested)
                if schedule.every_burst or (schedule.pilot and not self.pilots_sent):
                    yield self._until(ready - self._warning)
                    estimated = self._estimated
                    yield from self._send_pilot(waiting.which.start)
                    yield estimated
                start = max(ready, int(env.now))
                wait = self._until(min(start, self._due))
                yield wait | self._alarm if watched else wait
                if self._due <= env.now:
                    yield from self._send_pilot(self.pilots_sent)
                    continue
                steps = (waiting.waveform.samples + self.link.gap) * np.arange(len(waiting.which))
                starts = steps + np.maximum.accumulate(np.maximum(waiting.starts - steps, start))
                count = 1 if watched or schedule.every_burst else max(1, np.sum(starts < self._due))
                train, waiting = replace(waiting, starts=starts)[:count], waiting[count:]
                self._sent.put(train)
                yield self._until(train.end)
                rested = train.end + self.link.gap

    def _send_pilot(self, number: int) -> Process:
        link, schedule, now = self.link, self.schedule, int(self._env.now)
        symbols = math.ceil(schedule.pilot / link.waveform.oversampling)
        waveform = link.waveform.replace(symbols=symbols, edges="ongoing")
        which = range(number, number + 1)
        self._latest = BurstGroup(
            RandomStreams(link.seed, "pilot", which), which, waveform, np.array([now])
        )
        self._sent.put(self._latest)
        self._log("pilot")
        self.pilots_sent += 1
        self._due = now + np.ceil(schedule.period)
        self._alarm = self._env.event()
        yield self._until(now + schedule.airtime(link))

    def _channel(self) -> Process:
        link, jumps = self.link, self.link.channel.jump_times
        oscillator, diffusion = link.oscillator, 0.0
        if oscillator and not oscillator.shared:
            diffusion = 2 * oscillator.diffusion(link.sample_rate_hz or 1.0)
        walk = RandomStreams(link.seed, "timeline", self.bursts)("oscillators")
        then, phase = self._env.now, 0.0
        while True:
            train: BurstGroup = yield self._sent.get()
            train.channel_states = np.searchsorted(jumps, train.starts, side="right")
            train.phases = np.zeros((len(train.which), 2))
            if diffusion:
                times = (train.starts[:, None] + [0, train.waveform.samples]).ravel()
                steps = walk.normal(scale=np.sqrt(diffusion * abs(np.diff(times, prepend=then))))
                train.phases = (phase + np.cumsum(steps)).reshape(-1, 2)
                then, phase = times[-1], train.phases[-1, 1]
            pilot = train.draws.kind == "pilot"
            yield self._until(train.starts[0] + self.schedule.airtime(link) if pilot else train.end)
            (self._heard if pilot else self._arrived).put(train)

    def _jumps(self) -> Process:
        for time in self.link.channel.jump_times:
            yield self._until(time)
            self._log("jump")

    def _estimator(self) -> Process:
        while True:
            pilot = yield self._heard.get()
            while self._heard.items:  # it fell behind: only the newest pilot is worth its time
                pilot = yield self._heard.get()
            yield self._env.timeout(self.schedule.compute)
            self._estimates.append((self._env.now, pilot))
            self._log("estimate")
            estimated, self._estimated = self._estimated, self._env.event()
            estimated.succeed()

    def _receiver(self) -> Process:
        while True:
            train: BurstGroup = yield self._arrived.get()
            for start in train.starts if self._estimates else ():
                newest = bisect_right(self._estimates, start, key=lambda each: each[0]) - 1
                del self._estimates[:newest]
                train.pilots.append(self._estimates[0][1])
            self._env.process(self._cancellers(train))

    def _cancellers(self, train: BurstGroup) -> Process:
        arrival = self._env.now
        for canceller, lookahead in sorted(enumerate(self.lookaheads), key=lambda each: each[1]):
            yield self._until(arrival + lookahead)
            self.latencies[canceller] = self._env.now - arrival
        # A burst that was cancelled with a superseded estimate says nothing new.
        fresh = (
            self.exceeds_trigger and not self._alarm.triggered and train.pilots[0] is self._latest
        )
        if fresh and self.exceeds_trigger and self.exceeds_trigger(train):
            self._log("trigger")
            self._due = self._env.now
            self._alarm.succeed()
        self._released.append(train)

    def _until(self, time: float) -> simpy.Timeout:
        return self._env.timeout(max(time - self._env.now, 0))

    def _log(self, event: str) -> None:
        if len(self.events) < MAX_EVENTS:
            self.events.append((self._env.now, event))
