"""A row of results for a simulated radio: also its link budget, its timing and its causes."""

from typing import Any

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.antennas import antenna_table, worst_columns
from ccfd_sim.metrics.causes import StepScores, shares
from ccfd_sim.metrics.closed_form import ClosedForm
from ccfd_sim.metrics.measured_channel import measured_part
from ccfd_sim.metrics.result_row import (
    Columns,
    Details,
    ResultRow,
    profile_table,
    scored_columns,
    scored_details,
    unscored_columns,
)
from ccfd_sim.metrics.word_lengths import word_columns
from ccfd_sim.sources.simulated.simulation import Simulation


def simulated_row(
    simulation: Simulation, closed: ClosedForm, scores: Accumulator | None, steps: StepScores | None
) -> ResultRow:
    """Without `scores` the simulated columns are empty. Without `steps` there are no causes."""
    columns, details = unscored_columns(closed), {}
    si, level = closed.si, closed.exact_db
    # An empty region, or an SI that cancels itself, has no level. Its cell stays empty.
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        if scores:
            si, level = scores.si_power, to_db(scores.residual)
            columns |= scored_columns(scores) | _operation(simulation, scores)
            details = scored_details(scores) | _logs(simulation, scores)
            if steps is not None:
                details["causes"] = _causes(simulation, steps or [("ideal", scores)], scores)
        if scores or closed.profile is not None:
            exact = None if closed.profile is None else closed.profile / closed.si
            outputs = simulation.outputs(simulation.longest)
            scored = simulation.scored(simulation.longest)
            details["profile"] = profile_table(outputs, scored, scores, exact)
        columns |= _budget(simulation, si, level)
        if simulation.noise_power:
            density = scores.error_density.mean() if scores else np.nan
            columns["desense_db"] = to_db(1 + density / simulation.noise_power)
        if "si_dbm" in columns:
            columns["isolation_db"] = simulation.isolation_db
        if simulation.analog:
            columns["analog_db"] = simulation.analog_db
        if simulation.antennas:
            details["antennas"] = _antennas(simulation, closed, scores)
            columns |= worst_columns(details["antennas"])
        columns |= word_columns(closed.real_multipliers, scores)
        measured = measured_part(simulation, level)
        return ResultRow(columns | measured.columns, details | measured.details)


def _antennas(
    simulation: Simulation, closed: ClosedForm, scores: Accumulator | None
) -> dict[str, Array]:
    unknown = np.full((2, simulation.rx_antennas), np.nan)
    si, error = unknown if closed.antenna_powers is None else closed.antenna_powers
    floor = desense = None
    if scores:
        si, error = scores.antenna_powers
    if simulation.noise_power:
        floor = simulation.relative(simulation.floor_dbm)
        desense = scores.error_density / simulation.noise_power if scores else None
    return antenna_table(si, error, floor, desense)


def _operation(simulation: Simulation, scores: Accumulator) -> Columns:
    """Return the columns on the tail, latency, pilots, clipping and the wanted signal."""
    sums = scores.sums
    columns = {
        "with_tail_db": to_db(sums["whole_error"] / sums["whole_si"]),
        "latency": sums["latency"] / scores.bursts,
    }
    if simulation.sample_rate_hz:
        columns["latency_s"] = columns["latency"] / simulation.sample_rate_hz
    pilot_share = sums["pilot_airtime"] / (sums["pilot_airtime"] + sums["airtime"])
    if sums["pilots"]:
        columns |= {"pilots": int(sums["pilots"]), "pilot_share": pilot_share}
    if clipped := [sums[name] for name in sums if name.startswith("clipped_")]:
        columns["clipped_share"] = max(clipped) / scores.bursts
    if simulation.far_end:
        disturbance = sums["symbol_error"] / sums["symbols"]
        carrying = sums["airtime"] / (sums["airtime"] + sums["pilot_airtime"] + sums["waiting"])
        columns |= {
            "sinr_db": -to_db(disturbance),
            "evm_percent": 100 * np.sqrt(disturbance),
            "ber": sums["bit_errors"] / sums["bits"],
            "rate_gain": 2 * carrying * sums["full_duplex_rate"] / sums["half_duplex_rate"],
        }
    return columns


def _budget(simulation: Simulation, si: Any, residual_db: Any) -> Columns:
    """Return the levels in dBm, if the scenario gives a power or a noise floor."""
    power_dbm, floor_dbm = simulation.transmitter.power_dbm, simulation.floor_dbm
    if power_dbm is None and floor_dbm is None:
        return {}
    si_dbm = to_db(si) + (power_dbm or 0.0)
    columns = {"si_dbm": si_dbm, "residual_dbm": si_dbm + residual_db}
    if floor_dbm is not None:
        rise = 1 + np.power(10.0, (si_dbm + residual_db - floor_dbm) / 10)
        columns |= {"noise_floor_dbm": floor_dbm, "above_floor_db": to_db(rise)}
    return columns


def _logs(simulation: Simulation, scores: Accumulator) -> Details:
    """Return the tables of single bursts and of events, which are kept where time matters."""
    logs = {name: np.concatenate(pieces) for name, pieces in scores.logs.items()}

    def timed(name: str, samples: Array) -> dict[str, Array]:
        rate = simulation.sample_rate_hz
        return {name: samples} | ({f"{name}_s": samples / rate} if rate else {})

    details: Details = {}
    if "burst" in logs:
        level = to_db(logs["error"] / logs["si"])
        budget = _budget(simulation, logs["si"], level)
        details["bursts"] = {
            "burst": logs["burst"],
            **timed("start", logs["start"]),
            "samples": logs["samples"],
            "residual_db": level,
            **{key: x for key, x in budget.items() if key in ("residual_dbm", "above_floor_db")},
            "estimate_age": logs["start"] - logs["pilot"],
        }
    if "event" in logs:
        details["events"] = timed("time", logs["event_time"]) | {"event": logs["event"]}
    return details


def _causes(simulation: Simulation, steps: StepScores, scores: Accumulator) -> dict[str, Array]:
    residual = scores.residual
    powers = {cause: share * residual for cause, share in shares(steps, residual).items()}
    if simulation.floor_dbm is not None:
        powers["noise"] = simulation.relative(simulation.floor_dbm) / scores.si_power
    power = np.array(list(powers.values()))
    return {
        "cause": np.array(list(powers)),
        "share": power / power.sum(),
        "level_db": np.where(power > 0, to_db(power), np.nan),
    }
