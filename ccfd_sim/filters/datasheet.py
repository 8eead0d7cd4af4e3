"""One design at one delay, with its head and tail: its filters and its coefficient tables."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.designs.base import Design, FirDesign, real_delays
from ccfd_sim.filters.designs.farrow import Farrow
from ccfd_sim.filters.designs.thiran import Thiran
from ccfd_sim.filters.engine.tap_matrix import DelaySpec, TapMatrix, tap_matrix
from ccfd_sim.filters.engine.tap_windows import HEAD, TAIL, centre
from ccfd_sim.filters.fixed_point import integer_bits
from ccfd_sim.filters.response import Response, magnitude_variation

MAX_DELAY = 1024
MAX_LENGTH = 4096
TABLES = ("taps", "subfilters", "head", "tail", "numerator", "denominator")
"""The name of every table that a datasheet can have."""


class Coefficients(NamedTuple):
    """A table of coefficients, and the `bits` that it was rounded to (None if it was not)."""

    values: Array
    bits: int | None

    @property
    def integer_bits(self) -> int:
        return integer_bits(self.values)


class BurstCost(NamedTuple):
    """What a FIR and its ends cost on one burst."""

    multiplies: int
    lookahead: int
    noise_gain: float
    """The largest ‖h‖² of any output."""
    integer_bits: int


@dataclass(frozen=True)
class Datasheet:
    """The responses and coefficient tables of `fractional_delay(x, delay, design, head, tail)`.

    They hold for any burst of at least `shortest` samples.

    >>> from ccfd_sim.filters import Lagrange
    >>> sheet = Datasheet(Lagrange(order=1), 0.5, head=Lagrange(order=1))
    >>> sheet.tables["taps"].values.tolist(), sheet.tables["head"].values.tolist()
    ([0.5, 0.5], [[1.5, -0.5]])
    """

    design: Design
    delay: float
    head: FirDesign | None = None
    tail: FirDesign | None = None
    length: int = 64
    """The burst's length, which only a delay by FFT and `burst_cost` depend on."""
    causal: bool = False
    head_outputs: int | None = None
    tail_outputs: int | None = None
    lead: int | None = None
    """Make the head's rows zero if they lie more than so many outputs before the echo arrives."""

    def __post_init__(self) -> None:
        if abs(real_delays(self.delay)) > MAX_DELAY:
            raise ValueError(f"delay must lie within ±{MAX_DELAY}; take the rest as a plain shift")
        if not 1 <= self.length <= MAX_LENGTH:
            raise ValueError(f"length must be from 1 to {MAX_LENGTH}")
        if isinstance(self.design, FirDesign):
            DelaySpec(self.design, self.head, self.tail, **self._options).split(self.delay)
        elif self.head or self.tail or self.causal:
            raise ValueError(f"{type(self.design).__name__} is no FIR, so takes no head or tail")
        if self.lead is not None and (self.lead < 0 or not self.head):
            raise ValueError("lead must be 0 or more, and needs a head")

    @property
    def arrival(self) -> int:
        """The first output that holds any of the burst's own echo."""
        return max(math.ceil(self.delay), 0)

    @cached_property
    def burst_cost(self) -> BurstCost | None:
        """The cost of a FIR from the echo's arrival, less any `lead`, to the burst's last sample.

        Those are the outputs that a scenario scores. It is None if there are none.
        """
        outputs = np.arange(max(self.arrival - (self.lead or 0), 0), self.length)
        if not (isinstance(self.design, FirDesign) and outputs.size):
            return None
        rows = tap_matrix(
            self.length,
            self.delay,
            self.design,
            self.head,
            self.tail,
            outputs=outputs,
            **self._options,
        )
        ahead = (rows.first + rows.count - 1 - outputs).max(where=rows.count > 0, initial=0)
        gain = float(np.max(np.sum(np.abs(rows.taps) ** 2, axis=1)))
        return BurstCost(int(rows.count.sum()), int(ahead), gain, integer_bits(rows.taps))

    @cached_property
    def response(self) -> Response:
        """The response of the ordinary filter, which supplies the delay `delay` − `shift`."""
        design = self.design
        shift = 0
        if isinstance(design, FirDesign):
            shift = int(centre(self.delay, design.order, self.causal))
        return Response.of(design, self.delay - shift, self.length)

    @property
    def shift(self) -> int:
        """The whole samples of the delay that a plain shift gives; negative is look-ahead."""
        return round(self.delay - self.response.delay)

    @property
    def shortest(self) -> int:
        """The shortest burst that the tables hold for."""
        designs = (self.design, self.head, self.tail)
        return max((d.order + 1 for d in designs if isinstance(d, FirDesign)), default=0)

    def figures(self, bandwidth: float, tolerance_db: float) -> dict[str, float]:
        """The ordinary filter's figures of merit; the errors and the gain are plain ratios."""
        return {
            "rms_error": self.response.rms_error(bandwidth),
            "peak_error": self.response.peak_error(bandwidth),
            "usable_bandwidth": self.response.usable_bandwidth(tolerance_db),
            "noise_gain": self.response.noise_gain,
            "magnitude_variation": magnitude_variation(self.design, bandwidth, self.length),
        }

    @cached_property
    def truncated(self) -> dict[int, Response]:
        """The response of the taps that act while the delay line fills, by output index."""
        if not isinstance(self.design, FirDesign):
            return {}
        orders = range(max(-self.shift, 0), self.design.order)
        return {order + self.shift: self.response.truncated(order) for order in orders}

    @cached_property
    def head_filters(self) -> dict[int, Response]:
        """The response of the head's filter for each output that it corrects, by output index."""
        return self._filters(HEAD, origin=0)

    @cached_property
    def tail_filters(self) -> dict[int, Response]:
        """The response of the tail's filter for each output, up to the end of the echo.

        Index 0 is the first output past the burst.
        """
        return self._filters(TAIL, origin=self.shortest)

    @cached_property
    def tables(self) -> dict[str, Coefficients]:
        """The coefficients to store, by name.

        `head @ x[:columns]` gives the outputs from 0 on, and `tail @ x[-columns:]` those from
        `length + shift` on.
        """
        design, bits = self.design, getattr(self.design, "bits", None)
        if isinstance(design, Thiran):
            numerator, denominator = design.coefficients(self.delay)
            return {
                "numerator": Coefficients(numerator, bits),
                "denominator": Coefficients(denominator, bits),
            }
        tables = {"taps": Coefficients(self.response.taps, bits)}
        if isinstance(design, Farrow):
            tables = {
                "taps": Coefficients(self.response.taps, None),
                "subfilters": Coefficients(design.subfilters, bits),
            }
        for name, side, edge in (("head", HEAD, self.head), ("tail", TAIL, self.tail)):
            rows = self._edges[side]
            if edge and rows:
                first, stop = rows.first.min(), (rows.first + rows.count).max()
                columns = slice(0, stop) if side == HEAD else slice(first, None)
                tables[name] = Coefficients(rows.matrix().toarray()[:, columns], edge.bits)
        return tables

    @property
    def _options(self) -> dict[str, Any]:
        return self._head_options | self._tail_options

    @property
    def _head_options(self) -> dict[str, Any]:
        return {"causal": self.causal, "head_outputs": self.head_outputs}

    @property
    def _tail_options(self) -> dict[str, Any]:
        return {"causal": self.causal, "tail_outputs": self.tail_outputs}

    def _silenced(self, rows: TapMatrix) -> TapMatrix:
        """Return the head's rows, with zeros for the outputs that come before `lead`."""
        if self.lead is None:
            return rows
        live = rows.outputs >= self.arrival - self.lead
        return replace(rows, taps=rows.taps * live[:, None] + 0.0)

    @cached_property
    def _edges(self) -> dict[int, TapMatrix | None]:
        """The tap matrices of the head and of the tail, or None for one that corrects nothing."""
        edges: dict[int, TapMatrix | None] = {HEAD: None, TAIL: None}
        design, shift, length = self.design, self.shift, self.shortest
        if isinstance(design, FirDesign):
            head = np.arange(design.order + shift)
            tail = length + np.arange(shift, max(math.ceil(self.delay), 0))
            if self.head and head.size:
                rows = tap_matrix(
                    length, self.delay, design, head=self.head, outputs=head, **self._head_options
                )
                edges[HEAD] = self._silenced(rows)
            if self.tail and tail.size:
                edges[TAIL] = tap_matrix(
                    length, self.delay, design, tail=self.tail, outputs=tail, **self._tail_options
                )
        return edges

    def _filters(self, side: int, origin: int) -> dict[int, Response]:
        """Return the response of each row of the head or the tail, by output index − `origin`."""
        rows = self._edges[side]
        if rows is None:
            return {}
        filters = {}
        windows = zip(rows.outputs, rows.first, rows.count, rows.taps, strict=True)
        for output, first, count, taps in windows:
            if not taps.any():
                continue
            newest = first + count - 1
            newest_first = taps[:count][::-1]
            filters[int(output) - origin] = Response(newest_first, newest - output + self.delay)
        return filters
