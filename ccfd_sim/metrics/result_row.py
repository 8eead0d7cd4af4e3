"""One row of results, and the details behind it: the parts that every source has."""

from typing import Any, NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.closed_form import ClosedForm
from ccfd_sim.metrics.interval import ratio_interval
from ccfd_sim.metrics.scoring import profile_starts

Columns = dict[str, Any]
Details = dict[str, dict[str, Array]]

_SCORED_COLUMNS = (
    "relative_rms",
    "residual_db",
    "cancellation_db",
    "ci_low_db",
    "ci_high_db",
    "head_db",
    "steady_db",
    "tail_db",
    "untruncated_db",
)


class ResultRow(NamedTuple):
    columns: Columns
    """The row of results.csv, from `relative_rms` on."""
    details: Details
    """Tables by name: profile, spectra, groups, causes, bursts, events."""


def unscored_columns(closed: ClosedForm) -> Columns:
    """Return the columns that every row has, in order, with those that take bursts left empty."""
    cost = closed.cost
    return dict.fromkeys(_SCORED_COLUMNS, np.nan) | {
        "exact_db": closed.exact_db,
        "limit_db": closed.limit_db,
        "multiplies": cost.multiplies,
        "lookahead": cost.lookahead,
        "bursts": 0,
        "with_tail_db": np.nan,
        "noise_gain_db": to_db(cost.noise_gain),
        "integer_bits": cost.integer_bits,
    }


def scored_columns(scores: Accumulator) -> Columns:
    """Return the residual, its interval, and its level in each region of the burst."""
    sums, (error, si) = scores.sums, scores.groups
    levels = (
        np.sqrt(scores.residual),
        to_db(scores.residual),
        -to_db(scores.residual),
        *ratio_interval(error, si),
        *to_db(sums["region_error"] / sums["region_count"] / scores.si_power),
        to_db(sums["region_untruncated"].sum() / si.sum()),
    )
    return dict(zip(_SCORED_COLUMNS, levels, strict=True)) | {"bursts": scores.bursts}


def scored_details(scores: Accumulator) -> Details:
    """Return the groups behind the interval and, where they were taken, the spectra."""
    sums, (error, si) = scores.sums, scores.groups
    details = {"groups": {"error": error, "si": si}}
    if "spectrum_si" in sums:
        bins, scale = len(sums["spectrum_si"]), sums["spectrum_count"] * scores.si_power
        details["spectra"] = {
            "frequency": (2 * np.arange(bins) + 1) / bins - 1,
            "si_db": to_db(sums["spectrum_si"] / scale),
            "residual_db": to_db(sums["spectrum_error"] / scale),
        }
    return details


def profile_table(
    outputs: range, scored: range, scores: Accumulator | None, exact: Array | None = None
) -> dict[str, Array]:
    """Return the error along the longest burst, relative to the mean power of the SI."""
    sample = outputs.start + profile_starts(len(outputs))
    error_db = unknown = np.full(len(sample), np.nan)
    if scores:
        sums = scores.sums
        error_db = to_db(sums["profile_error"] / sums["profile_count"] / scores.si_power)
    return {
        "sample": sample,
        "error_db": error_db,
        "exact_db": unknown if exact is None else to_db(exact),
        "scored": sample < scored.stop,
    }
