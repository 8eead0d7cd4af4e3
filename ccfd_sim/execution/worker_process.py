"""The code that runs inside a local worker process.

The simulator is imported only after `initialise`, so that a worker which is still loading it
already ignores Ctrl-C and ends with its parent.
"""

import os
import signal
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from ccfd_sim.core.importing import collector_paused

if TYPE_CHECKING:
    from ccfd_sim.execution.tasks import TaskResult

_parent: Connection


def initialise(parent: Connection) -> None:
    """Start the watchdog, and keep the connection on which progress is reported."""
    global _parent
    _parent = parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    with suppress(OSError):
        os.dup2(2, 1)  # a plug-in's prints must not mix with the command's output
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """Wait for the connection to close, which it does however the parent ends."""
    with suppress(EOFError, OSError):
        _parent.recv()
    os._exit(0)


def load_simulator() -> str:
    """Import the simulator, hold BLAS to one thread, and return the name of the loaded build."""
    with collector_paused():
        from ccfd_sim.core.threads import one_thread
        from ccfd_sim.execution.provenance import build

    one_thread()
    return build()


def run_task(payload: bytes, ticket: int) -> "TaskResult | None":
    """Perform a pickled task, and report its progress under the number `ticket`."""
    from ccfd_sim.execution.workers import perform_pickled

    return perform_pickled(payload, lambda bursts: _parent.send((ticket, bursts)))
