"""The `ccfd-sim design` command that describes the very filter that was recommended."""

import math
from typing import Any

from ccfd_sim.cancellers.csi import Perfect
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.core.block import table_of
from ccfd_sim.core.toml import inline
from ccfd_sim.filters.datasheet import Datasheet
from ccfd_sim.filters.designs.lagrange import Lagrange
from ccfd_sim.filters.designs.least_squares import LeastSquares
from ccfd_sim.recommend.operating_points import OperatingPoint
from ccfd_sim.study.loading.key_paths import Table

_OPTIONS = ("causal", "head_outputs", "tail_outputs")
_SAME_GAIN = 1e-6  # a relative difference in noise gain that is only rounding


def design_command(point: OperatingPoint, table: Table) -> str | None:
    """Return the command, with every key that the scenario supplies spelled out.

    `design` knows one delay and no radio. So there is no command for several paths, an analog
    filter or matched taps, nor wherever it would arrive at other figures than the scenario does.
    """
    scenario = point.with_cancellers(table)
    (canceller,), paths = scenario.canceller, scenario.channel_states[0]
    designs = _portable_designs(canceller)
    if not designs or canceller.csi != Perfect() or len(paths) > 1 or scenario.filtering:
        return None
    options = {key: table[key] for key in _OPTIONS if key in table}
    lead = scenario.metric.lead if canceller.head else None
    delay, length = paths[0].delay, scenario.waveform.samples
    try:
        ends = designs.get("head"), designs.get("tail")
        own = Datasheet(designs["filter"], delay, *ends, length, lead=lead, **options).burst_cost
    except ValueError:  # beyond what `design` takes
        return None
    cost = point.figures(table).cost
    if not own or own.multiplies != cost.multiplies:
        return None
    if not math.isclose(own.noise_gain, cost.noise_gain, rel_tol=_SAME_GAIN):
        return None
    words = [word for role, design in designs.items() for word in _words(role, table_of(design))]
    words += [f"{key}={inline(value)}" for key, value in options.items()]
    words += [f"--delay {delay}", f"--length {length}"]
    return " ".join(["ccfd-sim design", *words, *([] if lead is None else [f"--lead {lead}"])])


def _portable_designs(canceller: CancellerSettings) -> dict[str, Any]:
    """Return the designs by role, or none unless `design` can be given each of them."""
    designs = {role: getattr(canceller, role) for role in ("filter", "head", "tail")}
    designs = {role: design for role, design in designs.items() if design}
    portable = all(isinstance(design, Lagrange | LeastSquares) for design in designs.values())
    return designs if portable and not (canceller.model or canceller.datapath) else {}


def _words(role: str, design: Table) -> list[str]:
    """Return the arguments that give one design its kind and its keys."""
    kind = design["kind"] if role == "filter" else f"--{role} {design['kind']}"
    prefix = "" if role == "filter" else f"{role}."
    keys = {key: value for key, value in design.items() if key != "kind" and value is not None}
    return [kind, *(f"{prefix}{key}={inline(value)}" for key, value in keys.items())]
