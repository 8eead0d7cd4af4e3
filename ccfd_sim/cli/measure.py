"""`ccfd-sim measure`: cancel the self-interference in a pair of recordings."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from ccfd_sim.core.errors import InputWarning


def command(
    tx: Annotated[str, typer.Argument(help="What was sent: FILE, or FILE:name for a variable.")],
    rx: Annotated[str, typer.Argument(help="What was received meanwhile, likewise.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    noise: Annotated[
        str | None, typer.Option(help="The receiver alone, at the same gain and scaling.")
    ] = None,
    train: Annotated[float, typer.Option(help="The share of the samples to fit on.")] = 0.9,
    burst: Annotated[
        int | None,
        typer.Option(help="Also score bursts of this many samples, with and without a head."),
    ] = None,
    track: Annotated[
        bool, typer.Option("--track", help="Add a canceller that uses past received samples.")
    ] = False,
    delay: Annotated[
        int | None, typer.Option(help="The echo's delay in whole samples, in place of a search.")
    ] = None,
    start: Annotated[int | None, typer.Option(help="The first sample of RX to use.")] = None,
    stop: Annotated[int | None, typer.Option(help="Use only samples of RX before this.")] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip report.html.")] = False,
) -> None:
    """Fit cancellers to a recorded radio and score them on samples they have not seen."""
    from ccfd_sim.core.ownership.inputs import possible_paths, protecting
    from ccfd_sim.core.threads import one_thread
    from ccfd_sim.measure.folder import check_folder, save_measurement
    from ccfd_sim.measure.measurement import measure
    from ccfd_sim.recordings import files_of, read_argument
    from ccfd_sim.report.measure import summary
    from ccfd_sim.study.record import naming_old_reports

    arguments = [argument for argument in (tx, rx, noise) if argument is not None]
    inputs = [Path(name) for argument in arguments for name in possible_paths(argument)]
    inputs += [file for argument in arguments for file in files_of(argument)]
    with protecting(inputs):
        check_folder(out, [] if no_report else ["report.html"])
    with warnings.catch_warnings(record=True) as caught, one_thread():
        warnings.simplefilter("always", InputWarning)
        recordings = [read_argument(argument, antennas=True) for argument in arguments]
        measurement = measure(
            *recordings, train=train, burst=burst, track=track, delay=delay, start=start, stop=stop
        )
    measurement.record["warnings"][:0] = dict.fromkeys(str(item.message) for item in caught)

    with protecting(inputs), naming_old_reports(out):
        written = save_measurement(measurement, out)
        if not no_report:
            written += measurement.results().report(out)
    print(summary(measurement.record))
    for warning in measurement.record["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    print("\n".join(f"wrote {path}" for path in written))
