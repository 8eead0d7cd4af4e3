"""Delaying bursts."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import memoize
from ccfd_sim.filters.designs.base import BurstDesign, Design, FirDesign, real_delays
from ccfd_sim.filters.engine import blockwise
from ccfd_sim.filters.engine.tap_matrix import DelaySpec
from ccfd_sim.filters.samples import as_samples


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
    """Delay `x` along its last axis by any number of samples, so that y[l] ≈ x(l − delay). The
    result has the shape of `x`, in double precision.

    `delay` is in samples: any real number, or an array that broadcasts to `x`, so (bursts, 1) is
    one per burst and (n,) one per sample.

    The filter sees zeros outside the burst. With a `head` of order M, an output that would read
    before the burst is instead interpolated by that design from the M + 1 nearest samples, or from
    all there are. `head_outputs=k` does so only for times l − delay before sample k. `tail` and
    `tail_outputs` are the mirror image. With `causal`, output l reads nothing past sample l.

    >>> from ccfd_sim.filters import Lagrange
    >>> cubic = Lagrange(order=3)
    >>> fractional_delay([0, 1, 4, 9, 16], 0.5, cubic, head=cubic, tail=cubic).tolist()
    [0.25, 0.25, 2.25, 6.25, 12.25]
    """
    x = as_samples(x)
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
    design: Design,
    head: FirDesign | None = None,
    tail: FirDesign | None = None,
    *,
    outputs: range,
    causal: bool = False,
    head_outputs: int | None = None,
    tail_outputs: int | None = None,
) -> Array:
    """`fractional_delay` for any run of outputs, which may reach outside the burst.

    A delay per sample is here one per output. The same arguments always give the same bits.
    """
    x = as_samples(x)
    if outputs.step != 1:
        raise ValueError("outputs must be consecutive")
    shape = (*x.shape[:-1], len(outputs))
    bursts = x.reshape(prod(shape[:-1]), x.shape[-1])
    delays = _as_rows(delay, shape)
    if isinstance(design, BurstDesign):
        options = (head, tail, causal or None, head_outputs, tail_outputs)
        for name, given in zip(("head", "tail", "causal", "head", "tail"), options, strict=True):
            if given is not None:
                raise ValueError(f"{type(design).__name__} has no {name} option; use a FIR design")
        return _whole_bursts(design, bursts, delays, outputs).reshape(shape)

    fir: Any = design  # `DelaySpec` checks it
    spec = DelaySpec(fir, head, tail, causal, head_outputs, tail_outputs)
    if x.dtype.kind != "c" and _has_complex_taps(spec):
        bursts = bursts.astype(complex)
    if not (x.size and outputs):
        return np.zeros(shape, bursts.dtype)
    y = np.empty((len(bursts), len(outputs)), bursts.dtype)
    blockwise.run(spec, bursts, y, delays, outputs)
    return y.reshape(shape)


def broadcast_delays(delays: Array, shape: tuple[int, ...]) -> Array:
    """Return a view of `delays` with one delay for each sample of an array of this shape."""
    try:
        return np.broadcast_to(delays, shape)
    except ValueError:
        raise ValueError(
            f"a delay of shape {delays.shape} does not fit samples of shape {shape}; use "
            f"{(*shape[:-1], 1)} for one per burst or {shape[-1:]} for one per sample"
        ) from None


def _as_rows(delay: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Reshape delays to (bursts, outputs), with length 1 on an axis along which they are shared."""
    delays = real_delays(delay)
    if not delays.ndim:
        return delays.reshape(1, 1)
    spread = broadcast_delays(delays, shape)
    if prod(delays.shape[:-1]) == 1:
        return delays.reshape(1, delays.shape[-1])
    columns = spread[..., : delays.shape[-1]]
    return columns.reshape(prod(shape[:-1]), columns.shape[-1])


def _whole_bursts(design: BurstDesign, bursts: Array, delays: Array, outputs: range) -> Array:
    """Apply a design that is no FIR to each burst, with that burst's delay."""
    if delays.shape[1] > 1:
        raise ValueError(
            f"{type(design).__name__} takes one delay per burst; for one per sample use a FIR "
            "design, such as Farrow"
        )
    if delays.size == 1:
        return design.apply(bursts, delays.item(), outputs)
    y = np.empty((len(bursts), len(outputs)), bursts.dtype)
    for b, delay in enumerate(delays.ravel().tolist() if y.size else ()):
        y[b] = design.apply(bursts[b], delay, outputs)
    return y


@memoize(256)
def _has_complex_taps(spec: DelaySpec) -> bool:
    designs = filter(None, (spec.design, spec.head, spec.tail))
    return any(np.iscomplexobj(design.taps(design.order / 2)) for design in designs)
