"""Timing work beside its peers, and checking that they computed the same thing."""

import time
import tracemalloc
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from ccfd_sim.core.shared_work import forget_shared_work


@dataclass(frozen=True)
class Ratio:
    """A figure that reads "`value`× `label`", and its target if it has one."""

    value: float
    label: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )

    def __str__(self) -> str:
        text = f"{self.value:.{2 if self.value < 10 else 0}f}× {self.label}"
        bounds = ("≤", self.at_most), ("≥", self.at_least)
        target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        return f"{text} (target {target}: {'met' if self.met else 'MISSED'})" if target else text


@dataclass(frozen=True)
class Row:
    """One piece of work: our time, how it compares, and the most memory that it took."""

    work: str
    seconds: float
    ratios: Sequence[Ratio] = ()
    peak_bytes: int | None = None


def race(
    runners: Mapping[str, Callable[[], object]],
    seconds: float = 3.0,
    before: Callable[[], object] = lambda: None,
) -> dict[str, float]:
    """The best time of each runner, given about `seconds` each and at least three runs.

    They take turns, so that a busy spell hits all alike. `before` runs untimed before each run.
    """
    times: dict[str, list[float]] = {name: [] for name in runners}
    while due := [n for n, t in times.items() if len(t) < 3 or (sum(t) < seconds and len(t) < 100)]:
        for name in due:
            before()
            forget_shared_work()  # or a later run would find its signals ready
            start = time.perf_counter()
            runners[name]()
            times[name].append(time.perf_counter() - start)
    return {name: min(taken) for name, taken in times.items()}


def peak_bytes(run: Callable[[], object]) -> int:
    """The most memory that Python and NumPy held for `run`, its result included."""
    forget_shared_work()
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def agree(name: str, ours: ArrayLike, theirs: ArrayLike, within: float) -> None:
    """Stop the run unless the RMS difference from `name`'s output is `within` that of ours."""
    if np.shape(ours) != np.shape(theirs):
        raise SystemExit(f"{name} gave shape {np.shape(theirs)}, not {np.shape(ours)}")
    difference = np.linalg.norm(np.subtract(ours, theirs)) / np.linalg.norm(ours)
    if not difference <= within:
        raise SystemExit(f"{name} differs by {difference:.1e}, more than {within:.0e}")


def peer(name: str) -> ModuleType | None:
    """A package from the `bench` extra, or None with a note."""
    try:
        return import_module(name)
    except ImportError:
        print(f"({name} is left out: install the extra ccfd-sim[bench])")
        return None
