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
from ccfd_sim.study.loading.sweep import Point, Study
from ccfd_sim.study.require import judge
from ccfd_sim.study.results.results import Results, as_stored

DETAILED_ROWS = 1000
_LOGGED_BURSTS = 2_000_000
_FEW_GROUPS = 32
_LAST = ("stopped", "margin_db", "verdict")

Details = dict[str, dict[str, Array]]


def tabulate(study: Study, finished: Iterable[tuple[int, list[ResultRow]]]) -> Results:
    """The results, from each point's index and outcomes. The points may come in any order."""
    rows: dict[int, dict[str, Any]] = {}
    details: dict[int, Details] = {}
    detailed = _detailed(study)
    for index, outcomes in finished:
        point = study.points[index]
        for offset, (columns, tables) in enumerate(outcomes):
            number = index * len(outcomes) + offset
            rows[number] = _row(point, point.experiment.canceller[offset].name, columns)
            details[number] = tables if index in detailed else _brief(tables)
    ordered = [rows[number] for number in sorted(rows)]
    names = dict.fromkeys(name for row in ordered for name in row)
    columns_in_order = sorted(names, key=lambda name: _LAST.index(name) if name in _LAST else -1)
    labels = (label for point in study.points for label in point.experiment.impairment_labels)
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
        passed=all(row.get("verdict") != "fail" for row in ordered),
    )


def _row(point: Point, name: str, columns: dict[str, Any]) -> dict[str, Any]:
    row = {"canceller": name} | {
        key: cell.item() if isinstance(cell, np.ndarray) else cell for key, cell in columns.items()
    }
    row |= judge(point.experiment.require, row)
    if "bursts" in point.values:
        row["bursts_simulated"] = row.pop("bursts")
    swept = {k: inline(x) if isinstance(x, dict | list) else x for k, x in point.values.items()}
    return swept | row


def _detailed(study: Study) -> set[int]:
    """The points, evenly spread, whose long tables are kept."""
    scenario, count = study.points[-1].experiment, len(study.points)
    logging = sum(
        len(task.part.cancellers) for task in whole_tasks(scenario) if task.part.has_memory
    )
    logged = logging * min(max(point.experiment.extent[0] for point in study.points), MAX_LOG)
    most = min(DETAILED_ROWS // len(scenario.canceller), _LOGGED_BURSTS // max(logged, 1))
    return set(spread(range(count), max(most, 2)))


def _brief(tables: Details) -> Details:
    """What comparing rows takes: the causes, and the groups of bursts pooled into fewer."""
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
    return {
        name: pd.DataFrame(
            {
                column: np.concatenate(
                    [table.get(column, np.nan * table["row"]) for table in tables]
                )
                for column in dict.fromkeys(column for table in tables for column in table)
            }
        )
        for name, tables in pieces.items()
    }
