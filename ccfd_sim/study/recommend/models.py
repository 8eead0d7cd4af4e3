"""Fitted cancellers, for where a filter on the paths falls short. They have no closed form, so a
rich one is simulated and then pared down, one key at a time."""

import math
from typing import Any, NamedTuple

from ccfd_sim.study.recommend.choice import ENDS, Goal, Table
from ccfd_sim.study.recommend.sites import Site
from ccfd_sim.study.recommend.trial import SAMPLES, Reading, readings, shortened
from ccfd_sim.transceiver.cancelling import cancelling

_SPARE_TAPS = (3, 5, 7, 9, 13, 17, 25)  # beyond those that span the paths


class Fit(NamedTuple):
    table: Table
    multiplies: float
    reading: Reading


class Fitter:
    """Tries models at one site, every batch on the same bursts."""

    def __init__(self, site: Site, knowledge: Table, goal: Goal) -> None:
        self.site, self.knowledge, self.goal = site, knowledge, goal
        self.tried: list[Fit] = []
        link, sends = site.scenario, site.scenario.transmitter
        spread = math.floor(link.latest - link.earliest)
        self._keys: dict[str, tuple[Any, ...]] = {}
        """Each key's values, the richest last, with the keys that save the most first."""
        if sends.amplifier:
            self._keys = {"oversampling": (1, 2), "order": (1, 3, 5, 7)}
            self._keys["nonlinear_taps"] = (1, 3, 5, spread + 7)
        if sends.image_rejection_db is not None:
            self._keys["conjugate_taps"] = (0, 1, 3, spread + 7)
        self._keys["taps"] = tuple(spread + spare for spare in _SPARE_TAPS)
        self._keys |= dict.fromkeys(ENDS, (None, 3, 7, 15))

    def descent(self, rivals: list[Table]) -> list[Fit]:
        """Ever cheaper models that meet the target here; `tried` has all that were simulated."""
        rich = {key: values[-1] for key, values in self._keys.items()}
        starts = [rich, rich | dict.fromkeys(ENDS)]
        if self.goal.lookahead is not None:
            starts += [each | {"taps": taps} for each in starts for taps in self._keys["taps"][:-1]]
        tables = [self._table(each) for each in starts] + [each | self.knowledge for each in rivals]
        path = self._passing(tables)
        own = [
            starts[tables.index(fit.table)] for fit in path if fit.table in tables[: len(starts)]
        ]
        state = own[-1] if own else {}
        for key, values in self._keys.items() if own else ():
            leaner = [state | {key: value} for value in values[: values.index(state[key])]]
            tables = [self._table(each) for each in leaner]
            if passing := self._passing(tables):
                state = leaner[tables.index(passing[-1].table)]
                path.append(passing[-1])
        return sorted(path, key=lambda fit: -fit.multiplies)

    def _passing(self, tables: list[Table]) -> list[Fit]:
        """Those that can be built inside the caps and meet the target, the cheapest last."""
        costs = []
        for table in tables:
            try:
                scenario = self.site.pasted(table)
            except ValueError:  # too many weights for the pilot
                continue
            cost = cancelling(scenario, scenario.canceller[0]).cost(scenario.longest)
            if self.goal.lookahead is None or cost.lookahead <= self.goal.lookahead:
                costs.append((table, cost.multiplies))
        if not costs:
            return []
        scenario = self.site.pasted(*(table for table, _ in costs))
        results = readings(shortened(scenario, SAMPLES // 8, 1))
        fits = [Fit(*cost, reading) for cost, reading in zip(costs, results, strict=True)]
        self.tried += fits
        passing = [fit for fit in fits if fit.reading.low_db >= self.goal.target_db]
        return sorted(passing, key=lambda fit: -fit.multiplies)

    def _table(self, state: Table) -> Table:
        model = {key: state[key] for key in reversed(state) if key not in ENDS}
        leaks = self.site.scenario.transmitter.carrier_leak_db is not None
        if model.get("order", 1) > 1:
            model = {"kind": "memory-polynomial"} | model | {"constant": leaks}
            model.setdefault("conjugate_taps", 0)
        else:
            kind = "widely-linear" if model.get("conjugate_taps") else "linear"
            kept = ("taps", "conjugate_taps") if model.get("conjugate_taps") else ("taps",)
            model = {"kind": kind} | {key: model[key] for key in kept}
            model |= {"constant": True} if leaks else {}
        # An end that predicts far below the target only amplifies what the fit got wrong.
        end = {"kind": "least-squares", "noise_db": -round(self.goal.target_db) - 20}
        if (noise_db := self.site.noise_db) is not None:
            end["noise_db"] = max(-round(self.goal.target_db) - 20, round(noise_db))
        ends = {key: end | {"order": state[key]} for key in ENDS if state[key]}
        return {"model": model} | ends | self.knowledge
