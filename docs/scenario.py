"""Rewrite the key tables of scenario.md from the schema: python docs/scenario.py"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ccfd_sim.core.toml import inline
from ccfd_sim.study.loading.schema import Schema, schema

PAGE = Path(__file__).with_suffix(".md")
MARK = "<!-- The rest is written by docs/scenario.py. -->\n"

_TYPES = {"integer": "whole number", "string": "text", "boolean": "true or false"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_HEADER = "| Key | Values | Default | Meaning |\n|---|---|---|---|"


def page() -> str:
    whole = schema()
    del whole["properties"]["sweep"]
    sections = [*_sections("", whole, whole["$defs"], {})]
    sections += _sections("A range in the sweep", whole["$defs"]["Range"], {}, {})
    return "\n\n".join([PAGE.read_text("utf-8").partition(MARK)[0] + MARK[:-1], *sections]) + "\n"


def _tables(node: Schema, definitions: Schema) -> list[Schema]:
    """The tables that a key can hold: none, one, or one for each kind."""
    if "$ref" in node:
        return [definitions[node["$ref"].rpartition("/")[2]]]
    if "properties" in node:
        return [node]
    inner = node.get("anyOf") or ([node["items"]] if "items" in node else [])
    found = [table for member in inner for table in _tables(member, definitions)]
    return [table for index, table in enumerate(found) if table not in found[:index]]


def _sections(path: str, node: Schema, definitions: Schema, seen: dict[str, str]) -> Iterator[str]:
    tables = _tables(node, definitions)
    yield f"## {path if ' ' in path else f'`{path}`' if path else 'Top level'}"
    first = tables[0]["properties"]
    shared = [key for key in first if all(t["properties"].get(key) == first[key] for t in tables)]
    inner: dict[str, Schema] = {}

    def rows(table: Schema, keys: list[str]) -> Iterator[str]:
        lines = []
        for key in keys:
            field, where = table["properties"][key], f"{path}.{key}".lstrip(".")
            values = _values(field)
            if held := _tables(field, definitions):
                home = seen.setdefault(repr(held), where)
                inner.update({where: field} if home == where else {})
                noun = "tables" if "items" in field.get("anyOf", [field])[-1] else "table"
                values = f"[{noun}](#{home.replace('.', '')})"
            default = field.get("default", [])
            given = "" if held or default in ([], "") else f"`{inline(default)}`"
            cells = f"`{key}`", values, "required" if key in table.get("required", ()) else given
            meaning = _prose(field.get("description") or (held or [{}])[0].get("description", ""))
            lines.append(f"| {' | '.join(cells)} | {meaning} |")
        yield from ["\n".join([_HEADER, *lines])] if lines else []

    if len(tables) == 1:
        yield from [_prose(tables[0]["description"])] if path else []
    elif shared:
        yield "Every kind takes:"
    yield from rows(tables[0], shared)
    for table in tables if len(tables) > 1 else ():
        default = "" if "kind" in table.get("required", ()) else " (the default)"
        yield f'### `kind = "{table["properties"]["kind"]["const"]}"`{default}'
        yield _prose(table.get("description", "").partition("\n\n")[0])
        yield from rows(table, [k for k in table["properties"] if k not in (*shared, "kind")])
    for where, field in inner.items():
        yield from _sections(where, field, definitions, seen)


def _values(field: Schema) -> str:
    if "enum" in field:
        return ", ".join(f"`{word}`" for word in field["enum"])
    if "anyOf" in field:
        return " or ".join(map(_values, field["anyOf"]))
    kind = field.get("type", "")
    if kind == "array":
        size = field.get("maxItems")
        exact = "" if size == field.get("minItems") else "up to "
        return f"list of {exact}{size:,}" if size else "list"
    bounds = [f"{sign} {_number(field[name])}" for name, sign in _BOUNDS.items() if name in field]
    return " ".join(filter(None, [_TYPES.get(kind, kind), ", ".join(bounds)]))


def _number(bound: Any) -> str:
    return f"{bound:,.8g}" if abs(bound) < 1e7 else f"{bound:.3g}".replace("e+0", "e+")


def _prose(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
