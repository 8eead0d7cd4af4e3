"""A `[[canceller]]` table: the settings from which a canceller is started."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ccfd_sim.cancellers.adaptive_canceller import AdaptiveCanceller
from ccfd_sim.cancellers.canceller import Canceller, Context
from ccfd_sim.cancellers.csi import CSI, Adaptive, Csi, Estimated, Known, Perfect, Tracked
from ccfd_sim.cancellers.datapath import Datapath
from ccfd_sim.cancellers.filter_canceller import FilterCanceller, shortest_path_pilot
from ccfd_sim.cancellers.guard import Guard
from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.model_canceller import ModelCanceller
from ccfd_sim.cancellers.model_ends import Ends
from ccfd_sim.cancellers.models.kinds import MODELS
from ccfd_sim.cancellers.models.model import Model, margin_of
from ccfd_sim.cancellers.path_layout import Designs
from ccfd_sim.cancellers.tracking_canceller import TrackingCanceller
from ccfd_sim.core.block import Block, Family, given_keys
from ccfd_sim.core.decibels import to_db, to_power
from ccfd_sim.filters.designs.base import MAX_ORDER, BurstDesign, Design, FirDesign
from ccfd_sim.filters.designs.farrow import Farrow
from ccfd_sim.filters.designs.kinds import DESIGNS
from ccfd_sim.filters.designs.least_squares import LeastSquares
from ccfd_sim.filters.engine.tap_matrix import DelaySpec

FILTERS = Family(*DESIGNS.members.values(), Matched, plugins=DESIGNS.plugins)

_EDGE_ORDER = 11  # of a head or tail whose filter or model has no order to pass on


class CancellerSettings(Block):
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
    datapath: Datapath | None = None
    """Word lengths, with which it is simulated bit for bit as its circuit runs."""

    def start(self, context: Context) -> Canceller:
        """Return a canceller that has learned nothing yet, in floating point."""
        if self.model is None:
            return FilterCanceller(self._designs, self.csi, context, self._guard(context))
        ends = Ends(self.head, self.tail, self._guard(context))
        if isinstance(self.csi, Adaptive):
            return AdaptiveCanceller(self.model, ends, context, self.csi)
        if isinstance(self.csi, Tracked):
            return TrackingCanceller(self.model, ends, context)
        assert isinstance(self.csi, Estimated)
        return ModelCanceller(self.model, ends, context, self.csi.pilot_per_burst)

    @property
    def knows_channel(self) -> bool:
        """Whether it is told the paths' true gains."""
        return isinstance(self.csi, Known)

    @property
    def chooses_structure(self) -> bool:
        """Whether `start` needs a first training signal."""
        return self.model is not None and self.model.chooses_structure

    def margin(self, context: Context) -> int:
        """Return how far outside a burst it would read, with no training."""
        if self.model is None:
            return self.start(context).margin
        return margin_of(self.model.reach(context), context)

    def check_timing(self, pilot: int, context: Context) -> None:
        """Refuse a pilot that is too short to learn from, or a delay too short to be causal."""
        if self.causal and isinstance(self.filter, FirDesign):
            paths = (self.csi.believed(path) for paths in context.channel_states for path in paths)
            DelaySpec(self.filter, causal=True).split(
                [path.delay + context.filter_delay for path in paths]
            )
        if self.model is None:
            least = shortest_path_pilot(context)
            task = "for paths"
        else:
            least = self.model.shortest_pilot(context)
            task = "to fit the model clear of its own head and tail"
        if pilot < least and (pilot or self.chooses_structure):
            raise ValueError(f"the pilot is too short {task}; raise csi.pilot to at least {least}")

    def with_ideal_csi(self) -> Self:
        """Return the same with the best knowledge it can have, which needs no noise floor.

        A model has no true weights to be told, so it keeps its pilots.
        """
        if self.model is None:
            return self.replace(csi=Perfect())
        if isinstance(self.csi, Estimated):
            return self.replace(csi=self.csi.replace(trigger_db=None))
        return self

    def for_noisier_reference(self, context: Context, noise: float) -> tuple[Self, Context]:
        """Return the settings and the context with a further noise power on the reference.

        Only the ends that left their `noise_db` to the default are designed anew.
        """
        noise_db = float(to_db(to_power(context.reference_noise_db) + noise))
        noisier = replace(context, reference_noise_db=noise_db)
        ends = {
            end: design.replace(noise_db=Defaults.of(noisier).end_noise_db(design))
            for end, design in self._ends_with_default_noise(context).items()
        }
        return self.model_copy(update=ends), noisier

    def _ends_with_default_noise(self, context: Context) -> dict[str, Any]:
        defaults = Defaults.of(context)
        return {
            end: design
            for end, design in (("head", self.head), ("tail", self.tail))
            if isinstance(design, LeastSquares | Farrow | Matched)
            and design.noise_db == defaults.end_noise_db(design)
        }

    def _guard(self, context: Context) -> Guard:
        """Guard each end whose `noise_db` is the default. Any other is used as it is given."""
        # A filter's matched end guards itself, and on a recording a model's is learned.
        simulated_model = self.model is not None and not context.recorded
        kinds = (LeastSquares, Matched) if simulated_model else (LeastSquares,)
        ends = self._ends_with_default_noise(context)
        guarded = tuple(end for end, design in ends.items() if isinstance(design, kinds))
        return Guard(guarded, to_power(context.reference_noise_db))

    @property
    def _designs(self) -> Designs:
        assert self.filter
        options = self.causal, self.head_outputs, self.tail_outputs
        return Designs(self.filter, self.head, self.tail, *options)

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
        self._check_end("head", self.head, self.head_outputs)
        self._check_end("tail", self.tail, self.tail_outputs)
        if self.model is None:
            self._check_filter()
        else:
            self._check_model(self.model)
        return self

    @staticmethod
    def _check_end(end: str, design: Any, outputs: int | None) -> None:
        if isinstance(design, BurstDesign) or not getattr(design, "any_delay", True):
            raise ValueError(
                f"{design.kind} cannot be used off-centre, so it cannot be a {end}; "
                'use "least-squares", "lagrange" or "matched"'
            )
        if design is None and outputs is not None:
            raise ValueError(f"{end}_outputs needs a {end}; add one or remove it")

    def _check_filter(self) -> None:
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
        if isinstance(self.csi, Adaptive):
            raise ValueError(f'{self.csi.kind} adapts a model; use model = {{ kind = "linear" }}')

    def _check_model(self, model: Model) -> None:
        if isinstance(self.csi, Known):
            raise ValueError('a model is fitted; set its csi kind to "estimated", "nlms" or "rls"')
        if isinstance(self.csi, Adaptive) and not model.linear_in_weights:
            raise ValueError(
                f"{self.csi.kind} adapts only a model that is linear in its weights; set the csi "
                'kind to "estimated"'
            )
        if self.causal or self.head_outputs is not None or self.tail_outputs is not None:
            raise ValueError("causal, head_outputs and tail_outputs go with a filter; remove them")


