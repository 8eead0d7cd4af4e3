"""Which canceller is best, where, and by how much."""

from collections.abc import Iterator

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.formatting import number, span, verb
from ccfd_sim.report.sections.descriptions import at, level_text, named, where
from ccfd_sim.report.sections.finding import Finding
from ccfd_sim.report.sections.labels import step_labels
from ccfd_sim.report.sections.plot_style import bounded
from ccfd_sim.study.results.grid import ROUNDING_DB, Grid
from ccfd_sim.study.results.significance import RESOLUTION_DB


def best_overall(grid: Grid) -> int:
    """The canceller that leads at most points; of several, the one with the best worst case."""
    worst = np.nan_to_num(np.fmin.reduce(grid.cancellation_db), nan=-np.inf)
    return int(np.lexsort([-worst, -grid.significance.leaders.sum(axis=0)])[0])


def best_canceller(grid: Grid) -> Iterator[Finding]:
    """Say which canceller is best. The choice is worth the most that it gains over any other."""
    twins = grid.count == 2 and (grid.baseline(0) or grid.baseline(1))
    if twins and (grid.significance.leaders.sum(axis=1) == 1).all():
        return  # The finding on the head's gain says the same.
    levels = bounded(grid.cancellation_db)
    worth_db = np.fmax.reduce(np.fmax.reduce(levels, axis=1) - np.fmin.reduce(levels, axis=1))
    yield from (Finding(float(worth_db), sentence) for sentence in _standing(grid))


def _standing(grid: Grid) -> Iterator[str]:
    best, known = best_overall(grid), ~np.isnan(np.fmax.reduce(grid.cancellation_db, axis=1))
    leads, who = grid.significance.leaders[known], named(grid, best)
    reach = f"{span(grid.cancellation_db[:, best], level_text)} dB"
    if (grid.cancellation_db[known, best] >= ROUNDING_DB).all():
        reach = "all but rounding error"
    everywhere = where(grid, known)
    always = np.flatnonzero(leads.all(axis=0))
    if not leads.any():
        yield "No canceller works: every residual overflows."
    elif (~np.isnan(grid.cancellation_db)).any(axis=0).sum() == 1:
        if not (grid.has("rate_gain") and grid.axes):
            yield f"{who} cancels {reach}."
    elif len(always) > 1:
        yield _equals(grid, always, reach, everywhere)
    elif len(always) == 1:
        yield _lead(grid, best, reach, everywhere)
    else:
        yield _shared_lead(grid)


def _shared_lead(grid: Grid) -> str:
    most = np.argsort(-grid.significance.leaders.sum(axis=0), kind="stable")[:3]
    most = most[grid.significance.leaders[:, most].any(axis=0)]
    leads = "leads or ties" if grid.significance.leaders[:, most].sum(axis=1).max() > 1 else "leads"
    first, *others = (
        (named(grid, index), where(grid, grid.significance.leaders[:, index])) for index in most
    )
    spots = "; ".join([f" {leads}".join(first), *map("".join, others)])
    worst = np.nan_to_num(np.fmin.reduce(grid.cancellation_db), nan=-np.inf, neginf=-np.inf)
    safest = np.flatnonzero(worst >= worst.max() - RESOLUTION_DB)
    return (
        f"No canceller is best everywhere: {spots}. {named(grid, *safest)} "
        f"{verb(safest, 'has', 'have')} the best worst case, {level_text(worst.max())} dB."
    )


def _equals(grid: Grid, tied: Array, reach: str, everywhere: str) -> str:
    """Describe cancellers of which none is significantly the best."""
    levels = grid.cancellation_db[:, tied]
    if grid.few_estimates[:, tied].any() and np.ptp(levels, axis=1).max() > RESOLUTION_DB:
        return (
            f"{named(grid, *tied)} cancel {span(levels, level_text)} dB, and cannot be ranked: "
            "with so few channel estimates, their differences cannot be told from luck."
        )
    return f"{named(grid, *tied)} tie{everywhere}, cancelling {reach}: {_tie(grid, tied)}"


def _tie(grid: Grid, tied: Array) -> str:
    if (
        not grid.has("residual_db")
        or np.ptp(grid.cancellation_db[:, tied], axis=1).max() <= RESOLUTION_DB
    ):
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
    """Describe the lead of a canceller that is best, or tied for best, at every point."""
    others = np.nan_to_num(grid.cancellation_db, nan=-np.inf, neginf=-np.inf)
    others[:, best] = -np.inf
    alone = grid.significance.leaders[:, best] & (grid.significance.leaders.sum(axis=1) == 1)
    tied = grid.significance.leaders[:, best] & ~alone
    standing = "best or tied for best" if tied.any() else "best"
    text = f"{named(grid, best)} is {standing}{everywhere}, cancelling {reach}."
    if (measured := alone & np.isfinite(others.max(axis=1))).any():
        seconds = np.unique(others[measured].argmax(axis=1))
        second = named(grid, seconds[0]) if len(seconds) == 1 else "the runner-up"
        lead = grid.cancellation_db[measured, best] - others[measured].max(axis=1)
        capped = (grid.cancellation_db[measured, best] >= ROUNDING_DB).any()
        size = f"at least {number(lead.min())}" if capped else span(lead)
        text += f" It leads {second} by {size} dB{where(grid, alone) if tied.any() else ''}."
    if tied.any():
        rivals = np.flatnonzero(grid.significance.leaders[tied].any(axis=0))
        text += f" It ties with {named(grid, *rivals[rivals != best])}{where(grid, tied)}."
    return text


def rate_findings(grid: Grid) -> Iterator[Finding]:
    """Say what lies behind the best rate. Where there is a far end, nothing matters more."""
    for sentence in _best_rate(grid):
        yield Finding(np.inf, sentence)


def _best_rate(grid: Grid) -> Iterator[str]:
    if not grid.has("rate_gain"):
        return
    point, best = divmod(int(np.nanargmax(grid["rate_gain"])), grid.count)
    gain, sinr, pilots = (grid[key][point, best] for key in ("rate_gain", "sinr_db", "pilot_share"))
    at_best = "at best " if grid.axes else ""
    text = f"Full duplex carries {at_best}{gain:.2f} times the half-duplex rate"
    if grid.count > 1:
        text += f", with {named(grid, best)}"
    text += at(grid, point)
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
