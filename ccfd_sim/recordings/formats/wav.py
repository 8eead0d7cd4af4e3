"""WAV and RF64 files, with I in the left channel and Q in the right."""

import re
from dataclasses import replace
from pathlib import Path

from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.byte_range import ByteRange, MappedArray
from ccfd_sim.recordings.errors import damaged
from ccfd_sim.recordings.formats import raw
from ccfd_sim.recordings.stored_signal import INT24, StoredSignal, Variable

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_NUMBERS = {
    (_PCM, 1): "u8",
    (_PCM, 2): "i16",
    (_PCM, 4): "i32",
    (_FLOAT, 4): "f32",
    (_FLOAT, 8): "f64",
}
_MAX_CHUNKS = 1000
# What a writer that cannot go back (a pipe, a killed recorder) leaves as the size of the samples.
_UNKNOWN_SIZES = (0, 2**31 - 1, 2**32 - 1, 2**63 - 1, 2**64 - 1)
_TRAILING_CHUNK = re.compile(rb"LIST|id3 |ID3 |cue |auxi|bext|iXML|JUNK|PEAK")
_MAX_TRAILING_BYTES = 2**16


def variables(path: Path) -> dict[str, Variable]:
    """Return the file's one signal, under the empty name."""
    format_chunk, data, is_open_ended = _format_and_data(ByteRange.of(path))
    encoding, channels, rate, _, frame_bytes, bits = format_chunk.unpack("<HHIIHH")
    if encoding == _EXTENSIBLE:
        (encoding,) = format_chunk.unpack("<H", 24)
    if not channels:
        raise damaged("it has no channels")
    width = frame_bytes // channels
    if (encoding, width) not in (*_NUMBERS, (_PCM, 3)):
        raise InputError("its audio is compressed; save it as PCM or floating point")
    if frame_bytes % channels or not 0 < bits <= 8 * width:
        raise damaged(f"{channels} × {bits} bits do not make a frame of {frame_bytes} bytes")
    measurement_warnings = []
    if is_open_ended and (extra := data.size % frame_bytes):
        data = data.cut(0, data.size - extra)
        measurement_warnings.append(
            "the recorder was stopped in the middle of the last sample, which is left out"
        )
    if width == 3:
        stored = MappedArray(data, INT24, (data.size // frame_bytes, channels))
        source = StoredSignal((stored,), interleaved=channels == 2, full_scale=2.0**23)
    elif channels == 2:
        source = raw.samples(data, "c" + _NUMBERS[encoding, width])
    else:
        source = raw.samples(data, "r" + _NUMBERS[encoding, width], channels)
    source = replace(
        source, sample_rate_hz=float(rate) or None, measurement_warnings=tuple(measurement_warnings)
    )
    return {"": Variable(lambda: source)}


def _format_and_data(file: ByteRange) -> tuple[ByteRange, ByteRange, bool]:
    """Return the format chunk, the samples, and whether the header left their size open."""
    mark, _, kind = file.unpack("<4sI4s")
    if mark not in (b"RIFF", b"RF64", b"BW64") or kind != b"WAVE":
        raise InputError("not a little-endian WAV file; save it as PCM or floating point")
    chunks: dict[bytes, ByteRange] = {}
    rest = file.cut(12)
    for _ in range(_MAX_CHUNKS):
        name, size = rest.unpack("<4sI")
        if name == b"data" and size == 2**32 - 1 and b"ds64" in chunks:
            (size,) = chunks[b"ds64"].unpack("<Q", 8)
        if name == b"data" and b"fmt " in chunks and size in _UNKNOWN_SIZES:
            return chunks[b"fmt "], _before_trailing_chunks(rest.cut(8)), True
        chunks[name] = rest.cut(8, size)
        rest = rest.cut(min(8 + size + size % 2, rest.size))
        if b"fmt " in chunks and b"data" in chunks:
            # A recorder that was killed leaves an old size, and samples where a chunk should be.
            if rest.size >= 8 and not _starts_chunk(rest):
                raise damaged(f"{rest.size:,} bytes follow the samples that its header counts")
            return chunks[b"fmt "], chunks[b"data"], False
    raise damaged("it has no samples or no format")


def _before_trailing_chunks(rest: ByteRange) -> ByteRange:
    """Return samples of unknown length without the metadata chunks that may end the file."""
    tail_start = max(0, rest.size - _MAX_TRAILING_BYTES)
    tail = rest.read(_MAX_TRAILING_BYTES, tail_start)
    end = len(tail)
    for match in reversed(list(_TRAILING_CHUNK.finditer(tail))):
        size = int.from_bytes(tail[match.end() : match.end() + 4], "little")
        if end - (match.start() + 8 + size) in (0, size % 2):
            end = match.start()
    return rest.cut(0, tail_start + end)


def _starts_chunk(rest: ByteRange) -> bool:
    name, size = rest.unpack("<4sI")
    is_tag = name[:3] in (b"ID3", b"TAG")
    return is_tag or (all(32 <= byte < 127 for byte in name) and size <= rest.size)
