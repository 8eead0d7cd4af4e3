"""How a study's cancellers, points and levels are put into words."""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.formatting import listed, number, span
from ccfd_sim.report.sections.axis_labels import quantity
from ccfd_sim.report.sections.labels import step_labels, with_unit
from ccfd_sim.report.text_layout import shortened
from ccfd_sim.study.results.grid import ROUNDING_DB, Axis, Grid
from ccfd_sim.study.results.significance import RESOLUTION_DB

_MAX_NAME_LETTERS = 44


def level_text(value: float) -> str:
    """Format a level in dB. Beyond ±`ROUNDING_DB` the digits mean nothing, so a bound is shown."""
    if abs(value) >= ROUNDING_DB:
        return f"{'>' if value > 0 else '<−'}{ROUNDING_DB:.0f}"
    return number(value)


def decibels(sizes: Array) -> str:
    """Describe a range of positive differences in dB, whose ends may be zero or infinite.

    >>> [decibels(np.array(x)) for x in ([3, 5], [0, 5], [3, np.inf], [np.inf])]
    ['3.0 to 5.0 dB', 'up to 5.0 dB', 'at least 3.0 dB', 'an unbounded amount']
    """
    least, most = np.nanmin(sizes), np.nanmax(sizes)
    if most == np.inf:
        return "an unbounded amount" if least == most else f"at least {number(least)} dB"
    return f"up to {number(most)} dB" if least < RESOLUTION_DB < most else f"{span(sizes)} dB"


def named(grid: Grid, *cancellers: int) -> str:
    """Return the cancellers' names, quoted and joined as in a sentence."""
    return listed(
        f"“{shortened(grid.names[canceller], _MAX_NAME_LETTERS, 1)}”" for canceller in cancellers
    )


def step_text(axis: Axis, step: int) -> str:
    """Return a swept value with its unit, such as "70 symbols"."""
    return with_unit(axis.keys[0], step_labels(axis)[step])


def place(grid: Grid, point: int, *omitted: Axis) -> str:
    """Return the swept values at a point, as in "burst length = 70 symbols", or "" for none."""
    axes = (axis for axis in grid.axes if axis not in omitted)
    return ", ".join(
        f"{quantity(axis.keys[0])} = {step_text(axis, axis.codes[point])}" for axis in axes
    )


def at(grid: Grid, point: int, *omitted: Axis) -> str:
    """Return " at quantity = value" to append to a sentence, or "" if nothing is swept."""
    where = place(grid, point, *omitted)
    return f" at {where}" if where else ""


def where(grid: Grid, chosen: Array) -> str:
    """Return a phrase that names the points in the mask `chosen`, or else counts them.

    Given (points, cancellers), it takes the points at which any is chosen.
    """
    chosen = np.logical_or.reduce(chosen.reshape(len(chosen), -1), axis=1)
    if chosen.all():
        return " at every point" if grid.axes else ""
    box, bounds = np.ones(len(chosen), bool), []
    for axis in grid.axes:
        steps = np.unique(axis.codes[chosen])
        if len(steps) < len(axis.levels) and (text := _steps(axis, steps)):
            box &= np.isin(axis.codes, steps)
            bounds.append(f"{quantity(axis.keys[0])} {with_unit(axis.keys[0], text)}")
    if (box == chosen).all():
        return f" at {', '.join(bounds)}"
    return f" at {chosen.sum():,} of {len(chosen):,} points"


def _steps(axis: Axis, steps: Array) -> str:
    """Describe some steps of an axis, as in "≤ 20" or "= 4 and 8". Return "" for too many."""
    labels = step_labels(axis)
    first, last = steps[0], steps[-1]
    if axis.numbers is not None and 1 < len(steps) == last - first + 1:
        if first == 0:
            return f"≤ {labels[last]}"
        if last == len(labels) - 1:
            return f"≥ {labels[first]}"
        return f"= {labels[first]} to {labels[last]}"
    return f"= {listed(labels[step] for step in steps)}" if len(steps) <= 4 else ""
