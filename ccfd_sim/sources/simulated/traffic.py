"""When bursts are offered to the transmitter, and how long each is."""

from collections import Counter
from typing import Annotated, Any, Self, cast

import numpy as np
from pydantic import (
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.block import Family
from ccfd_sim.core.clock import Span, Timed
from ccfd_sim.core.series import Series
from ccfd_sim.recordings.errors import warn
from ccfd_sim.sources.simulated.trace_file import MAX_TRACE, read_trace
from ccfd_sim.waveforms.symbols import Streams
from ccfd_sim.waveforms.waveform import MAX_SAMPLES

MAX_LENGTHS = 4096  # different burst lengths; each needs filters and a closed form of its own

Symbols = Annotated[int, Field(ge=1, le=MAX_SAMPLES)]


class Traffic(Timed):
    """A burst that finds the transmitter busy waits its turn. Bursts start on the sample clock."""

    gap: Span | None = None
    """The least number of idle samples between two bursts."""
    gap_s: Span | None = None
    """The same in seconds."""

    def lengths(self, bursts: int) -> dict[int, float]:
        """Map each length, in symbols, to its share of the first so many bursts.

        The result is empty if every burst has the waveform's own length.
        """
        raise NotImplementedError

    def length(self, burst: int, streams: Streams) -> int:
        """Return the length in symbols of the burst with this index."""
        raise NotImplementedError

    def offers(self, bursts: range, previous: float | None, streams: Streams) -> Array:
        """Return the times, in samples, at which these bursts are offered to the transmitter.

        `previous` is the time of the offer before them, or None at the start of the run.
        """
        raise NotImplementedError

    def duration(self, bursts: int) -> float:
        """Return about how many samples pass until the last of so many bursts is offered."""
        raise NotImplementedError


class Drawn(Traffic):
    """Traffic that is generated from a period and a set of lengths, rather than replayed."""

    period: Annotated[Span, Field(gt=0, le=1e10)] | None = None
    """Samples from one offer to the next, on average for `poisson`."""
    period_s: Annotated[Span, Field(gt=0)] | None = None
    """The same in seconds."""
    symbols: tuple[Symbols, ...] | None = Field(None, min_length=1, max_length=MAX_LENGTHS)
    """Draw each burst's length from this list, in place of the waveform's `symbols`."""
    symbols_between: tuple[Symbols, Symbols] | None = None
    """Or draw it evenly from this range, ends included."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if self.symbols and self.symbols_between:
            raise ValueError("give symbols or symbols_between, not both")
        if self.symbols_between and not 0 < len(self._possible_lengths) <= MAX_LENGTHS:
            raise ValueError(
                f"symbols_between must be [shortest, longest], at most {MAX_LENGTHS:,} apart"
            )
        return self

    @property
    def _possible_lengths(self) -> range | tuple[int, ...]:
        if self.symbols_between:
            return range(self.symbols_between[0], self.symbols_between[1] + 1)
        return self.symbols or ()

    def lengths(self, bursts: int) -> dict[int, float]:
        return _shares(self._possible_lengths)

    def length(self, burst: int, streams: Streams) -> int:
        return self._possible_lengths[streams("length").integers(len(self._possible_lengths))]

    def duration(self, bursts: int) -> float:
        return bursts * (self.period or 0.0)


class Periodic(Drawn):
    """Bursts on a period, or one `gap` after the other. With neither, too far apart to touch."""

    kind = "periodic"

    def offers(self, bursts: range, previous: float | None, streams: Streams) -> Array:
        period = self.period or 0.0
        first = 0.0 if previous is None else previous + period
        return first + period * np.arange(len(bursts))


class Poisson(Drawn):
    """Bursts offered at random, independently of each other."""

    kind = "poisson"

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        if self.period is None and self.period_s is None:
            raise ValueError("poisson traffic needs its mean period (samples) or period_s")
        return self

    def offers(self, bursts: range, previous: float | None, streams: Streams) -> Array:
        waits = streams("offers").exponential(self.period or 0.0, len(bursts))
        return (previous or 0.0) + np.cumsum(waits)


class Trace(Traffic):
    """Replayed traffic. The file is read once, into `starts` and `symbols`."""

    kind = "trace"

    file: str | None = None
    """A CSV with the column `start` (samples) or `start_s`, and optionally `symbols`."""
    starts: tuple[Span, ...] | None = Field(None, min_length=1, max_length=MAX_TRACE)
    """When each burst is offered, in samples."""
    starts_s: tuple[Span, ...] | None = Field(None, min_length=1, max_length=MAX_TRACE)
    """The same in seconds."""
    symbols: tuple[Symbols, ...] | None = Field(None, min_length=1, max_length=MAX_TRACE)
    """Each burst's length; the waveform's if left out."""

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, table: Any) -> Any:
        if not (isinstance(table, dict) and isinstance(table.get("file"), str)):
            return table
        columns = read_trace(table["file"])
        for key in columns:
            if table.get(key) is not None:
                warn(table["file"], f"its column takes the place of traffic.{key}; remove that key")
        return table | columns | {"file": None}

    @field_validator("starts", "starts_s", "symbols", mode="wrap")
    @classmethod
    def _share_rows(
        cls, rows: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Series | None:
        """Check a column once, and let every copy of the trace hold that same column."""
        if isinstance(rows, Series):
            rows.derived("checked", info.field_name, lambda: len(check(rows)))
            return rows
        checked = check(rows)
        return None if checked is None else Series(checked)

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        starts = self.starts or self.starts_s
        if not starts:
            raise ValueError("a trace needs its file, or starts")
        if self.symbols and len(self.symbols) != len(starts):
            raise ValueError("a trace needs as many symbols as starts")
        if len(self.lengths(len(starts))) > MAX_LENGTHS:
            raise ValueError(f"a trace may hold at most {MAX_LENGTHS:,} different lengths")
        cast(Series, starts).derived("sorted", None, lambda: _check_order(starts))
        return self

    @property
    def columns(self) -> dict[str, Series]:
        """The lists that hold a number for each burst, by key."""
        return {key: value for key, value in self if isinstance(value, Series)}

    def lengths(self, bursts: int) -> dict[int, float]:
        symbols = self.columns.get("symbols", Series())
        return dict(symbols.derived("shares", bursts, lambda: _shares(symbols[:bursts])))

    def length(self, burst: int, streams: Streams) -> int:
        return (self.symbols or ())[burst]

    def offers(self, bursts: range, previous: float | None, streams: Streams) -> Array:
        return np.array((self.starts or ())[bursts.start : bursts.stop])

    def duration(self, bursts: int) -> float:
        starts = self.starts or ()
        return starts[min(bursts, len(starts)) - 1]


def _check_order(starts: tuple[float, ...]) -> None:
    backwards = np.flatnonzero(np.diff(starts) < 0)
    if backwards.size:
        row = backwards[0] + 2
        raise ValueError(f"burst {row} of the trace starts before burst {row - 1}; sort it")


def _shares(lengths: range | tuple[int, ...]) -> dict[int, float]:
    """Return the relative frequency of each length, the shortest first."""
    return {length: count / len(lengths) for length, count in sorted(Counter(lengths).items())}


TRAFFIC = Family(Periodic, Poisson, Trace, default="periodic")
