"""How a stored array, whatever its axes and number type, becomes channels of samples."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.byte_range import ByteRange, MappedArray
from ccfd_sim.recordings.names import pairs

MAX_CHANNELS = 64
# A longer struct or cell array is a log, not a set of recordings, and listing it would be slow.
MAX_ELEMENTS = 4096
INT24 = np.dtype([("low", "<u2"), ("high", "i1")])
# Numbers are converted this many at a time, which fits the processor's cache.
_BLOCK_NUMBERS = 2**17
# More samples than this (64 MB as complex128) are converted into a temporary file instead.
_MAX_CONVERTED_IN_MEMORY = 2**22


class StoredArray(Protocol):
    """An array that is read when it is sliced."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype: ...
    def __getitem__(self, index: Any, /) -> Any: ...


@dataclass(frozen=True)
class StoredSignal:
    """A signal as a file stores it: its arrays, their layout and scaling, and its metadata.

    All axes but time are flattened into rows. A row is a channel, unless the signal is
    `interleaved`: then rows are I and Q in turn. A stored number v stands for the value (v −
    zero)/full_scale.
    """

    parts: tuple[StoredArray, ...]
    """One array, or I and Q as two."""
    time_axis: int = 0
    interleaved: bool = False
    zero: float = 0.0
    full_scale: float = 1.0
    sample_rate_hz: float | None = None
    channel: int | None = None
    """The one channel to read, if not all."""
    centre_hz: float | None = None
    datatype: str | None = None
    """The datatype of raw samples, which the user or the metadata may have got wrong."""
    likelier_datatype: str | None = None
    """Another datatype, if the bytes fit it clearly better."""
    measurement_warnings: tuple[str, ...] = ()
    """What the reader found amiss, as clauses to follow the file's name in a warning."""

    def __post_init__(self) -> None:
        if not math.prod(self.parts[0].shape):
            raise InputError("it holds no samples; record or save it again")
        if self.channels > MAX_CHANNELS:
            raise InputError(
                f"{self.channels:,} channels is over the limit of {MAX_CHANNELS}; "
                "save the signal as one vector"
            )

    @classmethod
    def of(cls, *parts: StoredArray) -> "StoredSignal":
        """Infer the layout of an array whose file does not state one.

        Time is the longest axis. A real array whose other axis has length 2 holds I and Q.
        """
        shape, dtype = parts[0].shape, parts[0].dtype
        real = len(parts) == 1 and dtype.kind in "iuf"
        if not shape:
            return cls(tuple(np.reshape(part[...], 1) for part in parts))
        longest = [axis for axis, size in enumerate(shape) if size == max(shape)]
        time_axis = longest[0] if real else longest[-1]
        others = [size for axis, size in enumerate(shape) if axis != time_axis and size != 1]
        interleaved = real and others[-1:] == [2]
        if len(others) > 1 + interleaved:
            raise InputError(f"an array of shape {shape} has too many axes; save it as one vector")
        return cls(parts, time_axis, interleaved)

    def __len__(self) -> int:
        return self.parts[0].shape[self.time_axis]

    @property
    def _rows(self) -> int:
        return math.prod(self.parts[0].shape) // len(self)

    @property
    def channels(self) -> int:
        return self._rows // (1 + self.interleaved) if self.channel is None else 1

    @property
    def is_real(self) -> bool:
        dtype = self.parts[0].dtype
        plain = dtype.kind in "iuf" or dtype == INT24
        return plain and len(self.parts) == 1 and not self.interleaved

    def detached(self) -> "StoredSignal":
        """Return a short signal copied to memory, which frees its file, and a long one as it is."""
        if math.prod(self.parts[0].shape) > _BLOCK_NUMBERS:
            return self
        return replace(self, parts=tuple(part[...] for part in self.parts))

    def chunk_bounds(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """Yield (start, stop) for consecutive chunks that each fit the processor's cache."""
        step = _BLOCK_NUMBERS // self._rows
        return ((first, min(first + step, stop)) for first in range(start, stop, step))

    def read(self, start: int, stop: int) -> Array:
        """Samples as complex128, of shape (channels, stop − start)."""
        samples = np.zeros((self.channels, stop - start), np.complex128)
        for first, last in self.chunk_bounds(start, stop):
            block = samples[:, first - start : last - start]
            rails = self._rails(first, last)
            with np.errstate(invalid="ignore", over="ignore"):  # reported later, with the place
                if rails[0].dtype.kind == "c":
                    block[...] = rails[0]
                    continue
                for target, rail in zip((block.real, block.imag), rails, strict=False):
                    target[...] = rail
                    if self.full_scale != 1:
                        target -= self.zero
                        target /= self.full_scale
        return samples

    def whole(self) -> Array:
        """All samples, of shape (channels, n). Long signals are mapped, never loaded."""
        stored = self.parts[0]
        as_stored = len(self.parts) == 1 and not self.interleaved and stored.dtype.isnative
        if (
            as_stored
            and stored.dtype.char in "fdFD"
            and isinstance(stored, MappedArray | np.ndarray)
        ):
            array = stored.map() if isinstance(stored, MappedArray) else stored.copy()
            return self._picked(self._as_rows(array))
        dtype = np.dtype(np.float64 if self.is_real else np.complex128)
        blocks = (self.read(*span) for span in self.chunk_bounds(0, len(self)))
        if self.is_real:
            blocks = (block.real for block in blocks)
        count = len(self) * self.channels
        if count <= _MAX_CONVERTED_IN_MEMORY:
            return np.concatenate(list(blocks), axis=1)
        byte_range = ByteRange.spooled(
            (block.tobytes("F") for block in blocks), count * dtype.itemsize
        )
        return MappedArray(byte_range, dtype, (self.channels, len(self)), "F").map()

    def _rails(self, start: int, stop: int) -> list[Array]:
        """Return the stored numbers as one array, or as I and Q, of shape (channels, samples)."""
        index = (slice(None),) * self.time_axis + (slice(start, stop),)
        rails = [self._as_rows(part[index]) for part in self.parts]
        if rails[0].dtype == INT24:
            rails = [rails[0]["high"] * 65536.0 + rails[0]["low"]]
        if fields := rails[0].dtype.names:
            rails = [rails[0][field] for field in next(iter(pairs(fields).values()))]
        if self.interleaved:
            rails = [rails[0][0::2], rails[0][1::2]]
        return [self._picked(rail) for rail in rails]

    def _as_rows(self, array: Array) -> Array:
        return np.moveaxis(array, self.time_axis, -1).reshape(self._rows, -1)

    def _picked(self, rows: Array) -> Array:
        return rows if self.channel is None else rows[self.channel : self.channel + 1]


class Variable(NamedTuple):
    """A signal that a file offers. Only the chosen one is opened."""

    open: Callable[[], StoredSignal]
    size: float = math.inf
    """How many numbers it holds, in a file that may keep settings beside its signals."""


def is_numeric(dtype: np.dtype) -> bool:
    """Whether elements are numbers, or records of an I and a Q."""
    if not dtype.names:
        return dtype.kind in "iufc"
    real = all(dtype[field].kind in "iuf" for field in dtype.names)
    return real and len(dtype.names) == 2 and bool(pairs(dtype.names))
