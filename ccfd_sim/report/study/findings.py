"""What the results say, in a few sentences."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ccfd_sim.report.study.wording import (
    at,
    depth,
    listed,
    named,
    number,
    span,
    step_labels,
    verb,
    where,
)
from ccfd_sim.study.grid import RESOLUTION_DB, ROUNDING_DB, Grid, setting

_MOST_HEADS = 3
_NEAR_DB = 1.0
_CAUSES = {
    "filter": "the filter's own error",
    "head": "the burst's head",
    "tail": "the burst's tail",
    "reference": "the reference's noise",
    "estimate": "the channel estimate's error",
    "staleness": "the estimate's age",
    "amplifier": "the amplifier's distortion",
    "noise": "receiver noise",
    "DAC": "the DAC",
    "ADC": "the ADC",
    "I/Q image": "the I/Q image",
}


def findings(grid: Grid) -> list[str]:
    if np.isnan(grid.depth).all():
        return ["No cancellation is known: nothing was simulated, and there is no closed form."]
    topics = (_rate, _best, _heads, _trends, _floor, _limit, _causes)
    return [sentence for topic in topics for sentence in topic(grid)]


def champion(grid: Grid) -> int:
    """The canceller that leads at most points; of several, the one with the best worst case."""
    worst = np.nan_to_num(np.fmin.reduce(grid.depth), nan=-np.inf)
    return int(np.lexsort([-worst, -grid.leaders.sum(axis=0)])[0])


def _best(grid: Grid) -> Iterator[str]:
    best, known = champion(grid), ~np.isnan(grid.depth).all(axis=1)
    leads, who = grid.leaders[known], named(grid, best)
    reach = f"{span(grid.depth[:, best], depth)} dB"
    if (grid.depth[known, best] >= ROUNDING_DB).all():
        reach = "all but rounding error"
    everywhere = where(grid, known)
    always = np.flatnonzero(leads.all(axis=0))
    if not leads.any():
        yield "No canceller works: every residual overflows."
    elif (~np.isnan(grid.depth)).any(axis=0).sum() == 1:
        if not (grid.has("rate_gain") and grid.axes):
            yield f"{who} cancels {reach}."
    elif len(always) > 1:
        yield f"{named(grid, *always)} tie{everywhere}, cancelling {reach}: {_tie(grid, always)}"
    elif len(always) == 1:
        yield _lead(grid, best, reach, everywhere)
    else:
        yield _shared_lead(grid)


def _shared_lead(grid: Grid) -> str:
    most = np.argsort(-grid.leaders.sum(axis=0), kind="stable")[:3]
    most = most[grid.leaders[:, most].any(axis=0)]
    leads = "leads or ties" if grid.leaders[:, most].sum(axis=1).max() > 1 else "leads"
    first, *others = ((named(grid, each), where(grid, grid.leaders[:, each])) for each in most)
    spots = "; ".join([f" {leads}".join(first), *map("".join, others)])
    worst = np.nan_to_num(np.fmin.reduce(grid.depth), nan=-np.inf, neginf=-np.inf)
    safest = np.flatnonzero(worst >= worst.max() - RESOLUTION_DB)
    return (
        f"No canceller is best everywhere: {spots}. {named(grid, *safest)} "
        f"{verb(safest, 'has', 'have')} the best worst case, {depth(worst.max())} dB."
    )


def _tie(grid: Grid, tied: np.ndarray) -> str:
    if not grid.has("residual_db") or np.ptp(grid.depth[:, tied], axis=1).max() <= RESOLUTION_DB:
        reason = "they differ by less than 0.1 dB."
    elif grid.has("ci_low_db"):
        reason = "the difference is inside its paired 95% interval."
    else:
        reason = "one burst cannot tell them apart."
    cost = np.fmax.reduce(grid["multiplies"])[tied]
    if (cost == cost.min()).sum() == 1:
        reason += f" {named(grid, tied[np.argmin(cost)])} needs the fewest multiplications."
    return reason


def _lead(grid: Grid, best: int, reach: str, everywhere: str) -> str:
    """Of a canceller that is never beaten."""
    others = np.nan_to_num(grid.depth, nan=-np.inf, neginf=-np.inf)
    others[:, best] = -np.inf
    alone = grid.leaders[:, best] & (grid.leaders.sum(axis=1) == 1)
    tied = grid.leaders[:, best] & ~alone
    standing = "best or tied for best" if tied.any() else "best"
    text = f"{named(grid, best)} is {standing}{everywhere}, cancelling {reach}."
    if (measured := alone & np.isfinite(others.max(axis=1))).any():
        seconds = np.unique(others[measured].argmax(axis=1))
        second = named(grid, seconds[0]) if len(seconds) == 1 else "the runner-up"
        lead = grid.depth[measured, best] - others[measured].max(axis=1)
        capped = (grid.depth[measured, best] >= ROUNDING_DB).any()
        size = f"at least {number(lead.min())}" if capped else span(lead)
        text += f" It leads {second} by {size} dB{where(grid, alone) if tied.any() else ''}."
    if tied.any():
        rivals = np.flatnonzero(grid.leaders[tied].any(axis=0))
        text += f" It ties with {named(grid, *rivals[rivals != best])}{where(grid, tied)}."
    return text


def _rate(grid: Grid) -> Iterator[str]:
    if not grid.has("rate_gain"):
        return
    point, best = divmod(int(np.nanargmax(grid["rate_gain"])), grid.count)
    gain, sinr, pilots = (grid[key][point, best] for key in ("rate_gain", "sinr_db", "pilot_share"))
    text = (
        f"Full duplex carries {'at best ' * bool(grid.axes)}{gain:.2f} times the half-duplex rate"
    )
    text += f", with {named(grid, best)}" * (grid.count > 1) + at(grid, point)
    text += f": the far end's SINR is {number(sinr)} dB"
    text += f" and pilots take {100 * pilots:.2g}% of the airtime." if 0 < pilots < 0.99 else "."
    if gain < 1:
        text += " Half duplex is faster."
    elif len(grid.axes) == 1 and (axis := grid.axes[0]).numbers is not None:
        ends, labels = grid["rate_gain"][grid.through(point, axis), best], step_labels(axis)
        if 0 < axis.codes[point] < len(labels) - 1:
            text += f" The gain falls to {number(ends[0], 2)} at {labels[0]}"
            text += f" and to {number(ends[-1], 2)} at {labels[-1]}."
        else:
            text += " That is an end of the sweep, so the best value may lie beyond it."
    yield text


def _trends(grid: Grid) -> Iterator[str]:
    """What each numeric key does to the best canceller and to the one that it moves most."""
    for axis in [axis for axis in grid.axes if axis.numbers is not None][:3]:
        line, labels = grid.through(grid.focus, axis), step_labels(axis)
        depths = grid.depth[line]
        usable = np.flatnonzero(np.isfinite(depths).all(axis=0))
        if len(line) < 2 or not usable.size:
            continue
        noise = np.maximum(2 * np.nan_to_num(grid.half_width[line]).max(axis=0), _NEAR_DB)
        swing = np.ptp(depths[:, usable], axis=0)
        told = [int(usable[np.argmax(swing)]), *({champion(grid)} & set(usable))]
        clauses = []
        for each in dict.fromkeys(told):
            curve, peak = depths[:, each], int(np.argmax(depths[:, each]))
            clause = f"goes from {depth(curve[0])} to {depth(curve[-1])} dB"
            if np.ptp(curve) < noise[each]:
                clause = f"stays within {number(max(np.ptp(curve), 0.1))} dB"
            elif curve[peak] > max(curve[0], curve[-1]) + noise[each]:
                clause += (
                    f", peaking at {depth(curve[peak])} dB at {labels[axis.codes[line[peak]]]}"
                )
            clauses.append(f"{named(grid, each)} {clause}")
        first, last = (labels[axis.codes[point]] for point in line[[0, -1]])
        held = at(grid, grid.focus, axis)
        yield f"As {axis.keys[0]} rises from {first} to {last}{held}, {'; '.join(clauses)}."


def _heads(grid: Grid) -> Iterator[str]:
    headed = [each for each in range(grid.count) if grid.canceller(grid.focus, each).get("head")]
    twins = {each: twin for each in headed if (twin := grid.twin(each))}
    gains = {each: grid.gain(each, bare) for each, (bare, _) in twins.items()}
    gains = {each: gain for each, gain in gains.items() if not np.isnan(gain[0]).all()}
    if len(gains) > _MOST_HEADS:
        least = {each: np.nanmin(gain) for each, (gain, _) in gains.items()}
        ranked = sorted(gains, key=least.__getitem__)
        helping = sum(bool((sign > 0).all()) for _, sign in gains.values())
        yield (
            f"Of {len(gains)} heads, {helping} beat the same canceller without one"
            f"{' at every point' * bool(grid.axes)}. The best and the worst follow."
        )
        gains = {each: gains[each] for each in (ranked[-1], ranked[0])}
    for each, (gain, sign) in gains.items():
        bare, ends = twins[each]
        effects = []
        for word, chosen in (("gains", sign > 0), ("costs", sign < 0)):
            if chosen.any():
                spots = "" if chosen.all() else where(grid, chosen)
                effects.append(f"{word} {span(abs(gain[chosen]))} dB{spots}")
        if (tied := (sign == 0) & ~np.isnan(gain)).any():
            effects.append(f"makes no measurable difference{where(grid, tied)}")
        yield (
            f"Correcting the {ends} ({named(grid, each)} against {named(grid, bare)}) "
            f"{'; it '.join(effects)}."
        )
    best = champion(grid)
    if best not in twins:
        yield from _truncation(grid, best, best in headed)


def _truncation(grid: Grid, each: int, headed: bool) -> Iterator[str]:
    """With no twin to compare, all that is known is what the burst's ends still cost."""
    loss = np.minimum(-grid["untruncated_db"][:, each], ROUNDING_DB) - grid.depth[:, each]
    if not np.isfinite(loss).any():
        return
    loss = loss[np.isfinite(loss)]
    ideal = "its filter would with the true samples outside the burst"
    if headed and loss.max() < _NEAR_DB:
        yield f"With its head, {named(grid, each)} does as well as {ideal}, to within 1 dB."
    elif loss.max() >= _NEAR_DB:
        size = span(loss) if loss.min() > RESOLUTION_DB else f"up to {number(loss.max())}"
        opening = "Even with its head," if headed else "With no head correction,"
        yield f"{opening} {named(grid, each)} cancels {size} dB less than {ideal}."


