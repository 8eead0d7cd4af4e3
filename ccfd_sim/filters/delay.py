"""Delaying bursts."""

from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccfd_sim.arrays import Array
from ccfd_sim.filters import kernels
from ccfd_sim.filters.design import Design, FirDesign
from ccfd_sim.filters.plan import Rule


def fractional_delay(
    x: ArrayLike,
    delay: ArrayLike,
    design: Design,
    head: FirDesign | None = None,
    tail: FirDesign | None = None,
    *,
    causal: bool = False,
    head_outputs: int | None = None,
    tail_outputs: int | None = None,
) -> Array:
    """y[l] ≈ x(l − delay) along the last axis."""
    x = np.asarray(x)
    return delayed(
        x,
        delay,
        design,
        head,
        tail,
        outputs=range(x.shape[-1]),
        causal=causal,
        head_outputs=head_outputs,
        tail_outputs=tail_outputs,
    )


def delayed(
    x: ArrayLike,
    delay: ArrayLike,
    design: Any,
    head: FirDesign | None = None,
    tail: FirDesign | None = None,
    *,
    outputs: range,
    causal: bool = False,
    head_outputs: int | None = None,
    tail_outputs: int | None = None,
) -> Array:
    """`fractional_delay` for any run of outputs, which may reach outside the burst."""
    x = np.ascontiguousarray(x, dtype=complex if np.iscomplexobj(x) else float)
    bursts = x.reshape(prod(x.shape[:-1]), x.shape[-1])
    y = np.empty((len(bursts), len(outputs)), x.dtype)
    delays = np.asarray(delay, dtype=float)
    if delays.size > 1:
        delays = np.broadcast_to(delays, (*x.shape[:-1], 1))
    for b, one in enumerate(delays.ravel().tolist()):
        rows = slice(b, b + 1) if delays.size > 1 else slice(None)
        if not isinstance(design, FirDesign):
            y[rows] = design.apply(bursts[rows], one, outputs)
            continue
        rule = Rule(design, head, tail, causal, head_outputs, tail_outputs)
        ordinary, corrections = _prepare(rule, x.shape[-1], one, outputs)
        kernels.slide(bursts[rows], y[rows], *ordinary)
        for correction in corrections if x.size else ():
            kernels.gather(bursts[rows], y[rows], len(y[rows]), *correction)
    return y.reshape(*x.shape[:-1], len(outputs))


@lru_cache(maxsize=256)
def _prepare(rule: Rule, length: int, delay: float, outputs: range) -> Any:
    shift = rule.shift([delay])
    ordinary = rule.design.taps(delay - shift)
    at = np.arange(outputs.start, outputs.stop)
    windows = rule.place(length, delay, at)
    corrections = []
    for edge, rows in rule.corrections(windows):
        first = windows.first[rows]
        taps = edge.taps(first + edge.order - at[rows] + delay)
        corrections.append((taps, 0 * rows, first + edge.order, rows))
    return (ordinary, outputs.start - shift), corrections
