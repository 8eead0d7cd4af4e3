"""The stages of a study's radio as plain data, from which a report draws its block diagram."""

from collections.abc import Iterable, Sequence
from math import isfinite
from typing import Any

from ccfd_sim.core.block import PYTHON_KIND
from ccfd_sim.radio.impairment import Impairment

_MAX_WORDS = 4  # of the values that a setting other than a number takes over a sweep


def describe_stages(chains: Iterable[Sequence[Impairment]]) -> list[dict[str, Any]]:
    """Describe each stage that occurs in any sweep point's chain.

    A description has the stage's `label`, its `position`, and its `settings`. A setting is the
    list of its values over the sweep; of numbers, only the least and the greatest are kept.
    """
    found: dict[tuple[str, str, int], dict[str, list[Any]]] = {}
    for chain in chains:
        names = [(stage.label, stage.position) for stage in chain]
        for index, stage in enumerate(chain):
            repeat = names[:index].count(names[index])
            settings = found.setdefault((*names[index], repeat), {})
            for key, value in _plain_settings(stage).items():
                settings[key] = _with_value(settings.get(key, []), value)
    return [
        {"label": label, "position": position, "settings": settings}
        for (label, position, _), settings in found.items()
    ]


def _plain_settings(stage: Impairment) -> dict[str, Any]:
    """Return a stage's kind, and those of its fields that are single numbers or words."""
    values = {name: getattr(stage, name, None) for name in ("kind", *type(stage).model_fields)}
    if values["kind"] == stage.label or str(values["kind"]).startswith(PYTHON_KIND):
        del values["kind"]
    return {
        name: value
        for name, value in values.items()
        if isinstance(value, str) or (isinstance(value, int | float) and isfinite(value))
    }


def _with_value(known: list[Any], value: Any) -> list[Any]:
    values = list(dict.fromkeys([*known, value]))
    if any(isinstance(item, str) for item in values):
        return values[:_MAX_WORDS]
    return sorted({min(values), max(values)})
