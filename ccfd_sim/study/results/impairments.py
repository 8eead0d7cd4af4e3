"""Which impairments some stored results have, and which parts of their radio were ideal."""

from collections.abc import Iterator
from typing import Any

from ccfd_sim.radio.impairments.kinds import PARTS
from ccfd_sim.radio.impairments.phase_noise import Mixer
from ccfd_sim.radio.receiver import Receiver
from ccfd_sim.radio.reference import Reference
from ccfd_sim.radio.transmitter import Transmitter
from ccfd_sim.study.results.results import Results


def impairments_of(results: Results) -> tuple[list[str], list[str]]:
    """Return the names of the impairments at any sweep point, and of the parts that have none."""
    labels = results.impairments
    if labels is None:
        labels = list(dict.fromkeys(label for point in results.points for label in _labels(point)))
    ideal = [part for part, faults in PARTS.items() if all(f.label not in labels for f in faults)]
    return labels, ideal


def _labels(point: dict[str, Any]) -> Iterator[str]:
    """Find the names again for results of version 0.1.0, which had only these tables."""
    parts = (
        Reference(**point.get("reference", {})),
        Transmitter(**point.get("transmitter", {})),
        Receiver(**point.get("receiver", {})),
    )
    for part in parts:
        yield from (stage.label for stage in part.impairments())
    if point.get("oscillator"):
        yield Mixer.label
