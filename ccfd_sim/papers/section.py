"""What each paper's part of the report is made of."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ccfd_sim.report.document import Part
from ccfd_sim.report.response_plots import curve_style

_MAX_MARKED = 12  # A curve with this few points gets a marker on every one.


class Claim(NamedTuple):
    """A published statement beside our result. `holds` is always computed, never set by hand."""

    subject: str
    published: str
    ours: str
    holds: bool


class Section(NamedTuple):
    """One paper's part of the report: a description, our assumptions, claims and figures."""

    title: str
    about: str
    assumed: Sequence[str]
    claims: Sequence[Claim]
    parts: Sequence[Part]


def draw(axes: Axes, x: ArrayLike, curves: Mapping[str, ArrayLike], **labels: Any) -> None:
    """Plot named curves against a shared `x`. The `labels` are passed to `Axes.set`."""
    for index, (name, y) in enumerate(curves.items()):
        few: dict[str, Any] = {"markevery": None} if np.size(x) <= _MAX_MARKED else {}
        axes.plot(x, y, label=name, **curve_style(index) | few)
    axes.set(**labels)
    axes.title.set_fontsize(10)
