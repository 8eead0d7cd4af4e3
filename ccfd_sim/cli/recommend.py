"""`ccfd-sim recommend`: the cheapest canceller that meets a target, ready to paste."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

_QUIET_S = 15.0  # between two signs of life, so that a quick search prints none


class _SignsOfLife:
    """Prints what a long search is doing, now and then."""

    def __init__(self) -> None:
        self._start = self._latest = time.monotonic()

    def __call__(self, sentence: str) -> None:
        now = time.monotonic()
        if now - self._latest >= _QUIET_S:
            self._latest = now
            print(f"[{now - self._start:.0f} s] {sentence}", file=sys.stderr, flush=True)


def command(
    scenario: Annotated[Path, typer.Argument(help="A scenario file; it needs no canceller.")],
    target_db: Annotated[
        float | None,
        typer.Option(help="The cancellation wanted. Default: what the scenario requires."),
    ] = None,
    max_lookahead: Annotated[
        int | None, typer.Option(help="The most samples to read ahead of an output.")
    ] = None,
    max_noise_gain_db: Annotated[
        float | None, typer.Option(help="The most that any output may amplify reference noise.")
    ] = None,
    bits: Annotated[
        int | None, typer.Option(help="Find a fixed-point circuit whose whole words are this long.")
    ] = None,
    portable: Annotated[
        bool, typer.Option("--portable", help="Leave out matched, which holds for one waveform.")
    ] = False,
    like: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The canceller whose csi to take. Default: [require]'s, or the first.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder for a report that plots cost against depth.")
    ] = None,
) -> None:
    """Find the cheapest canceller that meets a target, and print it as a [[canceller]] table.

    Cheapest is the fewest multiplications at the costliest sweep point, then the shortest word.
    With --bits it is the fewest real multipliers first.
    All but the table goes to standard error. If no canceller meets the target on fresh seeds, no
    table is printed and the exit status is 1.
    """
    from ccfd_sim.core.ownership.folder import OutputFolder
    from ccfd_sim.core.threads import one_thread
    from ccfd_sim.recommend import report as report
    from ccfd_sim.recommend.adviser import recommend
    from ccfd_sim.recommend.candidate import Goal

    if out:
        OutputFolder(out).check(report.NAMES)
    depth_db = None if target_db is None else abs(target_db)
    goal = Goal(depth_db, max_lookahead, max_noise_gain_db, portable, bits)
    if target_db is not None and target_db < 0:
        print(f"Taking {target_db:g} dB as a residual: {-target_db:g} dB deep.", file=sys.stderr)
    with one_thread():
        advice = recommend(scenario, goal, like, plot=out is not None, progress=_SignsOfLife())
    print(report.as_text(advice), end="\n\n", file=sys.stderr)
    if advice.met:
        print(report.as_toml(advice), flush=True)
    for path in report.write(advice, out) if out else ():
        print(f"wrote {path}", file=sys.stderr)
    raise typer.Exit(0 if advice.met else 1)
