"""A recommendation as TOML, as plain text, and as a report that plots cost against depth."""

import math
import statistics
from pathlib import Path
from typing import TYPE_CHECKING

from ccfd_sim.cancellers.datapath import Datapath
from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.toml import inline
from ccfd_sim.recommend.advice import Advice
from ccfd_sim.recommend.seeds import CONFIDENCE
from ccfd_sim.recommend.target import ABOVE_FLOOR, CANCELLATION, DESENSE
from ccfd_sim.recommend.words import WORDS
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
_COLUMNS = {CANCELLATION: "Cancellation", ABOVE_FLOOR: "Rise above the floor", DESENSE: "Desense"}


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
    if advice.met:
        target = str(advice.targets[0]) if len(set(advice.targets)) == 1 else "the requirement"
        where = f" at all {advice.points} points" if advice.points > 1 else ""
        return _sentence(f"{target} is met{where}.")
    if not advice.checks:
        return _sentence(f"{advice.targets[0]} is out of reach: no design keeps to the caps.")
    check = advice.tightest
    where = f" at {advice.hardest}" if advice.hardest else ""
    verdict = f"is out of reach{where}"
    if check.reached_by_luck:
        verdict = f"is not assured{where}: it is met on some seeds, but cannot be relied on"
    # The figure is rounded to the safe side, so that it can be asked for.
    rounding = math.floor if check.bound.column == CANCELLATION else math.ceil
    reachable_db = rounding(10 * advice.reachable_db) / 10
    return _sentence(f"{check.bound} {verdict}. Reachable: {reachable_db:.1f} dB.")


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def _cost(advice: Advice) -> str:
    assert advice.cost
    multiplies, lookahead, gain, integer_bits = advice.cost
    costs = [f"{multiplies:,.0f} multiplications a burst", f"look-ahead {lookahead:.0f}"]
    if not math.isnan(gain):
        costs.append(f"noise gain {to_db(gain):.1f} dB")
    design = advice.table.get("filter")
    if advice.real_multipliers:
        words = Datapath.model_validate(advice.table["datapath"])
        longest = max(getattr(words, word) for word in WORDS)
        costs.insert(0, f"{advice.real_multipliers} real multipliers on {longest}-bit words")
    elif isinstance(design, dict) and (bits := design.get("bits")):
        costs.append(f"{bits + integer_bits:.0f}-bit words ({integer_bits:.0f} integer)")
    return f"{'It takes at most' if advice.points > 1 else 'It takes'} {', '.join(costs)}."


def _checks(advice: Advice) -> Table:
    """Tabulate each point's figures, on the column that its target bounds most tightly."""
    names = list(dict.fromkeys(_COLUMNS[check.bound.column] for check in advice.checks))
    rows = []
    for check, exact_db in zip(advice.checks, advice.exact_db, strict=True):
        bound, label = check.bound, check.point.label or "the scenario"
        exact = bound.column == CANCELLATION and not math.isnan(exact_db)
        margins = (0.0, check.mean_db, check.assured_db, check.own_db)
        rows.append(
            [
                label if len(names) == 1 else f"{label} ({_COLUMNS[bound.column].lower()})",
                *("-" if margin is None else f"{bound.value_db(margin):.2f}" for margin in margins),
                f"{exact_db:.2f}" if exact else "-",
                f"{len(check.fresh)} x {check.bursts}",
            ]
        )
    header = ["Point", "Target", "Mean", "Assured", "Own seed", "Exact", "Seeds x bursts"]
    some = f", at the {len(rows)} tightest points" if len(rows) < advice.points else ""
    assured = f"The assured figure holds on {CONFIDENCE:.0%} of fresh seeds"
    return Table(header, rows, f"{' or '.join(names).capitalize()} in dB{some}. {assured}")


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
    if advice.checks and advice.cost:
        check = advice.tightest
        # A target on the noise floor is drawn at the cancellation that it takes at that point.
        needed_db = statistics.median(run.db - run.margin_db for run in check.fresh)
        axes.axvline(needed_db, color="#59636e", linewidth=1, label="target")
        name = "recommended, assured" if advice.met else "deepest found, assured"
        depth_db = needed_db + check.assured_db
        axes.plot(depth_db, advice.cost.multiplies, "k*", markersize=13, label=name)
    axes.set(xlabel="Cancellation at the worst point (dB)", yscale="log")
    axes.set_ylabel("Multiplications a burst")
    axes.set_xlim(left=max(axes.get_xlim()[0], 0))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set(major_formatter="{x:,.0f}", minor_formatter=NullFormatter())
    legend(figure)
    return figure
