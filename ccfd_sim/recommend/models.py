"""Fitted cancellers, for where a filter on the paths falls short. They have no closed form, so a
rich one is simulated and then pared down, one key at a time."""

import math
from typing import Any, NamedTuple

from ccfd_sim.recommend.candidate import ENDS, Goal
from ccfd_sim.recommend.operating_points import OperatingPoint
from ccfd_sim.recommend.trial import SAMPLES, Reading, readings, shortened
from ccfd_sim.sources.simulated.source import SimulatedSource
from ccfd_sim.study.experiment import MAX_CANCELLERS
from ccfd_sim.study.loading.key_paths import Table

_SPARE_TAPS = (3, 5, 7, 11, 17, 25)  # beyond those that span the paths
_MARGIN_DB = 1.0  # for the luck of the few pilots that a short run draws


class Fit(NamedTuple):
    table: Table
    multiplies: float
    reading: Reading
    keys: Table
    """What the table was made from; empty for one of the scenario's own."""


def _price(fit: Fit) -> tuple[float, int]:
    """An end that no output needs costs nothing, but it should go all the same."""
    return fit.multiplies, len(fit.table)


class Fitter:
    """Tries models at one site, every batch on the same bursts."""

    def __init__(self, site: OperatingPoint, knowledge: Table, goal: Goal) -> None:
        self.site, self.knowledge, self.goal = site, knowledge, goal
        self.tried: list[Fit] = []
        link, sends = site.scenario, site.scenario.transmitter
        spread = math.floor(link.latest - link.earliest)
        self._values: dict[str, tuple[Any, ...]] = {}
        """For each key, the richest last. The keys that save the most come first."""
        if sends.amplifier:
            self._values = {"oversampling": (1, 2), "order": (1, 3, 5, 7)}
            self._values["nonlinear_taps"] = (1, 3, 5, spread + 7)
        if sends.image_rejection_db is not None:
            self._values["conjugate_taps"] = (0, 1, 3, spread + 7)
        self._values["taps"] = tuple(spread + spare for spare in _SPARE_TAPS)
        self._values |= dict.fromkeys(ENDS, (None, 3, 7, 15))

    def pare(self, rivals: list[Table]) -> float:
        """Fill `tried`, starting from rich models and the `rivals`; return the depth aimed at."""
        rich = {key: values[-1] for key, values in self._values.items()}
        starts = [rich | dict.fromkeys(ENDS, order) for order in (None, 7, 15)]
        if self.goal.lookahead is not None:
            short = {"oversampling": 1} if "oversampling" in rich else {}
            starts += [each | short | {"taps": n} for each in starts for n in self._values["taps"]]
        self._try(starts, [{k: v for k, v in each.items() if k != "name"} for each in rivals])
        spare_db = max((fit.reading.low_db for fit in self.tried), default=0) - self.goal.target_db
        wanted_db = self.goal.target_db + min(_MARGIN_DB, spare_db / 2)
        for key, values in self._values.items():
            passing = [fit for fit in self.tried if fit.keys and fit.reading.low_db >= wanted_db]
            if passing:
                keys = min(passing, key=_price).keys
                self._try([keys | {key: each} for each in values[: values.index(keys[key])]], [])
        return wanted_db

    def cheapest(self, wanted_db: float) -> Fit | None:
        """Of those tried that go so deep, or else the deepest."""
        passing = [fit for fit in self.tried if fit.reading.low_db >= wanted_db]
        deepest = max(self.tried, key=lambda fit: fit.reading.low_db, default=None)
        return min(passing, key=_price, default=deepest)

    def _try(self, offers: list[Table], rivals: list[Table]) -> None:
        """Simulate those that are new, and that can be built inside the cap on look-ahead."""
        seen, batch = [fit.table for fit in self.tried], list[tuple[Table, float, Table]]()
        for keys, table in [(k, self._table(k)) for k in offers] + [({}, t) for t in rivals]:
            table = table | self.knowledge
            try:
                scenario = self.site.with_cancellers(table)
            except ValueError:  # more weights than the pilot can fit
                continue
            canceller = SimulatedSource(scenario).start(scenario.canceller[0])
            cost = canceller.cost(scenario.longest, scenario.scored(scenario.longest))
            cap = math.inf if self.goal.lookahead is None else self.goal.lookahead
            if table not in seen and cost.lookahead <= cap and len(batch) < MAX_CANCELLERS:
                seen.append(table)
                batch.append((table, cost.multiplies, keys))
        if batch:
            scenario = self.site.with_cancellers(*(table for table, *_ in batch))
            results = readings(shortened(scenario, SAMPLES // 8, 1, pilots=2))
            self.tried += [Fit(t, m, r, k) for (t, m, k), r in zip(batch, results, strict=True)]

    def _table(self, keys: Table) -> Table:
        leaks = self.site.scenario.transmitter.carrier_leak_db is not None
        model = {"taps": keys["taps"], "conjugate_taps": keys.get("conjugate_taps", 0)}
        if keys.get("order", 1) > 1:
            model |= {key: keys[key] for key in ("order", "nonlinear_taps", "oversampling")}
            model = {"kind": "memory-polynomial", **model, "constant": leaks}
        else:
            kind = "widely-linear" if model["conjugate_taps"] else "linear"
            model = {k: v for k, v in {"kind": kind, **model, "constant": leaks}.items() if v}
        # An end that predicts far below the target only amplifies what lies outside the band.
        noise_db = round(max(-self.goal.target_db - 20, self.site.noise_db or -math.inf))
        return {"model": model} | {
            end: {"kind": "least-squares", "order": keys[end], "noise_db": noise_db}
            for end in ENDS
            if keys[end]
        }
