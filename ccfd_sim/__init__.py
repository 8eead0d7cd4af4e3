"""Self-interference cancellation in full-duplex radios, simulated exactly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ccfd_sim.api import load_results, run
    from ccfd_sim.filters import fractional_delay
    from ccfd_sim.recordings import read_recording

__version__ = "0.1.0"
__all__ = ["fractional_delay", "load_results", "read_recording", "run"]

# Names load on first use, so that importing the package costs next to nothing.
_HOMES = {
    "fractional_delay": "filters",
    "load_results": "api",
    "read_recording": "recordings",
    "run": "api",
}


def __getattr__(name: str) -> Any:
    if name == "filters":
        return import_module("ccfd_sim.filters")
    if name in _HOMES:
        return getattr(import_module(f"ccfd_sim.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'ccfd_sim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "filters"]
