"""The key under which a sweep point's work is saved: a hash of all that its results depend on."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from typing import Any

from ccfd_sim.cancellers.models.user_model import UserModel
from ccfd_sim.core.block import Block
from ccfd_sim.execution.object_hash import ObjectHasher, is_built_in
from ccfd_sim.execution.provenance import build
from ccfd_sim.study.experiment import Experiment


def fingerprint(
    point: Experiment, resolved: dict[str, Any], hasher: ObjectHasher | None = None
) -> str | None:
    """Hash the build, the point's keys and data, and the code and state of the user's objects.

    Return None, so that no work is saved or reused, if such code or state cannot be read.
    The points of a study share a `hasher`, so that an object common to them is read once.
    """
    hasher = hasher or ObjectHasher()
    try:
        users = [hasher.hash(value) for value in _users_objects(point)]
    except Exception:  # unreadable source, or whatever an object raises when asked for its state
        hasher.forget()
        return None
    described = json.dumps([build(), resolved, point.digest, users], sort_keys=True)
    return hashlib.sha256(described.encode()).hexdigest()[:32]


def _users_objects(value: Any) -> Iterator[Any]:
    """Yield the user's blocks and model objects, at any depth of a scenario."""
    parts: Iterable[Any] = ()
    if isinstance(value, list | tuple | dict):
        parts = value.values() if isinstance(value, dict) else value
    elif isinstance(value, Block):
        if isinstance(value, UserModel):
            yield value.instance
        if is_built_in(type(value)):  # whose defaults are built in too
            parts = [getattr(value, name) for name in sorted(value.model_fields_set)]
        else:
            yield value
    for part in parts:
        if not isinstance(part, str | float | int):
            yield from _users_objects(part)
