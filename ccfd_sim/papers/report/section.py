"""What each paper's part of the report is made of."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ccfd_sim.report.document import Part
from ccfd_sim.report.response_plots import curve_style


class Claim(NamedTuple):
    """Something that a paper states. Whether it holds is always computed."""

    subject: str
    published: str
    ours: str
    holds: bool


class Section(NamedTuple):
    title: str
    about: str
    assumed: Sequence[str]
    claims: Sequence[Claim]
    parts: Sequence[Part]


def draw(axes: Axes, x: ArrayLike, curves: Mapping[str, ArrayLike], **labels: Any) -> None:
    """Named curves over one abscissa; `labels` go to `Axes.set`."""
    for index, (name, y) in enumerate(curves.items()):
        few: dict[str, Any] = {"markevery": None} if np.size(x) <= 12 else {}
        axes.plot(x, y, label=name, **curve_style(index) | few)
    axes.set(**labels)
    axes.title.set_fontsize(10)
