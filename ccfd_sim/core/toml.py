"""Values as TOML, the way people write it."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from ccfd_sim.core.block import Block, table_of


def inline(value: Any) -> str:
    """A value as TOML on one line.

    >>> inline({"kind": "sinc", "order": [3, 5.0], "on": True})
    '{ kind = "sinc", order = [3, 5.0], on = true }'
    """
    if isinstance(value, dict):
        pairs = ", ".join(f"{quoted(key)} = {inline(each)}" for key, each in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, int) and abs(value) > 10**100:
        return "a huge number"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def quoted(key: object) -> str:
    """A key as TOML takes it: in quotes, unless it is one plain word."""
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else inline(str(key))


def one_line(text: str) -> str:
    """Text that stays on its line and cannot steer a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def shown(value: Any) -> str:
    """A value, cut short enough for a message."""
    text = inline(value[:20] if isinstance(value, list | tuple) else value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def assignments(values: Mapping[str, Any]) -> str:
    """Swept keys and their values, for a message."""
    return ", ".join(f"{key} = {shown(value)}" for key, value in values.items())


def read_value(text: str) -> Any:
    """The inverse of `inline`. Text that is not TOML raises ValueError."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except RecursionError:
        raise ValueError("nested too deeply") from None


def as_toml(scenario: Mapping[str, Any]) -> str:
    """A scenario as people write one: a section for each table, and a line for each key."""

    def lines(table: Mapping[str, Any]) -> Iterator[str]:
        for key, value in table.items():
            text = inline(value)
            if isinstance(value, list) and len(text) > 70 and isinstance(value[0], dict):
                text = "\n".join(["[", *(f"    {inline(each)}," for each in value), "]"])
            yield f"{quoted(key)} = {text}"

    plain, sections = {}, []
    for key, value in _plain(scenario).items():
        if isinstance(value, Mapping):
            sections += ["", f"[{key}]", *lines(value)]
        elif isinstance(value, list) and value and all(isinstance(x, Mapping) for x in value):
            sections += [line for each in value for line in ("", f"[[{key}]]", *lines(each))]
        else:
            plain[key] = value
    return "\n".join([*lines(plain), *sections]).strip()


def _plain(value: Any) -> Any:
    """Plain tables in place of ready-made blocks."""
    if isinstance(value, Block):
        value = table_of(value)
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value
