"""The finding that the waveform itself, and not the canceller, sets the floor."""

from collections.abc import Iterator

from ccfd_sim.core.decibels import to_db, to_power
from ccfd_sim.report.sections.axis_labels import quantity
from ccfd_sim.report.sections.descriptions import at, named
from ccfd_sim.report.sections.finding import Finding
from ccfd_sim.report.sections.ranking import best_overall
from ccfd_sim.study.leakage_floor import leakage_floor_of, longer_filter_of
from ccfd_sim.study.results.grid import ROUNDING_DB, Grid

_MOST = 0.5  # of the residual
_LEAST_LEFT = 0.01  # of the residual, which is as closely as that part is known
_CAUSES = {"span": "the cut-off pulse leaks", "taper": "the joints between OFDM blocks leak"}
_UNITS = {"span": "symbols", "taper": "samples at the FFT's rate"}


def leakage_floor(grid: Grid) -> Iterator[Finding]:
    """Name the pulse's `span` or the OFDM `taper` if it causes most of the best residual."""
    point, best = grid.focus, best_overall(grid)
    cancellation_db = grid.cancellation_db[point, best]
    if not 0 < cancellation_db < ROUNDING_DB:
        return
    floor = leakage_floor_of(grid.points[point], best)
    if floor and floor.removed >= _MOST * to_power(-cancellation_db):
        left = max(1 - floor.removed / to_power(-cancellation_db), _LEAST_LEFT)
        yield Finding(
            -float(to_db(left)),
            f"The {quantity(f'waveform.{floor.key}')} sets the floor for {named(grid, best)}"
            f"{at(grid, point)}: "
            f"{_CAUSES[floor.key]} outside the band. Raising it to {floor.longer:g} "
            f"{_UNITS[floor.key]} would remove most of the residual."
            f"{_other_cure(grid, point, best)}",
        )


def _other_cure(grid: Grid, point: int, canceller: int) -> str:
    """Name a longer filter if it helps as well, since a standard often fixes the waveform."""
    longer = longer_filter_of(grid.points[point], canceller)
    if longer is None:
        return ""
    order, removed = longer
    if removed < _MOST * to_power(-grid.cancellation_db[point, canceller]):
        return ""
    return f" So would a filter of order {order}, with the waveform as it is."
