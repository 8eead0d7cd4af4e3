"""Bare samples, as GNU Radio, UHD and SigMF store them."""

import re
from pathlib import Path

import numpy as np

from ccfd_sim.errors import InputError
from ccfd_sim.recordings.extent import Extent, Mapped
from ccfd_sim.recordings.source import Source, Variable

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_(le|be))?")
# Other tools' names for SigMF's types. "int16" is absent: it does not say real or complex.
_ALIASES = {
    **dict.fromkeys(("cfile", "fc32", "complex64", "gr_complex"), "cf32"),
    **dict.fromkeys(("fc64", "complex128"), "cf64"),
    **{f"{prefix}{bits}": f"ci{bits}" for prefix in ("sc", "cs") for bits in (8, 16, 32)},
}
_USUAL = (
    "cf32 (GNU Radio, UHD float), ci16 (UHD short), ci8 (HackRF), cu8 (RTL-SDR), cf64, "
    "any other SigMF datatype, or csv for text"
)


def variables(path: Path, datatype: str | None) -> dict[str, Variable]:
    if not (datatype or _parse(path.suffix[1:])):
        raise InputError(
            "the type of its samples is unknown; name the datatype, as FILE:cf32 or "
            f'datatype="cf32": {_USUAL}. Other formats are known by their suffix: '
            ".sigmf-meta, .sigmf, .mat, .npy, .npz, .wav, .csv"
        )
    data = Extent.of(path)
    start = data.read(256)
    if b"rx_rate" in start and b"strt" in start:
        raise InputError(
            "it has the headers of GNU Radio's File Meta Sink among its samples; "
            "record with a detached header or a plain File Sink"
        )
    source = samples(data, datatype or path.suffix[1:])
    return {"": Variable(lambda: source)}


def samples(data: Extent, datatype: str, channels: int = 1) -> Source:
    """Interleaved channels of a SigMF datatype. Integers are scaled so that full scale is 1."""
    number, count = element(datatype)
    length, extra = divmod(data.size, number.itemsize * count * channels)
    if extra:
        raise InputError(
            f"{data.size:,} bytes is not a whole number of {datatype} samples: sample {length:,} "
            "is cut short; the file is truncated or has another datatype"
        )
    full_scale = 1.0 if number.kind in "fc" else 2.0 ** (8 * number.itemsize - 1)
    return Source(
        (Mapped(data, number, (length, count * channels)),),
        interleaved=count == 2,
        zero=full_scale if number.kind == "u" else 0.0,
        full_scale=full_scale,
    )


def element(datatype: str) -> tuple[np.dtype, int]:
    """The NumPy type of a datatype's numbers, and how many of them make a sample."""
    match = _parse(datatype)
    if not match:
        raise InputError(f'unknown datatype "{datatype[:40]}"; use {_USUAL}')
    order, kind, size = ">" if match[3] == "be" else "<", match[2][0], int(match[2][1:]) // 8
    if match[1] == "c" and kind == "f":
        return np.dtype(f"{order}c{2 * size}"), 1
    return np.dtype(f"{order}{kind}{size}"), 2 if match[1] == "c" else 1


def _parse(datatype: str) -> re.Match[str] | None:
    name = datatype.strip().lower()
    return _DATATYPE.fullmatch(_ALIASES.get(name, name))
