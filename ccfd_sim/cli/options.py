"""Options that several commands take."""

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
    from ccfd_sim.api import read_studies
    from ccfd_sim.study.loading.toml_input import read_setting

    overrides = dict(map(read_setting, settings or ()))
    return read_studies(scenarios, overrides | ({"simulate": False} if exact else {}))


def forms_of(text: str, *others: str) -> list[str]:
    """The names in a `--format`: a document's forms, or `others`."""
    from ccfd_sim.report.document import FORMS

    forms, known = text.lower().replace(",", " ").split(), [*FORMS, *others]
    for form in forms:
        if form not in known:
            raise InputError(f'--format: unknown "{form}"; {suggest(form, known)}')
    return forms
