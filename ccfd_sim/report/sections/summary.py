"""A study's results in a few lines, for a terminal."""

from collections.abc import Iterator

import pandas as pd

from ccfd_sim.core.toml import one_line
from ccfd_sim.report.document import Table
from ccfd_sim.report.formats.text import table_lines
from ccfd_sim.report.sections.answer import answer
from ccfd_sim.report.sections.draws import draws_table
from ccfd_sim.report.sections.measured_channel import trust_line
from ccfd_sim.report.sections.question import Question
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.study.results.results import Results

_MAX_ROWS = 24  # the height of a standard terminal


def summary(results: Results) -> Iterator[str]:
    """Yield the lines of a short table of results and then the answer.

    If the table is cut, failing rows are kept first.
    """
    table, cells = results.table, _cells(results)
    failed = table.reindex(columns=["verdict"])["verdict"] == "fail"
    first = failed.sort_values(ascending=False, kind="stable").index[:_MAX_ROWS].sort_values()
    rows = cells.loc[first].fillna("").to_numpy().tolist()
    yield one_line(results.title)
    yield from table_lines(Table(list(cells), rows), left=[list(cells).index("canceller")])
    if len(table) > _MAX_ROWS:
        yield f"  and {len(table) - _MAX_ROWS:,} more rows in results.csv"
    grid = Grid(results)
    if draws := draws_table(grid):
        yield draws.caption
        yield from table_lines(draws, left=[draws.header.index("Canceller")])
    yield from trust_line(grid)
    if blank := int(((table["stopped"] == "exact") & table["exact_db"].isna()).sum()):
        yield f"no closed form for {blank:,} of {len(table):,} rows: simulate to fill them"
    if "verdict" in table:
        judged = table["verdict"].notna().sum()
        missed = f"FAILED in {failed.sum():,} of {judged:,} rows"
        yield f"requirement: {'met in every row' if results.passed else missed}"
    yield one_line(answer(Question(grid)))


def _cells(results: Results) -> pd.DataFrame:
    """The columns worth showing, as text. Residuals are negated, to read as cancellations."""
    table = results.table
    cells = table[[*(key for axis in results.axes for key in axis), "canceller"]].astype(str)
    levels = ["above_floor_db", "desense_db"]
    if Grid(results).several_antennas:  # A verdict is that of the worst antenna.
        levels = [f"worst_{name}" for name in ("cancellation_db", *levels)]
    columns = {
        "analog_db": (table.get("analog_db"), "{:.1f}"),
        "cancellation_db": (table["cancellation_db"], "{:.1f}"),
        "+/-": (pd.Series(Grid(results).half_width.ravel()), "{:.1f}"),
        "-exact_db": (-table["exact_db"], "{:.1f}"),
        "-limit_db": (-table["limit_db"], "{:.1f}"),
        **{name: (table.get(name), "{:.1f}") for name in levels},
        "rate_gain": (table.get("rate_gain"), "{:.2f}"),
        "margin_db": (table.get("margin_db"), "{:.1f}"),
        "verdict": (table.get("verdict"), "{}"),
    }
    for heading, (values, form) in columns.items():
        if values is not None and values.notna().any():
            cells[heading] = values.dropna().map(form.format)
    if "beyond_trusted" in table:
        cells["beyond_trusted"] = table["beyond_trusted"].map({True: "yes", False: "no"})
    if table["stopped"].isin(["ci_width", "cap", "undefined"]).any():
        cells[["bursts", "stopped"]] = table[["bursts", "stopped"]].astype(str)
    return cells
