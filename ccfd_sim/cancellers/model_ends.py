"""What a model's head and tail add to the outputs that it makes without them."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ccfd_sim.cancellers.canceller import Span
from ccfd_sim.cancellers.edge_plan import PLANNED_OUTPUTS, EdgeBlock, EdgePlan, path_gains
from ccfd_sim.cancellers.edge_prediction import EdgePredictors
from ccfd_sim.cancellers.guard import UNGUARDED, Guard
from ccfd_sim.cancellers.linearisation import Linearisation, Predict, linearise
from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.chunking import chunked
from ccfd_sim.radio.paths import Paths


class Ends(NamedTuple):
    """A model's head and tail, each a design or None."""

    head: Any = None
    tail: Any = None
    guard: Guard = UNGUARDED


class Probe(NamedTuple):
    """A stretch of a real reference, on which a model is linearised."""

    reference: Array
    """(tx antennas, samples)."""
    outputs: range
    misfit: Callable[[], float] = lambda: 0.0
    """Gives the fitted model's residual on it, relative to what was received."""


class Fit:
    """A model with fixed weights, and the plans for its ends that follow from those weights."""

    def __init__(self, predict: Predict, span: Span, probe: Probe) -> None:
        self.predict, self.span, self.probe = predict, span, probe
        self.plans: dict[EdgeZone, list[list[EdgePlan]]] = {}

    @cached_property
    def linear(self) -> Linearisation:
        return linearise(self.predict, self.span, self.probe.reference, self.probe.outputs)


class EdgeZone:
    """The outputs that are corrected on one side of a burst's middle."""

    def __init__(
        self,
        predictors: EdgePredictors,
        design: Any,
        span: Span,
        paths: Paths,
        outputs: range,
        noise: float | None,
    ) -> None:
        """`paths` are those to gate. `noise` is as for `EdgeBlock`."""
        self.predictors, self.paths, self.outputs = predictors, paths, outputs
        self._delays = tuple(sorted({path.delay for path in paths}))
        self.blocks: list[EdgeBlock] = []
        """Empty if the model just runs on the continued stream."""
        if paths or noise is not None:
            self.blocks = [
                EdgeBlock(predictors, design, span, self._delays, piece, noise)
                for piece in chunked(outputs, PLANNED_OUTPUTS)
            ]

    def correction(self, fit: Fit, reference: Array, peak: float | None) -> Array:
        """Return the corrected outputs less the uncorrected ones, as (bursts, rx, outputs).

        `reference` is (bursts, tx, samples). `peak` is as for `EdgePredictors.extended`.
        """
        extended, first = self.predictors.extended(reference, peak)
        continued = fit.predict(
            extended, range(self.outputs.start - first, self.outputs.stop - first)
        )
        change = continued - fit.predict(reference, self.outputs)
        if self not in fit.plans:
            fit.plans[self] = list(self._plans(fit))
        for rx, plans in enumerate(fit.plans[self]):
            for block, plan in zip(self.blocks, plans, strict=True):
                start = block.outputs.start - self.outputs.start
                own = np.s_[:, rx, start : start + len(block.outputs)]
                change[own] -= (1 - plan.share) * (continued[own] - fit.linear.constant[rx])
                change[own] += np.tensordot(
                    reference[..., block.interpolated], plan.weights, ([1, 2], [0, 2])
                )
                change[own][:, plan.declined] = 0
        return change

    def _plans(self, fit: Fit) -> Iterator[list[EdgePlan]]:
        """Yield each receive antenna's plan for every block."""
        if not self.blocks:
            return
        for rx, (taps, nonlinear) in enumerate(zip(*fit.linear[1:], strict=True)):
            gains = np.zeros((len(taps), len(self._delays)), complex)
            for tx, own_taps in enumerate(taps):
                delays = tuple(sorted({p.delay for p in self.paths if (p.tx, p.rx) == (tx, rx)}))
                if delays:
                    doubt = fit.probe.misfit() + nonlinear
                    gains[tx, np.searchsorted(self._delays, delays)] = path_gains(
                        self.predictors.waveform, fit.span, delays, own_taps, doubt
                    )
            yield [block.plan(taps, gains, nonlinear) for block in self.blocks]


def modelled_paths(paths: Paths, filter_delay: float, span: Span) -> Paths:
    """Return the paths, through the filters' delay, that taps over `span` can follow at all.

    On an oversampled signal taps reach some way past their ends, but not by their own number.
    """
    width = span.before + span.after + 1
    delayed = (path._replace(delay=path.onset + filter_delay) for path in paths)
    return tuple(p for p in delayed if -span.after - width <= p.delay <= span.before + width)


def edge_outputs(outputs: range, length: int, reach: Span, paths: Paths) -> tuple[range, range]:
    """Return the outputs that read or echo a time before the burst, and those after it."""
    before = max([reach.before, *(math.ceil(path.delay) for path in paths)])
    after = max([reach.after, *(-math.floor(path.delay) for path in paths)])
    head = range(outputs.start, min(before, outputs.stop))
    return head, range(max(length - after, outputs.start), outputs.stop)


def burst_probe(reference: Array, span: Span) -> Probe:
    """Return a probe made of one burst (tx, samples), for a model that has had no pilot."""
    length = reference.shape[-1]
    lag = (span.before - span.after) // 2
    first = lag - span.before
    window = padded(reference, first, length + lag + span.after)
    return Probe(window, range(span.before, span.before + length))
