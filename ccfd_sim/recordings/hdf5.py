"""MATLAB v7.3 and other HDF5 files."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ccfd_sim.arrays import Array
from ccfd_sim.errors import InputError
from ccfd_sim.recordings.extent import MOST_BYTES
from ccfd_sim.recordings.faults import check_size, damaged
from ccfd_sim.recordings.source import Source, Variable, is_numeric

_NUMERIC_CLASSES = ("double", "single", "int", "uint")
_CACHE_BYTES = 2**25


@contextmanager
def _translated() -> Iterator[None]:
    """h5py maps the library's complaints about a file onto many exception types."""
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise damaged(error) from error


class _Dataset:
    """A dataset with its axes as the user saw them: MATLAB stores them reversed."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        self._step = -1 if "MATLAB_class" in dataset.attrs else 1
        self.shape = dataset.shape[:: self._step]
        self.dtype = dataset.dtype

    def __getitem__(self, index: Any) -> Array:
        if index is not Ellipsis:
            index = (*index, *[slice(None)] * (len(self.shape) - len(index)))[:: self._step]
        with _translated():
            block = self._dataset[index]
        return block.T if self._step < 0 else block


def variables(path: Path) -> dict[str, Variable]:
    import h5py  # slow to import, and most files do not need it

    found = {}

    def visit(name: str | bytes, item: Any) -> None:
        is_named = isinstance(name, str) and not name.startswith("#")  # "#refs#" holds cells
        if is_named and isinstance(item, h5py.Dataset) and _is_signal(item):
            stored = _Dataset(item)
            found[str(name).replace("/", ".")] = Variable(partial(_open, stored), item.size)

    with _translated():
        h5py.File(path, "r", locking=False, rdcc_nbytes=_CACHE_BYTES).visititems(visit)
    return found


def _is_signal(dataset: Any) -> bool:
    kind = dataset.attrs.get("MATLAB_class", "double")
    kind = kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
    # An empty MATLAB array stores its shape as its data, and a sparse one is a group of three.
    disguised = "MATLAB_empty" in dataset.attrs or "MATLAB_sparse" in dataset.parent.attrs
    elsewhere = dataset.external or dataset.is_virtual
    plain = dataset.shape is not None and not disguised and not elsewhere
    return plain and kind.startswith(_NUMERIC_CLASSES) and _is_standard(dataset)


def _is_standard(dataset: Any) -> bool:
    """h5py widens a field of a damaged number type over the next one, and then corrupts memory."""
    from h5py import h5t

    dtype = dataset.dtype
    return is_numeric(dtype) and (not dtype.names or dataset.id.get_type() == h5t.py_create(dtype))


def _open(stored: _Dataset) -> Source:
    check_size(math.prod(stored.shape) * stored.dtype.itemsize, MOST_BYTES)
    return Source.of(stored)
