"""All that a canceller is told without measuring it, in words for the report.

Every field of `Context` and of `Observation` is named here once, and a test holds that. Whoever
tells a canceller something new thus also tells the reader of its results.
"""

from typing import Literal, NamedTuple

Audience = Literal[
    "all", "known CSI", "path estimator", "filter", "model", "auto", "matched", "adaptive", "kept"
]
Occasion = Literal[
    "always", "simulated", "recorded", "filters", "jumps", "doppler", "oscillators", "gated"
]


class Told(NamedTuple):
    fields: tuple[str, ...]
    """The fields of `Context` or `Observation` that carry it."""
    audience: Audience
    """The cancellers that make use of it."""
    occasion: Occasion
    """What a study must have for it to matter."""
    what: str


TOLD = (
    Told(("reference",), "all", "always", "The transmitted samples"),
    Told(("outputs", "first"), "all", "always", "The sample on which each burst starts and ends"),
    Told(("bandwidth",), "all", "simulated", "The signal's bandwidth"),
    Told(("tx_antennas", "rx_antennas"), "all", "always", "The number of antennas"),
    Told(("waveform",), "matched", "simulated", "The waveform's exact statistics, and its edges"),
    Told(("channel_states",), "known CSI", "simulated", "Each path's true delay and gain"),
    Told(("starts",), "known CSI", "doppler", "Each path's Doppler shift, and its phase"),
    Told(("carrier_phasors",), "known CSI", "oscillators", "The carrier's phase as a burst starts"),
    Told(
        ("channel_states",),
        "path estimator",
        "simulated",
        "The true number of paths, unless csi.paths is set",
    ),
    Told(
        ("delay_search",),
        "path estimator",
        "simulated",
        "Where to search: within four symbols of the true paths",
    ),
    Told(("channel_states",), "model", "simulated", "The true delays, to place its taps"),
    Told(("best_centre",), "model", "simulated", "The delay around which the energy lies"),
    Told(
        ("reference_noise_db", "leakage_db"),
        "all",
        "simulated",
        "The reference's noise and the waveform's statistics, to check a default head or tail",
    ),
    Told(("channel_states",), "all", "gated", "The sample on which a gated echo starts"),
    Told(("channel_state",), "all", "jumps", "When the channel jumps, and the delays after it"),
    Told(("filtering",), "filter", "filters", "The exact response of the radio's filters"),
    Told(("filter_delay", "ringing"), "all", "filters", "The filters' delay and ringing time"),
    Told(("training",), "auto", "simulated", "The first pilot, to choose its structure"),
    Told(("estimates",), "path estimator", "simulated", "Which pilot came last before each burst"),
    Told(("received",), "adaptive", "always", "Each received sample, once it has cancelled it"),
    Told(("neighbours", "adjacent"), "kept", "simulated", "The samples of neighbouring bursts"),
    Told(
        ("recorded", "training", "dc_offsets"),
        "all",
        "recorded",
        "The strongest echo's delay, the spectrum and the DC offset, found in the training part",
    ),
)
