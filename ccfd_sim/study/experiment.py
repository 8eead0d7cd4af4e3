"""What every sweep point is, whether its signals are simulated or recorded."""

import re
from collections import Counter
from typing import Any, ClassVar

from pydantic import Field, ValidationInfo, field_validator

from ccfd_sim.cancellers.canceller import FILTERS, Canceller
from ccfd_sim.core.block import Block
from ccfd_sim.study.require import Requirement

MAX_CANCELLERS = 64


class Experiment(Block):
    """Cancellers to compare, and what they must meet. A subclass adds the signals."""

    title: str = Field("", max_length=1000)
    """The report's title."""
    canceller: tuple[Canceller, ...] = Field(min_length=1, max_length=MAX_CANCELLERS)
    """The cancellers to compare. All of them see the same bursts."""
    require: tuple[Requirement, ...] = Field((), max_length=MAX_CANCELLERS)
    """What must be met: one `[require]` table, or several `[[require]]`."""

    floor_key: ClassVar[str]
    """The key that gives it a noise floor."""

    @property
    def has_floor(self) -> bool:
        raise NotImplementedError

    @property
    def extent(self) -> tuple[int, int]:
        """How many bursts it has, and the samples of the longest."""
        raise NotImplementedError

    @property
    def digest(self) -> str:
        """Names whatever its results depend on that its keys do not hold."""
        return ""

    @classmethod
    def inherited(cls, tables: dict[str, Any]) -> dict[str, Any]:
        """What designs take from the point's other tables, of which any may have failed."""
        raise NotImplementedError

    @field_validator("require", mode="before")
    @classmethod
    def _one_requirement(cls, tables: Any) -> Any:
        return [tables] if isinstance(tables, dict | Requirement) else tables

    @field_validator("canceller", mode="before")
    @classmethod
    def _inherit(cls, tables: Any, info: ValidationInfo) -> Any:
        if not isinstance(tables, list | tuple):
            return tables
        # A table that failed has its own error; this stands in so that it causes no more.
        inherited = {"bandwidth": 0.5} | cls.inherited(info.data)
        return [_complete(table, inherited) for table in tables]

    @field_validator("canceller")
    @classmethod
    def _check_names(cls, cancellers: tuple[Canceller, ...]) -> Any:
        name, count = Counter(each.name for each in cancellers).most_common(1)[0]
        if count > 1:
            raise ValueError(f'two cancellers are named "{name}"; rename one')
        for each in cancellers:
            if re.search(r"[\x00-\x08\x0b-\x1f]", each.name):
                raise ValueError(f"the name {each.name!r} holds a control character; remove it")
        return cancellers


def _complete(canceller: Any, inherited: dict[str, Any]) -> Any:
    """Give a canceller's designs the bandwidth, noise and order that they leave out."""
    if not isinstance(canceller, dict):
        return canceller
    filter, model = canceller.get("filter"), canceller.get("model")
    order = filter.get("order", 11) if isinstance(filter, dict) else getattr(filter, "order", 11)
    if isinstance(model, dict) and isinstance(model.get("taps", 13), int | float):
        order = model.get("taps", 13) - 1
    completed = dict(canceller)
    for role in ("filter", "head", "tail"):
        table = canceller.get(role)
        if isinstance(table, dict):
            try:
                fields = FILTERS.pick(table.get("kind")).model_fields
            except ValueError:
                continue  # reported when the design is built
            offered = inherited if role == "filter" else inherited | {"order": order}
            given = {key: value for key, value in offered.items() if value is not None}
            completed[role] = {key: given[key] for key in given if key in fields} | table
    return completed
