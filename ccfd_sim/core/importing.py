"""Keeping imports cheap: a name is loaded when it is first used, with the collector paused."""

import gc
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from typing import Any


def load_on_first_use(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a `__getattr__` for a package, which imports each name when it is first asked for.

    `homes` gives the module in the package that defines each name. A name that is its own home
    stands for that module.
    """

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        with collector_paused():
            home = import_module(f"{package}.{homes[name]}")
        value = home if homes[name] == name else getattr(home, name)
        setattr(sys.modules[package], name, value)
        return value

    return load


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause Python's garbage collector while the imports in a `with` block run.

    Importing NumPy, SciPy, pandas and the simulator makes a few hundred thousand objects, nearly
    all of which stay. Searching them again and again for garbage takes a sixth of the time.
    """
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # else the program has frozen objects, and they must stay so
            # This pair moves the new objects to the oldest generation, which is seldom searched.
            gc.freeze()
            gc.unfreeze()
        gc.enable()
