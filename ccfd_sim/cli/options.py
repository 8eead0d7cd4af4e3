"""Options that several commands take."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from ccfd_sim.core.errors import InputError, suggest

Scenarios = Annotated[
    list[Path], typer.Argument(metavar="SCENARIO...", help="Scenario files, or folders of them.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, such as waveform.symbols=20."),
]
Exact = Annotated[
    bool, typer.Option("--exact", help="The closed-form columns alone, with no simulation.")
]


def studies_of(scenarios: list[Path], settings: list[str] | None, exact: bool) -> list[Any]:
    """Read the scenario files, applying `--set` and `--exact`."""
    from ccfd_sim.api import read_studies
    from ccfd_sim.study.loading.toml_input import read_setting

    overrides = dict(map(read_setting, settings or ()))
    return read_studies(scenarios, overrides | ({"simulate": False} if exact else {}))


def parse_formats(text: str, known: Collection[str]) -> list[str]:
    """Split the value of `--format` into names, and refuse any that is not `known`."""
    names = text.lower().replace(",", " ").split()
    for name in names:
        if name not in known:
            raise InputError(f'--format: unknown "{name}"; {suggest(name, list(known))}')
    return names
