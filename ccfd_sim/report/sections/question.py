"""The question that a study asks, as it follows from the study's sweep and its requirement."""

from functools import cached_property

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.sections.crossing import Curve, Law, is_logarithmic
from ccfd_sim.report.sections.headroom import headroom_db
from ccfd_sim.study.results.grid import Axis, Grid
from ccfd_sim.study.results.significance import LUCK_DB, RESOLUTION_DB

_BURST_KEYS = ("waveform.symbols", "waveform.ofdm_symbols", "recording.burst")


def is_chance(axis: Axis) -> bool:
    """Return whether an axis only draws the same study again, and so has no best value."""
    return axis.keys[0].rpartition(".")[2] in ("seed", "bursts", "timelines")


class Question:
    """One result along one axis of the sweep, for the cancellers that the answer is about.

    Arrays are shaped (steps, cancellers). With no sweep there is one step.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.axis = max(grid.axes, key=_precedence, default=None)
        """The axis of the sweep along which the answer is given."""
        self.judged = [
            canceller
            for canceller in range(grid.count)
            if any(grid.required_bounds(point, canceller) for point in range(len(grid.points)))
        ]
        """The cancellers to which a requirement applies."""
        self.baselines = {
            canceller: baseline[0]
            for canceller in range(grid.count)
            if (baseline := grid.baseline(canceller))
        }
        """For each corrected canceller its twin, which is the same without the correction."""

    @property
    def is_ordered(self) -> bool:
        """Whether the axis has numbers between which a result can be interpolated."""
        axis = self.axis
        return axis is not None and axis.numbers is not None and not is_chance(axis)

    @property
    def is_burst_length(self) -> bool:
        return self.is_ordered and self.axis is not None and self.axis.keys[0] in _BURST_KEYS

    @property
    def other_axes(self) -> list[Axis]:
        return [axis for axis in self.grid.axes if axis is not self.axis]

    @cached_property
    def column(self) -> str:
        """The result that the question is about: what is required, or else what is gained."""
        if self.judged:
            nearest = int(np.argmin(abs(self.merit[:, self.leader])))
            return self.binding(nearest, self.leader)
        return "rate_gain" if self.grid.has("rate_gain") else "cancellation_db"

    def binding(self, step: int, canceller: int) -> str:
        """Return the required column in which a canceller has the least headroom at a step."""
        point = self.points[step, canceller]
        rooms = {
            column: headroom_db(self.grid, point, canceller, {column: bound})
            for column, bound in self.bounds(point, canceller).items()
        }
        return min(rooms, key=rooms.__getitem__, default="cancellation_db")

    @cached_property
    def _corrected(self) -> list[int]:
        """The cancellers with a head that a requirement applies to."""
        bare = self.grid.uncorrected
        return [canceller for canceller in self.judged if bare and canceller not in bare]

    def bounds(self, point: int, canceller: int) -> dict[str, float]:
        """Return a row's requirement. A baseline with none is held to a corrected canceller's."""
        twins = [own for own, bare in self.baselines.items() if bare == canceller]
        others = self._corrected if canceller in self.grid.uncorrected else []
        found = (self.grid.required_bounds(point, index) for index in (canceller, *twins, *others))
        return next(filter(None, found), {})

    @cached_property
    def _headroom(self) -> Array:
        """Every row's headroom, shaped (points, cancellers)."""
        headroom = np.full(self.grid.cancellation_db.shape, np.nan)
        for point, canceller in np.ndindex(headroom.shape):
            headroom[point, canceller] = headroom_db(
                self.grid, point, canceller, self.bounds(point, canceller)
            )
        return headroom

    @cached_property
    def points(self) -> Array:
        """The sweep point behind each step and canceller.

        A requirement must hold whatever else is swept, so it is the worst such point. Without
        one, the other axes are held where the report shows its details.
        """
        grid, axis = self.grid, self.axis
        line = grid.through(grid.focus, axis) if axis else np.array([grid.focus])
        points = np.repeat(line[:, None], grid.count, axis=1)
        if axis and self.judged and self.other_axes:
            headroom = np.nan_to_num(self._headroom, nan=-np.inf)
            for step in range(len(line)):
                among = np.flatnonzero(axis.codes == step)
                points[step] = among[headroom[among].argmin(axis=0)]
        return points

    def along(self, values: Array) -> Array:
        """Pick the steps' values out of an array that is shaped (points, cancellers)."""
        return np.take_along_axis(values, self.points, axis=0)

    @cached_property
    def values(self) -> Array:
        """The result in question, at the worst antenna."""
        return self.along(self.grid.worst(self.column))

    @cached_property
    def headroom(self) -> Array:
        return self.along(self._headroom)

    @cached_property
    def interval_db(self) -> tuple[Array, Array]:
        """How much better and how much worse the residual may be, at 95%; NaN if unknown."""
        grid = self.grid
        with np.errstate(invalid="ignore"):
            better = grid["residual_db"] - grid["ci_low_db"]
            worse = grid["ci_high_db"] - grid["residual_db"]
        return self.along(better), self.along(worse)

    def lacks_interval(self, canceller: int) -> bool:
        """Return whether any of a canceller's simulated results is without an interval."""
        simulated = np.isfinite(self.along(self.grid["residual_db"]))
        return bool((simulated & np.isnan(self.interval_db[0]))[:, canceller].any())

    def curve(self, canceller: int) -> Curve:
        """Return a canceller's headroom along an ordered axis."""
        assert self.axis is not None and self.axis.numbers is not None
        grid, headroom = self.grid, self.headroom[:, canceller]
        law: Law = "logarithmic" if is_logarithmic(self.axis.numbers) else "linear"
        widths = np.nan_to_num(self.along(grid.half_width)[:, canceller])
        noise_db = max(np.sqrt(2) * widths.max(), RESOLUTION_DB)
        if self.along(grid.few_estimates)[:, canceller].any():
            noise_db = LUCK_DB
        law = "burst" if self.is_burst_length else law
        return Curve(self.axis.numbers, headroom, law, noise_db, self._steady_db(canceller))

    def _steady_db(self, canceller: int) -> float:
        """Estimate the headroom of an endless burst from the error in mid-burst; or give NaN.

        That error's spectrum is not stored. For desense it is taken as that of the whole residual
        or as white, whichever leaves more room. A corrected twin has the same error in mid-burst,
        so an endless burst does at least as well as the twin does.
        """
        grid, point = self.grid, self.points[-1, canceller]
        with np.errstate(invalid="ignore"):
            ends_db = grid["residual_db"][point, canceller] - grid["steady_db"][point, canceller]
        bounds = dict(self.bounds(point, canceller))
        if "desense_db" in bounds:
            bounds["above_floor_db"] = min(
                bounds.pop("desense_db"), bounds.get("above_floor_db", np.inf)
            )
        if_white = headroom_db(grid, point, canceller, bounds)
        estimate = np.fmax(self.headroom[-1, canceller], if_white) + ends_db
        twins = [
            headroom_db(grid, point, own, self.bounds(point, canceller))
            for own, bare in self.baselines.items()
            if bare == canceller
        ]
        return float(estimate if np.isnan(estimate) else np.fmax.reduce([estimate, *twins]))

    @cached_property
    def merit(self) -> Array:
        """A figure that is higher for a better result, and lowest for none."""
        figures = self.headroom if self.judged else self.values
        return np.nan_to_num(figures, nan=-np.inf, neginf=-np.inf)

    @cached_property
    def cancellers(self) -> list[int]:
        """The cancellers that the answer is about, best first."""
        if self.judged:
            held = [*self.judged, *(self.grid.uncorrected if self._corrected else [])]
            passes = (self.merit >= 0).sum(axis=0)
            return sorted(set(held), key=lambda k: (-passes[k], -self.merit[:, k].max(), k))
        leads = (self.merit >= self.merit.max(axis=1, keepdims=True) - RESOLUTION_DB).sum(axis=0)
        return sorted(range(self.grid.count), key=lambda k: (-leads[k], -self.merit[:, k].max()))

    @property
    def leader(self) -> int:
        return self.cancellers[0]

    @property
    def rival(self) -> int | None:
        """The canceller to set beside the best: its twin, another baseline, or the runner-up."""
        others = sorted(self.cancellers[1:], key=lambda k: k not in self.grid.uncorrected)
        twin = self.baselines.get(self.leader)
        return twin if twin in others else next(iter(others), None)

    @cached_property
    def step(self) -> int:
        """The step behind the answer: the leader's shortest or tightest pass, or its best.

        Chance has no best step, so there it is the median one.
        """
        merit = self.merit[:, self.leader]
        if self.judged and (merit >= 0).any():
            order = np.arange(len(merit)) if self.is_burst_length else merit
            return int(np.argmin(np.where(merit >= 0, order, np.inf)))
        if self.axis and is_chance(self.axis) and not self.judged and self.column != "rate_gain":
            return int(np.argsort(merit)[len(merit) // 2])
        return int(np.argmax(merit))


def _precedence(axis: Axis) -> tuple[bool, bool, bool, int]:
    """Rank the axes: the burst's length first, then other numbers, and the longest of those."""
    numeric = axis.numbers is not None
    return not is_chance(axis), numeric, axis.keys[0] in _BURST_KEYS, len(axis.levels)
