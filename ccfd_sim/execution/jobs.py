"""Tasks in the hands of workers, and what any kind of workers must offer."""

from dataclasses import dataclass
from typing import Any, Protocol

from ccfd_sim.core.errors import InputError
from ccfd_sim.execution.tasks import Advance, Task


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
