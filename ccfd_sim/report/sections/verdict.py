"""Pass or fail against the scenario's requirement, with margins."""

from collections import defaultdict

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.document import Bullets
from ccfd_sim.report.formatting import number, verb
from ccfd_sim.report.sections.descriptions import named, where
from ccfd_sim.report.sections.labels import value_text
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.study.results.settings import setting

_MAX_FAILURES = 4
_GOALS = {
    "cancellation_db": "at least {} dB of cancellation",
    "desense_db": "a desense of at most {} dB",
    "above_floor_db": "at most {} dB above the noise floor",
}


def judged(grid: Grid) -> tuple[Array, Array]:
    """Return masks, shaped (points, cancellers), of the rows that pass and that must."""
    verdicts = grid.table.get("verdict")
    if verdicts is None:
        return (np.zeros(grid.cancellation_db.shape, bool),) * 2
    words = verdicts.fillna("").to_numpy(str).reshape(grid.cancellation_db.shape)
    return words == "pass", words != ""


def verdicts(grid: Grid) -> list[Bullets]:
    """Return two lists of sentences: the cancellers that fail, and those that pass."""
    passed, required = judged(grid)
    failed, margin = required & ~passed, grid["margin_db"]
    failure_counts = failed.sum(axis=0).tolist()
    failing = [canceller for canceller, count in enumerate(failure_counts) if count]
    failing.sort(key=failure_counts.__getitem__)
    passes, failures, alike = [], [], defaultdict(list)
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
        failures.append(f"{text}.{_shortest(grid, passed[:, canceller])}")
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
            f"{_shortest(grid, passed[:, passing[0]])}"
        )
    return [Bullets(failures, "fail"), Bullets(passes, "pass")]


def _size(margin_db: float) -> str:
    return number(margin_db, 2 if margin_db < 1 else 1)


def _goal(grid: Grid, canceller: int) -> str:
    """Describe a canceller's requirement, with its bounds if they are the same at every point."""
    first, *others = (grid.required_bounds(point, canceller) for point in range(len(grid.points)))
    if not first or any(other != first for other in others):
        return "the requirement"
    goals = (_GOALS[key].format(value_text(bound)) for key, bound in first.items())
    return f"the requirement ({', '.join(goals)})"


def _shortest(grid: Grid, passed: Array) -> str:
    """Return a sentence on the shortest swept burst from which all longer ones pass, or ""."""
    if not any("waveform.symbols" in axis.keys for axis in grid.axes):
        return ""
    symbols = grid["waveform.symbols"][:, 0]
    longer = np.flatnonzero(symbols > symbols[~passed].max(initial=0))
    if not longer.size:
        return ""
    shortest = longer[symbols[longer] == symbols[longer].min()]
    length = f"{symbols[shortest[0]]:,.0f} symbols"
    rates = {setting(grid.points[point], "waveform.oversampling") for point in shortest}
    if len(rates) == 1 and (rate := rates.pop()):
        length += f" ({round(symbols[shortest[0]] * rate):,} samples)"
    if passed.all():
        return f" That holds down to the shortest swept burst, {length}."
    if not passed[symbols < symbols[shortest[0]]].any():
        return f" The shortest swept burst that meets it is {length}."
    return f" It is met throughout from bursts of {length} up."
