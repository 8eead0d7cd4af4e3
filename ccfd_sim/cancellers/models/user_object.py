"""Describing a user's object in stored results, and making it again with another setting."""

import copy
import hashlib
import inspect
import math
from collections.abc import Mapping
from contextlib import suppress
from types import FunctionType
from typing import Any

import numpy as np

from ccfd_sim.core.errors import UserCodeError, suggest

_MAX_TEXT = 200
_MAX_LIST = 16  # entries; a longer list of numbers is described by its hash
_MAX_DEPTH = 16  # of objects within objects, which also ends the comparison of a cycle
_SWEEP_OBJECTS = "give a list of objects as the values of the canceller's model"


def attributes_of(instance: Any) -> dict[str, Any]:
    """Return the attributes that an object holds itself, whether in a `__dict__` or in slots."""
    state = object.__getstate__(instance)
    parts = state if isinstance(state, tuple) else (state,)
    return {name: value for part in parts if part for name, value in part.items()}


def described(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return those public attributes that a table can hold. An array goes by its hash.

    >>> described({"taps": 3, "span": (2, 0), "_cache": 1, "activation": np.tanh})
    {'taps': 3, 'span': [2, 0]}
    """
    public = (name for name in attributes if not name.startswith("_") and name != "kind")
    cells = {name: _cell(attributes[name]) for name in public}
    return {name: cell for name, cell in cells.items() if cell is not None}


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) <= _MAX_LIST:
        cells = [_scalar(item) for item in value]
        return None if None in cells else cells
    if isinstance(value, list | tuple) and all(isinstance(x, int | float | complex) for x in value):
        value = np.array(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return f"{value.size} values, hash {hashlib.sha256(value.tobytes()).hexdigest()[:8]}"
    return _scalar(value)


def _scalar(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        return value if len(value) <= _MAX_TEXT else None
    return value if isinstance(value, int) else None


def keywords_of(constructor: type) -> dict[str, inspect.Parameter]:
    """Return the parameters of a constructor that can be given by name."""
    by_name = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    parameters = inspect.signature(constructor).parameters
    return {name: parameter for name, parameter in parameters.items() if parameter.kind in by_name}


def constructed(constructor: type, keywords: Mapping[str, Any]) -> Any:
    """Call the user's constructor on a copy of the keywords."""
    try:
        return constructor(**copy.deepcopy(dict(keywords)))
    except (Exception, SystemExit) as error:
        what = f"your model {constructor.__name__} failed in its constructor"
        raise UserCodeError.of(what, error) from error


def rebuilt(instance: Any, changes: Mapping[str, Any]) -> Any:
    """Return a new object from the same constructor, with some of its arguments changed.

    Merely setting an attribute would leave stale whatever the constructor derives from it. The
    other arguments are read from the attributes of their names, which is trusted only if those
    give the original object back.
    """
    constructor = type(instance)
    name, keywords = constructor.__name__, keywords_of(constructor)
    for key in changes:
        if key not in keywords:
            cure = suggest(key, keywords) if keywords else _SWEEP_OBJECTS
            raise ValueError(f"the constructor of {name} takes no {key}; {cure}")
    arguments = {key: getattr(instance, key) for key in keywords if hasattr(instance, key)}
    faithful = False
    with suppress(UserCodeError):
        faithful = _same(constructed(constructor, arguments), instance)
    if not faithful:
        raise ValueError(f"{name} cannot be made again from its attributes; {_SWEEP_OBJECTS}")
    for key, value in changes.items():
        arguments[key] = whole_like(arguments.get(key), value)
    return constructed(constructor, arguments)


def whole_like(example: Any, value: Any) -> Any:
    """Return 8 for 8.0 if the example is an integer, since a swept range gives real numbers."""
    whole = isinstance(example, int) and isinstance(value, float) and value.is_integer()
    return int(value) if whole else value


def _same(first: Any, second: Any, depth: int = _MAX_DEPTH) -> bool:
    """Return whether two objects are known to hold the same values, at any depth."""
    if first is second:
        return True
    if type(first) is not type(second) or depth == 0:
        return False
    if isinstance(first, list | tuple):
        pairs = zip(first, second, strict=False)
        return len(first) == len(second) and all(_same(*pair, depth - 1) for pair in pairs)
    contents = _contents(first)
    if contents is not None:
        return _same(contents, _contents(second), depth - 1)
    equal = first == second
    return equal is True or equal is np.True_


def _contents(value: Any) -> list[Any] | None:
    """Return the values that something holds, or None if it is a plain value itself."""
    if isinstance(value, np.ndarray):
        return [value.shape, value.tobytes()]
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, np.random.Generator):
        return [value.bit_generator.state]
    if isinstance(value, FunctionType):
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, closure]
    attributes = attributes_of(value)
    return [attributes] if attributes or hasattr(value, "predict") else None
