"""The search among fitted models, for when a filter on the paths falls short.

Models have no closed form. Large ones of each family are simulated first. If none meets the
target, the deepest is improved one key at a time. Those that meet it are then made smaller.
"""

import math
from typing import NamedTuple

from ccfd_sim.core.errors import InputError
from ccfd_sim.recommend.candidate import ENDS, Goal
from ccfd_sim.recommend.model_families import Family, families, model_table, starts
from ccfd_sim.recommend.operating_points import OperatingPoint
from ccfd_sim.recommend.trial import (
    SAMPLES,
    SEARCH_DRAW,
    Reading,
    on_one_pilot,
    readings,
    shortened,
)
from ccfd_sim.study.loading.key_paths import Table

_MARGIN_DB = 1.0  # for the luck of the few pilots that a short run draws
_WORTH_DB = 0.3  # a dearer model counts as deeper only if it gains this much
_WITHIN_REACH_DB = 25  # changing one key at a time does not make up a greater miss
_ERRATIC_DB = 6  # a family that loses more than this on other seeds is seldom mended by its size
_RIVAL_COST = 2  # a family whose large model costs more than so many times the best is dropped
_END_ORDERS = (None, 3, 7, 15)  # None is no head, or no tail
_STARTING_END_ORDERS = (None, 7, 15)  # a long end is not always better
_PILOTS = (None, 4096)  # where the scenario sets none; None is the default length
_RUN_SAMPLES = SAMPLES // 32  # the search simulates a few dozen models
# An end that predicts further below the target than this only amplifies what is out of band.
_END_HEADROOM_DB = 20
_SHRINKING = ("oversampling", "nonlinear_taps", "conjugate_taps", "taps")  # what reads ahead
_AUTO: Family = {"kind": ("auto",)}


class Fit(NamedTuple):
    """A model canceller that was simulated, with its multiplications a burst and its result."""

    table: Table
    multiplies: float
    reading: Reading
    family: Family
    keys: Table
    """The family's values that the table was made from."""


def _price(fit: Fit) -> tuple[float, int]:
    """Sort by multiplications, then by keys, so that an unused head or tail is dropped."""
    return fit.multiplies, len(fit.table)


