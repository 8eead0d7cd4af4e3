"""What the results say, in a few sentences."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.report.formatting import listed, number, signed, span
from ccfd_sim.report.sections.axis_labels import quantity
from ccfd_sim.report.sections.descriptions import at, decibels, level_text, named, step_text, where
from ccfd_sim.report.sections.finding import Finding, ranked
from ccfd_sim.report.sections.leakage import leakage_floor
from ccfd_sim.report.sections.plot_style import bounded
from ccfd_sim.report.sections.question import is_chance
from ccfd_sim.report.sections.radio_caveats import sharp_edges
from ccfd_sim.report.sections.ranking import best_canceller, best_overall, rate_findings
from ccfd_sim.study.results.grid import ROUNDING_DB, Grid
from ccfd_sim.study.results.significance import LUCK_DB

_MAX_HEADS = 2
_NEAR_DB = 1.0
_LEAST_SHARE = 0.01  # Shares of the residual are known no more closely.
_CAUSES = {
    "filter": "the filter's own error",
    "head": "the burst's head",
    "tail": "the burst's tail",
    "reference": "the reference's noise",
    "estimate": "the channel estimate's error",
    "staleness": "the estimate's age",
    "word lengths": "the datapath's word lengths",
    "amplifier": "the amplifier's distortion",
    "noise": "receiver noise",
    "DAC": "the DAC",
    "ADC": "the ADC",
    "I/Q image": "the I/Q image",
}


def findings(grid: Grid) -> list[str]:
    """Return the few findings that change the result most, the greatest first."""
    if np.isnan(grid.cancellation_db).all():
        return []
    topics = (
        rate_findings,
        best_canceller,
        _heads,
        _trends,
        _floor,
        _limit,
        leakage_floor,
        _causes,
    )
    return ranked(finding for topic in topics for finding in topic(grid))


def _trends(grid: Grid) -> Iterator[Finding]:
    """Describe how the swept keys change the best canceller and the most sensitive one."""
    for axis in [axis for axis in grid.axes if not is_chance(axis)]:
        line = grid.through(grid.focus, axis)
        levels_db = grid.cancellation_db[line]
        usable = np.flatnonzero(np.isfinite(levels_db).all(axis=0))
        if len(line) < 2 or not usable.size:
            continue
        half_widths = np.nan_to_num(grid.half_width[line])
        noise = np.maximum(2 * half_widths.max(axis=0), _NEAR_DB)
        # Whether the intervals at the two ends of the sweep fail to overlap.
        apart = np.ptp(bounded(levels_db[[0, -1]]), axis=0) > half_widths[[0, -1]].sum(axis=0)
        noise[grid.few_estimates[line].any(axis=0)] = LUCK_DB
        moved = usable[np.argmax(np.ptp(levels_db[:, usable], axis=0) - noise[usable])]
        steps = [step_text(axis, step) for step in axis.codes[line]]
        course = _spread if axis.numbers is None else _course
        clauses = "; ".join(
            f"{named(grid, index)} {course(levels_db[:, index], steps, noise[index], apart[index])}"
            for index in dict.fromkeys([moved, *({best_overall(grid)} & set(usable))])
        )
        opening = f"As the {quantity(axis.keys[0])} rises from {steps[0]} to {steps[-1]}"
        if axis.numbers is None:
            opening = f"Across the values of the {quantity(axis.keys[0])}"
        sentence = f"{opening}{at(grid, grid.focus, axis)}, {clauses}."
        yield Finding(np.ptp(bounded(levels_db[:, moved])), sentence)


def _spread(curve: Array, steps: list[str], noise: float, ends_apart: bool) -> str:
    """Describe the range of a result over swept values that have no order."""
    if np.ptp(curve) < noise:
        return _course(curve, steps, noise, ends_apart)
    worst, best = (f"{level_text(curve[k])} dB ({steps[k]})" for k in np.argsort(curve)[[0, -1]])
    return f"goes from {worst} to {best}"


def _course(curve: Array, steps: list[str], noise: float, ends_apart: bool) -> str:
    if np.ptp(curve) < _NEAR_DB:
        return f"stays at {span(curve, level_text)} dB"
    if np.ptp(curve) < noise == LUCK_DB:
        return f"spans {span(curve, level_text)} dB, which cannot be told from luck"
    if np.ptp(curve) < noise and not ends_apart:
        return "shows no trend beyond its intervals"
    ends, peak, dip = curve[[0, -1]], np.argmax(curve), np.argmin(curve)
    text = f"goes from {level_text(ends[0])} to {level_text(ends[1])} dB"
    if level_text(ends[0]) == level_text(ends[1]):
        text = f"starts and ends at {level_text(ends[0])} dB"
    if curve[peak] > ends.max() + noise:
        text += f", with a peak of {level_text(curve[peak])} dB at {steps[peak]}"
    elif curve[dip] < ends.min() - noise:
        text += f", with a dip to {level_text(curve[dip])} dB at {steps[dip]}"
    return text


def _heads(grid: Grid) -> Iterator[Finding]:
    headed = [index for index in range(grid.count) if grid.canceller(grid.focus, index).get("head")]
    baselines = {index: baseline for index in headed if (baseline := grid.baseline(index))}
    gains = {index: grid.significance.gain(index, bare) for index, (bare, _) in baselines.items()}
    gains = {index: gain for index, gain in gains.items() if not np.isnan(gain[0]).all()}
    if len(gains) > _MAX_HEADS:
        # Of many heads, the best and the worst are told.
        in_order = sorted(gains, key=lambda index: np.nanmin(gains[index][0]))
        gains = {index: gains[index] for index in (in_order[-1], in_order[0])}
    for index, (gain, sign) in gains.items():
        size_db = np.abs(gain[sign != 0]).max(initial=0.0)
        yield Finding(size_db, _head_gain(grid, index, *baselines[index], gain, sign))
    best = best_overall(grid)
    if best not in baselines:
        yield from _truncation(grid, best, best in headed)


def _head_gain(grid: Grid, index: int, bare: int, ends: str, gain: Array, sign: Array) -> str:
    """State a canceller's gain over `bare`, which lacks its `ends`. Arrays run over the points."""
    effects = []
    for word, chosen in (("gains", sign > 0), ("costs", sign < 0)):
        if chosen.any():
            spots = "" if chosen.all() else where(grid, chosen)
            effects.append(f"{word} {decibels(abs(gain[chosen]))}{spots}")
    tied = (sign == 0) & ~np.isnan(gain)
    unsure = tied & grid.few_estimates[:, index] & (abs(gain) > _NEAR_DB)
    if unsure.any():
        change = f"changes the result by {span(gain[unsure], signed)} dB{where(grid, unsure)}"
        effects.append(f"{change}, which cannot be told from luck")
    if (tied & ~unsure).any():
        effects.append(f"makes no measurable difference{where(grid, tied & ~unsure)}")
    text = (
        f"Correcting the {ends} ({named(grid, index)} against {named(grid, bare)}) "
        f"{'; it '.join(effects)}."
    )
    if sharp_edges(grid)[sign > 0].any():
        text += " That is on unfiltered edges; behind a real filter it can be far less."
    return text


