"""The level budget: a waterfall in dBm, from the transmitter down to the noise floor."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ccfd_sim.report.document import Picture
from ccfd_sim.report.formatting import number, signed
from ccfd_sim.report.sections.descriptions import at
from ccfd_sim.report.sections.plot_style import bounded, series_style
from ccfd_sim.report.sections.question import Question
from ccfd_sim.report.style import WIDTH, blank_figure
from ccfd_sim.report.text_layout import told_apart
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.study.results.settings import setting

_ROW, _TOP, _BOTTOM, _LEFT, _RIGHT = 0.19, 0.2, 0.38, 1.9, 1.7  # inches
_NOTABLE_DB = 0.15  # a smaller step is luck of the symbols, and counts as isolation
_GREY = "#8c959f"


class Step(NamedTuple):
    """One bar of the waterfall: the level before a stage, and after it."""

    name: str
    before_dbm: float
    after_dbm: float
    colour: str = _GREY


def level_steps(grid: Grid, point: int, cancellers: list[int]) -> list[Step]:
    """Return the isolation, the analog canceller, and then each digital canceller by itself.

    With several antennas, the levels are those at which the first canceller leaves most.
    """
    power_dbm = setting(grid.points[point], "transmitter.power_dbm") or 0.0
    si_dbm, depths = grid["si_dbm"][point, cancellers[0]], grid.cancellation_db[point]
    analog_db = grid["analog_db"][point, 0]
    # The scored SI is also changed by the filters and the amplifier, and by a ramp or a tail.
    shaping_db = power_dbm - grid["isolation_db"][point, 0] - np.nan_to_num(analog_db) - si_dbm
    shaping_db = shaping_db if abs(shaping_db) >= _NOTABLE_DB else 0.0
    if (antenna := _worst_antenna(grid, point, cancellers[0])) is not None:
        tables = grid.details("antennas", point)
        si_dbm = power_dbm + tables[cancellers[0]]["si_db"].iloc[antenna]
        depths = np.array([table["cancellation_db"].iloc[antenna] for table in tables.values()])
    input_dbm = si_dbm + shaping_db
    leak_dbm = input_dbm + np.nan_to_num(analog_db)
    steps = [Step("Isolation", power_dbm, leak_dbm)]
    if np.isfinite(analog_db):
        steps.append(Step("Analog cancellation", leak_dbm, input_dbm))
    if shaping_db:
        steps.append(Step("Filters, edges and distortion", input_dbm, si_dbm))
    names = told_apart([grid.names[k] for k in cancellers], 20, 1)
    for canceller, name in zip(cancellers, names, strict=True):
        after_dbm = si_dbm - float(bounded(depths[canceller]))
        steps.append(Step(f"Digital: {name}", si_dbm, after_dbm, series_style(canceller)["color"]))
    return [step for step in steps if np.isfinite(step.after_dbm)]


def _worst_antenna(grid: Grid, point: int, canceller: int) -> int | None:
    """Return the receive antenna with the strongest residual, if there are several."""
    table = grid.details("antennas", point).get(canceller)
    if table is None or len(table) < 2:
        return None
    residual_db = (table["si_db"] - table["cancellation_db"]).to_numpy(float)
    return None if np.isnan(residual_db).all() else int(np.nanargmax(residual_db))


def budget_pictures(question: Question) -> Iterator[Picture]:
    """Draw the budget at the point that bears out the answer, if the radio has a power."""
    grid, point = question.grid, int(question.points[question.step, question.leader])
    cancellers = [k for k in (question.leader, question.rival) if k is not None]
    if not (steps := level_steps(grid, point, cancellers)):
        return
    floor_dbm = grid["noise_floor_dbm"][point, 0]
    height = _TOP + _BOTTOM + _ROW * len(steps)
    figure = blank_figure(height)
    width = WIDTH - _LEFT - _RIGHT
    axes = figure.add_axes(
        (_LEFT / WIDTH, _BOTTOM / height, width / WIDTH, _ROW * len(steps) / height)
    )
    beside, above = axes.get_yaxis_transform(), axes.get_xaxis_transform()
    for row, step in enumerate(steps):
        change_db = step.after_dbm - step.before_dbm
        axes.barh(row, change_db, 0.72, step.before_dbm, color=step.colour)
        axes.text(-0.015, row, step.name, transform=beside, ha="right", va="center", fontsize=8.5)
        result = f"{signed(change_db)} dB → {number(step.after_dbm)} dBm"
        axes.text(1.015, row, result, transform=beside, va="center", fontsize=8.5)
    marks = {"Transmitter": steps[0].before_dbm, "Noise floor": floor_dbm}
    for name, level_dbm in marks.items():
        if np.isfinite(level_dbm):
            axes.axvline(level_dbm, color="black", linestyle=(0, (4, 2)), linewidth=1.0)
            text = f"{name} {number(level_dbm)} dBm"
            axes.text(
                level_dbm, 1.03, text, transform=above, ha="center", va="bottom", fontsize=8.5
            )
    levels = np.array([*marks.values(), *(step.after_dbm for step in steps)])
    axes.set(xlim=(np.nanmax(levels) + 5, np.nanmin(levels) - 5), ylim=(len(steps) - 0.5, -0.5))
    axes.set_xlabel("Power (dBm)", fontsize=8.5, labelpad=1)
    axes.set_yticks([])
    axes.tick_params(labelsize=8.5, pad=2)
    axes.spines[["top", "right", "left"]].set_visible(False)
    yield Picture("levels", figure, _caption(grid, point, question.leader))


def _caption(grid: Grid, point: int, canceller: int) -> str:
    text = f"The level budget{at(grid, point)}"
    if (antenna := _worst_antenna(grid, point, canceller)) is not None:
        text += f", at receive antenna {antenna}, which is left with the most"
    elif grid.several_antennas:
        text += ", as a mean over the receive antennas"
    text += "."
    if setting(grid.points[point], "transmitter.power_dbm") is None:
        text += " No transmit power was given, so 0 dBm is taken."
    if grid.has("desense_db"):
        text += " Residuals are over the whole sampled band; desense counts only the signal's."
    return text
