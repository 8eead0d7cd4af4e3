"""Users' text on a page: which characters can be shown, in what font, and where lines break."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# Matplotlib ships DejaVu Sans, which has Greek and mathematics but no Chinese, Japanese or Korean.
_CJK_FAMILIES = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Noto Sans SC",
    "Source Han Sans SC",
    "Microsoft YaHei",
    "PingFang SC",
    "Hiragino Sans GB",
    "Arial Unicode MS",
    "WenQuanYi Zen Hei",
    "WenQuanYi Micro Hei",
    "Droid Sans Fallback",
    "SimHei",
)


def printable(text: object) -> str:
    r"""Normalise line ends and tabs, and replace unprintable characters with U+FFFD.

    >>> printable("a\r\nb\x00")
    'a\nb�'
    """
    return _UNPRINTABLE.sub("\ufffd", re.sub("\r\n?", "\n", str(text)).expandtabs(4))


@cache
def font_families() -> tuple[str, ...]:
    """DejaVu Sans, then one installed font for Chinese if there is any."""
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return ("DejaVu Sans", *[name for name in _CJK_FAMILIES if name in installed][:1])


def wrapped(text: str, width: int) -> str:
    r"""Break lines at `width` letters, at a space where possible. A Chinese character counts two.

    >>> wrapped("least squares head", 14), wrapped("全双工", 4)
    ('least squares\nhead', '全双\n工')
    """
    lines = []
    for rest in printable(text).split("\n"):
        while (fit := _fitting(rest, width)) < len(rest):
            space = rest.rfind(" ", 1, fit + 1)
            cut = space if space > 0 else fit
            lines.append(rest[:cut])
            rest = rest[cut:].lstrip(" ")
        lines.append(rest)
    return "\n".join(lines)


def shortened(name: str, letters: int, max_lines: int = 3) -> str:
    """Fit a name into `max_lines` lines. The middle is cut, since names often differ at the end.

    >>> shortened("least squares of order 31", 16, 1)
    'least s…order 31'
    """
    lines = wrapped(name, letters).split("\n")
    if len(lines) > max_lines == 1:
        flat, half = " ".join(printable(name).split()), letters // 2
        return flat if len(flat) <= letters else f"{flat[: half - 1]}…{flat[-half:]}"
    if len(lines) > max_lines:
        lines = [*lines[: max_lines - 1], "…" + lines[-1]]
    return "\n".join(lines)


def told_apart(names: Sequence[str], letters: int, max_lines: int) -> list[str]:
    """Shorten names, and number them if two would otherwise become the same.

    >>> told_apart(["order 7 with a head", "order 9 with a head"], 12, 1)
    ['1: or…a head', '2: or…a head']
    """
    short = [shortened(name, letters, max_lines) for name in names]
    if len(set(short)) == len(set(names)):
        return short
    return [shortened(f"{k}: {name}", letters, max_lines) for k, name in enumerate(names, 1)]


def _fitting(text: str, width: int) -> int:
    """Return how many leading characters of `text` fit into `width` columns."""
    for count, letter in enumerate(text):
        width -= 2 if unicodedata.east_asian_width(letter) in "WF" else 1
        if width < 0:
            return max(count, 1)
    return len(text)
