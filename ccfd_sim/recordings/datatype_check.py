"""Recognise raw samples that are being read with the wrong number type or byte order.

A radio signal has I and Q of similar size and both signs, and rarely reaches full scale. Read with
the wrong type, its low-order bytes land in high-order places: integers then fill their whole range
evenly, and floating-point numbers scatter over dozens of decades.
"""

import re

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.recordings.byte_range import ByteRange

# Narrow types come first, because two plausible narrow numbers also make a plausible wide one.
_CANDIDATES: dict[str, np.dtype] = {
    "f32": np.dtype("<f4"),
    "f32_be": np.dtype(">f4"),
    "f64": np.dtype("<f8"),
    "f64_be": np.dtype(">f8"),
    "i8": np.dtype("i1"),
    "u8": np.dtype("u1"),
    "i16": np.dtype("<i2"),
    "i16_be": np.dtype(">i2"),
}
# Several windows are sampled across the file, because its start may be silent.
_WINDOWS, _WINDOW_BYTES = 8, 8192
# Fewer words, or fewer distinct values, can fit a wrong type by chance.
_MIN_WORDS, _MIN_LEVELS = 32, 12
# No unit in use (volts, ADC counts, full scale) puts a signal outside this range.
_SMALLEST, _LARGEST = 1e-20, 1e15
# The middle half of a Gaussian's magnitudes spans 2 octaves. Bursts over a noise floor span more.
_MAX_OCTAVES = 16
# The mean sizes of I and Q differ by less than this factor (3.5 dB) in any working radio.
_MAX_IMBALANCE = 1.5
# A signal has about as many values of each sign. This leaves room for a large DC offset.
_MIN_SIGN_SHARE, _MAX_SIGN_SHARE = 0.05, 0.95
# Random bits give huge floats often, and a real signal never does. Tiny ones may be near-silence.
_MAX_HUGE_SHARE, _MAX_TINY_SHARE = 0.02, 0.9
_TEXT = re.compile(rb"[\t\n\r -~]+")


def likelier_type(data: ByteRange, number: np.dtype) -> str | None:
    """Return a type that explains the bytes clearly better than `number`, or None.

    `number` is the real NumPy type of one I or Q value. The answer is a SigMF datatype without its
    leading "c" or "r", such as "i16_be", or it is "csv" for text.
    """
    words = _excerpt(data)
    if len(words) < _MIN_WORDS:
        return None
    start = data.read(_WINDOW_BYTES)
    if _TEXT.fullmatch(start) and b"\n" in start:
        return "csv"
    with np.errstate(all="ignore"):
        is_plausible = _is_plausible(words.view(number))
        for name, candidate in _CANDIDATES.items():
            is_narrower = candidate.kind == number.kind and candidate.itemsize < number.itemsize
            may_win = is_narrower or not is_plausible
            if may_win and candidate != number and _looks_like_signal(words.view(candidate)):
                return name
    return None


def _excerpt(data: ByteRange) -> Array:
    """Return 8-byte words from windows spread over the data, without those of digital silence."""
    step = max(data.size // _WINDOWS // 8 * 8, _WINDOW_BYTES)
    content = b"".join(data.read(_WINDOW_BYTES, start) for start in range(0, data.size, step))
    words = np.frombuffer(content, np.uint64, len(content) // 8)
    return words[words != 0]


def _is_plausible(stored: Array) -> bool:
    """Whether the numbers could be a signal. This is a weaker test than `_looks_like_signal`."""
    values = _scaled(stored)
    if stored.dtype.kind == "f":
        return not _has_absurd_values(values)
    is_constellation = len(np.unique(values)) < _MIN_LEVELS
    return is_constellation or all(
        _is_rare_near_full_scale(np.abs(values[rail::2])) for rail in (0, 1)
    )


def _scaled(stored: Array) -> Array:
    """Return the numbers as doubles, with an integer's range mapped to −1 to 1."""
    values = stored.astype(float)
    if stored.dtype.kind != "f":
        values /= 2.0 ** (8 * stored.dtype.itemsize - 1)
    return values - 1 if stored.dtype.kind == "u" else values


def _has_absurd_values(values: Array) -> bool:
    """Whether many floating-point values are huge or NaN, or nearly all are vanishingly small."""
    sizes = np.abs(values[values != 0])
    if not sizes.size:
        return False
    huge_share = np.mean(~(sizes < _LARGEST))  # written so that NaN counts as huge
    tiny_share = np.mean(sizes < _SMALLEST)
    return bool(huge_share > _MAX_HUGE_SHARE or tiny_share > _MAX_TINY_SHARE)


def _looks_like_signal(stored: Array) -> bool:
    """Whether the numbers, taken as I and Q in turn, look like a signal."""
    values = _scaled(stored)
    has_both_signs = _MIN_SIGN_SHARE < np.mean(values < 0) < _MAX_SIGN_SHARE
    if not has_both_signs or len(np.unique(values)) < _MIN_LEVELS:
        return False
    rails = np.abs(values[0::2]), np.abs(values[1::2])
    weaker, stronger = sorted(np.mean(rail) for rail in rails)
    if not stronger < _MAX_IMBALANCE * weaker:
        return False
    if stored.dtype.kind == "f":
        return _has_usual_exponents(np.abs(values[values != 0]))
    return all(_is_rare_near_full_scale(rail) for rail in rails)


def _has_usual_exponents(sizes: Array) -> bool:
    """Whether floating-point magnitudes lie in a signal's range, and span few octaves."""
    lower, upper = np.quantile(sizes, [0.25, 0.75])
    in_range = lower > _SMALLEST and sizes.max() < _LARGEST
    return bool(in_range and upper < lower * 2**_MAX_OCTAVES)


def _is_rare_near_full_scale(sizes: Array) -> bool:
    """Whether the top quarter of full scale holds at most half as many values as the next."""
    top = np.count_nonzero(sizes > 0.75)
    below = np.count_nonzero(sizes > 0.5) - top
    return bool(2 * top <= below)
