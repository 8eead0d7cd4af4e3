"""One complex signal from two real ones, wherever each of them is stored."""

from dataclasses import replace
from typing import Any

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.stored_signal import StoredSignal


class _Rail:
    """The I or the Q of a signal: one real channel, as a vector that is read when it is sliced."""

    def __init__(self, source: StoredSignal) -> None:
        self._source = source
        self.shape = (len(source),)
        self.dtype = np.dtype(float)

    def __getitem__(self, index: Any) -> Array:
        span = slice(None) if index is Ellipsis else index[0]
        start, stop, _ = span.indices(len(self._source))
        return self._source.read(start, stop)[0].real.copy()


def joined(i: StoredSignal, q: StoredSignal) -> StoredSignal:
    """Return the signal i + jq. Each half keeps its own number type and scaling."""
    for rail, source in (("I", i), ("Q", q)):
        if not source.is_real or source.channels != 1:
            raise InputError(
                f"{rail} is not one real signal; pick a real variable or channel, "
                "or give a raw file a real datatype such as rf32 or ri16"
            )
    if len(i) != len(q):
        raise InputError(f"I has {len(i):,} samples and Q has {len(q):,}; cut them to one length")
    if i.sample_rate_hz and q.sample_rate_hz and i.sample_rate_hz != q.sample_rate_hz:
        raise InputError(
            f"I is at {i.sample_rate_hz:,.12g} Hz and Q at {q.sample_rate_hz:,.12g} Hz; "
            "give the two halves of one recording"
        )
    return StoredSignal(
        (_Rail(i), _Rail(q)),
        sample_rate_hz=i.sample_rate_hz or q.sample_rate_hz,
        centre_hz=i.centre_hz or q.centre_hz,
        datatype=i.datatype or q.datatype,
        likelier_datatype=i.likelier_datatype or q.likelier_datatype,
        measurement_warnings=tuple(dict.fromkeys(i.measurement_warnings + q.measurement_warnings)),
    )


def from_columns(source: StoredSignal, i: int, q: int) -> StoredSignal:
    """Return the signal whose I and Q are two columns (or rows) of a real matrix."""
    columns = replace(source, interleaved=False)
    if not columns.is_real:
        raise InputError("its samples are complex already; pick one channel, not two")
    if i == q or not (0 <= i < columns.channels and 0 <= q < columns.channels):
        raise InputError(
            f"I and Q cannot be columns {i} and {q}; "
            f"use two different ones from 0 to {columns.channels - 1}"
        )
    return joined(replace(columns, channel=i), replace(columns, channel=q))
