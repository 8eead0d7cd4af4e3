"""Finished sweep points, gathered into a study's results."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import spread
from ccfd_sim.core.toml import inline
from ccfd_sim.execution.provenance import versions
from ccfd_sim.execution.tasks import whole_tasks
from ccfd_sim.metrics.result_row import ResultRow
from ccfd_sim.sources.simulated.batch import MAX_LOG
from ccfd_sim.study.loading.points import Point
from ccfd_sim.study.loading.sweep import Study
from ccfd_sim.study.require import judge
from ccfd_sim.study.results.results import Results, as_stored
from ccfd_sim.study.results.stages import describe_stages

DETAILED_ROWS = 1000
"""Past so many rows, only some points keep their long tables, to bound details.npz."""
_LOGGED_BURSTS = 2_000_000  # the same bound, for the timelines of bursts with memory
_FEW_GROUPS = 32  # groups of bursts that still allow a paired comparison of rows
_LAST_COLUMNS = ("stopped", "margin_db", "verdict")

Details = dict[str, dict[str, Array]]


def tabulate(study: Study, finished: Iterable[tuple[int, list[ResultRow]]]) -> Results:
    """Build the results from each point's index and rows. The points may come in any order."""
    rows: dict[int, dict[str, Any]] = {}
    details: dict[int, Details] = {}
    detailed = _detailed(study)
    for index, point_rows in finished:
        point = study.points[index]
        for offset, (columns, tables) in enumerate(point_rows):
            number = index * len(point_rows) + offset
            rows[number] = _row(point, point.experiment.canceller[offset].name, columns)
            details[number] = tables if index in detailed else _brief(tables)
    ordered = [rows[number] for number in sorted(rows)]
    names = dict.fromkeys(name for row in ordered for name in row)
    columns_in_order = [name for name in names if name not in _LAST_COLUMNS]
    columns_in_order += [name for name in _LAST_COLUMNS if name in names]
    labels = (stage.label for point in study.points for stage in point.experiment.chain)
    return Results(
        name=study.name,
        title=study.title,
        table=as_stored(ordered, columns_in_order),
        details=joined_details(details),
        axes=study.axes,
        scenario=study.table,
        points=[point.resolved for point in study.points],
        seed=study.points[0].resolved.get("seed", 0),
        versions=versions(),
        impairments=list(dict.fromkeys(labels)),
        captures=_captures(study),
        stages=describe_stages(point.experiment.chain for point in study.points),
        passed=all(row.get("verdict") != "fail" for row in ordered),
    )


def _captures(study: Study) -> list[dict[str, Any]]:
    """Return what synchronisation found in the points' recordings, each different one once."""
    captures: list[dict[str, Any]] = []
    for point in study.points:
        if (capture := point.experiment.capture_record) and capture not in captures:
            captures.append(capture)
    return captures


def _row(point: Point, name: str, columns: dict[str, Any]) -> dict[str, Any]:
    """Return a row of results.csv: the swept values, the canceller's figures and its verdict."""
    row = {"canceller": name} | {
        key: cell.item() if isinstance(cell, np.ndarray) else cell for key, cell in columns.items()
    }
    row |= judge(point.experiment.require, row)
    if "bursts" in point.values:
        row["bursts_simulated"] = row.pop("bursts")
    swept = {
        key: inline(value) if isinstance(value, dict | list) else value
        for key, value in point.values.items()
    }
    return swept | row


def _detailed(study: Study) -> set[int]:
    """Return the indices of the points that keep their long tables, spread over the sweep."""
    scenario, count = study.points[-1].experiment, len(study.points)
    cancellers_with_memory = sum(
        len(task.chunk.cancellers) for task in whole_tasks(scenario) if task.chunk.has_memory
    )
    most_bursts = max(point.experiment.extent[0] for point in study.points)
    logged = cancellers_with_memory * min(most_bursts, MAX_LOG)
    most = min(DETAILED_ROWS // len(scenario.canceller), _LOGGED_BURSTS // max(logged, 1))
    return set(spread(range(count), max(most, 2)))


def _brief(tables: Details) -> Details:
    """Keep only what is needed to compare rows: the causes, and fewer groups of bursts."""
    brief: Details = {name: tables[name] for name in ("groups", "causes") if name in tables}
    if "groups" in brief:
        brief["groups"] = {
            name: np.bincount(np.arange(len(cells)) % _FEW_GROUPS, cells)
            for name, cells in brief["groups"].items()
        }
    return brief


def joined_details(details: dict[int, Details]) -> dict[str, pd.DataFrame]:
    """Join each row's tables, by the row's number, into one table of each name."""
    pieces = defaultdict(list)
    for number in sorted(details):
        for name, table in details[number].items():
            length = len(next(iter(table.values())))
            pieces[name].append({"row": np.full(length, number), **table})
    return {name: _stacked(tables) for name, tables in pieces.items()}


def _stacked(tables: list[dict[str, Array]]) -> pd.DataFrame:
    """Put tables one below another, with NaN where one lacks a column."""
    columns = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        columns[name] = np.concatenate([_column(table, name) for table in tables])
    return pd.DataFrame(columns, copy=False)


def _column(table: dict[str, Array], name: str) -> Array:
    return table[name] if name in table else np.full(len(table["row"]), np.nan)
