"""The results of each receive antenna."""

from collections.abc import Iterator

from ccfd_sim.report.document import Paragraph, Table
from ccfd_sim.report.formatting import number
from ccfd_sim.report.sections.descriptions import level_text
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.study.results.settings import setting

_RISES = {"desense_db": "Desense (dB)", "above_floor_db": "Above floor (dB)"}


def pooling_note(grid: Grid) -> Iterator[Paragraph]:
    if grid.several_antennas:
        yield Paragraph(
            "Verdicts and margins are those of the worst receive antenna. Other results pool all "
            "the antennas, unless they say otherwise."
        )


def antenna_tables(grid: Grid) -> Iterator[Table]:
    """Tabulate each canceller at each receive antenna, if there are several."""
    if not (grid.several_antennas and (tables := grid.details("antennas", grid.focus))):
        return
    rises = [column for column in _RISES if grid.has(f"worst_{column}")]
    power_dbm = setting(grid.points[grid.focus], "transmitter.power_dbm")
    rows = [
        [
            grid.names[canceller],
            str(int(line["antenna"])),
            level_text(line["si_db"] + (power_dbm or 0.0)),
            level_text(line["cancellation_db"]),
            *(number(line[column], 2) for column in rises),
        ]
        for canceller, table in tables.items()
        for line in table.to_dict("records")
    ]
    header = ["Canceller", "Antenna", f"SI ({'dB' if power_dbm is None else 'dBm'})"]
    caption = "Each receive antenna, counted from 0. A requirement is judged on the worst."
    yield Table([*header, "Cancellation (dB)", *(_RISES[key] for key in rises)], rows, caption)
