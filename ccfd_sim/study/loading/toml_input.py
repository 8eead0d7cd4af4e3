"""A scenario's table from a file, a mapping or `key=value` settings, forgiving what it can."""

import logging
import re
import tomllib
from pathlib import Path
from typing import Any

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
    """A file's table. Every line that is not TOML is named in the one error."""
    text = read_text(path, MAX_BYTES)
    if not text.isascii() and path.is_file() and encoding_of(path.read_bytes()) == "cp1252":
        note = "%s is not UTF-8, so it is read as Windows-1252; save it as UTF-8 to be sure"
        logging.getLogger("ccfd_sim").warning(note, path)
    lines, faults = text.split("\n"), list[str]()
    while len(faults) < _MAX_LINE_FAULTS:
        try:
            table = tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            where = re.search(r"at line (\d+)", str(error))
            number = int(where[1]) if where else len("\n".join(lines).rstrip().split("\n"))
            slip = _slip(lines[number - 1], str(error))
            # After a first fault, only a known slip is sure not to be an echo of it.
            if slip or not faults:
                reason = str(error).partition(" (at ")[0][:200]
                cure = slip or f"not valid TOML ({reason}); check its quotes, brackets and commas"
                line = one_line(lines[number - 1][:100])
                faults.append(f"{path}: line {number}: {cure}\n    {line}")
            if not slip or slip in (_SINGLE_BRACKETS, _BROKEN_TABLE):
                break
            lines[number - 1] = ""
        except (RecursionError, ValueError) as error:
            raise InputError(f"{path}: nested too deeply, or a number is too long") from error
        else:
            if not faults:
                return table
            break
    raise InputError("\n".join(faults))


def _slip(line: str, reason: str) -> str | None:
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
    """The key and value of `key=value`. Plain words need no quotes.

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
    """A copy made of dicts, lists and Python's numbers, as a file would have given it."""
    if depth > _MAX_DEPTH:
        raise ValueError(f"tables are nested over {_MAX_DEPTH} deep; flatten them")
    if hasattr(value, "items"):
        return {str(k): plain(each, depth + 1) for k, each in value.items() if each is not None}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        if len(value) > MAX_BYTES:
            raise ValueError(f"a list has over {MAX_BYTES:,} entries; shorten it")
        return [plain(each, depth + 1) for each in value]
    return str(value) if isinstance(value, Path) else value
