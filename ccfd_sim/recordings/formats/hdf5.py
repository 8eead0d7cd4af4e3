"""MATLAB v7.3 and other HDF5 files."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.byte_range import MAX_BYTES
from ccfd_sim.recordings.errors import check_size, damaged
from ccfd_sim.recordings.settings import is_setting
from ccfd_sim.recordings.stored_signal import MAX_ELEMENTS, StoredSignal, Variable, is_numeric

_NUMERIC_CLASSES = ("double", "single", "int", "uint")
_CACHE_BYTES = 2**25


@contextmanager
def _translated() -> Iterator[None]:
    """Turn the many exception types that h5py raises for a bad file into one `InputError`."""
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
    """Return the file's numeric datasets and settings, under dotted names such as `run.rx`."""
    import h5py  # slow to import, and most files do not need it

    found: dict[str, Variable] = {}
    followed = set()

    def add(name: str, item: Any) -> None:
        found.update(_attributes(name, item))
        if not isinstance(item, h5py.Dataset):
            return
        if _is_signal(item):
            found[name] = Variable(partial(_open, _Dataset(item)), item.size)
        for element, target in _elements(name, item):
            # References can form a loop, so each container is entered once.
            is_leaf = isinstance(target, h5py.Dataset) and target.dtype.kind != "O"
            if is_leaf or target.id not in followed:
                followed.add(target.id)
                add_tree(element, target)

    def add_tree(name: str, root: Any) -> None:
        members: list[Any] = []
        if isinstance(root, h5py.Group):
            root.visit(members.append)
        add(name, root)
        for member in filter(_is_own, members):
            add(f"{name}.{member.replace('/', '.')}".removeprefix("."), root[member])

    with _translated():
        add_tree("", h5py.File(path, "r", locking=False, rdcc_nbytes=_CACHE_BYTES))
    return found


def _is_own(path: str | bytes) -> bool:
    """Whether a path is the user's, and not in one of MATLAB's internal groups such as "#refs#"."""
    return isinstance(path, str) and not path.startswith("#")


def _elements(name: str, dataset: Any) -> Iterator[tuple[str, Any]]:
    """Yield what a MATLAB cell array or a struct array's field refers to, under MATLAB's names.

    Both are datasets of object references, but only the cell array has a class of its own.
    """
    import h5py

    if h5py.check_ref_dtype(dataset.dtype) is not h5py.Reference:
        return
    is_cell = _matlab_class(dataset, "") == "cell"
    is_field = _matlab_class(dataset.parent, "") == "struct"
    if not (is_cell or is_field) or not 0 < (dataset.size or 0) <= MAX_ELEMENTS:
        return
    struct, _, field = name.rpartition(".")
    # The axes are stored reversed, so this order is MATLAB's linear index.
    for index, reference in enumerate(np.ravel(dataset[()]), 1):
        if reference:
            element = f"{name}{{{index}}}" if is_cell else f"{struct}({index}).{field}"
            yield element, dataset.file[reference]


def _attributes(name: str, item: Any) -> Iterator[tuple[str, Variable]]:
    """Yield the sample rates and centre frequencies that are attached to a group or dataset."""
    for key in item.attrs:
        if isinstance(key, str) and is_setting(key):
            value = np.ravel(item.attrs[key])
            if value.size == 1 and value.dtype.kind in "iuf":
                yield (
                    f"{name}.{key}".removeprefix("."),
                    Variable(partial(StoredSignal.of, value), 1),
                )


def _matlab_class(item: Any, default: str) -> str:
    kind = item.attrs.get("MATLAB_class", default)
    return kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)


def _is_signal(dataset: Any) -> bool:
    """Whether a dataset is an ordinary numeric array whose data is in this file."""
    kind = _matlab_class(dataset, "double")
    # An empty MATLAB array stores its shape as its data, and a sparse one is a group of three.
    disguised = "MATLAB_empty" in dataset.attrs or "MATLAB_sparse" in dataset.parent.attrs
    elsewhere = dataset.external or dataset.is_virtual
    plain = dataset.shape is not None and not disguised and not elsewhere
    return plain and kind.startswith(_NUMERIC_CLASSES) and _is_standard(dataset)


def _is_standard(dataset: Any) -> bool:
    """Whether the dataset's number type is safe to read.

    Given a damaged compound type, h5py widens one field over the next and then corrupts memory.
    """
    from h5py import h5t

    dtype = dataset.dtype
    return is_numeric(dtype) and (not dtype.names or dataset.id.get_type() == h5t.py_create(dtype))


def _open(stored: _Dataset) -> StoredSignal:
    check_size(math.prod(stored.shape) * stored.dtype.itemsize, MAX_BYTES)
    return StoredSignal.of(stored)
