"""The results of a study or of a measurement, and the folder that stores them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import write_files
from ccfd_sim.study.record import naming_damage, naming_old_reports, read_record, replacing_results
from ccfd_sim.study.results.archive import Archive
from ccfd_sim.study.results.csv_table import as_read_back, csv_text, parse_table, text_columns
from ccfd_sim.study.results.stamp import record_text, stamp_of
from ccfd_sim.study.results.verifying import verified

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT = 1
RESULT_FILES = ("details.npz", "results.csv", "run.json")

_RECORDED = ("name", "title", "source", "seed", "passed", "versions", "axes", "scenario")
_STORAGE_KEYS = (
    "format",
    "kind",
    "impairments",
    "stages",
    "text_columns",
    "resolved",
    "points",
    "stamp",
)


@dataclass(eq=False, repr=False)
class Results:
    """What `ccfd_sim.run` and `ccfd_sim.load_results` return."""

    name: str
    title: str
    table: pd.DataFrame
    """What results.csv holds: a row for each sweep point and canceller."""
    details: dict[str, pd.DataFrame]
    """Longer tables by name. Their column `row` indexes `table`; not every row need appear."""
    axes: list[tuple[str, ...]]
    """The swept keys, grouped by those that move together."""
    scenario: dict[str, Any]
    """The scenario as read, with overrides."""
    points: list[dict[str, Any]]
    """Each point's resolved scenario. Row r belongs to point r // the number of cancellers."""
    seed: int
    versions: dict[str, str]
    passed: bool
    """False if any row missed a requirement."""
    source: str | None = field(default=None, kw_only=True)
    """The scenario file, as seen from the results' folder."""
    impairments: list[str] | None = field(default=None, kw_only=True)
    """The names of the impairments at any point. Version 0.1.0 stored none."""
    stages: list[dict[str, Any]] | None = field(default=None, kw_only=True)
    """The label, the position and the settings of each of them. Version 0.1.0 stored none."""
    measurement: dict[str, Any] | None = field(default=None, kw_only=True)
    """For the results of `ccfd-sim measure`: the further keys of their run.json."""
    captures: list[dict[str, Any]] = field(default_factory=list, kw_only=True)
    """For a scenario with a recording: what synchronisation found in each, with its warnings."""

    def __repr__(self) -> str:
        return f"<results of {self.name}: {len(self.points)} points, {len(self.table)} rows>"

    def plot(
        self,
        ax: Axes | None = None,
        x: str | None = None,
        y: str = "cancellation_db",
        at: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the column `y` against the swept key `x`, a curve for each canceller.

        `x` is the first swept key if left out. `at` gives values for the other swept keys, which
        otherwise stay where the report holds them. Without `ax`, pyplot makes a new figure.
        """
        from ccfd_sim.report.sections.plot import plot

        return plot(self, ax, x, y, at)

    def report(self, folder: str | PathLike[str], forms: Iterable[str] = ("html",)) -> list[Path]:
        """Write the report into `folder`, in any of html, pdf, md, svg, png and mat."""
        from ccfd_sim.report.sections.outline import write_report

        return write_report(self, folder, forms)

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write run.json, results.csv and details.npz, and return their paths.

        The reports of any results that these replace are removed.
        """
        with naming_old_reports(Path(folder)), replacing_results(Path(folder)):
            return write_files(Path(folder), self.files())[::-1]

    def files(self) -> dict[str, bytes]:
        """Return the content of each stored file, in the order in which to write them."""
        text = csv_text(self.table)
        first, *others = self.points
        shared = {key: x for key, x in first.items() if all(p.get(key) == x for p in others)}
        record = {
            "format": FORMAT,
            "kind": "study" if self.measurement is None else "measure",
            **{name: getattr(self, name) for name in _RECORDED},
            "impairments": self.impairments,
            "stages": self.stages,
            "text_columns": text_columns(self.table),
            "rows": len(self.table),
            **(self.measurement or {}),  # whose "rows" are the rows themselves
            **({"captures": self.captures} if self.captures else {}),
            "resolved": shared,
            "points": [{key: x for key, x in p.items() if key not in shared} for p in self.points],
        }
        record["stamp"] = stamp = stamp_of(text, record)
        # The record comes last, so its stamp tells of a set that was left half written.
        archive = Archive(stamp, self.details, text).to_bytes()
        contents = archive, text.encode(), record_text(record).encode()
        return dict(zip(RESULT_FILES, contents, strict=True))

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> Self:
        """Return the results exactly as `save` wrote them, or raise `InputError`.

        A results.csv that a spreadsheet has sorted or saved again gives the same results, as long
        as it can be shown to hold the run's table.
        """
        folder = Path(folder)
        record = read_record(folder)
        if record.get("format") != FORMAT:
            raise InputError(
                f"{folder / 'run.json'}: format {record.get('format')} is not format {FORMAT}; "
                "upgrade ccfd-sim or run the scenario again"
            )
        if record.get("kind") not in ("study", "measure"):
            raise InputError(f"{folder}: these are not the results of a scenario or a measurement")
        measurement = None
        if record["kind"] == "measure":
            measurement = {k: x for k, x in record.items() if k not in _RECORDED + _STORAGE_KEYS}
            if "resolved" not in record:
                return cls._of_first_measurement(folder, measurement)
        text, archive = verified(folder, record)
        given = {name: record[name] for name in _RECORDED}
        given["axes"] = [tuple(axis) for axis in record["axes"]]
        return cls(
            table=parse_table(text, record["text_columns"]),
            details=dict(archive.tables),
            points=[record["resolved"] | point for point in record["points"]],
            impairments=record.get("impairments"),
            stages=record.get("stages"),
            measurement=measurement,
            captures=record.get("captures", []),
            **given,
        )

    @classmethod
    def of_measurement(
        cls,
        name: str,
        measurement: dict[str, Any],
        cancellers: list[dict[str, Any]],
        details: dict[str, pd.DataFrame],
        versions: dict[str, str],
    ) -> Self:
        """Return a measurement as a study of one point. Its table is the record's rows."""
        recording = {role: file["name"] for role, file in measurement["recordings"].items()}
        recording["train"] = measurement["train"]
        if measurement["bursts"]:
            recording["burst"] = measurement["bursts"]["samples"]
        rows = measurement["rows"]
        numbers = [{key: float("nan") if x is None else x for key, x in r.items()} for r in rows]
        return cls(
            name=name,
            title="Cancellation on a recording",
            table=as_stored(numbers, list(rows[0])),
            details=details,
            axes=[],
            scenario={"recording": recording},
            points=[{"recording": recording, "canceller": cancellers}],
            seed=0,
            versions=versions,
            passed=True,
            measurement=measurement,
        )

    @classmethod
    def _of_first_measurement(cls, folder: Path, measurement: dict[str, Any]) -> Self:
        """Read what `measure` wrote in version 0.1.0, where run.json holds everything."""
        with naming_damage(folder):
            cancellers = [{"name": row["canceller"]} for row in measurement["rows"]]
            versions = {"ccfd-sim": measurement["version"]}
            return cls.of_measurement("measurement", measurement, cancellers, {}, versions)

    def _repr_html_(self) -> str:
        shown = self.table.dropna(axis="columns", how="all")
        table = shown.to_html(index=False, max_rows=60, na_rep="", float_format="{:.4g}".format)
        # These classes keep a notebook from reading dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">'
            f"<strong>{escape(self.title)}</strong>{table}</div>"
        )


def as_stored(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """Return rows as the table that reading them back from results.csv gives."""
    table = pd.DataFrame(rows, columns=columns)
    return as_read_back(table)
