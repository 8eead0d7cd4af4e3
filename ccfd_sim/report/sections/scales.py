"""Ticks and labels for a swept key. `room` is the number of letters that fit along the axis."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.sections.axis_labels import axis_label, quantity
from ccfd_sim.report.sections.crossing import is_logarithmic
from ccfd_sim.report.sections.labels import setting_text, step_labels
from ccfd_sim.report.text_layout import shortened, wrapped
from ccfd_sim.study.results.grid import Axis

_MAX_TICKS = 16


def lay_out(axes: Axes, axis: Axis, room: int) -> Array:
    """Label the horizontal axis, and return each step's place on it."""
    key, *others = axis.keys
    axes.set_xlabel(wrapped(", with the ".join([axis_label(key), *map(quantity, others)]), room))
    if (numbers := axis.numbers) is None:
        name_steps(axes.xaxis, axis, room)
        axes.set_xlim(-0.5, len(axis.levels) - 0.5)
        axes.grid(False, axis="x")
        return np.arange(len(axis.levels))
    ratio = numbers[-1] / numbers[0] if numbers[0] > 0 else 0
    if logarithmic := is_logarithmic(numbers):
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    if len(numbers) > _MAX_TICKS and not (logarithmic and ratio < 100):
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: setting_text(key, round(x, 15))))
        if not logarithmic and (numbers % 1 == 0).all():  # there is no seed 2.5
            axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        return numbers
    spots, labels, kept = np.log(numbers) if logarithmic else numbers, step_labels(axis), [0]
    apart = (max(map(len, labels)) + 1.5) / room * np.ptp(spots)
    for step, spot in enumerate(spots):
        if spot - spots[kept[-1]] >= apart:
            kept.append(step)
    axes.set_xticks(numbers[kept], [labels[step] for step in kept])
    return numbers


def name_steps(scale: Any, axis: Axis, room: int) -> None:
    """Label evenly spaced steps, thinning or rotating the labels if they do not fit.

    Up the side, `room` counts lines.
    """
    labels, look = step_labels(axis), {}
    longest, letters = max(map(len, labels)), room // len(labels) - 1
    if scale.axis_name == "y":
        labels, every = [shortened(text, 22, 1) for text in labels], len(labels) / room
    elif axis.numbers is not None:
        every = len(labels) * (longest + 1) / room
    elif letters >= max(len(word) for text in labels for word in text.split() or [""]):
        labels, every = [shortened(text, letters, 4) for text in labels], 1
    else:
        labels, every = [shortened(text, 26, 1) for text in labels], 2 * len(labels) / room
        look = {"rotation": 90}
    steps = range(0, len(labels), math.ceil(every))
    scale.set_ticks(steps, [labels[step] for step in steps], **look)
