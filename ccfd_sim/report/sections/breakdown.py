"""The residual at one sweep point, broken down by cause."""

from collections.abc import Iterator

import numpy as np

from ccfd_sim.report.document import Part, Picture, Table
from ccfd_sim.report.formatting import number
from ccfd_sim.report.sections.plot_style import HIGHEST_DB, dodge, series_style
from ccfd_sim.report.style import legend, new_figure
from ccfd_sim.study.results.grid import ROUNDING_DB, Cause, Grid

_RANGE_DB = 40  # The figure reaches this far under each canceller's largest cause.
_MIN_SHARE = 0.005  # A smaller share would print as 0%.
_SHARING = (
    "Each cause's share. Causes do not simply add, so the radio is built up from an ideal one, "
    "a cause at a time in the order shown, on the same bursts; each is charged with the rise "
    "that it brings. A joint effect goes to the later cause, and one that helps is negative. Head "
    "and tail are what the burst's ends add to the filter's error in mid-burst."
)


def breakdown(grid: Grid) -> Iterator[Part]:
    """Yield a figure of the causes' levels and a table of their shares, if they are known."""
    found = {canceller: grid.causes(grid.focus, canceller) for canceller in range(grid.count)}
    tops = {canceller: max(own.values()).level_db for canceller, own in found.items() if own}
    found = {
        canceller: found[canceller]
        for canceller, top in tops.items()
        if -ROUNDING_DB < top < HIGHEST_DB
    }
    if not found:
        return
    # The canceller with most causes sets their order.
    order = (cause for own in sorted(found.values(), key=len, reverse=True) for cause in own)
    causes = sorted(dict.fromkeys(order), key=lambda cause: cause == "noise")
    yield _picture(grid, found, causes, min(tops[canceller] for canceller in found) - _RANGE_DB)
    seen = {k for own in found.values() for k in own if abs(own[k].share) >= _MIN_SHARE}
    causes = [cause for cause in causes if cause in seen]
    rows = [
        [grid.names[canceller], *(_percent(own.get(cause)) for cause in causes)]
        for canceller, own in found.items()
    ]
    yield Table(["Canceller", *causes], rows, _SHARING)


def _percent(cause: Cause | None) -> str:
    return f"{number(100 * cause.share, 0)}%" if cause else "–"


def _picture(
    grid: Grid, found: dict[int, dict[str, Cause]], causes: list[str], left: float
) -> Picture:
    shown = {
        canceller: {name: cause.level_db for name, cause in own.items() if cause.level_db > left}
        for canceller, own in found.items()
    }
    causes = [cause for cause in causes if any(cause in own for own in shown.values())]
    figure, axes = new_figure(height=0.9 + min(len(causes) * (0.15 + 0.07 * len(found)), 6.5))
    handles = []
    for rank, (canceller, own) in enumerate(shown.items()):
        y = np.array([causes.index(cause) for cause in own]) + dodge(rank, len(found), 0.24)
        x, look = list(own.values()), series_style(canceller, linestyle="")
        axes.hlines(y, left, x, color=look["color"], linewidth=0.9)
        handles += axes.plot(x, y, **look)
    axes.set_yticks(range(len(causes)), causes)
    axes.set(xlabel="Power relative to the SI (dB)", ylim=(len(causes) - 0.5, -0.5))
    axes.set_xlim(left=left)
    axes.grid(False, axis="y")
    legend(figure, handles, [grid.names[canceller] for canceller in found])
    caption = "What is left, by cause. A cause that is absent, helps or is negligible has no mark."
    return Picture("causes", figure, caption)
