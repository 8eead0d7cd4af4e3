"""The weights that the designs give a block of outputs, on each path."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from ccfd_sim.cancellers.path_covariance import believed_factors
from ccfd_sim.cancellers.path_layout import PathLayout
from ccfd_sim.cancellers.weights import WeightBlock, entries_of
from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.designs.base import BurstDesign
from ccfd_sim.filters.engine.tap_entries import tap_entries
from ccfd_sim.filters.engine.tap_matrix import DelaySpec
from ccfd_sim.filters.engine.tap_windows import HEAD, TAIL


def path_weights(layout: PathLayout, outputs: Array) -> WeightBlock:
    """Return the weights of a few sorted outputs, before any guard has compared them.

    Most designs give them by formula. Those in `layout.solved` are then solved output by output.
    """
    block = _designed_weights(layout, outputs)
    return _with_matched_weights(layout, block) if layout.solved else block


def _designed_weights(layout: PathLayout, outputs: Array) -> WeightBlock:
    """Return the per-path designs' weights for a block's outputs; if matched, only windows."""
    design, times = layout.designs.design, outputs + layout.margin
    if isinstance(design, BurstDesign):
        matrices = (design.weights(layout.length, delay, times) for delay in layout.echo_delays)
        entries = list(map(entries_of, matrices))
    else:
        listed = tuple(times.tolist())
        entries = [
            tap_entries(DelaySpec(**options), layout.length, delays, listed)
            for delays, options in zip(layout.delays_by_path, layout.path_options, strict=True)
        ]
    live = layout.on_air(outputs - layout.gates[: len(entries), None])
    block = WeightBlock.of(outputs, entries, live, -layout.margin)
    return block._replace(weights=block.weights * layout.nominal.gain)


def _with_matched_weights(layout: PathLayout, block: WeightBlock) -> WeightBlock:
    """Solve the matched outputs. At an end, the uncorrected filter stays where it is better."""
    roles = layout.matched_role(block.outputs)
    if (roles < 0).all():
        return block
    fallbacks = {}
    for role, end in ((HEAD, "head"), (TAIL, "tail")):
        if role in layout.solved and role in roles:
            uncorrected = replace(layout, designs=layout.designs.without(end))
            fallbacks[role] = path_weights(uncorrected, block.outputs)
            block = block.widened(fallbacks[role].samples)
    factors = cache(partial(believed_factors, layout, block))
    for role, (design, assumed) in layout.solved.items():
        rows = np.flatnonzero(roles == role)
        fallback = fallbacks[role].widened(block.samples) if role in fallbacks else None
        block = design.solve(block, rows, *factors(assumed), layout.gains_by_estimate, fallback)
    return block
