"""One sweep point: a radio, and the cancellers to compare on it."""

import re
from collections import Counter
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ccfd_sim.cancellers.canceller import FILTERS, Canceller
from ccfd_sim.clock import on_clock
from ccfd_sim.study.require import Requirement
from ccfd_sim.transceiver.link import Link
from ccfd_sim.transceiver.radio import check

MAX_CANCELLERS = 64
DEFAULT_CAP = 1_000_000


class Scenario(Link):
    """A scenario file, with each swept key at one of its values."""

    title: str = Field("", max_length=1000)
    """The report's title."""
    canceller: tuple[Canceller, ...] = Field(min_length=1, max_length=MAX_CANCELLERS)
    """The cancellers to compare. All of them see the same bursts."""
    simulate: bool = True
    """False gives the exact columns and the costs alone."""
    ci_width_db: float | None = Field(None, gt=0, le=100)
    """Stop each row once its 95% interval is this narrow, end to end. `bursts` is then the cap,
    1,000,000 if left out."""
    causes: bool = True
    """False skips the short extra runs that share the residual out among its causes."""
    require: tuple[Requirement, ...] = Field((), max_length=MAX_CANCELLERS)
    """What must be met: one `[require]` table, or several `[[require]]`."""

    @model_validator(mode="before")
    @classmethod
    def _cap(cls, table: Any) -> Any:
        asks_width = isinstance(table, dict) and table.get("ci_width_db") is not None
        return {"bursts": DEFAULT_CAP} | table if asks_width else table

    @field_validator("require", mode="before")
    @classmethod
    def _one_requirement(cls, tables: Any) -> Any:
        return [tables] if isinstance(tables, dict | Requirement) else tables

    @field_validator("canceller", mode="before")
    @classmethod
    def _inherit(cls, tables: Any, info: ValidationInfo) -> Any:
        if not isinstance(tables, list | tuple):
            return tables
        # A table that failed has its own error; these stand in so that it causes no more.
        waveform, reference = info.data.get("waveform"), info.data.get("reference")
        inherited = {
            "bandwidth": waveform.bandwidth if waveform else 0.5,
            "noise_db": reference.noise_db if reference else None,
        }
        return [_complete(table, inherited) for table in tables]

    @field_validator("canceller")
    @classmethod
    def _check_names(cls, cancellers: tuple[Canceller, ...], info: ValidationInfo) -> Any:
        name, count = Counter(each.name for each in cancellers).most_common(1)[0]
        if count > 1:
            raise ValueError(f'two cancellers are named "{name}"; rename one')
        for each in cancellers:
            if re.search(r"[\x00-\x08\x0b-\x1f]", each.name):
                raise ValueError(f"the name {each.name!r} holds a control character; remove it")
        known = "sample_rate_hz" in info.data
        return on_clock(cancellers, info.data["sample_rate_hz"]) if known else cancellers

    @model_validator(mode="after")
    def _check_cancellers(self) -> Self:
        for canceller in self.canceller:
            try:
                check(self, canceller)
            except ValueError as error:
                raise ValueError(f'canceller "{canceller.name}": {error}') from None
        return self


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
