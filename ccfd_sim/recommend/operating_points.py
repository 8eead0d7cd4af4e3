"""A study's sweep points as places to paste a canceller into."""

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
from ccfd_sim.radio.receiver import Receiver
from ccfd_sim.radio.reference import Reference
from ccfd_sim.radio.transmitter import Transmitter
from ccfd_sim.sources.simulated.traffic import Periodic
from ccfd_sim.study.loading import key_paths
from ccfd_sim.study.loading.key_paths import Table
from ccfd_sim.study.loading.sweep import Study, read_study
from ccfd_sim.study.loading.toml_input import read_toml
from ccfd_sim.study.scenario import Scenario

Source = str | PathLike[str] | Mapping[str, Any]

STAND_IN: Table = {"name": "stand-in", "filter": {"kind": "lagrange", "order": 1}}

_KNOWLEDGE = ("csi", "delay_line")


@dataclass(frozen=True)
class OperatingPoint:
    scenario: Scenario
    values: Table
    """The swept values that bear on a pasted canceller."""

    @property
    def label(self) -> str:
        return assignments(self.values)

    def with_cancellers(self, *tables: Table) -> Scenario:
        """The scenario with these cancellers in place of its own, and the sweep applied to them."""
        named = [each | {"name": str(index)} for index, each in enumerate(tables)]
        table: Table = {"canceller": named}
        swept = [key for key in self.values if key_paths.steps(key)[0] == "canceller"]
        for key in sorted(swept, key=lambda key: (key.count("."), not key.endswith(".kind"))):
            for place in key_paths.places(table, key):
                table = key_paths.assigned(table, place, self.values[key])
        return self.scenario.replace(require=(), **table)

    def is_exact(self, knowledge: Table) -> bool:
        scenario = self.with_cancellers(STAND_IN | knowledge)
        return len(scenario.lengths) == 1 and has_closed_form(scenario, scenario.canceller[0])

    def linear_part(self, knowledge: Table, bursts: int) -> Scenario:
        """With no impairment, motion or estimate, and every burst of the mean length."""
        real = self.with_cancellers(STAND_IN | knowledge)
        csi = real.canceller[0].csi
        symbols = round(sum(length * share for length, share in real.lengths.items()))
        return real.replace(
            canceller=[STAND_IN | {"csi": csi if isinstance(csi, Known) else Perfect()}],
            seed=0,
            bursts=bursts,
            waveform=real.burst(symbols),
            channel=real.channel.static(),
            reference=Reference(noise_db=self.noise_db),
            traffic=Periodic(),
            transmitter=Transmitter(),
            oscillator=None,
            receiver=Receiver(),
            impairment=(),
            far_end=None,
        )

    @cached_property
    def noise_db(self) -> float | None:
        """The reference's noise, its rounding included."""
        return self.scenario.reference.total_noise_db


def read(scenario: Source) -> Study:
    """The study, which need have no canceller of its own."""
    table = scenario if isinstance(scenario, Mapping) else read_toml(user_path(scenario))
    return read_study(scenario, None if table.get("canceller") else {"canceller": [STAND_IN]})


def own_tables(study: Study) -> list[Table]:
    return [table for table in study.table["canceller"] if table != STAND_IN]


def knowledge_of(study: Study, name: str | None) -> tuple[str | None, Table]:
    """The named canceller, or the first, and the keys that say what it knows and keeps."""
    tables = {table["name"]: table for table in own_tables(study)}
    if name is not None and name not in tables:
        cure = suggest(name, tables) if tables else "the scenario has none"
        raise InputError(f'--like: no canceller is named "{name}"; {cure}')
    name = name or next(iter(tables), None)
    table = tables.get(name, {})
    implied = {"csi": {"kind": "estimated"}} if "model" in table else {}
    return name, implied | {key: table[key] for key in _KNOWLEDGE if key in table}


def sites_of(study: Study) -> tuple[list[OperatingPoint], list[str]]:
    """The points that differ for a new canceller, and the swept keys that would overwrite it."""
    names = [f"canceller.{table['name']}." for table in own_tables(study)]
    kept, overwriting = list[str](), list[str]()
    for key in study.points[0].values:
        first, *rest = key_paths.steps(key)
        if first != "canceller":
            kept += [key] if first != "require" else []
        elif not (key.startswith(tuple(names)) or isinstance(rest[0], int)):
            (kept if rest[0] in _KNOWLEDGE else overwriting).append(key)
    sites: dict[str, OperatingPoint] = {}
    for point in study.points:
        values = {key: point.values[key] for key in kept}
        sites.setdefault(inline(values), OperatingPoint(point.scenario, values))
    return list(sites.values()), overwriting
