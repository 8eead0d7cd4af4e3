"""One sweep point: a simulated radio, and the cancellers to compare on it."""

from collections.abc import Callable
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ccfd_sim.cancellers.settings import CancellerSettings, Defaults
from ccfd_sim.core.clock import on_clock
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.sources.simulated.planning import check_canceller
from ccfd_sim.sources.simulated.simulation import Simulation
from ccfd_sim.sources.simulated.traffic import Trace
from ccfd_sim.study.experiment import Experiment

DEFAULT_CAP = 1_000_000


class Scenario(Experiment, Simulation):
    """A scenario file, with each swept key at one of its values."""

    simulate: bool = True
    """False gives the exact columns and the costs alone."""
    ci_width_db: float | None = Field(None, gt=0, le=100)
    """Stop each row once its 95% interval is this narrow, end to end. `bursts` is then the cap,
    1,000,000 if left out. If `timelines` is given, that is the cap instead."""
    causes: bool = True
    """False skips the short extra runs that share the residual out among its causes."""

    floor_key = "receiver.noise_floor_dbm"

    @property
    def has_floor(self) -> bool:
        return self.floor_dbm is not None

    @property
    def extent(self) -> tuple[int, int]:
        return self.total_bursts, self.longest.samples

    @property
    def digest(self) -> str:
        columns = self.traffic.columns if isinstance(self.traffic, Trace) else {}
        measured = [self.channel.measured.digest] if self.channel.measured else []
        return " ".join([*(column.digest for column in columns.values()), *measured])

    @property
    def chain(self) -> tuple[Impairment, ...]:
        return self.stages

    @classmethod
    def defaults(cls, tables: dict[str, Any]) -> Defaults:
        if "waveform" not in tables or "reference" not in tables:
            return Defaults()
        waveform = tables["waveform"]
        return Defaults(waveform.bandwidth, tables["reference"].total_noise_db, waveform.leakage_db)

    @model_validator(mode="before")
    @classmethod
    def _cap(cls, table: Any) -> Any:
        asks_width = isinstance(table, dict) and table.get("ci_width_db") is not None
        if asks_width and table.get("timelines") in (None, 1):
            return {"bursts": DEFAULT_CAP} | table
        return table

    @field_validator("canceller")
    @classmethod
    def _cancellers_in_samples(
        cls, cancellers: tuple[CancellerSettings, ...], info: ValidationInfo
    ) -> Any:
        known = "sample_rate_hz" in info.data
        return on_clock(cancellers, info.data["sample_rate_hz"]) if known else cancellers

    @field_validator("*", mode="wrap")
    @classmethod
    def _validate_once(
        cls, value: Any, validate: Callable[[Any], Any], info: ValidationInfo
    ) -> Any:
        """Accept as they are the tables that the context names, which another point has had.

        This is the last of the field validators, so that it encloses all the others.
        """
        return value if info.field_name in (info.context or ()) else validate(value)

    @model_validator(mode="after")
    def _check_cancellers(self) -> Self:
        if not self.simulate and any(demand.desense_db for demand in self.require):
            raise ValueError(
                "require.desense_db has no closed form; simulate, or require above_floor_db"
            )
        for canceller in self.canceller:
            try:
                check_canceller(self, canceller)
            except ValueError as error:
                raise ValueError(f'canceller "{canceller.name}": {error}') from None
        return self
