"""Keys set from outside a scenario, as by `--set`."""

from typing import Any

from ccfd_sim.core.block import Block
from ccfd_sim.study.loading import key_paths
from ccfd_sim.study.loading.axes import TOGETHER, groups
from ccfd_sim.study.loading.key_paths import Table


def overridden(root: type[Block], table: Table, key: str, value: Any) -> Table:
    """Return the table with a key set and no longer swept. `sweep.KEY` sets an axis instead."""
    sweep, swept = table.get("sweep", {}), key.removeprefix("sweep.")
    if swept != key:
        changed = _changed(sweep, swept, value)
        known = any(key_paths.steps(other) == key_paths.steps(swept) for other in _keys(sweep))
        return table | {"sweep": changed if known else sweep | {swept: value}}
    if sweep:
        table = table | {"sweep": _changed(sweep, key, None)}
    found = key_paths.places(table, key)
    if not found:
        raise ValueError(key_paths.untaken(key))
    for other in _keys(table.get("sweep", {})):
        if any(place[: len(at)] == at for at in key_paths.places(table, other) for place in found):
            raise ValueError(f"the sweep of {other} would undo it; set that key")
    for place in found:
        table = key_paths.with_key(root, table, place, value)
    return table


def _keys(sweep: Table) -> list[str]:
    return [key for group in groups(sweep) if isinstance(group, dict) for key in group]


def _changed(sweep: Table, key: str, values: Any) -> Table:
    """Return the sweep with other values for one of its keys. None removes the key."""
    changed = {}
    for name, given in sweep.items():
        if name == TOGETHER:
            inner = (_changed(x, key, values) if isinstance(x, dict) else x for x in given)
            given = [group for group in inner if group != {}] or None
        elif key_paths.steps(name) == key_paths.steps(key):
            given = values
        if given is not None:
            changed[name] = given
    return changed