@dataclass(frozen=True)
class Defaults:
    """What a source of signals gives to the keys that a canceller leaves out."""

    bandwidth: float = 0.5
    """The signal's band edge. The default stands in where the source's own table is at fault."""
    noise_db: float | None = None
    """The reference's noise."""
    leakage_db: float | None = None
    """The share of the signal's power that lies outside its band."""
    recorded: bool = False
    """Nobody knows a recorded channel, and a real receiver has a DC offset."""

    @classmethod
    def of(cls, context: Context) -> Self:
        return cls(context.bandwidth, context.reference_noise_db, context.leakage_db)

    def resolve(self, canceller: Any) -> Any:
        """Fill in a canceller's missing keys. Objects and tables are treated alike."""
        if not isinstance(canceller, dict | CancellerSettings):
            return canceller  # validation says what is wrong with it
        table = given_keys(canceller)
        if self.recorded:
            table.setdefault("csi", Estimated())
        if self.recorded and "model" in table:
            table["model"] = MODELS.fill(table["model"], {"constant": True})
        signal = {"bandwidth": self.bandwidth, "noise_db": self.noise_db}
        order = _edge_order(table)
        if "filter" in table:
            table["filter"] = FILTERS.fill(table["filter"], signal)
        for end in ("head", "tail"):
            if end in table:
                offered = signal | {"order": order, "noise_db": self.end_noise_db(table[end])}
                table[end] = FILTERS.fill(table[end], offered)
        return table

    def end_noise_db(self, design: Any) -> float | None:
        """Return the `noise_db` of a head or tail that states none.

        A design for a band extrapolates with large taps, which amplify whatever lies outside that
        band just as they amplify noise.
        """
        levels = [self.noise_db]
        if FILTERS.class_of(design) in (LeastSquares, Farrow):
            levels.append(self.leakage_db)
        return max((level for level in levels if level is not None), default=None)


def _edge_order(table: dict[str, Any]) -> Any:
    """Return the order of a head or tail that states none: that of its filter or its model."""
    taps = MODELS.value(table.get("model"), "taps")
    if isinstance(taps, int | float):
        return min(taps - 1, MAX_ORDER)
    order = FILTERS.value(table.get("filter"), "order")
    return _EDGE_ORDER if order is None else order
