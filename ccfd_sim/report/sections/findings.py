"""What the results say, in a few sentences."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.formatting import listed, number, signed, span
from ccfd_sim.report.sections.descriptions import at, decibels, level_text, named, where
from ccfd_sim.report.sections.labels import step_labels
from ccfd_sim.report.sections.leakage import leakage_floor
from ccfd_sim.report.sections.radio_caveats import sharp_edges
from ccfd_sim.report.sections.ranking import best_canceller, best_overall, best_rate
from ccfd_sim.study.results.grid import ROUNDING_DB, Grid
from ccfd_sim.study.results.significance import LUCK_DB

_MAX_HEADS = 3
_MAX_KEYS = 3
_NEAR_DB = 1.0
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
    if np.isnan(grid.cancellation_db).all():
        return ["No cancellation is known: nothing was simulated, and there is no closed form."]
    topics = (best_rate, best_canceller, _heads, _trends, _floor, _limit, leakage_floor, _causes)
    return [sentence for topic in topics for sentence in topic(grid)]


def _trends(grid: Grid) -> Iterator[str]:
    """Describe how the swept keys change the best canceller and the most sensitive one.

    Of many keys, those with the largest effects are told.
    """
    effects = []
    for axis in [axis for axis in grid.axes if axis.keys[0] not in ("seed", "bursts")]:
        line, labels = grid.through(grid.focus, axis), step_labels(axis)
        levels_db = grid.cancellation_db[line]
        usable = np.flatnonzero(np.isfinite(levels_db).all(axis=0))
        if len(line) < 2 or not usable.size:
            continue
        noise = np.maximum(2 * np.nan_to_num(grid.half_width[line]).max(axis=0), _NEAR_DB)
        noise[grid.few_estimates[line].any(axis=0)] = LUCK_DB
        moved = usable[np.argmax(np.ptp(levels_db[:, usable], axis=0) - noise[usable])]
        steps = [labels[step] for step in axis.codes[line]]
        course = _spread if axis.numbers is None else _course
        clauses = "; ".join(
            f"{named(grid, index)} {course(levels_db[:, index], steps, noise[index])}"
            for index in dict.fromkeys([moved, *({best_overall(grid)} & set(usable))])
        )
        opening = f"As {axis.keys[0]} rises from {steps[0]} to {steps[-1]}"
        if axis.numbers is None:
            opening = f"Across the values of {axis.keys[0]}"
        sentence = f"{opening}{at(grid, grid.focus, axis)}, {clauses}."
        effects.append((np.ptp(levels_db[:, moved]), sentence))
    largest = sorted(effects, reverse=True)[:_MAX_KEYS]
    yield from (effect[1] for effect in effects if effect in largest)


def _spread(curve: Array, steps: list[str], noise: float) -> str:
    """Describe the range of a result over swept values that have no order."""
    if np.ptp(curve) < noise:
        return _course(curve, steps, noise)
    worst, best = (f"{level_text(curve[k])} dB ({steps[k]})" for k in np.argsort(curve)[[0, -1]])
    return f"goes from {worst} to {best}"


def _course(curve: Array, steps: list[str], noise: float) -> str:
    if np.ptp(curve) < _NEAR_DB:
        return f"stays at {span(curve, level_text)} dB"
    if np.ptp(curve) < noise == LUCK_DB:
        return f"spans {span(curve, level_text)} dB, which cannot be told from luck"
    if np.ptp(curve) < noise:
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


def _heads(grid: Grid) -> Iterator[str]:
    headed = [index for index in range(grid.count) if grid.canceller(grid.focus, index).get("head")]
    baselines = {index: baseline for index in headed if (baseline := grid.baseline(index))}
    gains = {index: grid.significance.gain(index, bare) for index, (bare, _) in baselines.items()}
    gains = {index: gain for index, gain in gains.items() if not np.isnan(gain[0]).all()}
    if len(gains) > _MAX_HEADS:
        least = {index: np.nanmin(gain) for index, (gain, _) in gains.items()}
        ranked = sorted(gains, key=least.__getitem__)
        helping = sum(bool((sign > 0).all()) for _, sign in gains.values())
        who = f"All {helping}" if helping == len(gains) else f"{helping} of the {len(gains)}"
        always = " at every point" if grid.axes else ""
        yield f"{who} heads beat the same canceller without one{always}. Best and worst follow."
        gains = {index: gains[index] for index in (ranked[-1], ranked[0])}
    for index, (gain, sign) in gains.items():
        yield _head_gain(grid, index, *baselines[index], gain, sign)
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


def _truncation(grid: Grid, index: int, headed: bool) -> Iterator[str]:
    """State the loss from the burst's ends, for a canceller that has no baseline."""
    loss = (
        np.minimum(-grid["untruncated_db"][:, index], ROUNDING_DB) - grid.cancellation_db[:, index]
    )
    if not np.isfinite(loss).any():
        return
    loss = loss[np.isfinite(loss)]
    ideal = "its filter would with the true samples outside the burst"
    if headed and loss.max() < _NEAR_DB:
        yield f"With its head, {named(grid, index)} does as well as {ideal}, to within 1 dB."
    elif loss.max() >= _NEAR_DB:
        opening = "Even with its head," if headed else "With no head correction,"
        yield f"{opening} {named(grid, index)} cancels {decibels(loss)} less than {ideal}."


