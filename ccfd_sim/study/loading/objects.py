"""Python objects in a scenario, turned into the tables that they stand for.

Defaults, overrides and sweeps then have only tables to deal with, so a block means the same in
either form. A user's model has no table, and stays a `UserModel`.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ccfd_sim.cancellers.models.user_model import UserModel
from ccfd_sim.core.block import Block, family_of, given_keys, holds
from ccfd_sim.core.toml import inline
from ccfd_sim.study.loading.axes import groups
from ccfd_sim.study.loading.key_paths import Table, blocks_at, blocks_under, places
from ccfd_sim.study.loading.toml_input import plain


def as_tables(root: type[Block], scenario: Table) -> Table:
    """Return the scenario with a table in place of each block, among the swept values too."""
    table = {key: _as_table([root], key, value) for key, value in scenario.items()}
    for group in groups(table.get("sweep", {})):
        for key, values in group.items() if isinstance(group, dict) else ():
            if isinstance(values, list):
                with suppress(ValueError):  # reading the sweep says what is wrong with its key
                    values[:] = _numbered(_swept_tables(root, table, key, values))
    return table


def _swept_tables(root: type[Block], table: Table, key: str, values: list[Any]) -> list[Any]:
    for place in places(table, key):
        last = max(depth for depth, step in enumerate(place) if isinstance(step, str))
        values = _as_table(blocks_at(root, table, place[:last]), str(place[last]), values)
    return values


def _as_table(owners: Sequence[type[Block]], key: str, value: Any) -> Any:
    """Convert the value of a key that one of the `owners` has."""
    owners = [owner for owner in owners if key in owner.model_fields]
    if not owners or isinstance(value, UserModel):
        return value
    if isinstance(value, list):
        nested = Block | dict | list
        return [_as_table(owners, key, x) if isinstance(x, nested) else x for x in value]
    if isinstance(value, Block):
        value = _opened(owners[0], key, value)
    if not isinstance(value, dict):
        return value
    blocks = [block for owner in owners for block in blocks_under(owner, key, value)]
    return {name: _as_table(blocks, name, inner) for name, inner in value.items()}


def _opened(owner: type[Block], key: str, block: Block) -> Table | Block:
    """Return the keys that were set in a block, unless no table here could stand for its class."""
    if family := family_of(owner, key):
        return {"kind": family.kind_of(type(block)), **plain(given_keys(block))}
    return plain(given_keys(block)) if type(block) in holds(owner, key) else block


def _numbered(values: list[Any]) -> list[Any]:
    """Number different objects that have the same description, so that their rows differ."""
    models = {value: inline(value) for value in values if isinstance(value, UserModel)}
    counts = Counter(models.values())
    alike = [model for model, text in models.items() if counts[text] > 1]
    numbered = {
        model: model.model_copy(update={"number": number}) for number, model in enumerate(alike, 1)
    }
    return [numbered.get(x, x) if isinstance(x, UserModel) else x for x in values]