def _floor(grid: Grid) -> Iterator[str]:
    if not grid.has("above_floor_db"):
        return
    rise = grid["above_floor_db"]
    ranked = [each for each in np.argsort(np.fmax.reduce(rise)) if np.isfinite(rise[:, each]).any()]
    shown = ranked if len(ranked) <= 3 else [ranked[0], ranked[-1]]

    def effect(each: int) -> str:
        size = "under 0.1" if np.nanmax(rise[:, each]) < 0.1 else span(rise[:, each])
        return f"{size} dB" + f" with {named(grid, each)}" * (grid.count > 1)

    if shown:
        arrives = span(grid["si_dbm"] - grid["noise_floor_dbm"], lambda x: number(x, 0))
        yield (
            f"The self-interference stands {arrives} dB above the noise floor of "
            f"{span(grid['noise_floor_dbm'])} dBm. What is left raises that floor by "
            f"{listed(map(effect, shown))}."
        )


def _limit(grid: Grid) -> Iterator[str]:
    best = champion(grid)
    if np.isnan(grid["limit_db"][:, best]).all() or not (grid.depth[:, best] < ROUNDING_DB).any():
        return
    short, who = grid.shortfall[:, best], named(grid, best)
    limit = "the limit for any linear canceller that reads the same samples"
    if not np.isfinite(short).any():
        yield (
            f"For {who}, {limit} is rounding error, which only an idealised signal allows. "
            "Set reference.noise_db to get a limit that hardware could approach."
        )
        return
    known = np.isfinite(short)
    spots, worst = "" if known.all() else where(grid, known), short[known].max()
    if worst < _NEAR_DB:
        yield (
            f"{who} is within {number(max(worst, 0.1))} dB of {limit}{spots}: "
            "other coefficients cannot do much better."
        )
        return
    size = span(short[known]) if short[known].min() > RESOLUTION_DB else f"up to {number(worst)}"
    text = f"{who} is {size} dB short of {limit}{spots}."
    if all(setting(point, "reference.noise_db") is None for point in grid.points):
        text += " That limit assumes a noiseless reference."
    yield text


def _causes(grid: Grid) -> Iterator[str]:
    point, largest, total = grid.focus, defaultdict(list), "the residual"
    for each in range(grid.count):
        shares = {cause: share for cause, (share, _) in grid.causes(point, each).items()}
        if not shares or not -np.inf < grid.depth[point, each] < ROUNDING_DB:
            continue
        total = "residual plus noise" if "noise" in shares else total
        cause = max(shares, key=shares.__getitem__)
        words = _CAUSES.get(cause, cause)
        # A switched edge defeats even a filter that has the true samples around it.
        if cause == "filter" and grid["steady_db"][point, each] < -grid.depth[point, each] - 6:
            words = "the filter's error at the burst's ends"
        # Beside a cause that helps, the others add up to more than the whole.
        share = f" ({min(shares[cause], 1):.0%})" if min(shares.values()) > -0.05 else ""
        largest[words].append((named(grid, each) + share) if grid.count > 1 else share)
    clauses = [
        f"{words} for {listed(who, 3)}" if grid.count > 1 else words + who[0]
        for words, who in largest.items()
    ]
    if clauses:
        yield f"The largest part of {total}{at(grid, point)} is {'; '.join(clauses)}."