class ModelSearch:
    """Simulates models at one operating point, all on the same bursts.

    If `csi_keys` has no `csi`, the models are fitted on a pilot whose length is searched too.
    """

    def __init__(self, point: OperatingPoint, csi_keys: Table, goal: Goal) -> None:
        self.point, self.csi_keys, self.goal = point, csi_keys, goal
        self.tried: list[Fit] = []
        self._wanted_db = 0.0
        self._optimism_db: dict[str, float] = {}
        """By kind of model, how far a short run has proved to overstate the assured margin."""
        self._shared: Family = dict.fromkeys(ENDS, _END_ORDERS)
        self._shared["pilot"] = (None,) if "csi" in csi_keys else _PILOTS
        found = families(point.scenario, linear_only=goal.bits is not None)
        self._families = [family | self._shared for family in found]

    def explore(self) -> None:
        """Simulate large models of every family, and set the margin to aim at."""
        general = self._families[0]
        plain = starts(general)[0] | {"pilot": None}
        self._start(general, [plain | dict.fromkeys(ENDS, n) for n in _STARTING_END_ORDERS])
        for family in self._families:
            self._start(family, [keys | self._shared_keys for keys in starts(family)])
        if not self._passing(_MARGIN_DB):
            if self.goal.bits is None:
                self._try(_AUTO | self._shared, [{"kind": "auto"} | self._shared_keys])
            self._improve()
        if self.deepest:
            self._wanted_db = min(_MARGIN_DB, max(self.deepest.reading.margin_db, 0) / 2)

    def cheapest(self) -> Fit | None:
        """Return the cheapest model that promises to meet the target, or else the deepest."""
        for family in [*self._families, _AUTO | self._shared]:
            self._prune(family)
        return min(self._promising(), key=_price, default=self.deepest)

    def refute(self, fit: Fit, margin_db: float) -> None:
        """Expect less of this model's family, since several seeds assured only this margin."""
        lost_db = fit.reading.margin_db - margin_db
        kind = fit.keys["kind"]
        self._optimism_db[kind] = max(self._optimism_db.get(kind, 0.0), lost_db)

    @property
    def deepest(self) -> Fit | None:
        """The cheapest of the models that come near the greatest margin."""
        most_db = max(map(self._expected_db, self.tried), default=0.0)
        return min(self._passing(most_db - _WORTH_DB), key=_price, default=None)

    def _expected_db(self, fit: Fit) -> float:
        return fit.reading.margin_db - self._optimism_db.get(fit.keys["kind"], 0.0)

    @property
    def _shared_keys(self) -> Table:
        """The ends and the pilot of the deepest model so far."""
        return {key: self.deepest.keys[key] if self.deepest else None for key in self._shared}

    def _passing(self, wanted_db: float) -> list[Fit]:
        return [fit for fit in self.tried if self._expected_db(fit) >= wanted_db]

    def _promising(self) -> list[Fit]:
        """Return the models with the wanted margin, from an erratic family only if none other."""
        passing = self._passing(self._wanted_db)
        erratic = [kind for kind, lost_db in self._optimism_db.items() if lost_db > _ERRATIC_DB]
        return [fit for fit in passing if fit.keys["kind"] not in erratic] or passing

    def _start(self, family: Family, offers: list[Table]) -> None:
        """Simulate each offer or, if the caps or the pilot forbid it, the next smaller model."""
        shrinking = [key for key in _SHRINKING if key in family]
        allowed = []
        for keys in offers:
            smaller = [keys]
            for steps in range(1, len(family["taps"])):
                indices = {key: max(family[key].index(keys[key]) - steps, 0) for key in shrinking}
                smaller.append(keys | {key: family[key][i] for key, i in indices.items()})
            allowed += next(([keys] for keys in smaller if self._multiplies(keys)), [])
        self._try(family, allowed)

    def _improve(self) -> None:
        """Try the neighbouring values of each key of the deepest model, until one has a margin."""
        for key in ("pilot", *self._families[0]):
            best = self.deepest
            if not best or not -_WITHIN_REACH_DB < best.reading.margin_db < _MARGIN_DB:
                return
            if key in best.family:
                values = best.family[key]
                index = values.index(best.keys[key])
                neighbours = values[max(index - 1, 0) : index + 2]
                self._try(best.family, [best.keys | {key: value} for value in neighbours])

    def _prune(self, family: Family) -> None:
        """Lower each key of the family's cheapest model in turn, as far as the margin allows."""
        for key, values in family.items():
            passing = self._promising()
            best = min((fit for fit in passing if fit.family == family), key=_price, default=None)
            if not best:
                return
            if key == "taps" and best.multiplies > _RIVAL_COST * min(map(_price, passing))[0]:
                return
            for value in reversed(values[: values.index(best.keys[key])]):
                fits = self._try(family, [best.keys | {key: value}])
                if any(self._expected_db(fit) < self._wanted_db for fit in fits):
                    break

    def _try(self, family: Family, offers: list[Table]) -> list[Fit]:
        """Simulate the offers that are new and allowed, and return the fits of all of them."""
        wanted = [self._table(keys) for keys in offers]
        seen = [fit.table for fit in self.tried]
        for keys, table in zip(offers, wanted, strict=True):
            if table not in seen and (multiplies := self._multiplies(keys)):
                seen.append(table)
                scenario = shortened(self.point.with_cancellers(table), _RUN_SAMPLES, SEARCH_DRAW)
                (reading,) = readings(on_one_pilot(scenario), self.point.target)
                self.tried.append(Fit(table, multiplies, reading, family, keys))
        return [fit for fit in self.tried if fit.table in wanted]

    def _multiplies(self, keys: Table) -> float | None:
        """Return a model's multiplications, or None if it breaks a cap or cannot be fitted."""
        try:
            cost = self.point.figures(self._table(keys)).cost
        except (ValueError, InputError):  # such as more weights than the pilot can fit
            return None
        return cost.multiplies if self.goal.admits(cost) else None

    def _table(self, keys: Table) -> Table:
        """Return the `[[canceller]]` table that has these keys."""
        lowest_db = -self.point.depth_db - _END_HEADROOM_DB
        noise_db = round(max(lowest_db, self.point.noise_db(self.goal.bits) or -math.inf))
        ends = {
            end: {"kind": "least-squares", "order": keys[end], "noise_db": noise_db}
            for end in ENDS
            if keys[end]
        }
        csi = {"kind": "estimated"} | ({"pilot": keys["pilot"]} if keys["pilot"] else {})
        return {"model": model_table(keys)} | ends | {"csi": csi} | self.csi_keys