def _truncation(grid: Grid, index: int, headed: bool) -> Iterator[Finding]:
    """State the loss from the burst's ends, for a canceller that has no baseline."""
    loss = (
        np.minimum(-grid["untruncated_db"][:, index], ROUNDING_DB) - grid.cancellation_db[:, index]
    )
    if not np.isfinite(loss).any():
        return
    loss = loss[np.isfinite(loss)]
    ideal = "its filter would with the true samples outside the burst"
    if headed and loss.max() < _NEAR_DB:
        text = f"With its head, {named(grid, index)} does as well as {ideal}, to within 1 dB."
        yield Finding(loss.max(), text)
    elif loss.max() >= _NEAR_DB:
        opening = "Even with its head," if headed else "With no head correction,"
        text = f"{opening} {named(grid, index)} cancels {decibels(loss)} less than {ideal}."
        yield Finding(loss.max(), text)


def _floor(grid: Grid) -> Iterator[Finding]:
    if not grid.has(grid.floor_column):
        return
    rise = grid.worst(grid.floor_column)
    in_band = " in the signal's band (the desense)" if grid.floor_column == "desense_db" else ""
    in_band += " at the worst antenna" if grid.several_antennas else ""
    in_order = [
        index for index in np.argsort(np.fmax.reduce(rise)) if np.isfinite(rise[:, index]).any()
    ]
    shown = in_order if len(in_order) <= 3 else [in_order[0], in_order[-1]]

    def effect(index: int) -> str:
        size = "under 0.1" if np.nanmax(rise[:, index]) < 0.1 else span(rise[:, index])
        return f"{size} dB with {named(grid, index)}" if grid.count > 1 else f"{size} dB"

    text = f"What is left raises the noise floor{in_band} by {listed(map(effect, shown))}."
    if grid.has("noise_floor_dbm"):
        arrives = span(grid["si_dbm"] - grid["noise_floor_dbm"], lambda x: number(x, 0))
        text = (
            f"The self-interference stands {arrives} dB above the noise floor of "
            f"{span(grid['noise_floor_dbm'])} dBm. What is left raises that floor{in_band} by "
            f"{listed(map(effect, shown))}."
        )
    yield Finding(np.nanmax(rise[:, shown[0]]), text)


def _limit(grid: Grid) -> Iterator[Finding]:
    """Say how far the best canceller is from its limit, where hardware could come near that."""
    best = best_overall(grid)
    short = grid.shortfall[:, best]
    if not (known := np.isfinite(short)).any():
        return
    who, worst = named(grid, best), short[known].max()
    limit = "the limit for any linear canceller that reads the same samples"
    spots = "" if known.all() else where(grid, known)
    if worst < _NEAR_DB:
        yield Finding(worst, f"{who} is within {number(max(worst, 0.1))} dB of {limit}{spots}.")
        return
    text = f"{who} is {decibels(short[known])} short of {limit}{spots}."
    if grid.values("reference.noise_db") == [None]:
        text += " That limit assumes a noiseless reference."
    yield Finding(worst, text)


def _causes(grid: Grid) -> Iterator[Finding]:
    point, largest, total = grid.focus, defaultdict(list), "the residual"
    best, size_db = best_overall(grid), 0.0
    for index in range(grid.count):
        shares = {cause: share for cause, (share, _) in grid.causes(point, index).items()}
        if not shares or not -np.inf < grid.cancellation_db[point, index] < ROUNDING_DB:
            continue
        total = "residual plus noise" if "noise" in shares else total
        cause = max(shares, key=shares.__getitem__)
        words = _CAUSES.get(cause, cause)
        if index == best:  # This finding is worth what removing that cause would gain.
            size_db = -float(to_db(max(1 - shares[cause], _LEAST_SHARE)))
        # Beside a cause that helps, the others add up to more than the whole.
        share = f" ({min(shares[cause], 1):.0%})" if min(shares.values()) > -0.05 else ""
        largest[words].append((named(grid, index) + share) if grid.count > 1 else share)
    clauses = [
        f"{words} for {listed(who, 3)}" if grid.count > 1 else words + who[0]
        for words, who in largest.items()
    ]
    if clauses:
        text = f"The largest part of {total}{at(grid, point)} is {'; '.join(clauses)}."
        yield Finding(size_db, text)
