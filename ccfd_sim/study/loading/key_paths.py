"""Dotted keys, such as `channel.paths.0.delay`: where they lead in a scenario's table."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from ccfd_sim.cancellers.models.user_model import UserModel
from ccfd_sim.cancellers.settings import FILTERS, CancellerSettings
from ccfd_sim.core.block import Block, Family, family_of, holds
from ccfd_sim.core.errors import suggest
from ccfd_sim.filters.designs.base import BurstDesign
from ccfd_sim.radio.impairments.kinds import IMPAIRMENTS

Table = dict[str, Any]
KeyPath = tuple[str | int, ...]

_KEYS = CancellerSettings.model_fields
_ALTERNATIVES = (
    ("oversampling", "symbol_rate_hz"),
    ("symbols", "ofdm_symbols"),
    ("cutoff", "cutoff_hz"),
    ("linewidth_hz", "mask"),
)


@lru_cache(maxsize=256)
def steps(key: str) -> KeyPath:
    """Return the names and list indices on the way to a key.

    >>> steps("channel.paths[0].delay")
    ('channel', 'paths', 0, 'delay')
    """
    words = [word.strip() for word in re.sub(r"\[(\d+)\]", r".\1", key).split(".")]
    if not all(words) or len(words) > 16 or words[0].isdigit():
        raise ValueError("not a key; write one such as waveform.symbols")
    return tuple(int(word) if re.fullmatch("[0-9]{1,9}", word) else word for word in words)


def places(table: Table, key: str) -> list[KeyPath]:
    """Return every place that a key leads to, which may be none.

    Without an index or a name, a key under `canceller`, `impairment` or `require` leads into every
    entry of that list that can take it.
    """
    path = steps(key)
    section, inner = path[0], path[1:]
    entries = table.get(str(section))
    if not inner or not isinstance(entries, list):
        return [path]
    if section == "canceller":
        return _canceller_places(entries, key)
    if section not in ("impairment", "require") or isinstance(inner[0], int):
        return [path]
    indices = list(range(len(entries)))
    if section == "impairment":
        # If none takes the key, validation says so and names the keys that there are.
        indices = [i for i in indices if _has_key(IMPAIRMENTS, entries[i], inner[0])] or indices
    return [(section, index, *inner) for index in indices] or [path]


def _has_key(family: Family, table: Any, key: str | int) -> bool:
    return any(_has_field(member, key) for member in _members(family, table))


def _has_field(block: type[Block], key: str | int) -> bool:
    return key in block.model_fields or block.model_config.get("extra") == "allow"


def _canceller_places(cancellers: list[Any], key: str) -> list[KeyPath]:
    path = steps(key)
    first, inner = path[1], path[1:]
    tables = {index: table for index, table in enumerate(cancellers) if isinstance(table, dict)}
    names = _indices_by_name(tables)
    # A name may hold dots and brackets, or be a key such as "head".
    for name in sorted(names, key=len, reverse=True):
        rest = key.removeprefix(f"canceller.{name}.")
        if rest != key and (steps(rest)[0] in _KEYS or first not in _KEYS):
            return [("canceller", names[name], *steps(rest))]
    if isinstance(first, int):
        return [path]
    if first not in _KEYS:
        cure = suggest(first, [*_KEYS, *names])
        if _has_key(FILTERS, None, first):
            cure = f"write canceller.filter.{first}"
        raise ValueError(f'"{first}" is neither a canceller nor a key of one; {cure}')
    return [("canceller", index, *inner) for index in tables if _takes(tables[index], inner)]


def _indices_by_name(tables: dict[int, Table]) -> dict[str, int]:
    return {t["name"]: index for index, t in tables.items() if isinstance(t.get("name"), str)}


def _takes(canceller: Table, path: KeyPath) -> bool:
    """Return whether a key that names no canceller applies to this one."""
    key = str(path[0])
    if key in ("filter", "model", "head", "tail") and key not in canceller:
        return False
    if key in ("head_outputs", "tail_outputs"):
        return "filter" in canceller and key.removesuffix("_outputs") in canceller
    if key == "causal":
        designs = _members(FILTERS, canceller.get("filter"))
        return "filter" in canceller and not any(issubclass(d, BurstDesign) for d in designs)
    return not path[1:] or _part_takes(canceller, path)


def _part_takes(canceller: Table, path: KeyPath) -> bool:
    """Return whether the table at `path[0]` has the key `path[1]`."""
    if isinstance(canceller.get(str(path[0])), UserModel):
        return False  # its `taps` need not mean what ours do, so it must be asked for by name
    if path[1] == "kind":
        return True
    blocks = blocks_at(CancellerSettings, _with_csi(canceller), path[:1])
    return not blocks or any(_has_field(block, path[1]) for block in blocks)


def _with_csi(canceller: Table) -> Table:
    """Write out the default `csi`, so that a key can be set inside it."""
    return {"csi": {"kind": "estimated" if "model" in canceller else "perfect"}} | canceller


def untaken(key: str) -> str:
    """Word the error for a `canceller.X` that no canceller can take."""
    role, *rest = map(str, steps(key)[1:])
    family = family_of(CancellerSettings, role)
    if not (rest and family) or rest[0] == "kind":
        need = "FIR filter" if role == "causal" else role.removesuffix("_outputs")
        return f"no canceller has a {need}; give one a {need}, or name one: canceller.NAME.{role}"
    members, by_name = family.members, ""
    if role == "model":
        by_name = f" (for an object of your own, write canceller.NAME.model.{rest[0]})"
    if kinds := [kind for kind, member in members.items() if rest[0] in member.model_fields]:
        kind = "least-squares" if "least-squares" in kinds else kinds[0]
        example = f'{role} = {{ kind = "{kind}" }}'
        return f"no canceller has a {role} that takes {rest[0]}; give one {example}{by_name}"
    known = {name for member in members.values() for name in member.model_fields}
    return f"unknown key; {suggest(rest[0], known)}{by_name}"


def with_key(root: type[Block], table: Table, place: KeyPath, value: Any) -> Table:
    """Return the table with a key set. A new `kind` drops the keys that only the old one took."""
    changed, outer = assigned(table, place, value), place[:-1]
    if place[-1] != "kind" or not outer:
        return changed
    dropped = _keys_at(root, table, outer) - _keys_at(root, changed, outer)
    kept = {key: item for key, item in value_at(changed, outer).items() if key not in dropped}
    return assigned(changed, outer, kept)


def _keys_at(root: type[Block], table: Table, place: KeyPath) -> set[str]:
    return {key for block in blocks_at(root, table, place) for key in block.model_fields}


def assigned(table: Any, place: KeyPath, value: Any) -> Any:
    """Return a copy of `table` with `value` at `place`. Whatever is not on the way is shared."""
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
    replaced = _alternative(step)
    kept = {name: item for name, item in table.items() if name != replaced}
    return kept | {step: assigned(table.get(step, {}), rest, value)}


def _alternative(key: str) -> str:
    """Return the key that states the same thing in other units, and that this one replaces."""
    for pair in _ALTERNATIVES:
        if key in pair:
            return pair[1 - pair.index(key)]
    return key.removesuffix("_s") if key.endswith("_s") else f"{key}_s"


def value_at(table: Any, place: KeyPath) -> Any:
    """Return what stands at `place`, or None."""
    for step in place:
        if isinstance(table, Mapping):
            table = table.get(step)
        elif isinstance(table, list | tuple) and isinstance(step, int) and step < len(table):
            table = table[step]
        else:
            return None
    return table


def blocks_at(root: type[Block], table: Any, place: KeyPath) -> list[type[Block]]:
    """Return the classes that the table at `place` can be: one, unless its kind is unknown."""
    blocks = [root]
    for depth, step in enumerate(place, 1):
        if isinstance(step, str):
            # The entries of a list have a kind each.
            indexed = depth < len(place) and isinstance(place[depth], int)
            inner = value_at(table, place[: depth + indexed])
            blocks = [found for block in blocks for found in blocks_under(block, step, inner)]
    return blocks


def blocks_under(block: type[Block], key: str, table: Any) -> list[type[Block]]:
    """Return the classes that `table` can be, as the value of one of a block's keys."""
    if key not in block.model_fields:
        return []
    if family := family_of(block, key):
        return _members(family, table)
    return [
        held for held in holds(block, key) if isinstance(held, type) and issubclass(held, Block)
    ]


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
    """Return whether the key at `place` holds whole numbers."""
    last = max(depth for depth, step in enumerate(place) if isinstance(step, str))
    key = str(place[last])
    # The kind may be swept as well, so other kinds are asked if this one lacks the key.
    for known in (table, {}):
        for block in blocks_at(root, known, place[:last]):
            if key in block.model_fields:
                return int in holds(block, key) and float not in holds(block, key)
    return False
