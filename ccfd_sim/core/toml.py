"""Values as TOML, the way people write it."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from ccfd_sim.core.block import Block, table_of

_LONGEST_LIST = 70  # characters; a longer list of tables gets a line for each


def inline(value: Any) -> str:
    """Write a value as TOML on one line.

    >>> inline({"kind": "sinc", "order": [3, 5.0], "on": True})
    '{ kind = "sinc", order = [3, 5.0], on = true }'
    """
    if isinstance(value, Block):
        value = table_of(value)
    if isinstance(value, dict):
        pairs = ", ".join(f"{quoted(key)} = {inline(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, int) and abs(value) > 10**100:
        return "a huge number"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def quoted(key: object) -> str:
    """Write a key as TOML, which is in quotes unless it is one plain word."""
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else inline(str(key))


def one_line(text: str) -> str:
    """Replace line breaks and control characters with spaces."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def shown(value: Any) -> str:
    """Write a value, cut short enough for a message."""
    text = inline(value[:20] if isinstance(value, list | tuple) else value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def assignments(values: Mapping[str, Any]) -> str:
    """Write swept keys and their values, for a message."""
    return ", ".join(f"{key} = {shown(value)}" for key, value in values.items())


def read_value(text: str) -> Any:
    """Read a value that `inline` wrote. Text that is not TOML raises ValueError."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except RecursionError:
        raise ValueError("nested too deeply") from None


def as_toml(scenario: Mapping[str, Any]) -> str:
    """Write a scenario file, with a section for each table and a line for each key."""
    top, sections = {}, []
    for key, value in _plain(scenario).items():
        if isinstance(value, Mapping):
            sections += ["", f"[{key}]", *_lines(value)]
        elif _is_list_of_tables(value):
            for table in value:
                sections += ["", f"[[{key}]]", *_lines(table)]
        else:
            top[key] = value
    return "\n".join([*_lines(top), *sections]).strip()


def _lines(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        text = inline(value)
        if _is_list_of_tables(value) and len(text) > _LONGEST_LIST:
            text = "\n".join(["[", *(f"    {inline(item)}," for item in value), "]"])
        yield f"{quoted(key)} = {text}"


def _is_list_of_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, Mapping) for x in value)


def _plain(value: Any) -> Any:
    """Return a copy with a table in place of each block."""
    if isinstance(value, Block):
        value = table_of(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value
