"""What the scheduler needs from local cores and from a cluster, and how a task reaches them."""

import pickle
from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol

import cloudpickle

from ccfd_sim.execution.tasks import Advance, Task, TaskResult, perform

ShareDone = Callable[[], float]
"""Returns the study's progress at that moment, from 0 to 1."""


class TaskFuture(Future[TaskResult]):
    """The future result of a task. `advance` is told of the bursts that are done meanwhile."""

    def __init__(self, task: Task, advance: Advance) -> None:
        super().__init__()
        self.task = task
        self.advance = advance


class Workers(Protocol):
    """An executor of tasks, after `concurrent.futures`.

    Futures are completed only inside `wait`, on the caller's thread. So the caller can do some
    of the work itself, and can cancel any future that `wait` has not yet returned.
    """

    @property
    def window(self) -> int:
        """The number of unfinished tasks that keeps every worker busy."""

    def submit(self, task: Task, advance: Advance) -> TaskFuture:
        """Queue a task."""

    def wait(self, share_done: ShareDone) -> TaskFuture:
        """Return the next future to finish."""

    def close(self) -> None:
        """Stop all work and release the workers."""


def pickled(task: Task) -> bytes | None:
    """Return the task as bytes, or None if it holds something like a lock or an open file.

    Classes that are defined in a script, a notebook or a function are included by value.
    """
    try:
        return bytes(cloudpickle.dumps(task))
    except Exception:  # a user's object may raise anything
        return None


def perform_pickled(payload: bytes, advance: Advance | None = None) -> TaskResult | None:
    """Perform a task on a worker. Return None if it needs a module that only the caller has."""
    try:
        task = pickle.loads(payload)
    except Exception:
        return None
    return perform(task, advance)
