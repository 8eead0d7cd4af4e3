"""What every sweep point is, whether its signals are simulated or recorded."""

import datetime
import re
from collections import Counter
from typing import Any, ClassVar

from pydantic import Field, ValidationInfo, field_validator

from ccfd_sim.cancellers.settings import CancellerSettings, Defaults
from ccfd_sim.core.block import Block
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.study.require import Requirement

MAX_CANCELLERS = 64


class Experiment(Block):
    """Cancellers to compare, and what they must meet. A subclass adds the signals."""

    title: str = Field("", max_length=1000)
    """The report's title."""
    author: str | None = Field(None, max_length=200)
    """Who made the study, for the report's first page."""
    revision: str | None = Field(None, max_length=200)
    """Its revision, likewise."""
    date: str | None = Field(None, max_length=200)
    """Its date, likewise. A report never takes one from the clock."""
    canceller: tuple[CancellerSettings, ...] = Field(min_length=1, max_length=MAX_CANCELLERS)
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
        """The number of bursts, and the samples of the longest."""
        raise NotImplementedError

    @property
    def digest(self) -> str:
        """A hash of whatever its results depend on that its keys do not hold."""
        return ""

    @property
    def capture_record(self) -> dict[str, Any] | None:
        """What synchronisation found in its recording, if it has one."""
        return None

    @property
    def chain(self) -> tuple[Impairment, ...]:
        """The impairments that it models, in the order in which the signal meets them."""
        return ()

    @classmethod
    def defaults(cls, tables: dict[str, Any]) -> Defaults:
        """Return what cancellers take from the point's other tables, of which any may be absent."""
        raise NotImplementedError

    @field_validator("revision", "date", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        """Accept `revision = 2` and `date = 2026-03-01`, which TOML does not read as text."""
        return str(value) if isinstance(value, int | float | datetime.date) else value

    @field_validator("require", mode="before")
    @classmethod
    def _one_requirement(cls, tables: Any) -> Any:
        return [tables] if isinstance(tables, dict | Requirement) else tables

    @field_validator("canceller", mode="before")
    @classmethod
    def _fill_in(cls, cancellers: Any, info: ValidationInfo) -> Any:
        if not isinstance(cancellers, list | tuple):
            return cancellers
        return list(map(cls.defaults(info.data).resolve, cancellers))

    @field_validator("canceller")
    @classmethod
    def _check_names(cls, cancellers: tuple[CancellerSettings, ...]) -> Any:
        names = Counter(canceller.name for canceller in cancellers)
        for name, count in names.items():
            if count > 1:
                raise ValueError(f'two cancellers are named "{name}"; rename one')
            if re.search(r"[\x00-\x08\x0b-\x1f]", name):
                raise ValueError(f"the name {name!r} holds a control character; remove it")
        return cancellers
