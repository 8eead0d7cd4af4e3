"""A canceller as a scenario states it."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ccfd_sim.cancellers.csi import CSI, Adaptive, Csi, Estimated, Known, Perfect
from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.model import MODELS, Model
from ccfd_sim.core.block import Block, Family
from ccfd_sim.filters.designs.base import MAX_ORDER, BurstDesign, Design
from ccfd_sim.filters.designs.kinds import DESIGNS

MAX_WEIGHTS = 2048

FILTERS = Family(*DESIGNS.members.values(), Matched, plugins=DESIGNS.plugins)


class Canceller(Block):
    """Rebuilds the echo from the reference: by a `filter` per path, or by a fitted `model`."""

    name: str = Field(min_length=1, max_length=200)
    """Its name in tables and figures."""
    filter: Annotated[Design, FILTERS] | None = None
    """The fractional-delay design that delays the reference along each path."""
    model: Annotated[Model, MODELS] | None = None
    """In place of `filter`: a FIR or a nonlinear model whose weights are fitted."""
    head: Annotated[Design, FILTERS] | None = None
    """The design for outputs whose window reaches before the burst. For a `model` it predicts
    the missing samples."""
    tail: Annotated[Design, FILTERS] | None = None
    """The same at the burst's end."""
    head_outputs: int | None = Field(None, ge=0, le=2 * MAX_ORDER)
    """Correct only this many outputs after each path's arrival."""
    tail_outputs: int | None = Field(None, ge=0, le=2 * MAX_ORDER)
    """Correct only this many outputs before each path's end."""
    causal: bool = False
    """Read no sample that has not yet been sent, so that there is no look-ahead."""
    csi: Annotated[Csi, CSI] = Perfect()
    """What it knows of the channel; `estimated` by default for a `model`."""
    delay_line: Literal["cleared", "kept"] = "cleared"
    """Whether samples of neighbouring bursts stay in the delay line."""

    @model_validator(mode="before")
    @classmethod
    def _estimate_models(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("model") is not None:
            return {"csi": Estimated(), **table}
        return table

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if (self.filter is None) == (self.model is None):
            raise ValueError(
                'give one of filter and model, such as filter = { kind = "lagrange", order = 11 }'
            )
        for end in ("head", "tail"):
            edge = getattr(self, end)
            if isinstance(edge, BurstDesign) or not getattr(edge, "any_delay", True):
                raise ValueError(
                    f"{edge.kind} cannot be used off-centre, so it cannot be a {end}; "
                    'use "least-squares", "lagrange" or "matched"'
                )
            if edge is None and getattr(self, f"{end}_outputs") is not None:
                raise ValueError(f"{end}_outputs needs a {end}; add one or remove it")
        if isinstance(self.filter, BurstDesign) and (self.head or self.tail or self.causal):
            raise ValueError(
                f"{self.filter.kind} has no window of taps, so it takes no head, tail or causal; "
                "remove those or use a FIR design"
            )
        if isinstance(self.filter, Matched) and self.delay_line == "kept":
            raise ValueError(
                "a matched filter is solved for one burst alone, so its delay line cannot be "
                'kept; use a "least-squares" filter with a matched head'
            )
        if self.model is None and isinstance(self.csi, Adaptive):
            raise ValueError(f'{self.csi.kind} adapts a model; use model = {{ kind = "linear" }}')
        if self.model is not None:
            self._check_model(self.model)
        return self

    def _check_model(self, model: Model) -> None:
        if isinstance(self.csi, Known):
            raise ValueError('a model is fitted; set its csi kind to "estimated", "nlms" or "rls"')
        if self.causal or self.head_outputs is not None or self.tail_outputs is not None:
            raise ValueError("causal, head_outputs and tail_outputs go with a filter; remove them")
        if model.size > MAX_WEIGHTS:
            raise ValueError(
                f"the model has {model.size:,} weights, over the limit of {MAX_WEIGHTS:,}; "
                "use fewer taps or a lower order"
            )
