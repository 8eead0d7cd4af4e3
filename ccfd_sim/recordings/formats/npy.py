"""NumPy's .npy and .npz. Only headers are parsed, so a pickle is never run."""

import io
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from tokenize import TokenError

from numpy.lib import format as npy_format

from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.byte_range import CHUNK_BYTES, ByteRange, MappedArray
from ccfd_sim.recordings.errors import damaged
from ccfd_sim.recordings.formats.archive import members
from ccfd_sim.recordings.stored_signal import StoredSignal, Variable, is_numeric

_NOT_NUMBERS = "it holds text, records or pickled objects, which are never loaded; save numbers"


def variables(path: Path) -> dict[str, Variable]:
    """Return the one array of a .npy file, under the empty name."""
    file = ByteRange.of(path)
    variable = _variable(file.read(CHUNK_BYTES), lambda: file)
    if variable is None:
        raise InputError(_NOT_NUMBERS)
    return {"": variable}


def archived_variables(path: Path) -> dict[str, Variable]:
    """Return the numeric arrays of a .npz file, by name."""
    found = {
        name.removesuffix(".npy"): _variable(member.start(), member.byte_range)
        for name, member in members(path).items()
        if name.endswith(".npy")
    }
    if found and not any(found.values()):
        raise InputError(_NOT_NUMBERS)
    return {name: variable for name, variable in found.items() if variable}


def _variable(start: bytes, byte_range: Callable[[], ByteRange]) -> Variable | None:
    """Parse the .npy header in `start`. The result is None if the array is not numeric."""
    header = io.BytesIO(start)
    try:
        with warnings.catch_warnings(action="ignore"):  # Python remarks on a damaged header
            if npy_format.read_magic(header) == (1, 0):
                shape, fortran, dtype = npy_format.read_array_header_1_0(header)
            else:
                shape, fortran, dtype = npy_format.read_array_header_2_0(header)
    except (ValueError, TypeError, IndexError, SyntaxError, TokenError, RecursionError) as error:
        raise damaged("no valid NumPy header") from error
    offset = header.tell()

    def open_() -> StoredSignal:
        return StoredSignal.of(
            MappedArray(byte_range().cut(offset), dtype, shape, "F" if fortran else "C")
        )

    return Variable(open_, math.prod(shape)) if is_numeric(dtype) else None
