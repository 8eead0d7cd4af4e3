"""The versions of the code and the libraries that made a result."""

import hashlib
import os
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
    """Return the versions of ccfd-sim, Python and the libraries, as run.json stores them."""
    return {"ccfd-sim": ccfd_sim.__version__, "python": platform.python_version(), **_libraries()}


def _source() -> str:
    """Hash the package's source, without the parts that only present results."""
    digest = hashlib.sha256()
    for folder, subfolders, names in os.walk(ccfd_sim.__path__[0]):
        subfolders[:] = sorted(set(subfolders) - {"cli", "report", "__pycache__"})
        for name in sorted(names):
            if name.endswith(".py"):
                digest.update(Path(folder, name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


# Taken as the code is loaded: a notebook may outlive an edit or an upgrade.
_SOURCE = _source()


def build() -> str:
    """Name the code that results depend on. The name changes with any edit to the source."""
    libraries = ", ".join(f"{name} {_libraries()[name]}" for name in _NUMERIC)
    return f"ccfd-sim {ccfd_sim.__version__} (source {_SOURCE}), {libraries}"
