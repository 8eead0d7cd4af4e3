"""Running scenarios: from a file to results, a folder and reports."""

from collections.abc import Mapping
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from ccfd_sim.study.execution import execute
from ccfd_sim.study.results import Stored
from ccfd_sim.study.sweep import read_study


def _results() -> Any:
    try:
        return import_module("ccfd_sim.report.results").Results
    except ModuleNotFoundError:
        return Stored


def run(
    scenario: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str] | None = None,
    *,
    report: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Any:
    stored = execute(read_study(scenario, overrides))
    if out is not None:
        stored.save(Path(out) / stored.name)
        if report:
            import_module("ccfd_sim.report.study").write_report(stored, Path(out) / stored.name)
            import_module("ccfd_sim.report.index").write_index(Path(out))
    return _results()(**vars(stored))


def load_results(folder: str | PathLike[str]) -> Any:
    return _results().load(folder)
