"""Bare samples, as GNU Radio, UHD and SigMF store them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.byte_range import ByteRange, MappedArray
from ccfd_sim.recordings.datatype_check import likelier_type
from ccfd_sim.recordings.stored_signal import StoredSignal, Variable

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_(le|be))?")
# Other tools' names for SigMF's types. "int16" is absent: it does not say real or complex.
_ALIASES = {
    **dict.fromkeys(("cfile", "fc32", "c64", "complex64", "gr_complex"), "cf32"),
    **dict.fromkeys(("fc64", "c128", "complex128"), "cf64"),
    **{f"{prefix}{bits}": f"ci{bits}" for prefix in ("sc", "cs") for bits in (8, 16, 32)},
}
# These say neither real nor complex, so they are taken only for a file of I or Q alone.
_RAIL_ALIASES = {
    **dict.fromkeys(("f32", "float32"), "rf32"),
    **dict.fromkeys(("f64", "float64"), "rf64"),
    **{f"{prefix}{bits}": f"ri{bits}" for prefix in ("i", "s", "int") for bits in (8, 16, 32)},
    **{f"{prefix}{bits}": f"ru{bits}" for prefix in ("u", "uint") for bits in (8, 16, 32)},
}
_USUAL = (
    "cf32 (GNU Radio, UHD float), ci16 (UHD short), ci8 (HackRF), cu8 (RTL-SDR), cf64, "
    "rf32 (real), any other SigMF datatype, or csv for text; add _be for big-endian, "
    "and write 2xcf32 for two interleaved channels"
)


def variables(path: Path, datatype: str | None, is_rail: bool = False) -> dict[str, Variable]:
    """The file's one signal. `is_rail` says that it is known to hold I or Q alone."""
    stated = datatype or path.suffix[1:]
    if is_rail:
        stated = _unaliased(stated, _RAIL_ALIASES)
    if not (datatype or _parse(stated)):
        raise InputError(
            "the type of its samples is unknown; name the datatype, as FILE:cf32 or "
            f'datatype="cf32": {_USUAL}. Other formats are known by their suffix: '
            ".sigmf-meta, .sigmf, .mat, .npy, .npz, .wav, .csv"
        )
    data = ByteRange.of(path)
    start = data.read(256)
    if b"rx_rate" in start and b"strt" in start:
        raise InputError(
            "it has the headers of GNU Radio's File Meta Sink among its samples; "
            "record with a detached header or a plain File Sink"
        )
    several = re.fullmatch(r"([1-9]\d{0,5})x(.+)", stated.strip().lower())
    channels, stated = (int(several[1]), several[2]) if several else (1, stated)
    source = checked_samples(data, stated, channels)
    return {"": Variable(lambda: source)}


def checked_samples(data: ByteRange, datatype: str, channels: int) -> StoredSignal:
    """Return `samples(...)`, marked with any datatype that fits the bytes clearly better."""
    source = samples(data, datatype, channels)
    number = np.empty(0, element(datatype)[0]).real.dtype
    likelier = likelier_type(data, number)
    if likelier and likelier != "csv":
        likelier = ("r" if source.is_real else "c") + likelier
        if not datatype.lower().endswith("_le"):
            likelier = likelier.replace("ci", "sc")
        elif not likelier.endswith(("8", "_be")):  # answer SigMF's spelling in kind
            likelier += "_le"
    return replace(source, datatype=datatype, likelier_datatype=likelier)


def samples(data: ByteRange, datatype: str, channels: int = 1) -> StoredSignal:
    """Interleaved channels of a SigMF datatype. Integers are scaled so that full scale is 1."""
    number, count = element(datatype)
    length, extra = divmod(data.size, number.itemsize * count * channels)
    if extra:
        raise InputError(
            f"{data.size:,} bytes is not a whole number of {datatype} samples: sample {length:,} "
            "is cut short; the file is truncated or has another datatype"
        )
    full_scale = 1.0 if number.kind in "fc" else 2.0 ** (8 * number.itemsize - 1)
    return StoredSignal(
        (MappedArray(data, number, (length, count * channels)),),
        interleaved=count == 2,
        zero=full_scale if number.kind == "u" else 0.0,
        full_scale=full_scale,
    )


def element(datatype: str) -> tuple[np.dtype, int]:
    """The NumPy type of a datatype's numbers, and how many of them make a sample."""
    match = _parse(datatype)
    if not match:
        raise InputError(f'unknown datatype "{datatype[:40]}"; use {_USUAL}')
    order = ">" if match[3] == "be" else "<"
    kind = match[2][0]
    size = int(match[2][1:]) // 8
    if match[1] == "c" and kind == "f":
        return np.dtype(f"{order}c{2 * size}"), 1
    return np.dtype(f"{order}{kind}{size}"), 2 if match[1] == "c" else 1


def _parse(datatype: str) -> re.Match[str] | None:
    return _DATATYPE.fullmatch(_unaliased(datatype, _ALIASES))


def _unaliased(datatype: str, aliases: dict[str, str]) -> str:
    """Replace another tool's name for a type by SigMF's, keeping the byte order."""
    name = datatype.strip().lower()
    order = name[-3:] if name.endswith(("_le", "_be")) else ""
    name = name.removesuffix(order)
    return aliases.get(name, name) + order
