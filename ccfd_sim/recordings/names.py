"""What the names of columns and variables mean."""

import re
from collections.abc import Iterable
from itertools import product

# Within a row, any word for I goes with any word for Q.
_PARTS = (
    (("in-phase", "in_phase", "in phase", "inphase", "i"), ("quadrature", "quad", "q")),
    (("real", "re"), ("imaginary", "imaginär", "imag", "img", "im")),
    (("r",), ("i",)),
)
_TIME = re.compile(r"(?:t|time|times|timestamp|zeit)(?:[\W_]+(?P<unit>\w+))?\W*|(?P<bare>seconds)")
_INDEX = re.compile(
    r"|#|n|k|no\.?|nr\.?|idx|index|row|unnamed: 0|sample[\W_]*(index|number|no)?\W*"
)
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}


def pairs(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """Find the names that form I/Q pairs, and return {signal's name: (I's name, Q's name)}.

    >>> pairs(["time", "Q", "I", "rx_real", "rx_imag"])
    {'iq': ('I', 'Q'), 'rx': ('rx_real', 'rx_imag')}
    """
    free = {name.lower(): name for name in names}
    found: dict[str, tuple[str, str]] = {}
    for i, q in (words for row in _PARTS for words in product(*row)):
        for name in list(free):
            for match in re.finditer(i, name[:100]):
                before, after = name[: match.start()], name[match.end() :]
                signal = re.sub(r"\W+", "_", before + after).strip("_") or "iq"
                if name in free and before + q + after in free:
                    both = free.pop(name), free.pop(before + q + after)
                    found[",".join(both) if signal in found else signal] = both
    return found


def names_one_rail(name: str) -> bool:
    """Whether a name says that it is just the I or the Q of a signal."""
    words = {word for row in _PARTS for part in row for word in part}
    return bool(words & {*re.split(r"[\W_]+", name.lower())})


def is_time(name: str) -> bool:
    """Whether a name is that of a time column, such as "t" or "Time (ms)"."""
    return bool(_TIME.fullmatch(name.lower()))


def is_index(name: str) -> bool:
    """Whether a name is that of a column of sample numbers, such as "n" or "index"."""
    return bool(_INDEX.fullmatch(name.lower()))


def unit_s(name: str) -> float | None:
    """The unit that a time column's name states, in seconds."""
    match = _TIME.fullmatch(name.casefold())
    return _SECONDS.get(match["unit"] or match["bare"]) if match else None
