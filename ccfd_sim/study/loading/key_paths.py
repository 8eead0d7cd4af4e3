"""Dotted keys, such as `channel.paths.0.delay`: where they lead in a scenario's table."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from ccfd_sim.cancellers.settings import FILTERS, CancellerSettings
from ccfd_sim.core.block import Block, Family, holds
from ccfd_sim.core.errors import suggest
from ccfd_sim.filters.designs.base import BurstDesign

Table = dict[str, Any]
KeyPath = tuple[str | int, ...]

_KEYS = CancellerSettings.model_fields


def steps(key: str) -> KeyPath:
    """The names and list indices on the way to a key.

    >>> steps("channel.paths[0].delay")
    ('channel', 'paths', 0, 'delay')
    """
    words = [word.strip() for word in re.sub(r"\[(\d+)\]", r".\1", key).split(".")]
    if not all(words) or len(words) > 16 or words[0].isdigit():
        raise ValueError("not a key; write one such as waveform.symbols")
    return tuple(int(word) if re.fullmatch("[0-9]{1,9}", word) else word for word in words)


def places(table: Table, key: str) -> list[KeyPath]:
    """Where a key leads. `canceller.X` leads into each canceller that can take X: maybe none."""
    path, cancellers = steps(key), table.get("canceller")
    if path[0] == "require" and isinstance(table.get("require"), list) and path[1:]:
        every = [("require", index, *path[1:]) for index in range(len(table["require"]))]
        return [path] if isinstance(path[1], int) else every
    if path[0] != "canceller" or not path[1:] or not isinstance(cancellers, list):
        return [path]
    tables = {index: each for index, each in enumerate(cancellers) if isinstance(each, dict)}
    names = {each["name"]: i for i, each in tables.items() if isinstance(each.get("name"), str)}
    # A name may hold dots and brackets, or be "head".
    for name in sorted(names, key=len, reverse=True):
        rest = key.removeprefix(f"canceller.{name}.")
        if rest != key and (steps(rest)[0] in _KEYS or path[1] not in _KEYS):
            return [("canceller", names[name], *steps(rest))]
    if isinstance(path[1], int):
        return [path]
    if path[1] not in _KEYS:
        cure = suggest(path[1], [*_KEYS, *names])
        if any(path[1] in design.model_fields for design in FILTERS.members.values()):
            cure = f"write canceller.filter.{path[1]}"
        raise ValueError(f'"{path[1]}" is neither a canceller nor a key of one; {cure}')
    return [("canceller", i, *path[1:]) for i, each in tables.items() if _takes(each, path[1:])]


def _takes(canceller: Table, path: KeyPath) -> bool:
    key = str(path[0])
    if key in ("filter", "model", "head", "tail") and key not in canceller:
        return False
    if key in ("head_outputs", "tail_outputs"):
        return "filter" in canceller and key.removesuffix("_outputs") in canceller
    if key == "causal":
        designs = _members(FILTERS, canceller.get("filter"))
        return "filter" in canceller and not any(issubclass(d, BurstDesign) for d in designs)
    if not path[1:] or path[1] == "kind":
        return True
    blocks = blocks_at(CancellerSettings, _with_csi(canceller), path[:1])
    return not blocks or any(path[1] in block.model_fields for block in blocks)


def _with_csi(canceller: Table) -> Table:
    return {"csi": {"kind": "estimated" if "model" in canceller else "perfect"}} | canceller


def untaken(key: str) -> str:
    """The complaint about a `canceller.X` that no canceller can take."""
    role, *rest = map(str, steps(key)[1:])
    families = [each for each in holds(CancellerSettings, role) if isinstance(each, Family)]
    if not (rest and families) or rest[0] == "kind":
        need = "FIR filter" if role == "causal" else role.removesuffix("_outputs")
        return f"no canceller has a {need}; give one a {need}, or name one: canceller.NAME.{role}"
    members = families[0].members
    if kinds := [kind for kind, member in members.items() if rest[0] in member.model_fields]:
        kind = "least-squares" if "least-squares" in kinds else kinds[0]
        example = f'{role} = {{ kind = "{kind}" }}'
        return f"no canceller has a {role} that takes {rest[0]}; give one {example}"
    known = {name for member in members.values() for name in member.model_fields}
    return f"unknown key; {suggest(rest[0], known)}"


def with_key(root: type[Block], table: Table, place: KeyPath, value: Any) -> Table:
    """The table with a key set. A new `kind` sheds the keys that only the old one took."""
    changed, outer = assigned(table, place, value), place[:-1]
    if place[-1] != "kind" or not outer:
        return changed
    old, new = (
        {key for block in blocks_at(root, each, outer) for key in block.model_fields}
        for each in (table, changed)
    )
    kept = {key: each for key, each in value_at(changed, outer).items() if key not in old - new}
    return assigned(changed, outer, kept)


def assigned(table: Any, place: KeyPath, value: Any) -> Any:
    """A copy of `table` with `value` at `place`. Whatever is not on the way is shared."""
    if not place:
        return value
    step, rest = place[0], place[1:]
    if isinstance(step, int):
        if not isinstance(table, list):
            raise ValueError(f"there is no list to take entry {step} of; remove the number")
        if step >= len(table):
            raise ValueError(f"there is no entry {step} in a list of {len(table)}; count from 0")
        return [*table[:step], assigned(table[step], rest, value), *table[step + 1 :]]
    if isinstance(table, list):
        raise ValueError(f'say which entry of the list, counting from 0: write ".0.{step}"')
    if isinstance(table, Block):
        return table.replace(**{step: assigned(getattr(table, step, {}), rest, value)})
    if not isinstance(table, dict):
        raise ValueError(f'"{step}" is under a plain value, not a table; remove it from the key')
    if step == "csi":
        table = _with_csi(table)
    # A time in samples takes the place of the same time in seconds, and the other way round.
    twin = step.removesuffix("_s") if step.endswith("_s") else f"{step}_s"
    kept = {name: each for name, each in table.items() if name != twin}
    return kept | {step: assigned(table.get(step, {}), rest, value)}


def value_at(table: Any, place: KeyPath) -> Any:
    """What stands at `place`, or None."""
    for step in place:
        if isinstance(table, Mapping):
            table = table.get(step)
        elif isinstance(table, list | tuple) and isinstance(step, int) and step < len(table):
            table = table[step]
        else:
            return None
    return table


def blocks_at(root: type[Block], table: Any, place: KeyPath) -> list[type[Block]]:
    """The classes that the table at `place` can be: one, unless its kind is not yet known."""
    blocks = [root]
    for depth, step in enumerate(place, 1):
        if isinstance(step, str):
            inner = value_at(table, place[:depth])
            blocks = [found for block in blocks for found in _inside(block, step, inner)]
    return blocks


def _inside(block: type[Block], key: str, table: Any) -> Iterator[type[Block]]:
    held = holds(block, key) if key in block.model_fields else ()
    for each in held:
        if isinstance(each, Family):
            yield from _members(each, table)
            return
    yield from (each for each in held if isinstance(each, type) and issubclass(each, Block))


def _members(family: Family, table: Any) -> list[type[Block]]:
    if isinstance(table, Block):
        return [type(table)]
    if table is None:
        return list(family.members.values())
    try:
        return [family.pick(value_at(table, ("kind",)))]
    except ValueError:
        return list(family.members.values())


def is_whole(root: type[Block], table: Table, place: KeyPath) -> bool:
    """Whether the key at `place` holds whole numbers."""
    last = max(depth for depth, step in enumerate(place) if isinstance(step, str))
    key = str(place[last])
    # The kind may be swept as well, so other kinds are asked if this one lacks the key.
    for known in (table, {}):
        for block in blocks_at(root, known, place[:last]):
            if key in block.model_fields:
                return int in holds(block, key) and float not in holds(block, key)
    return False
