"""How a study's cancellers, points and levels are put into words."""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.formatting import listed, number, span
from ccfd_sim.report.sections.labels import step_labels
from ccfd_sim.report.text_layout import shortened
from ccfd_sim.study.results.grid import ROUNDING_DB, Axis, Grid
from ccfd_sim.study.results.significance import RESOLUTION_DB

_LONGEST_NAME = 44


def depth(value: float) -> str:
    """A level in dB. Past rounding error, or near overflow, the digits mean nothing."""
    if abs(value) >= ROUNDING_DB:
        return f"{'>' if value > 0 else '<−'}{ROUNDING_DB:.0f}"
    return number(value)


def decibels(sizes: Array) -> str:
    """A range of positive differences, some of which may be nothing or have overflowed.

    >>> [decibels(np.array(x)) for x in ([3, 5], [0, 5], [3, np.inf], [np.inf])]
    ['3.0 to 5.0 dB', 'up to 5.0 dB', 'at least 3.0 dB', 'an unbounded amount']
    """
    least, most = np.nanmin(sizes), np.nanmax(sizes)
    if most == np.inf:
        return "an unbounded amount" if least == most else f"at least {number(least)} dB"
    return f"up to {number(most)} dB" if least < RESOLUTION_DB < most else f"{span(sizes)} dB"


def named(grid: Grid, *cancellers: int) -> str:
    return listed(f"“{shortened(grid.names[each], _LONGEST_NAME, 1)}”" for each in cancellers)


def place(grid: Grid, point: int, *omitted: Axis) -> str:
    """The swept values at a point; empty if nothing is swept."""
    axes = (axis for axis in grid.axes if axis not in omitted)
    return ", ".join(f"{axis.keys[0]} = {step_labels(axis)[axis.codes[point]]}" for axis in axes)


def at(grid: Grid, point: int, *omitted: Axis) -> str:
    """A phrase to append: " at key = value", or nothing."""
    where = place(grid, point, *omitted)
    return f" at {where}" if where else ""


def where(grid: Grid, chosen: Array) -> str:
    """A phrase to append that names the `chosen` points, or failing that counts them.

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
            bounds.append(f"{axis.keys[0]} {text}")
    if (box == chosen).all():
        return f" at {', '.join(bounds)}"
    return f" at {chosen.sum():,} of {len(chosen):,} points"


def _steps(axis: Axis, steps: Array) -> str:
    labels = step_labels(axis)
    first, last = steps[0], steps[-1]
    if axis.numbers is not None and 1 < len(steps) == last - first + 1:
        if first == 0:
            return f"≤ {labels[last]}"
        return (
            f"≥ {labels[first]}"
            if last == len(labels) - 1
            else f"= {labels[first]} to {labels[last]}"
        )
    return f"= {listed(labels[step] for step in steps)}" if len(steps) <= 4 else ""
