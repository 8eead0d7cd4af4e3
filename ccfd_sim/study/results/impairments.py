"""Which impairments some stored results have, and which parts of their radio were ideal."""

from typing import Any

from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.impairments.kinds import PARTS
from ccfd_sim.radio.oscillator import Oscillator
from ccfd_sim.radio.receiver import Receiver
from ccfd_sim.radio.reference import Reference
from ccfd_sim.radio.transmitter import Transmitter
from ccfd_sim.study.results.results import Results
from ccfd_sim.study.results.stages import describe_stages


def impairments_of(results: Results) -> tuple[list[str], list[str]]:
    """Return the names of the impairments at any sweep point, and of the parts that have none."""
    labels = results.impairments
    if labels is None:
        labels = list(dict.fromkeys(stage["label"] for stage in stages_of(results)))
    ideal = [part for part, faults in PARTS.items() if all(f.label not in labels for f in faults)]
    return labels, ideal


def stages_of(results: Results) -> list[dict[str, Any]]:
    """Return the radio's stages, in the form that `describe_stages` gives."""
    if results.stages is not None:
        return results.stages
    return describe_stages(map(_first_chain, results.points))


def _first_chain(point: dict[str, Any]) -> list[Impairment]:
    """Rebuild the stages for results of version 0.1.0, which had only these tables."""
    parts = (
        Reference(**point.get("reference", {})),
        Transmitter(**point.get("transmitter", {})),
        Receiver(**point.get("receiver", {})),
    )
    chain = [stage for part in parts for stage in part.impairments()]
    if oscillator := point.get("oscillator"):
        chain += Oscillator(**oscillator).impairments(point.get("sample_rate_hz"), False)
    return chain
