"""A recommendation as TOML, as plain text, and as a report that plots cost against depth."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.toml import inline
from ccfd_sim.recommend.advice import Advice
from ccfd_sim.report import document
from ccfd_sim.report.document import Bullets, Code, Document, Heading, Paragraph, Picture, Table
from ccfd_sim.report.formats.kinds import report_names
from ccfd_sim.report.formats.text import table_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEM, _FORMATS = "recommendation", ("html", "png")
NAMES = report_names(_FORMATS, _STEM)
"""The names of the files that `write` makes."""

_OUTSIDE = "  # only the outputs that lie outside the echo"


def as_toml(advice: Advice) -> str:
    """Return the `[[canceller]]` table, in ASCII so that any terminal or pipe keeps it whole."""
    warnings = [f"# Take {key!a} out of [sweep] first." for key in advice.overwriting]
    keys = [f"{key} = {inline(value)}" for key, value in advice.table.items()]
    keys = [key + _OUTSIDE if key.endswith("_outputs = 0") else key for key in keys]
    return "\n".join([*warnings, "[[canceller]]", *keys])


def as_text(advice: Advice) -> str:
    """Return the verdict and its evidence, for the terminal."""
    lines = [_verdict(advice)]
    if advice.met:
        table = _checks(advice)
        lines += [_cost(advice), "", table.caption, *table_lines(table, left=[0])]
    elif advice.table:
        lines += ["What limits it:", *(f"  - {line}" for line in advice.obstacles)]
        lines += ["The deepest found:", *(f"  {line}" for line in as_toml(advice).split("\n"))]
    notes = _notes(advice)
    if notes:
        lines += ["", *notes]
    return "\n".join(lines)


def write(advice: Advice, folder: Path) -> list[Path]:
    """Write `recommendation.html` and a picture of its plot, and return their paths."""
    parts: list[document.Part] = [Bullets([_verdict(advice)], "pass" if advice.met else "fail")]
    if advice.met:
        parts += [Code(as_toml(advice)), Paragraph(_cost(advice)), _checks(advice)]
    elif advice.table:
        parts += [Heading("What limits it"), Bullets(advice.obstacles)]
        parts += [Heading("The deepest found"), Code(as_toml(advice)), Paragraph(_cost(advice))]
    caption = (
        "Curves: odd orders from 1 up, unrounded and uncapped, in closed form on the chain's "
        "linear part, at the sweep points that decided the search."
    )
    parts += [Bullets(_notes(advice)), Heading("Cost against depth")]
    parts += [Picture("cost against depth", _plot(advice), caption)]
    page = Document("Recommended canceller", parts, advice.title)
    return document.write(page, folder, _STEM, _FORMATS)


def _verdict(advice: Advice) -> str:
    target = f"{advice.goal.target_db:g} dB"
    if advice.met:
        return f"{target} is met" + (
            f" at all {advice.points} points." if advice.points > 1 else "."
        )
    where = f" at {advice.hardest}" if advice.hardest else ""
    if not advice.reachable_db >= 0.1:
        return f"{target} is out of reach{where}: nothing searched cancels inside the caps."
    reachable = math.floor(10 * advice.reachable_db) / 10
    return f"{target} is out of reach{where}. Reachable: {reachable:.1f} dB."


def _cost(advice: Advice) -> str:
    assert advice.cost
    multiplies, lookahead, gain, integer_bits = advice.cost
    costs = [f"{multiplies:,.0f} multiplications a burst", f"look-ahead {lookahead:.0f}"]
    if not math.isnan(gain):
        costs.append(f"noise gain {to_db(gain):.1f} dB")
    if bits := advice.table.get("filter", {}).get("bits"):
        costs.append(f"{bits + integer_bits:.0f}-bit words ({integer_bits:.0f} integer)")
    return f"{'At most' if advice.points > 1 else 'It takes'} {', '.join(costs)}."


def _checks(advice: Advice) -> Table:
    rows = [
        [
            check.point.label or "the scenario",
            "-" if math.isnan(exact_db) else f"{exact_db:.2f}",
            f"{check.fresh.db:.2f}",
            f"{check.fresh.low_db:.2f} to {check.fresh.high_db:.2f}",
            str(check.fresh.bursts),
            f"{check.own.db:.2f}" if check.own else "-",
        ]
        for check, exact_db in zip(advice.checks, advice.exact_db, strict=True)
    ]
    header = ["Point", "Exact", "Fresh seed", "95% interval", "Bursts", "Own seed"]
    some = f", at the {len(rows)} tightest points" if len(rows) < advice.points else ""
    return Table(header, rows, f"Cancellation in dB{some}")


def _notes(advice: Advice) -> list[str]:
    return advice.notes + [
        f"The sweep of {key} was set aside: take it out, or it will overwrite this design."
        for key in advice.overwriting
    ]


def _plot(advice: Advice) -> "Figure":
    from matplotlib.ticker import LogLocator, NullFormatter

    from ccfd_sim.report.style import legend, line_style, new_figure

    figure, axes = new_figure(height=3.8)
    for index, (name, multiplies, depths) in enumerate(advice.curves):
        # Hollow marks, since least squares and matched often coincide.
        axes.plot(depths, multiplies, label=name, fillstyle="none", **line_style(index))
    if advice.fits:
        points = zip(*((fit.reading.db, fit.multiplies) for fit in advice.fits), strict=True)
        axes.plot(*points, label="fitted models, simulated", **line_style(4) | {"linestyle": ""})
    axes.axvline(advice.goal.target_db, color="#59636e", linewidth=1, label="target")
    depth = min((check.fresh.db for check in advice.checks), default=advice.reachable_db)
    if advice.cost and math.isfinite(depth):
        name = "recommended, simulated" if advice.met else "deepest found, less its margin"
        axes.plot(depth, advice.cost.multiplies, "k*", markersize=13, label=name)
    axes.set(xlabel="Cancellation at the worst point (dB)", yscale="log")
    axes.set_ylabel("Multiplications a burst")
    axes.set_xlim(left=max(axes.get_xlim()[0], 0))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set(major_formatter="{x:,.0f}", minor_formatter=NullFormatter())
    legend(figure)
    return figure
