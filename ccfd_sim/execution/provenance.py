"""Which code made a result."""

import hashlib
import inspect
import json
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import ccfd_sim
from ccfd_sim.core.block import Block
from ccfd_sim.study.experiment import Experiment

_NUMERIC = ("numpy", "scipy", "numba", "simpy")


@cache
def _libraries() -> dict[str, str]:
    return {name: version(name) for name in (*_NUMERIC, "pandas", "pydantic")}


def versions() -> dict[str, str]:
    return {"ccfd-sim": ccfd_sim.__version__, "python": platform.python_version(), **_libraries()}


def _source() -> str:
    package, digest = Path(ccfd_sim.__file__).parent, hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        if path.relative_to(package).parts[0] not in ("cli", "report"):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


# Taken as the code is loaded: a notebook may outlive an edit or an upgrade.
_SOURCE = _source()


def build() -> str:
    """Names all the code that a number depends on, so also edits that keep the version."""
    libraries = ", ".join(f"{name} {_libraries()[name]}" for name in _NUMERIC)
    return f"ccfd-sim {ccfd_sim.__version__} (source {_SOURCE}), {libraries}"


def fingerprint(point: Experiment, resolved: dict[str, Any]) -> str | None:
    """Names a point's work; None if it uses a design whose source cannot be read."""
    digest = hashlib.sha256(f"{build()} {json.dumps(resolved, sort_keys=True)}".encode())
    digest.update(point.digest.encode())
    blocks = [block for canceller in point.canceller for _, block in canceller]
    for each in (
        base for block in blocks if isinstance(block, Block) for base in type(block).mro()
    ):
        if issubclass(each, Block) and not each.__module__.startswith("ccfd_sim."):
            try:
                digest.update(each.__qualname__.encode() + Path(inspect.getfile(each)).read_bytes())
            except (OSError, TypeError):
                return None
    return digest.hexdigest()[:32]
