"""The search among fitted models, for when a filter on the paths falls short.

Models have no closed form. A large one is simulated first, and then reduced one key at a time.
"""

import math
from typing import Any, NamedTuple

from ccfd_sim.radio.amplifiers import Amplifier
from ccfd_sim.radio.impairments.modulator import CarrierLeak, IqImage
from ccfd_sim.radio.radio import Radio
from ccfd_sim.recommend.candidate import ENDS, Goal
from ccfd_sim.recommend.operating_points import OperatingPoint
from ccfd_sim.recommend.trial import SAMPLES, Reading, readings, shortened
from ccfd_sim.sources.simulated.source import SimulatedSource
from ccfd_sim.study.experiment import MAX_CANCELLERS
from ccfd_sim.study.loading.key_paths import Table

_SPARE_TAPS = (3, 5, 7, 11, 17, 25)  # beyond those that span the paths
_MARGIN_DB = 1.0  # for the luck of the few pilots that a short run draws
_END_ORDERS = (None, 3, 7, 15)  # None is no head, or no tail
_STARTING_END_ORDERS = (None, 7, 15)  # a long end is not always better, so the search starts thrice
_BRANCH_SPARE_TAPS = 7  # weak branches, conjugate or nonlinear, need a shorter interpolator
_BATCH_SAMPLES = SAMPLES // 8  # the search simulates about eight batches of models
# An end that predicts further below the target than this only amplifies what is out of band.
_END_HEADROOM_DB = 20


class Fit(NamedTuple):
    """A model canceller that was simulated, with its multiplications a burst and its result."""

    table: Table
    multiplies: float
    reading: Reading
    keys: Table
    """What the table was made from; empty for one of the scenario's own."""


def _price(fit: Fit) -> tuple[float, int]:
    """Sort by multiplications, then by keys, so that an unused head or tail is dropped."""
    return fit.multiplies, len(fit.table)


def _search_space(radio: Radio) -> dict[str, tuple[Any, ...]]:
    """Return the values to try for each key, smallest first. Keys that save most come first."""
    spread = math.floor(radio.latest - radio.earliest)
    branch_taps = spread + _BRANCH_SPARE_TAPS
    values: dict[str, tuple[Any, ...]] = {}
    if _has_stage(radio, Amplifier):
        values["oversampling"] = (1, 2)
        values["order"] = (1, 3, 5, 7)
        values["nonlinear_taps"] = (1, 3, 5, branch_taps)
    if _has_stage(radio, IqImage):
        values["conjugate_taps"] = (0, 1, 3, branch_taps)
    values["taps"] = tuple(spread + spare for spare in _SPARE_TAPS)
    return values | dict.fromkeys(ENDS, _END_ORDERS)


def _has_stage(radio: Radio, kind: type) -> bool:
    return any(isinstance(stage, kind) for stage in radio.stages)


class ModelSearch:
    """Simulates models at one operating point, all on the same bursts."""

    def __init__(self, point: OperatingPoint, csi_keys: Table, goal: Goal) -> None:
        self.point, self.csi_keys, self.goal = point, csi_keys, goal
        self.tried: list[Fit] = []
        self._values = _search_space(point.scenario)

    def prune(self, own_models: list[Table]) -> float:
        """Simulate large models and the user's own, then smaller ones, adding all to `tried`.

        Return the cancellation aimed at, in dB: the target and a margin.
        """
        rich = {key: values[-1] for key, values in self._values.items()}
        starts = [rich | dict.fromkeys(ENDS, order) for order in _STARTING_END_ORDERS]
        if self.goal.lookahead is not None:
            short = {"oversampling": 1} if "oversampling" in rich else {}
            starts += [
                start | short | {"taps": n} for start in starts for n in self._values["taps"]
            ]
        unnamed = [{k: v for k, v in table.items() if k != "name"} for table in own_models]
        self._try(starts, unnamed)
        spare_db = max((fit.reading.low_db for fit in self.tried), default=0) - self.goal.target_db
        wanted_db = self.goal.target_db + min(_MARGIN_DB, spare_db / 2)
        for key, values in self._values.items():
            passing = [fit for fit in self.tried if fit.keys and fit.reading.low_db >= wanted_db]
            if passing:
                keys = min(passing, key=_price).keys
                smaller = values[: values.index(keys[key])]
                self._try([keys | {key: value} for value in smaller], [])
        return wanted_db

    def cheapest(self, wanted_db: float) -> Fit | None:
        """Return the cheapest model tried that reaches `wanted_db`, or else the deepest."""
        passing = [fit for fit in self.tried if fit.reading.low_db >= wanted_db]
        deepest = max(self.tried, key=lambda fit: fit.reading.low_db, default=None)
        return min(passing, key=_price, default=deepest)

    def _try(self, offers: list[Table], own_models: list[Table]) -> None:
        """Simulate the models that are new, can be fitted and respect the cap on look-ahead."""
        seen = [fit.table for fit in self.tried]
        batch: list[tuple[Table, float, Table]] = []
        proposals = [(keys, self._table(keys)) for keys in offers]
        proposals += [({}, table) for table in own_models]
        for keys, table in proposals:
            table = table | self.csi_keys
            try:
                scenario = self.point.with_cancellers(table)
            except ValueError:  # more weights than the pilot can fit
                continue
            canceller = SimulatedSource(scenario).start(scenario.canceller[0])
            cost = canceller.cost(scenario.longest, scenario.scored(scenario.longest))
            cap = math.inf if self.goal.lookahead is None else self.goal.lookahead
            if table not in seen and cost.lookahead <= cap and len(batch) < MAX_CANCELLERS:
                seen.append(table)
                batch.append((table, cost.multiplies, keys))
        if batch:
            scenario = self.point.with_cancellers(*(table for table, *_ in batch))
            results = readings(shortened(scenario, _BATCH_SAMPLES, 1, pilots=2))
            for (table, multiplies, keys), reading in zip(batch, results, strict=True):
                self.tried.append(Fit(table, multiplies, reading, keys))

    def _table(self, keys: Table) -> Table:
        """Return the `[[canceller]]` table of the simplest kind of model that has these keys."""
        leaks = _has_stage(self.point.scenario, CarrierLeak)
        model = {"taps": keys["taps"], "conjugate_taps": keys.get("conjugate_taps", 0)}
        if keys.get("order", 1) > 1:
            model |= {key: keys[key] for key in ("order", "nonlinear_taps", "oversampling")}
            model = {"kind": "memory-polynomial", **model, "constant": leaks}
        else:
            kind = "widely-linear" if model["conjugate_taps"] else "linear"
            model = {k: v for k, v in {"kind": kind, **model, "constant": leaks}.items() if v}
        noise_db = round(
            max(-self.goal.target_db - _END_HEADROOM_DB, self.point.noise_db or -math.inf)
        )
        return {"model": model} | {
            end: {"kind": "least-squares", "order": keys[end], "noise_db": noise_db}
            for end in ENDS
            if keys[end]
        }
