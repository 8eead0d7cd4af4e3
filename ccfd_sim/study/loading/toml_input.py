"""A scenario's table from a file, a mapping or `key=value` settings, forgiving what it can."""

import logging
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ccfd_sim.cancellers.models.user_model import UserModel, is_user_model
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import encoding_of, read_text
from ccfd_sim.core.toml import one_line, read_value

MAX_BYTES = 4 * 2**20
_MAX_DEPTH = 24
_MAX_LINE_FAULTS = 10

_TEXT_OR_COMMENT = re.compile(r'"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*')
# These two upset the lines after them as well, so no more faults are looked for.
_SINGLE_BRACKETS = (
    "an earlier table of this name has single brackets; give each one double brackets"
)
_BROKEN_TABLE = "a table in braces must stay on one line"
_SYNTAX_HINTS = (
    (r"[“”„‘’«»]", 'curly quotes; use straight ones: "'),
    (r"=\s*[-+]?\d+,\d", "a comma inside a number; write 5.5 with a point and 10000 with nothing"),
    (r"[−–—]", "a typographic dash; use the plain minus sign: -"),
    (r"[\u00a0\u2000-\u200f\u202f\u3000\ufeff]", "an invisible or special space; retype the line"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"[=,\[]\s*[-+]?(\.\d|\d+\.(?!\d))", "a number needs digits on both sides of its point"),
    (r"=\s*[-+]?[\d.]+\s*(?![eE][-+\d])[A-Za-z%]", "a unit after a number; the key names the unit"),
    (r"=\s*(?!true|false|inf|nan)[A-Za-z]", 'text needs quotes, as in kind = "noise"'),
    (r"^\s*(//|;|%)", "a comment begins with #"),
    (r"^[^=]*\w\s*:", "write key = value, with an equals sign"),
)


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file. One error names every line that is known to be at fault."""
    text = read_text(path, MAX_BYTES)
    if not text.isascii() and path.is_file() and encoding_of(path.read_bytes()) == "cp1252":
        note = "%s is not UTF-8, so it is read as Windows-1252; save it as UTF-8 to be sure"
        logging.getLogger("ccfd_sim").warning(note, path)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            faults = [f"{path}: {fault}" for fault in _syntax_faults(text.split("\n"))]
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: nested too deeply, or a number is too long") from error
    raise InputError("\n".join(faults))


def _syntax_faults(lines: list[str]) -> Iterator[str]:
    """Yield the first fault, blank its line, and parse again to find the next."""
    for found in range(_MAX_LINE_FAULTS):
        text = "\n".join(lines)
        try:
            tomllib.loads(text)
            return
        except tomllib.TOMLDecodeError as error:
            message = str(error)
        where = re.search(r"at line (\d+)", message)
        number = int(where[1]) if where else len(text.rstrip().split("\n"))
        slip = _slip(lines[number - 1], message)
        # A later fault may only follow from the first, unless it is a known slip.
        if slip or not found:
            reason = message.partition(" (at ")[0][:200]
            cure = slip or f"not valid TOML ({reason}); check its quotes, brackets and commas"
            yield f"line {number}: {cure}\n    {one_line(lines[number - 1][:100])}"
        if not slip or slip in (_SINGLE_BRACKETS, _BROKEN_TABLE):
            return
        lines[number - 1] = ""


def _slip(line: str, reason: str) -> str | None:
    """Return the cure for a line that the parser refused, if its mistake is a common one."""
    bare = _TEXT_OR_COMMENT.sub('""', line[:2000])
    if "overwrite" in reason and bare.lstrip().startswith("[["):
        return _SINGLE_BRACKETS
    if bare.count("{") > bare.count("}") and "key part" in reason:
        return _BROKEN_TABLE
    if "overwrite" in reason:
        return "this key is given twice; keep one"
    if re.search(r'"[^"]*[A-Za-z.:]\\', line[:2000]) and re.search("hex|escape", reason, re.I):
        return "a backslash in text; write paths with / or in single quotes"
    return next((cure for pattern, cure in _SYNTAX_HINTS if re.search(pattern, bare)), None)


def read_setting(setting: str) -> tuple[str, Any]:
    """Return the key and value of `key=value`. Plain words need no quotes.

    >>> read_setting("waveform.edges=gated"), read_setting("seed = 3")
    (('waveform.edges', 'gated'), ('seed', 3))
    """
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals):
        raise InputError(f'--set "{setting}": write KEY=VALUE, such as waveform.symbols=20')
    key = key.replace('"', "")
    try:
        return key, read_value(text)
    except ValueError:
        if text.startswith(("[", "{")):
            raise InputError(f"--set {key}: not valid TOML; put quotes around words") from None
        return key, text


def plain(value: Any, depth: int = 0) -> Any:
    """Return a copy made of dicts, lists and Python's numbers, as a file would have given it.

    Blocks stay as they are, and a user's model is wrapped so that nothing looks inside it.
    """
    if depth > _MAX_DEPTH:
        raise ValueError(f"tables are nested over {_MAX_DEPTH} deep; flatten them")
    if is_user_model(value):
        return UserModel(instance=value)
    if callable(getattr(value, "items", None)):
        return {str(k): plain(item, depth + 1) for k, item in value.items() if item is not None}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        if len(value) > MAX_BYTES:
            raise ValueError(f"a list has over {MAX_BYTES:,} entries; shorten it")
        return [plain(item, depth + 1) for item in value]
    return str(value) if isinstance(value, Path) else value
