"""The points of a sweep at which a new canceller must meet the goal."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

from ccfd_sim.cancellers.csi import Known, Perfect
from ccfd_sim.core.errors import InputError, suggest
from ccfd_sim.core.files import user_path
from ccfd_sim.core.toml import assignments, inline
from ccfd_sim.metrics.closed_form import has_closed_form
from ccfd_sim.radio.reference import Reference
from ccfd_sim.radio.transmitter import Transmitter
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


@dataclass(frozen=True)
class OperatingPoint:
    """One point of the sweep, in which other cancellers can be tried."""

    scenario: Scenario
    values: Table
    """The swept values that affect a new canceller."""

    @property
    def label(self) -> str:
        return assignments(self.values)

    def with_cancellers(self, *tables: Table) -> Scenario:
        """Return the scenario with these cancellers in place of its own, and swept like them."""
        named = [canceller | {"name": str(index)} for index, canceller in enumerate(tables)]
        table: Table = {"canceller": named}
        swept = [key for key in self.values if key_paths.steps(key)[0] == "canceller"]
        # A table is set before the keys inside it, and its kind before its other keys.
        for key in sorted(swept, key=lambda key: (key.count("."), not key.endswith(".kind"))):
            for place in key_paths.places(table, key):
                table = key_paths.assigned(table, place, self.values[key])
        return self.scenario.replace(require=(), **table)

    def is_exact(self, csi_keys: Table) -> bool:
        """Return whether a filter with this CSI has a closed form here, for one burst length."""
        scenario = self.with_cancellers(STAND_IN | csi_keys)
        return len(scenario.lengths) == 1 and has_closed_form(scenario, scenario.canceller[0])

    def linear_part(self, csi_keys: Table, bursts: int) -> Scenario:
        """Return the nearest scenario that has a closed form.

        It has an ideal radio, a static and known channel, and bursts of the mean length. The
        reference keeps its noise, with rounding counted as white noise.
        """
        real = self.with_cancellers(STAND_IN | csi_keys)
        csi = real.canceller[0].csi
        symbols = round(sum(length * share for length, share in real.lengths.items()))
        static = real.replace(
            canceller=[STAND_IN | {"csi": csi if isinstance(csi, Known) else Perfect()}],
            bursts=bursts,
            waveform=real.burst(symbols),
            channel=real.channel.static().drawn_from(real.seed),
            traffic=Periodic(),
        )
        # The seed and the power are reset so that points which differ only in those are equal.
        return static.with_stages(noisy=False).replace(
            seed=0,
            transmitter=Transmitter(),
            reference=Reference(noise_db=self.noise_db),
        )

    @cached_property
    def noise_db(self) -> float | None:
        """The reference's noise, its rounding included."""
        return self.scenario.reference.total_noise_db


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


def operating_points(study: Study) -> tuple[list[OperatingPoint], list[str]]:
    """Return the points that differ for a new canceller, and the swept keys that would alter it."""
    names = [f"canceller.{table['name']}." for table in own_tables(study)]
    kept, overwriting = list[str](), list[str]()
    for key in study.points[0].values:
        first, *rest = key_paths.steps(key)
        if first == "require":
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
        points.setdefault(inline(values), OperatingPoint(point.scenario, values))
    return list(points.values()), overwriting
