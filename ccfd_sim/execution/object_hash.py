"""A hash of an object's state and code that is the same in every process.

A pickle will not serve: its bytes depend on the order of sets and on which equal values are one
object, and it names an importable class without its code.
"""

import copyreg
import hashlib
import inspect
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from ccfd_sim.core.block import Block

_SCALARS = (type(None), type(...), bool, int, float, complex, str)
_PICKLE_PROTOCOL = 4  # the last in which an object's state holds no out-of-band buffers
_INSTALLED = {"site-packages", "dist-packages"}
_DEFAULT_MODULES = ("builtins", "abc", "types")
_BOOKKEEPING = {"_abc_impl", "model_config", "model_fields", "model_computed_fields"}


def is_built_in(definition: Any) -> bool:
    """Whether a class or a function is part of ccfd-sim."""
    return str(definition.__module__).partition(".")[0] == "ccfd_sim"


class ObjectHasher:
    """Hashes objects by their state, and classes and functions by their code.

    Code is known by its source file and its package's version. Outside installed packages it is
    also known by its bytecode and the globals that it reads, since a file may have been edited
    after it was imported, and a global may be set from anywhere.
    """

    def __init__(self) -> None:
        # Every object is kept beside its hash, so that no other can take its id.
        self._known: dict[int, tuple[Any, str]] = {}

    def hash(self, value: Any) -> str:
        """Return the hash. Raises if the source or the state of any part cannot be read."""
        if type(value) in _SCALARS:
            return repr(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, f"cycle {len(self._known)}"
            self._known[id(value)] = value, hashlib.sha256(self._content(value)).hexdigest()
        return self._known[id(value)][1]

    def forget(self) -> None:
        """Drop all remembered hashes, some of which are incomplete after an exception."""
        self._known.clear()

    def _content(self, value: Any) -> bytes:
        if type(value) is bytes:
            return value
        if type(value) in (set, frozenset):
            hashes = sorted(ObjectHasher().hash(item) for item in value)
        else:
            hashes = [self.hash(part) for part in _parts(value)]
        return " ".join([type(value).__name__, *hashes]).encode()


def _parts(value: Any) -> list[Any]:
    """Return the values that together determine `value`."""
    if type(value) in (list, tuple):
        return list(value)
    if type(value) in (dict, MappingProxyType):
        return [part for item in value.items() for part in item]
    if isinstance(value, ModuleType):
        return _module_parts(value)
    if isinstance(value, type):
        return _class_parts(value)
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, cached_property):
        return [value.func]
    return _instance_parts(value)


def _instance_parts(value: Any) -> list[Any]:
    kind = type(value)
    if isinstance(value, Block):
        cached = {name for name in vars(value) if _is_cached(kind, name)}
        state = {name: item for name, item in vars(value).items() if name not in cached}
        return [kind, state, value.__pydantic_private__]
    if kind in (np.ndarray, np.memmap) and not value.dtype.hasobject:
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
    if kind.__module__.startswith("torch") and hasattr(value, "detach"):
        return [value.numpy(force=True)]  # a tensor's pickle holds its address
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if callable(value) and "__wrapped__" in getattr(value, "__dict__", ()):
        return [kind, value.__wrapped__]  # a cached or a compiled function
    reducer = copyreg.dispatch_table.get(kind)
    reduced: Any = reducer(value) if reducer else value.__reduce_ex__(_PICKLE_PROTOCOL)
    if isinstance(reduced, str):  # the name of a global, such as a compiled function
        return [reduced, sys.modules.get(getattr(value, "__module__", None) or "")]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _is_cached(kind: type, name: str) -> bool:
    return isinstance(inspect.getattr_static(kind, name, None), cached_property)


def _module_parts(module: ModuleType) -> list[Any]:
    package = module.__name__.partition(".")[0]
    version = str(getattr(sys.modules.get(package), "__version__", ""))
    file = getattr(module, "__file__", None) or ""
    users = _is_users(module)
    # A namespace package has no file either, but neither has it any code.
    if users and not file and not hasattr(module, "__path__"):
        raise OSError(f"{module.__name__} has no source file")
    has_source = file.endswith(".py") or (users and file)
    return [module.__name__, version, Path(file).read_bytes() if has_source else None]


def _is_users(module: ModuleType) -> bool:
    """Whether a module is outside Python, ccfd-sim and the installed packages."""
    if module.__name__ == "__main__":
        return True
    package = module.__name__.partition(".")[0]
    file = getattr(module, "__file__", None) or getattr(sys.modules.get(package), "__file__", None)
    if package == "ccfd_sim" or package in sys.stdlib_module_names:
        return False
    return not _INSTALLED.intersection(Path(file or "").parts)


def _class_parts(kind: type) -> list[Any]:
    module = sys.modules[kind.__module__]
    if _is_users(module):
        attributes = {
            name: value
            for name, value in vars(kind).items()
            if name not in _BOOKKEEPING and (inspect.isfunction(value) or not name.startswith("__"))
        }
        return [kind.__qualname__, module, kind.__bases__, attributes]
    # `exec` and `types.new_class` put a class in a module of Python's that knows nothing of it.
    written_in_python = any(map(inspect.isfunction, vars(kind).values()))
    misplaced = module.__name__ in _DEFAULT_MODULES and not hasattr(module, kind.__name__)
    if written_in_python and misplaced:
        raise OSError(f"{kind.__name__} has no source file")
    return [kind.__qualname__, module, kind.__bases__]


def _function_parts(function: FunctionType) -> list[Any]:
    module = sys.modules.get(function.__globals__.get("__name__", ""))
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    if module and not _is_users(module):
        return [function.__qualname__, module, closure]
    names = sorted(_names(function.__code__))
    read = {name: function.__globals__[name] for name in names if name in function.__globals__}
    # What it may read as `module.name`, from another module of the user's.
    modules = [value for value in read.values() if inspect.ismodule(value) and _is_users(value)]
    members = [vars(other).get(name) for other in modules for name in names]
    defaults = [function.__defaults__, function.__kwdefaults__]
    return [function.__code__, module, closure, defaults, read, members]


def _names(code: CodeType) -> set[str]:
    """Return the names of globals and attributes in some code, its inner functions included."""
    inner = [_names(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*inner)
