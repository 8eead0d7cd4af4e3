"""One row of results, and the details behind it, from a tally and a closed form."""

from typing import Any, NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.sources.simulation import Simulation
from ccfd_sim.study.scoring.accumulator import SPECTRUM_BINS, Accumulator, profile_bins
from ccfd_sim.study.scoring.causes import shares
from ccfd_sim.study.scoring.closed_form import ClosedForm
from ccfd_sim.study.scoring.interval import ratio_interval

Columns = dict[str, Any]

_SIMULATED = (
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
    details: dict[str, dict[str, Array]]
    """Tables by name: profile, spectra, groups, causes, bursts, events."""


def unscored_row(closed: ClosedForm) -> Columns:
    """The columns that every row has, in order, with those that take bursts left empty."""
    cost = closed.cost
    return dict.fromkeys(_SIMULATED, np.nan) | {
        "exact_db": closed.exact_db,
        "limit_db": closed.limit_db,
        "multiplies": cost.multiplies,
        "lookahead": cost.lookahead,
        "bursts": 0,
        "with_tail_db": np.nan,
        "noise_gain_db": to_db(cost.noise_gain),
        "integer_bits": cost.integer_bits,
    }


def outcome(
    link: Simulation,
    closed: ClosedForm,
    accumulator: Accumulator | None,
    stages: list[tuple[str, Accumulator]] | None,
) -> ResultRow:
    """Without a tally, the simulated columns are empty. Without `stages` there are no causes."""
    columns = unscored_row(closed)
    # An empty region, or an SI that cancels itself, has no level: its cell stays empty.
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        si, level, details = closed.si, closed.exact_db, {}
        if accumulator:
            si = accumulator.sums["group_si"].sum() / accumulator.sums["region_count"].sum()
            columns |= _residuals(accumulator, si) | _operation(link, accumulator)
            level = columns["residual_db"]
            details = _details(link, accumulator, si)
            if stages is not None:
                details |= _causes(link, stages or [("ideal", accumulator)], si, level)
        details |= _profile(link, closed, accumulator, si)
        return ResultRow(columns | _budget(link, si, level), details)


def _residuals(accumulator: Accumulator, si: float) -> Columns:
    sums, (error, energy) = accumulator.sums, accumulator.groups
    # Overflow in a runaway head can show as inf − inf.
    ratio = np.nan_to_num(error.sum(), nan=np.inf, posinf=np.inf) / energy.sum()
    levels = (
        np.sqrt(ratio),
        to_db(ratio),
        -to_db(ratio),
        *ratio_interval(error, energy),
        *to_db(sums["region_error"] / sums["region_count"] / si),
        to_db(sums["region_untruncated"].sum() / energy.sum()),
    )
    return dict(zip(_SIMULATED, levels, strict=True)) | {
        "bursts": int(sums["group_bursts"].sum()),
        "with_tail_db": to_db(sums["whole_error"] / sums["whole_si"]),
    }


def _operation(link: Simulation, accumulator: Accumulator) -> Columns:
    sums, bursts = accumulator.sums, accumulator.sums["group_bursts"].sum()
    columns = {"latency": sums["latency"] / bursts}
    if link.sample_rate_hz:
        columns["latency_s"] = columns["latency"] / link.sample_rate_hz
    lost = sums["pilot_airtime"] / (sums["pilot_airtime"] + sums["airtime"])
    if sums["pilots"]:
        columns |= {"pilots": int(sums["pilots"]), "pilot_share": lost}
    if clipped := [sums[name] for name in sums if name.startswith("clipped_")]:
        columns["clipped_share"] = max(clipped) / bursts
    if link.far_end:
        disturbance = sums["symbol_error"] / sums["symbols"]
        columns |= {
            "sinr_db": -to_db(disturbance),
            "evm_percent": 100 * np.sqrt(disturbance),
            "ber": sums["bit_errors"] / sums["bits"],
            "rate_gain": 2 * (1 - lost) * sums["full_duplex_rate"] / sums["half_duplex_rate"],
        }
    return columns


def _budget(link: Simulation, si: Any, residual_db: Any) -> Columns:
    if link.transmitter.power_dbm is None and link.floor_dbm is None:
        return {}
    si_dbm = to_db(si) + (link.transmitter.power_dbm or 0.0)
    columns = {"si_dbm": si_dbm, "residual_dbm": si_dbm + residual_db}
    if link.floor_dbm is not None:
        rise = 1 + np.power(10.0, (si_dbm + residual_db - link.floor_dbm) / 10)
        columns |= {"noise_floor_dbm": link.floor_dbm, "above_floor_db": to_db(rise)}
    return columns


def _profile(
    link: Simulation, closed: ClosedForm, accumulator: Accumulator | None, si: float
) -> dict[str, Any]:
    outputs = link.outputs(link.longest)
    sample = outputs.start + np.unique(profile_bins(outputs), return_index=True)[1]
    simulated = exact = np.full(len(sample), np.nan)
    if accumulator:
        simulated = accumulator.sums["profile_error"] / accumulator.sums["profile_count"] / si
    if closed.profile is not None:
        exact = closed.profile / closed.si
    elif not accumulator:
        return {}
    scored = sample < link.scored(link.longest).stop
    table = {"sample": sample, "error_db": to_db(simulated), "exact_db": to_db(exact)}
    return {"profile": table | {"scored": scored}}


def _details(link: Simulation, accumulator: Accumulator, si: float) -> dict[str, Any]:
    sums, (error, energy) = accumulator.sums, accumulator.groups
    scale = sums["spectrum_bursts"] * si
    details = {
        "groups": {"error": error, "si": energy},
        "spectra": {
            "frequency": (2 * np.arange(SPECTRUM_BINS) + 1) / SPECTRUM_BINS - 1,
            "si_db": to_db(sums["spectrum_si"] / scale),
            "residual_db": to_db(sums["spectrum_error"] / scale),
        },
    }
    logs = {name: np.concatenate(pieces) for name, pieces in accumulator.logs.items()}

    def timed(name: str, samples: Array) -> dict[str, Array]:
        rate = link.sample_rate_hz
        return {name: samples} | ({f"{name}_s": samples / rate} if rate else {})

    if "burst" in logs:
        level = to_db(logs["error"] / logs["si"])
        budget = _budget(link, logs["si"], level)
        details["bursts"] = {
            "burst": logs["burst"],
            **timed("start", logs["start"]),
            "samples": logs["samples"],
            "residual_db": level,
            **{name: budget[name] for name in ("residual_dbm", "above_floor_db") if name in budget},
            "estimate_age": logs["start"] - logs["pilot"],
        }
    if "event" in logs:
        details["events"] = timed("time", logs["event_time"]) | {"event": logs["event"]}
    return details


def _causes(
    link: Simulation, stages: list[tuple[str, Accumulator]], si: float, residual_db: float
) -> dict[str, Any]:
    residual = np.power(10.0, residual_db / 10)
    powers = {cause: share * residual for cause, share in shares(stages, residual).items()}
    if link.floor_dbm is not None:
        powers["noise"] = link.relative(link.floor_dbm) / si
    power = np.array(list(powers.values()))
    return {
        "causes": {
            "cause": np.array(list(powers)),
            "share": power / power.sum(),
            "level_db": np.where(power > 0, to_db(power), np.nan),
        }
    }
