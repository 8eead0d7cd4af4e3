"""One design at one delay, with its head and tail: its filters and its coefficient tables."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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
    """The burst's length, which only a delay by FFT depends on."""

    def __post_init__(self) -> None:
        if abs(real_delays(self.delay)) > MAX_DELAY:
            raise ValueError(f"delay must lie within ±{MAX_DELAY}; take the rest as a plain shift")
        if not 1 <= self.length <= MAX_LENGTH:
            raise ValueError(f"length must be from 1 to {MAX_LENGTH}")
        if isinstance(self.design, FirDesign):
            DelaySpec(self.design, self.head, self.tail)  # refuses what cannot be a head or a tail
        elif self.head or self.tail:
            raise ValueError(f"{type(self.design).__name__} is no FIR, so takes no head or tail")

    @cached_property
    def response(self) -> Response:
        """The response of the ordinary filter, which supplies the delay `delay` − `shift`."""
        design = self.design
        shift = int(centre(self.delay, design.order)) if isinstance(design, FirDesign) else 0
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

    @cached_property
    def _edges(self) -> dict[int, TapMatrix | None]:
        """The tap matrices of the head and of the tail, or None for one that corrects nothing."""
        edges: dict[int, TapMatrix | None] = {HEAD: None, TAIL: None}
        design, shift, length = self.design, self.shift, self.shortest
        if isinstance(design, FirDesign):
            head = np.arange(design.order + shift)
            tail = length + np.arange(shift, max(math.ceil(self.delay), 0))
            if self.head and head.size:
                edges[HEAD] = tap_matrix(length, self.delay, design, head=self.head, outputs=head)
            if self.tail and tail.size:
                edges[TAIL] = tap_matrix(length, self.delay, design, tail=self.tail, outputs=tail)
        return edges

    def _filters(self, side: int, origin: int) -> dict[int, Response]:
        """Return the response of each row of the head or the tail, by output index − `origin`."""
        rows = self._edges[side]
        if rows is None:
            return {}
        filters = {}
        windows = zip(rows.outputs, rows.first, rows.count, rows.taps, strict=True)
        for output, first, count, taps in windows:
            newest = first + count - 1
            newest_first = taps[:count][::-1]
            filters[int(output) - origin] = Response(newest_first, newest - output + self.delay)
        return filters
