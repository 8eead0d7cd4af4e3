"""MATLAB's level 5 files (`save -v6` and `-v7`), after MathWorks' "MAT-File Format".

SciPy's `loadmat` holds a whole variable in memory, several times over; this finds where the
numbers lie, so that they can be mapped.
"""

import io
import math
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np

from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.byte_range import CHUNK_BYTES, ByteRange, MappedArray
from ccfd_sim.recordings.errors import damaged
from ccfd_sim.recordings.stored_signal import MAX_ELEMENTS, StoredSignal, Variable

_NUMBERS = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13), "bBhHiIfdqQ", strict=True))
_MATRIX, _COMPRESSED = 14, 15
_CELL_CLASS, _STRUCT_CLASS, _NUMERIC_CLASSES = 1, 2, range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_MAX_NESTING, _MAX_AXES, _MAX_NAME_BYTES = 8, 32, 4096

Elements = Iterator[tuple[int, ByteRange]]
Found = Iterator[tuple[str, Variable]]


def variables(path: Path) -> dict[str, Variable]:
    """Return the file's numeric arrays under MATLAB's names, such as `runs(2).rx`."""
    file = ByteRange.of(path)
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(file.read(4, 124))
    if order is None:
        raise InputError(
            "not a MATLAB v5, v7 or v7.3 file, or a truncated one; "
            "save it in MATLAB or Octave with: save('-v7', FILE)"
        )
    found: dict[str, Variable] = {}
    for kind, body in _elements(file.cut(128), order):
        if kind == _COMPRESSED:
            found.update(_compressed(body, order))
        elif kind == _MATRIX:
            found.update(_matrix(body, order))
        else:
            raise damaged(f"an element of type {kind} stands where a variable should")
    found.pop("", None)  # MATLAB's private store for objects
    return found


def _elements(rest: ByteRange, order: str) -> Elements:
    """Yield the type code and the body of each data element. `order` is the byte order."""
    while rest.size:
        kind, size = rest.unpack(order + "II")
        if kind >> 16:  # up to four bytes share the tag's eight
            yield kind & 0xFFFF, rest.cut(4, 4).cut(0, kind >> 16)
            size = 0
        else:
            yield kind, rest.cut(8, size)
        padding = 0 if kind == _COMPRESSED else -size % 8
        rest = rest.cut(min(8 + size + padding, rest.size))


def _next(elements: Elements) -> tuple[int, ByteRange]:
    for element in elements:
        return element
    raise damaged("a variable ends early")


def _compressed(packed: ByteRange, order: str) -> Found:
    """Yield the arrays in a compressed variable, inflating only its header until more is needed."""
    start = ByteRange.of(io.BytesIO(zlib.decompressobj().decompress(packed.read(2**16), 2**14)))
    _, size = start.unpack(order + "II")
    whole = cache(lambda: ByteRange.spooled(_inflate(packed), 8 + size).cut(8))
    return _matrix(start.cut(8), order, whole)


def _inflate(packed: ByteRange) -> Iterator[bytes]:
    stream = zlib.decompressobj()
    for chunk in packed.chunks():
        while not stream.eof and (inflated := stream.decompress(chunk, CHUNK_BYTES)):
            yield inflated
            chunk = stream.unconsumed_tail
    if not stream.eof:
        raise damaged("a compressed variable ends early")


def _matrix(
    start: ByteRange,
    order: str,
    whole: Callable[[], ByteRange] | None = None,
    path: tuple[str, ...] = (),
) -> Found:
    """Yield the name and `Variable` of each numeric array in a variable, however deeply nested.

    `start` holds at least the variable's header. If it does not hold the rest, `whole()` does.
    """
    if not start.size:
        return
    heading = _elements(start, order)
    (flags,) = _next(heading)[1].unpack(order + "I")
    is_numeric = flags & 0xFF in _NUMERIC_CLASSES and not flags & _LOGICAL_FLAG
    if not is_numeric and flags & 0xFF not in (_CELL_CLASS, _STRUCT_CLASS):
        return
    axes = _next(heading)[1]
    shape = axes.unpack(f"{order}{min(axes.size // 4, _MAX_AXES)}i")
    name = _text(_next(heading)[1].read(_MAX_NAME_BYTES))
    path = path or (name,)

    def contents() -> Elements:
        elements = _elements(whole() if whole else start, order)
        for _ in range(3):
            _next(elements)
        return elements

    def open_() -> StoredSignal:
        elements = contents()
        parts = [_next(elements) for _ in range(2 if flags & _COMPLEX_FLAG else 1)]
        if any(kind not in _NUMBERS for kind, _ in parts) or next(elements, None):
            raise damaged("a variable's numbers do not match its heading")
        return StoredSignal.of(
            *(MappedArray(p, np.dtype(order + _NUMBERS[k]), shape, "F") for k, p in parts)
        )

    if is_numeric:
        yield "".join(path), Variable(open_, math.prod(shape))
    elif 0 < math.prod(shape) <= MAX_ELEMENTS and len(path) <= _MAX_NESTING:
        members = _cells if flags & 0xFF == _CELL_CLASS else _fields
        for step, member in members(contents(), math.prod(shape), order):
            yield from _matrix(member, order, path=(*path, step))


def _cells(elements: Elements, count: int, _order: str) -> Iterator[tuple[str, ByteRange]]:
    """Yield the index suffix, such as "{2}", and the bytes of each cell of a cell array."""
    for index in range(1, count + 1):
        yield f"{{{index}}}", _next(elements)[1]


def _fields(elements: Elements, count: int, order: str) -> Iterator[tuple[str, ByteRange]]:
    """Yield the suffix, such as "(2).rx", and the bytes of each field of a struct array."""
    (width,) = _next(elements)[1].unpack(order + "I")
    names = _next(elements)[1]
    for index in range(1, count + 1):
        element = f"({index})" if count > 1 else ""
        for at in range(0, names.size, max(width, 1)):
            field = _text(names.read(min(width, _MAX_NAME_BYTES), at))
            yield f"{element}.{field}", _next(elements)[1]


def _text(name: bytes) -> str:
    return name.partition(b"\0")[0].decode(errors="replace")
