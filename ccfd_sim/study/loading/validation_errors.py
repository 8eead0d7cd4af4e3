"""Validation errors, reworded to name the key and the cure."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from ccfd_sim.core.block import Block, holds
from ccfd_sim.core.errors import suggest
from ccfd_sim.core.toml import shown
from ccfd_sim.study.loading.key_paths import KeyPath, blocks_at, value_at

_NEEDS = {
    "greater_than": "more than {gt}",
    "greater_than_equal": "at least {ge}",
    "less_than": "less than {lt}",
    "less_than_equal": "at most {le}",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_parsing_size": "a smaller whole number",
    "int_from_float": "a whole number",
    "float_type": "a number",
    "float_parsing": "a number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_type": "text in quotes",
    "string_too_short": "at least {min_length} character",
    "string_too_long": "at most {max_length} characters",
    "tuple_type": "a list in square brackets",
    "model_type": "a table, such as {{ key = value }}",
    "too_short": "a list of at least {min_length}",
    "too_long": "a list of at most {max_length}",
}
_EXAMPLES = {
    "waveform": '[waveform] with kind = "noise"',
    "channel": "[channel] with paths = [{ delay = 5.5 }]",
    "paths": "paths = [{ delay = 5.5 }]",
    "canceller": '[[canceller]] with a name and filter = { kind = "lagrange", order = 11 }',
    "name": 'name = "conventional"',
}


def validation_errors(error: ValidationError, root: type[Block], table: Any) -> Iterator[str]:
    """Yield a line for each fault of `table`, which `root` refused."""
    problems = error.errors(include_url=False)
    said: set[KeyPath] = set()
    # A misspelt key is also a missing one, and a list whose entries failed is also too short.
    for problem in sorted(problems, key=lambda found: found["type"] in ("missing", "too_short")):
        place, kind = _known(problem["loc"], root, table), problem["type"]
        if place and place in said:
            continue
        if kind == "too_short" and any(other[: len(place)] == place for other in said):
            continue
        said.add(place)
        if kind == "extra_forbidden":
            text = _unknown(root, table, place)
            said |= {(*place[:-1], word) for word in text.split('"')[1::2]}
        else:
            text = _reworded(problem, root, table, place)
        yield f"{_named(place, table)}: {text}" if place else text


def _known(location: KeyPath, root: type[Block], table: Any) -> KeyPath:
    """Return the location without the labels that pydantic gives to the members of a union."""
    for depth, step in enumerate(location):
        if isinstance(step, str) and not blocks_at(root, table, location[:depth]):
            return location[:depth]
    return location


def _named(place: KeyPath, table: Any) -> str:
    """Spell a key as a sweep or `--set` would."""
    words = list(place)
    if place[0] == "canceller" and not isinstance(table.get("canceller"), dict):
        name = value_at(table, (*place[:2], "name"))
        if isinstance(name, str) and name.isprintable() and 0 < len(name) <= 200:
            words[1] = name
    if place[0] == "require" and isinstance(table.get("require"), dict):
        del words[1:2]
    return ".".join(str(word)[:200] for word in words)


def _unknown(root: type[Block], table: Any, place: KeyPath) -> str:
    """Word the error for an unknown key, which may be misspelt or in the wrong table."""
    key, outer = str(place[-1]), place[:-1]
    known = _keys_of(blocks_at(root, table, outer))
    top = {*root.model_fields, "sweep"} if "title" in root.model_fields else set()
    if outer and key in top:
        return "unknown key here; move it to the top of the file, above the first [table]"
    cure = suggest(key, known if outer else known | top)
    if not cure.startswith("did you mean") and (homes := _homes(root, table, place, known)):
        return f"unknown key here; move it into {' or '.join(homes)}"
    kind = value_at(table, (*outer, "kind")) if "kind" in known else None
    return f"unknown key for {kind}; {cure}" if kind else f"unknown key; {cure}"


def _keys_of(blocks: list[type[Block]]) -> set[str]:
    keys = {field.alias or name for block in blocks for name, field in block.model_fields.items()}
    return keys | {"kind" for block in blocks if hasattr(block, "kind")}


def _homes(root: type[Block], table: Any, place: KeyPath, tables: set[str]) -> list[str]:
    """Return the tables beside a key that would take it, preferring those that were written."""
    key, outer = place[-1], place[:-1]
    homes = [
        name
        for name in tables
        if any(key in block.model_fields for block in blocks_at(root, table, (*outer, name)))
    ]
    written = [name for name in homes if value_at(table, (*outer, name)) is not None]
    return sorted(written or homes)


def _reworded(problem: Mapping[str, Any], root: type[Block], table: Any, place: KeyPath) -> str:
    kind, given, context = problem["type"], problem["input"], problem.get("ctx", {})
    if kind == "missing":
        if isinstance(place[-1], int):
            return "missing; add this entry to the list"
        return f"missing; add {_EXAMPLES.get(place[-1], f'{place[-1]} = ...')}"
    if kind == "literal_error":
        key = str(place[-1])
        held = [x for block in blocks_at(root, table, place[:-1]) for x in holds(block, key)]
        words = {word for word in held if isinstance(word, str)}
        return f"{shown(given)} is not known; {suggest(str(given)[:200], words)}"
    if kind == "is_instance_of":
        return f"{type(given).__name__} will not do here; give a subclass of {context['class']}"
    if kind in _NEEDS:
        bounds = {name: f"{x:,.12g}" for name, x in context.items() if isinstance(x, int | float)}
        return f"{shown(given)} will not do; give {_NEEDS[kind].format(**bounds)}"
    return _as_written(str(problem["msg"]).removeprefix("Value error, "), table)


def _as_written(message: str, table: Any) -> str:
    """Name a canceller's times in seconds if they were given so. They are checked in samples."""
    cancellers = table.get("canceller")
    for canceller in cancellers if isinstance(cancellers, list) else ():
        if not (isinstance(canceller, dict) and isinstance(canceller.get("csi"), dict)):
            continue
        if message.startswith(f'canceller "{canceller.get("name")}": '):
            for key in canceller["csi"]:
                message = re.sub(
                    rf"\bcsi\.{re.escape(key.removesuffix('_s'))}\b", f"csi.{key}", message
                )
    return message
