"""`ccfd-sim check`: validate scenario files and estimate their work."""

from ccfd_sim.cli.options import Exact, Scenarios, Settings, studies_of


def command(scenarios: Scenarios, settings: Settings = None, exact: Exact = False) -> None:
    """Validate every sweep point of scenarios and estimate the work. Nothing is written."""
    from ccfd_sim.execution.workload import workload
    from ccfd_sim.report.formatting import counted

    for study in studies_of(scenarios, settings, exact):
        work = workload(study)
        may_stop_early = any("ci_width_db" in point.resolved for point in study.points)
        bound = "at most " if may_stop_early else ""
        bursts = f"{bound}{counted(work.bursts, 'burst')} ({counted(work.samples, 'sample')})"
        print(
            f"{study.source}: valid. {counted(len(study.points), 'point')}, "
            f"{counted(work.rows, 'row')}, {bursts if work.bursts else 'no simulation'}; "
            f"{bound}{_duration(work.seconds)} on one core"
        )


def _duration(seconds: float) -> str:
    """A rough time, in a unit that suits it.

    >>> _duration(0.2), _duration(47), _duration(4000), _duration(1e6)
    ('about 1 s', 'about 47 s', 'about 67 min', 'about 12 days')
    """
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"about {seconds / size:,.0f} {unit}"
    return f"about {max(seconds, 1):.0f} s"
