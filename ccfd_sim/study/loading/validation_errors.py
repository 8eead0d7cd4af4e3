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
    """A line for each fault of `table`, which `root` refused."""
    problems = error.errors(include_url=False)
    said: set[KeyPath] = set()
    # A misspelt key is also a missing one, and a list whose entries failed is also too short.
    for problem in sorted(problems, key=lambda each: each["type"] in ("missing", "too_short")):
        place, kind = _known(problem["loc"], root, table), problem["type"]
        if place and place in said:
            continue
        if kind == "too_short" and any(each[: len(place)] == place for each in said):
            continue
        said.add(place)
        if kind == "extra_forbidden":
            text = _unknown(root, table, place)
            said |= {(*place[:-1], word) for word in text.split('"')[1::2]}
        else:
            text = _reworded(problem, root, table, place)
        yield f"{_named(place, table)}: {text}" if place else text


def _known(location: KeyPath, root: type[Block], table: Any) -> KeyPath:
    """The location, short of the labels that pydantic gives to the members of a union."""
    for depth, step in enumerate(location):
        if isinstance(step, str) and not blocks_at(root, table, location[:depth]):
            return location[:depth]
    return location


def _named(place: KeyPath, table: Any) -> str:
    """The key as a sweep or `--set` would spell it."""
    words = list(place)
    if place[0] == "canceller" and not isinstance(table.get("canceller"), dict):
        name = value_at(table, (*place[:2], "name"))
        if isinstance(name, str) and name.isprintable() and 0 < len(name) <= 200:
            words[1] = name
    if place[0] == "require" and isinstance(table.get("require"), dict):
        del words[1:2]
    return ".".join(str(word)[:200] for word in words)


def _unknown(root: type[Block], table: Any, place: KeyPath) -> str:
    key, outer = str(place[-1]), place[:-1]
    blocks = blocks_at(root, table, outer)
    known = {field.alias or name for each in blocks for name, field in each.model_fields.items()}
    known |= {"kind"} if any(hasattr(each, "kind") for each in blocks) else set()
    top = {*root.model_fields, "sweep"} if "title" in root.model_fields else set()
    if outer and key in top:
        return "unknown key here; move it to the top of the file, above the first [table]"
    cure = suggest(key, known if outer else known | top)
    if not cure.startswith("did you mean"):
        inner = {name: blocks_at(root, table, (*outer, name)) for name in known}
        homes = [name for name in inner if any(key in each.model_fields for each in inner[name])]
        written = [name for name in homes if value_at(table, (*outer, name)) is not None]
        if homes:
            return f"unknown key here; move it into {' or '.join(sorted(written or homes))}"
    kind = value_at(table, (*outer, "kind")) if "kind" in known else None
    return f"unknown key{f' for {kind}' if kind else ''}; {cure}"


def _reworded(problem: Mapping[str, Any], root: type[Block], table: Any, place: KeyPath) -> str:
    kind, given, context = problem["type"], problem["input"], problem.get("ctx", {})
    if kind == "missing":
        if isinstance(place[-1], int):
            return "missing; add this entry to the list"
        return f"missing; add {_EXAMPLES.get(place[-1], f'{place[-1]} = ...')}"
    if kind == "literal_error":
        key = str(place[-1])
        held = [each for block in blocks_at(root, table, place[:-1]) for each in holds(block, key)]
        words = {each for each in held if isinstance(each, str)}
        return f"{shown(given)} is not known; {suggest(str(given)[:200], words)}"
    if kind in _NEEDS:
        bounds = {name: f"{x:,.12g}" for name, x in context.items() if isinstance(x, int | float)}
        return f"{shown(given)} will not do; give {_NEEDS[kind].format(**bounds)}"
    return _as_written(str(problem["msg"]).removeprefix("Value error, "), table)


def _as_written(message: str, table: Any) -> str:
    """A canceller is checked in samples; name any of its times that was given in seconds so."""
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
