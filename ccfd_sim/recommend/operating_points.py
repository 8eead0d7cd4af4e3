"""The points of a sweep at which a new canceller must meet the goal."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

from ccfd_sim.cancellers.csi import Known, Perfect
from ccfd_sim.core.decibels import to_db, to_power
from ccfd_sim.core.errors import InputError, suggest
from ccfd_sim.core.files import user_path
from ccfd_sim.core.toml import assignments, inline
from ccfd_sim.metrics.closed_form import ClosedForm, closed_form, has_closed_form
from ccfd_sim.radio.quantiser import rounding_noise
from ccfd_sim.radio.reference import Reference
from ccfd_sim.recommend.target import CANCELLATION, Bound, Target
from ccfd_sim.sources.simulated.traffic import Periodic
from ccfd_sim.study.loading import key_paths
from ccfd_sim.study.loading.key_paths import Table
from ccfd_sim.study.loading.sweep import Study, read_study
from ccfd_sim.study.loading.toml_input import read_toml
from ccfd_sim.study.scenario import Scenario

ScenarioInput = str | PathLike[str] | Mapping[str, Any]

# A scenario needs a canceller to be valid. This one is used where any would do.
STAND_IN: Table = {"name": "stand-in", "filter": {"kind": "lagrange", "order": 1}}

# The keys that a new canceller copies from an existing one: what it knows and what it keeps.
_CSI_KEYS = ("csi", "delay_line")


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """One point of the sweep, in which other cancellers can be tried."""

    scenario: Scenario
    values: Table
    """The swept values that affect a new canceller."""
    target: Target

    @property
    def label(self) -> str:
        return assignments(self.values)

    def with_cancellers(self, *tables: Table) -> Scenario:
        """Return the scenario with these cancellers in place of its own, and swept like them."""
        named = [canceller | {"name": str(index)} for index, canceller in enumerate(tables)]
        return self.scenario.replace(require=(), canceller=with_swept(named, self.values))

    def figures(self, table: Table) -> ClosedForm:
        """Return what a canceller costs here, and its exact residual if it has one."""
        scenario = self.with_cancellers(table)
        return closed_form(scenario, scenario.canceller[0], brief=True)

    @cached_property
    def depth_db(self) -> float:
        """About the cancellation that the target takes."""
        return self.target.depth_db(self.scenario)

    def is_exact(self, csi_keys: Table) -> bool:
        """Return whether a filter with this CSI has a closed form here, for one burst length."""
        scenario = self.with_cancellers(STAND_IN | csi_keys)
        return len(scenario.lengths) == 1 and has_closed_form(scenario, scenario.canceller[0])

    def linear_part(self, csi_keys: Table, bursts: int, bits: int | None) -> Scenario:
        """Return the nearest scenario that has a closed form.

        It has the radio's filters but no impairment, a static and known channel, and bursts of the
        mean length. The reference keeps its noise, with all rounding counted as white noise.
        """
        real = self.with_cancellers(STAND_IN | csi_keys)
        csi = real.canceller[0].csi
        symbols = round(sum(length * share for length, share in real.lengths.items()))
        static = real.replace(
            canceller=[STAND_IN | {"csi": csi if isinstance(csi, Known) else Perfect()}],
            bursts=bursts,
            timelines=None,
            waveform=real.burst(symbols),
            channel=real.channel.static().drawn_from(real.seed),
            traffic=Periodic(),
        )
        # The seed and the power are reset so that points which differ only in those are equal.
        ideal = static.with_stages(noisy=False)
        return ideal.replace(
            seed=0,
            transmitter=ideal.transmitter.replace(power_dbm=None),
            reference=Reference(noise_db=self.noise_db(bits)),
        )

    def noise_db(self, bits: int | None) -> float | None:
        """Return the reference's noise, with its own rounding and that to words of `bits`."""
        own_db = self.scenario.reference.total_noise_db
        return float(to_db(to_power(own_db) + rounding_noise(bits))) if bits else own_db


def with_swept(cancellers: list[Table], values: Table) -> list[Table]:
    """Return the `[[canceller]]` tables, with those of the swept values that address them."""
    table: Table = {"canceller": cancellers}
    swept = [key for key in values if key_paths.steps(key)[0] == "canceller"]
    # A table is set before the keys inside it, and its kind before its other keys.
    for key in sorted(swept, key=lambda key: (key.count("."), not key.endswith(".kind"))):
        for place in key_paths.places(table, key):
            table = key_paths.assigned(table, place, values[key])
    return list(table["canceller"])


def read(scenario: ScenarioInput) -> Study:
    """Read the study, which need have no canceller of its own."""
    table = scenario if isinstance(scenario, Mapping) else read_toml(user_path(scenario))
    return read_study(scenario, None if table.get("canceller") else {"canceller": [STAND_IN]})


def own_tables(study: Study) -> list[Table]:
    """Return the `[[canceller]]` tables that the user wrote."""
    return [table for table in study.table["canceller"] if table != STAND_IN]


def csi_keys_of(study: Study, name: str | None) -> tuple[str | None, Table]:
    """Return the name of a canceller, by default the first, and its `csi` and `delay_line` keys."""
    tables = {table["name"]: table for table in own_tables(study)}
    if name is not None and name not in tables:
        cure = suggest(name, tables) if tables else "the scenario has none"
        raise InputError(f'--like: no canceller is named "{name}"; {cure}')
    name = name or next(iter(tables), None)
    table = tables.get(name, {})
    # The table to be printed may be a filter, so it must spell out a model's default CSI.
    implied = {"csi": {"kind": "estimated"}} if "model" in table else {}
    return name, implied | {key: table[key] for key in _CSI_KEYS if key in table}


def operating_points(
    study: Study, target_db: float | None, like: str | None = None
) -> tuple[list[OperatingPoint], list[str]]:
    """Return the points that differ for a new canceller, and the swept keys that would alter it."""
    names = [f"canceller.{table['name']}." for table in own_tables(study)]
    kept, overwriting = list[str](), list[str]()
    for key in study.points[0].values:
        first, *rest = key_paths.steps(key)
        if first == "require" and target_db is not None:
            continue
        if first != "canceller":
            kept.append(key)
        elif key.startswith(tuple(names)) or isinstance(rest[0], int):
            continue  # it addresses one of the user's own cancellers
        elif rest[0] in _CSI_KEYS:
            kept.append(key)
        else:
            overwriting.append(key)
    points: dict[str, OperatingPoint] = {}
    for point in study.points:
        values = {key: point.values[key] for key in kept}
        target = _target(point.scenario, target_db, like)
        points.setdefault(inline(values), OperatingPoint(point.scenario, values, target))
    return list(points.values()), overwriting


def _target(scenario: Scenario, target_db: float | None, like: str | None) -> Target:
    """Return the target that was asked for, or else what the scenario requires.

    That is every requirement, or just those on the canceller `like` if it has any.
    """
    if target_db is not None:
        return Target((Bound(CANCELLATION, target_db),))
    if not scenario.require:
        raise InputError(
            "there is no target; give --target-db, or add a [require] table with "
            "cancellation_db, desense_db or above_floor_db to the scenario"
        )
    on_like = [demand for demand in scenario.require if like in (demand.cancellers or (like,))]
    return Target.of(on_like if like and on_like else scenario.require)
