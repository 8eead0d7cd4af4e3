"""`ccfd-sim design`: one filter's figures, plots and coefficient files."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ccfd_sim.cli.options import parse_formats
from ccfd_sim.core.errors import InputError

_ROLES = ("filter", "head", "tail")
_CANCELLER_KEYS = ("causal", "head_outputs", "tail_outputs")


def command(
    kind: Annotated[str, typer.Argument(help="A filter kind, such as lagrange or least-squares.")],
    keys: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[KEY=VALUE]...",
            help="Keys as in a scenario: degree=3, window=chebwin,40, head.order=31.",
            show_default=False,
        ),
    ] = None,
    delay: Annotated[
        float | None, typer.Option(help="In samples. Default: a half-sample delay, centred.")
    ] = None,
    order: Annotated[int | None, typer.Option(help="N, for N + 1 taps.")] = None,
    bandwidth: Annotated[
        float | None, typer.Option(help="Band edge over Nyquist, to design for and to judge by.")
    ] = None,
    noise_db: Annotated[float | None, typer.Option(help="Input noise to design for.")] = None,
    bits: Annotated[int | None, typer.Option(help="Sign plus fraction bits to round to.")] = None,
    head: Annotated[str | None, typer.Option(help="The kind for a burst's first outputs.")] = None,
    tail: Annotated[str | None, typer.Option(help="The kind for its last outputs.")] = None,
    tolerance_db: Annotated[float, typer.Option(help="The error that limits usable band.")] = -60,
    length: Annotated[int, typer.Option(help="The burst's length, for costs and for an FFT.")] = 64,
    lead: Annotated[
        int | None,
        typer.Option(help="Zero the head until so many outputs before the echo; 0 if gated."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for plots and coefficients.")] = None,
    formats: Annotated[
        str | None,
        typer.Option(
            "--format",
            help="What to write there. Default: html,csv,npy,mat,h,coe. Also md, pdf, svg, png.",
        ),
    ] = None,
    name: Annotated[str, typer.Option(help="The prefix of file names and C names.")] = "delay",
) -> None:
    """Print a fractional-delay filter's figures; plot it and export its coefficients.

    --order, --bandwidth, --noise-db and --bits apply to the filter, the head and the tail alike.
    """
    from ccfd_sim.filters.datasheet import Datasheet
    from ccfd_sim.filters.export import FORMS
    from ccfd_sim.report import design as report
    from ccfd_sim.report.design_files import write_design
    from ccfd_sim.report.formats.kinds import DOCUMENT_FORMATS

    wanted = parse_formats(formats or "html,csv,npy,mat,h,coe", [*DOCUMENT_FORMATS, *FORMS])
    if formats and out is None:
        raise InputError("--format needs a folder to write to; add --out DIR")

    shared = {"order": order, "bandwidth": bandwidth, "noise_db": noise_db, "bits": bits}
    design_keys, options = _split_options(keys or [])
    designs = _designs(dict(zip(_ROLES, (kind, head, tail), strict=True)), design_keys, shared)
    design = designs.pop("filter")
    if delay is None:
        delay = getattr(design, "order", 0) // 2 + 0.5
    if bandwidth is None:
        bandwidth = getattr(design, "bandwidth", 0.5)
    try:
        sheet = Datasheet(design, delay, length=length, lead=lead, **designs, **options)
        tables = report.design_tables(sheet, bandwidth, tolerance_db)
        written = write_design(sheet, tables, bandwidth, out, name, wanted) if out else []
    except ValueError as error:
        raise InputError(str(error)) from error

    _show(report.design_title(sheet), tables, report.design_warnings(sheet, bandwidth))
    for path in written:
        print(f"wrote {path}")


def _split_options(keys: list[str]) -> tuple[list[str], dict[str, Any]]:
    """Separate the designs' keys from those that a scenario gives to the canceller."""
    design_keys, options = [], {}
    for pair in keys:
        key, _, text = pair.partition("=")
        key = key.replace("-", "_")
        if key in _CANCELLER_KEYS:
            options[key] = _value(text)
        else:
            design_keys.append(pair)
    if not isinstance(options.get("causal", False), bool):
        raise InputError("causal: write causal=true or causal=false")
    return design_keys, options


def _designs(
    kinds: dict[str, str | None], keys: list[str], shared: dict[str, Any]
) -> dict[str, Any]:
    """Build the filter, the head and the tail. As in a scenario, the last two inherit keys."""
    from pydantic import ValidationError

    from ccfd_sim.filters.designs.kinds import DESIGNS
    from ccfd_sim.study.loading.validation_errors import validation_errors

    if "matched" in kinds.values():
        raise InputError(
            "matched taps depend on a waveform and a channel; put the canceller in a scenario "
            "and use ccfd-sim export"
        )
    tables = _key_tables(kinds, keys)
    unused = {key for key in ("order", "noise_db", "bits") if shared[key] is not None}
    shared = {key: tables["filter"].get(key, value) for key, value in shared.items()}
    designs = {}
    for role, table in tables.items():
        try:
            member = DESIGNS.pick(kinds[role])
            fields = member.model_fields
            inherited = {k: v for k, v in shared.items() if k in fields and v is not None}
            designs[role] = member.model_validate(inherited | table)
        except ValidationError as error:
            errors = "; ".join(validation_errors(error, member, inherited | table))
            raise InputError(f"{role}: {errors.replace(' = ...', '=VALUE')}") from error
        except ValueError as error:
            raise InputError(f"{role}: {error}") from error
        unused -= set(fields)
    if unused:
        key = min(unused)
        raise InputError(f"--{key.replace('_', '-')}: no design here has that key; leave it out")
    return designs


def _key_tables(kinds: dict[str, str | None], keys: list[str]) -> dict[str, dict[str, Any]]:
    """Sort KEY=VALUE pairs into a table for each design that is present."""
    tables: dict[str, dict[str, Any]] = {role: {} for role, kind in kinds.items() if kind}
    for pair in keys:
        key, equals, text = pair.partition("=")
        role, _, key = key.rpartition(".")
        if not equals or (role or "filter") not in _ROLES:
            raise InputError(f'"{pair}": write KEY=VALUE, head.KEY=VALUE or tail.KEY=VALUE')
        if (role or "filter") not in tables:
            raise InputError(f'"{pair}": there is no {role}; add --{role} KIND')
        tables[role or "filter"][key.replace("-", "_")] = _value(text)
    return tables


def _value(text: str) -> Any:
    """Parse a value as TOML, or else as a bare word or a comma-separated list."""
    from ccfd_sim.core.toml import read_value

    try:
        return read_value(text)
    except ValueError:
        return [_value(part) for part in text.split(",")] if "," in text else text


def _show(title: tuple[str, str], tables: list[Any], warnings: list[str]) -> None:
    from ccfd_sim.report.formats.text import table_lines

    print("\n".join(filter(None, title)))
    for table in tables:
        print("", table.caption, *table_lines(table, left=[0]), sep="\n")
    print("".join(f"\nwarning: {warning}" for warning in warnings))
