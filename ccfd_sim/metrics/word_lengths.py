"""What a datapath's words cost, against the floating-point canceller on the same bursts."""

from typing import Any

from ccfd_sim.cancellers.canceller import Canceller, Observation
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.energy import energy
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.sources.source import Sums

WORDS = ("input", "coefficient", "output")


def word_sums(
    canceller: Canceller, seen: Observation, target: Array, scored: int
) -> tuple[Sums, ...]:
    """Return the error energy of each of a datapath's variants, and its counts of saturation."""
    audit = canceller.audit(seen, slice(scored))
    if audit is None:
        return ()
    errors: Sums = {
        f"{name}_error": energy(target[..., :scored] - reconstruction)
        for name, reconstruction in audit.variants.items()
    }
    return errors, dict(audit.counts)


def word_columns(real_multipliers: int | None, scores: Accumulator | None) -> dict[str, Any]:
    """Return the columns of a canceller with a datapath. Any other has none."""
    if real_multipliers is None:
        return {}
    columns: dict[str, Any] = {"real_multipliers": real_multipliers}
    if scores:
        sums = scores.sums
        floating = sums["floating_error"]
        columns["floating_db"] = -to_db(floating / sums["group_si"].sum())
        for word in WORDS:
            columns[f"{word}_loss_db"] = to_db(sums[f"{word}_error"]) - to_db(floating)
        columns["saturated_share"] = max(
            sums[f"{word}_saturated"] / sums[f"{word}_words"] for word in ("input", "output")
        )
    return columns
