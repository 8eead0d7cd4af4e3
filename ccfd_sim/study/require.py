"""What a scenario demands of its cancellers, and whether a row meets it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ccfd_sim.core.block import Block
from ccfd_sim.core.errors import suggest


class Requirement(Block):
    """A demand on every sweep point. A miss makes the command exit with 1."""

    cancellation_db: float | None = Field(None, ge=0, le=400)
    """The least cancellation, as a positive number."""
    above_floor_db: float | None = Field(None, gt=0, le=400)
    """The most that residual and noise together may stand above the noise floor."""
    desense_db: float | None = Field(None, gt=0, le=400)
    """The most that the wanted signal may lose: the same, within the signal's band."""
    cancellers: tuple[str, ...] | None = Field(None, min_length=1)
    """The names of those it applies to; all if left out."""

    @field_validator("cancellers", mode="before")
    @classmethod
    def _one_name(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    @model_validator(mode="after")
    def _check_demand(self) -> Self:
        if self.cancellation_db is None and not self._floor_bounds:
            raise ValueError(
                "it demands nothing; give cancellation_db, desense_db or above_floor_db"
            )
        return self

    def errors(self, names: Sequence[str], has_floor: bool, floor_key: str) -> Iterator[str]:
        """Yield a message for each reason why the scenario cannot be checked against this."""
        for name in self.cancellers or ():
            if name not in names:
                yield f'require.cancellers: none is named "{name}"; {suggest(name, names)}'
        for column in () if has_floor else self._floor_bounds:
            yield f"require.{column}: there is no noise floor; set {floor_key}"

    def margins(self, row: Mapping[str, Any]) -> Iterator[float]:
        """Yield the margin in dB by which a result row meets each demand; negative for a miss.

        A row with no simulated bursts is judged on its closed form, and one with several antennas
        on its worst.
        """
        if self.cancellers and row["canceller"] not in self.cancellers:
            return
        if self.cancellation_db is not None:
            achieved_db = row["cancellation_db"] if row["bursts"] else -row["exact_db"]
            achieved_db = row.get("worst_cancellation_db", achieved_db)
            yield achieved_db - self.cancellation_db
        for column, bound in self._floor_bounds.items():
            yield bound - row.get(f"worst_{column}", row[column])

    @property
    def _floor_bounds(self) -> dict[str, float]:
        """Its upper bounds on the columns that count from the noise floor."""
        bounds = {"above_floor_db": self.above_floor_db, "desense_db": self.desense_db}
        return {column: bound for column, bound in bounds.items() if bound is not None}


def judge(requirements: Sequence[Requirement], row: Mapping[str, Any]) -> dict[str, Any]:
    """Return a row's `margin_db` and `verdict` columns. A missing figure is a failure."""
    margins = [margin for requirement in requirements for margin in requirement.margins(row)]
    if not margins:
        return {"margin_db": np.nan, "verdict": None} if requirements else {}
    margin = float(np.min(margins))
    return {"margin_db": margin, "verdict": "pass" if margin >= 0 else "fail"}
