"""Self-interference cancellation in full-duplex radios, simulated exactly."""

from typing import TYPE_CHECKING

from ccfd_sim.core.importing import load_on_first_use

if TYPE_CHECKING:
    from ccfd_sim.api import load_results, run, simulate
    from ccfd_sim.filters import fractional_delay
    from ccfd_sim.radio.impairment import Impairment
    from ccfd_sim.recordings import read_recording
    from ccfd_sim.waveforms.waveform import Waveform

__version__ = "0.2.0"
__all__ = [
    "Impairment",
    "Waveform",
    "fractional_delay",
    "load_results",
    "read_recording",
    "run",
    "simulate",
]

# Names load on first use, so that importing the package costs next to nothing.
_HOMES = {
    "Impairment": "radio.impairment",
    "Waveform": "waveforms.waveform",
    "filters": "filters",
    "fractional_delay": "filters",
    "load_results": "api",
    "read_recording": "recordings",
    "run": "api",
    "simulate": "api",
}
__getattr__ = load_on_first_use(__name__, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "filters"]
