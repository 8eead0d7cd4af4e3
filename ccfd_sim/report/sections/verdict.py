"""Pass or fail against the scenario's requirement, with margins."""

from collections import defaultdict

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.document import Bullets
from ccfd_sim.report.formatting import listed, number, verb
from ccfd_sim.report.sections.descriptions import named, where
from ccfd_sim.report.sections.labels import value_text
from ccfd_sim.study.results.grid import Grid

_MAX_FAILURES = 4
_GOALS = {
    "cancellation_db": "at least {} dB of cancellation",
    "desense_db": "a desense of at most {} dB",
    "above_floor_db": "a noise rise of at most {} dB",
}


def judged(grid: Grid) -> tuple[Array, Array]:
    """Return masks, shaped (points, cancellers), of the rows that pass and that must."""
    verdicts = grid.table.get("verdict")
    if verdicts is None:
        return (np.zeros(grid.cancellation_db.shape, bool),) * 2
    words = verdicts.fillna("").to_numpy(str).reshape(grid.cancellation_db.shape)
    return words == "pass", words != ""


def verdicts(grid: Grid) -> list[Bullets]:
    """Return sentences on the cancellers that pass, those that fail, and baselines that fail."""
    passed, required = judged(grid)
    failed, margin = required & ~passed, grid["margin_db"]
    failure_counts = failed.sum(axis=0).tolist()
    failing = [canceller for canceller, count in enumerate(failure_counts) if count]
    failing.sort(key=failure_counts.__getitem__)
    passes, failures, expected, alike = [], [], [], defaultdict(list)
    for canceller in failing[:_MAX_FAILURES]:
        missed = margin[failed[:, canceller], canceller]
        who, goal = named(grid, canceller), _goal(grid, canceller)
        spots = where(grid, failed[:, canceller])
        text = f"{who} misses {goal}{spots}"
        if np.isfinite(missed).all():
            by = "by up to" if len(missed) > 1 else "by"
            text += f", {by} {_size(-missed.min())} dB"
        elif np.isnan(missed).all():
            text = f"{who} fails {goal}{spots} for want of a result"
        if _is_expected(grid, canceller, failed):
            expected.append(f"Without head correction, {text}.")
        else:
            failures.append(f"{text}.")
    if rest := failing[_MAX_FAILURES:]:
        failures.append(f"{named(grid, *rest)} {verb(rest, 'fails')} too.")
    for canceller in np.flatnonzero(required.any(axis=0) & ~failed.any(axis=0)).tolist():
        alike[_goal(grid, canceller)].append(canceller)
    for goal, passing in alike.items():
        margins = np.where(required, margin, np.inf)[:, passing]
        at_least = "at least " if margins.size > 1 else ""
        passes.append(
            f"{named(grid, *passing)} {verb(passing, 'meets')} {goal}"
            f"{where(grid, required[:, passing])}, with "
            f"{at_least}{_size(margins.min())} dB to spare."
        )
    return [Bullets(passes, "pass"), Bullets(failures, "fail"), Bullets(expected)]


def _size(margin_db: float) -> str:
    return number(margin_db, 2 if margin_db < 1 else 1)


def goal_text(bounds: list[dict[str, float]]) -> str:
    """Put the bounds on some rows into words, or return "" if they are not all the same."""
    first, *others = bounds
    if any(other != first for other in others):
        return ""
    return listed(_GOALS[key].format(value_text(bound)) for key, bound in first.items())


def _goal(grid: Grid, canceller: int) -> str:
    goal = goal_text([grid.required_bounds(point, canceller) for point in range(len(grid.points))])
    antenna = " at the worst antenna" if grid.several_antennas else ""
    return f"the requirement ({goal}{antenna})" if goal else "the requirement"


def _is_expected(grid: Grid, canceller: int, failed: Array) -> bool:
    """Return whether a canceller is a baseline, and a corrected one passes where it fails."""
    corrected = np.delete(judged(grid)[0], grid.uncorrected, axis=1)
    return canceller in grid.uncorrected and bool((failed[:, [canceller]] & corrected).any())
