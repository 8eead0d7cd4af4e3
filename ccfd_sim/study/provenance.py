"""Which code made a result."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

import ccfd_sim

_NUMERIC = ("numpy", "scipy", "numba", "simpy")


@cache
def _libraries() -> dict[str, str]:
    return {name: version(name) for name in (*_NUMERIC, "pandas", "pydantic")}


def versions() -> dict[str, str]:
    return {"ccfd-sim": ccfd_sim.__version__, "python": platform.python_version(), **_libraries()}


@cache
def _source() -> str:
    package, digest = Path(ccfd_sim.__file__).parent, hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        if path.relative_to(package).parts[0] not in ("cli", "report"):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def build() -> str:
    """Names all the code that a number depends on, so also edits that keep the version."""
    libraries = ", ".join(f"{name} {_libraries()[name]}" for name in _NUMERIC)
    return f"ccfd-sim {ccfd_sim.__version__} (source {_source()}), {libraries}"
