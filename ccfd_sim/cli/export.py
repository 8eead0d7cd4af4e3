"""`ccfd-sim export`: a scenario's canceller as Verilog, a C model, tables and test vectors."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ccfd_sim.cli.options import Settings


def command(
    scenario: Annotated[Path, typer.Argument(help="A scenario file. Its sweep is left out.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    canceller: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which one, if there are several.")
    ] = None,
    settings: Settings = None,
) -> None:
    """Write a linear FIR canceller as Verilog, a C model, tables, test vectors and a data sheet.

    The words are those of the canceller's datapath. Without one, the input has 16 bits, and the
    coefficients and the output 18.
    """
    from ccfd_sim.core.ownership.folder import OutputFolder
    from ccfd_sim.core.ownership.inputs import protecting
    from ccfd_sim.core.threads import one_thread
    from ccfd_sim.execution.folder import possible_inputs
    from ccfd_sim.export.build import build
    from ccfd_sim.export.datasheet import summary, warnings
    from ccfd_sim.export.files import NAMES, write_export
    from ccfd_sim.study.loading.sweep import read_one_point
    from ccfd_sim.study.loading.toml_input import read_setting

    study = read_one_point(scenario, dict(map(read_setting, settings or ())))
    with protecting(possible_inputs(study)), one_thread():
        OutputFolder(out).check(NAMES)
        built = build(study, canceller)
        files = write_export(built, scenario.name, out)
    figures = summary(built)
    width = max(len(figure) for figure, _ in figures)
    for figure, value in figures:
        print(f"{figure:<{width}}  {value}")
    for warning in warnings(built):
        print(f"warning: {warning}", file=sys.stderr)
    print(f"wrote {len(files)} files; start with {out / 'datasheet.md'}")