def _floor(grid: Grid) -> Iterator[str]:
    if not grid.has(grid.floor_column):
        return
    rise = grid[grid.floor_column]
    in_band = " in the signal's band (the desense)" if grid.floor_column == "desense_db" else ""
    ranked = [
        index for index in np.argsort(np.fmax.reduce(rise)) if np.isfinite(rise[:, index]).any()
    ]
    shown = ranked if len(ranked) <= 3 else [ranked[0], ranked[-1]]

    def effect(index: int) -> str:
        size = "under 0.1" if np.nanmax(rise[:, index]) < 0.1 else span(rise[:, index])
        return f"{size} dB with {named(grid, index)}" if grid.count > 1 else f"{size} dB"

    if shown and not grid.has("noise_floor_dbm"):
        yield f"What is left raises the noise floor{in_band} by {listed(map(effect, shown))}."
    elif shown:
        arrives = span(grid["si_dbm"] - grid["noise_floor_dbm"], lambda x: number(x, 0))
        yield (
            f"The self-interference stands {arrives} dB above the noise floor of "
            f"{span(grid['noise_floor_dbm'])} dBm. What is left raises that floor{in_band} by "
            f"{listed(map(effect, shown))}."
        )


def _limit(grid: Grid) -> Iterator[str]:
    best = best_overall(grid)
    if (
        np.isnan(grid["limit_db"][:, best]).all()
        or not (grid.cancellation_db[:, best] < ROUNDING_DB).any()
    ):
        return
    short, who = grid.shortfall[:, best], named(grid, best)
    limit = "the limit for any linear canceller that reads the same samples"
    if not np.isfinite(short).any():
        if np.nanmin(grid["limit_db"][:, best]) > -ROUNDING_DB:
            return  # the canceller overflows
        yield (
            f"For {who}, {limit} is rounding error, which only an idealised signal allows. "
            "Set reference.noise_db to get a limit that hardware could approach."
        )
        return
    known = np.isfinite(short)
    text = f"{who} is {decibels(short[known])} short of {limit}."
    if (worst := short[known].max()) < _NEAR_DB:
        text = f"{who} is within {number(max(worst, 0.1))} dB of {limit}."
    elif grid.values("reference.noise_db") == [None]:
        text += " That limit assumes a noiseless reference."
    if (ideal := grid["limit_db"][:, best] <= -ROUNDING_DB).any():
        text += f" The limit is only rounding error{where(grid, ideal)}, which is not counted."
    yield text


def _causes(grid: Grid) -> Iterator[str]:
    point, largest, total = grid.focus, defaultdict(list), "the residual"
    for index in range(grid.count):
        shares = {cause: share for cause, (share, _) in grid.causes(point, index).items()}
        if not shares or not -np.inf < grid.cancellation_db[point, index] < ROUNDING_DB:
            continue
        total = "residual plus noise" if "noise" in shares else total
        cause = max(shares, key=shares.__getitem__)
        words = _CAUSES.get(cause, cause)
        # Beside a cause that helps, the others add up to more than the whole.
        share = f" ({min(shares[cause], 1):.0%})" if min(shares.values()) > -0.05 else ""
        largest[words].append((named(grid, index) + share) if grid.count > 1 else share)
    clauses = [
        f"{words} for {listed(who, 3)}" if grid.count > 1 else words + who[0]
        for words, who in largest.items()
    ]
    if clauses:
        yield f"The largest part of {total}{at(grid, point)} is {'; '.join(clauses)}."
