"""The pieces of a study's work. Each gives the same bits wherever and whenever it runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, cast

import numpy as np

from ccfd_sim.errors import InputError
from ccfd_sim.study.experiment import Experiment
from ccfd_sim.study.scenario import Scenario
from ccfd_sim.study.scoring.causes import stage_tallies
from ccfd_sim.study.scoring.closed_form import closed_form
from ccfd_sim.study.scoring.parts import Part, simulate
from ccfd_sim.study.scoring.tally import Tally
from ccfd_sim.transceiver.events import Schedule

Advance = Callable[[int], object]


class Task(NamedTuple):
    """Work that yields one result for each of the part's cancellers."""

    kind: Literal["closed form", "causes", "bursts", "row"]
    point: Experiment
    part: Part

    @property
    def scenario(self) -> Scenario:
        """The point of any task but a "row"."""
        return cast(Scenario, self.point)

    @property
    def width_db(self) -> float | None:
        """The width of interval at which its bursts may stop."""
        return self.scenario.ci_width_db if self.kind == "bursts" else None

    @property
    def effort(self) -> int:
        """The work, very roughly, in samples through one canceller."""
        scenario, part = self.scenario, self.part
        samples = self.point.extent[1]
        if self.kind != "bursts":
            return (2**16 + 8 * samples) * len(part.cancellers)
        schedule = Schedule.of(scenario.canceller[part.cancellers[0]].csi)
        samples += 64 * schedule.pilot * schedule.every_burst
        samples += 2048 * (part.serial or scenario.block == 1)
        return samples * len(part.bursts) * len(part.cancellers)


def perform(task: Task, advance: Advance | None = None) -> list[Any] | InputError:
    """A task's results, or what went wrong. `advance` hears of each batch of bursts."""
    scenario, part = task.scenario, task.part
    try:
        if task.kind == "row":
            return [task.point.row(index) for index in part.cancellers]
        if task.kind == "closed form":
            return [closed_form(scenario, scenario.canceller[i]) for i in part.cancellers]
        if task.kind == "causes":
            stages = (stage_tallies(scenario, index) for index in part.cancellers)
            return [[(cause, Tally(tally.sums)) for cause, tally in each] for each in stages]
        return [_compact(tally) for tally in simulate(scenario, part, advance)]
    except Exception as error:  # a plug-in may raise anything
        return _blamed(task, error)


def _compact(tally: Tally) -> Tally:
    return Tally(tally.sums, {name: [np.concatenate(each)] for name, each in tally.logs.items()})


def _blamed(task: Task, error: Exception) -> InputError:
    """The failure, under the name of the canceller that fails on its own."""
    indices = task.part.cancellers
    for index in indices if len(indices) > 1 else ():
        alone = perform(task._replace(part=task.part._replace(cancellers=(index,))))
        if isinstance(alone, InputError):
            return alone
    names = ", ".join(f'"{task.point.canceller[index].name}"' for index in indices)
    reason = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
    failure = InputError(f"canceller {names}: {reason}")
    failure.__cause__ = error
    return failure


@dataclass(eq=False)
class Job:
    """A task that has been handed to workers."""

    task: Task
    advance: Advance
    wanted: bool = True
    """Cleared when the result is no longer needed."""
    result: list[Any] | InputError | None = None


class Workers(Protocol):
    @property
    def window(self) -> int:
        """How many jobs to have out at a time."""

    def submit(self, job: Job) -> None: ...

    def collect(self, done: float) -> Job:
        """Wait for any job to get its result. `done` is the share of the study that is finished."""

    def close(self) -> None: ...
