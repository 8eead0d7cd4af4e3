"""A whole radio: the event model decides, and batches of samples follow."""

import math
from collections.abc import Iterator

import numpy as np

from ccfd_sim.cancellers.canceller import Canceller
from ccfd_sim.cancellers.csi import Adaptive
from ccfd_sim.core.decibels import to_power
from ccfd_sim.filters.designs.farrow import Farrow
from ccfd_sim.sources.batch import Batch, receptions
from ccfd_sim.sources.cancelling import ModelCancelling, PathCancelling, Residual, cancelling
from ccfd_sim.sources.events import BurstGroup, EventModel, Schedule
from ccfd_sim.sources.simulation import RINGING, Simulation
from ccfd_sim.sources.traffic import Periodic

MAX_PILOTS = 10**7
_LEAST_PATH_PILOT = 64


class SimulatedSource:
    """Sends `bursts` past cancellers that share a timeline, and yields what each leaves."""

    def __init__(self, link: Simulation, cancellers: list[Canceller], bursts: range) -> None:
        self.link = link
        self.cancellers = [cancelling(link, canceller) for canceller in cancellers]
        schedule = self.cancellers[0].schedule
        lookaheads = [each.cost(link.longest).lookahead for each in self.cancellers]
        watch = None if schedule.trigger_db is None else self._exceeds_trigger
        self.timeline = EventModel(link, bursts, schedule, lookaheads, watch)
        self._reach = 0
        if any(overlaps(link, canceller) for canceller in cancellers):
            margin = max(each.margin for each in self.cancellers)
            self._reach = margin + math.ceil(link.latest) + RINGING

    def __iter__(self) -> Iterator[tuple[Batch, list[Residual]]]:
        for reception in receptions(self.link, self.timeline, self._reach):
            yield reception, self._cancel(reception)

    def _cancel(self, reception: Batch) -> list[Residual]:
        for pilot in dict.fromkeys(reception.train.pilots):
            heard = Batch(self.link, pilot, range(self.timeline.schedule.pilot))
            for canceller in self.cancellers:
                canceller.learn(heard)
        return [canceller.cancel(reception) for canceller in self.cancellers]

    def _exceeds_trigger(self, train: BurstGroup) -> bool:
        """Whether a burst's own residual and noise exceed the trigger, the far end decoded."""
        link = self.link
        reception = Batch(link, train, link.outputs(train.waveform))
        left = self._cancel(reception)[0].error + reception.noise
        power = np.mean(np.abs(left[:, : len(link.scored(train.waveform))]) ** 2)
        trigger_db = self.timeline.schedule.trigger_db
        return bool(power > link.relative(link.floor_dbm) * to_power(trigger_db))


def overlaps(link: Simulation, canceller: Canceller) -> bool:
    """Whether one burst can reach into another, by its echo or through the delay line."""
    kept = cancelling(link, canceller).margin if canceller.delay_line == "kept" else 0
    return link.touches(max(link.echo_reach, kept), Schedule.of(canceller.csi).pilot > 0)


def serial(link: Simulation, canceller: Canceller) -> bool:
    """Whether a burst's fate depends on the time or on earlier bursts."""
    schedule = Schedule.of(canceller.csi)
    remembers = isinstance(canceller.csi, Adaptive) or (schedule.pilot and not schedule.every_burst)
    timed = link.channel.moves or not isinstance(link.traffic, Periodic)
    return bool(remembers or timed or overlaps(link, canceller))


def check(link: Simulation, canceller: Canceller) -> None:
    """Refuse a canceller that cannot work on this link."""
    working = cancelling(link, canceller)
    schedule = working.schedule
    if canceller.delay_line == "kept" and link.waveform.edges == "ongoing":
        raise ValueError(
            'delay_line = "kept" needs bursts with ends; set waveform.edges to "gated", '
            '"ramped" or "converter"'
        )
    if schedule.trigger_db is not None and link.floor_dbm is None:
        raise ValueError("csi.trigger_db counts from the noise floor; set receiver.noise_floor_dbm")
    if schedule.period <= schedule.airtime(link):
        raise ValueError(
            f"csi.period leaves no room for bursts; raise it above {schedule.airtime(link)} "
            "samples, the pilot and its echo"
        )
    duration = link.traffic.duration(link.count) + link.count * link.gap
    if duration / schedule.period > MAX_PILOTS:
        raise ValueError(f"over the limit of {MAX_PILOTS:,} pilots; raise csi.period")
    if isinstance(working, ModelCancelling) and 0 < schedule.pilot < working.shortest_pilot:
        raise ValueError(
            f"the pilot is too short to fit {working.filter(link.longest).model.size} weights "
            f"clear of its own head and tail; raise csi.pilot to at least {working.shortest_pilot}"
        )
    if isinstance(working, PathCancelling):
        if 0 < schedule.pilot < (least := _LEAST_PATH_PILOT + 2 * math.ceil(link.latest)):
            raise ValueError(
                f"the pilot is too short for paths; raise csi.pilot to at least {least}"
            )
        if isinstance(canceller.filter, Farrow) and canceller.causal:
            working.cost(link.longest)  # refuses a delay too short for it
