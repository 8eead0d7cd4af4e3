"""A canceller whose weights are fitted, with its head and tail corrected by prediction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccfd_sim.cancellers.analysis import Cost, survey
from ccfd_sim.cancellers.canceller import Canceller
from ccfd_sim.cancellers.model import Model
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import chunked
from ccfd_sim.filters.designs.sinc import Sinc
from ccfd_sim.waveforms.waveform import Waveform

_PREDICTED_OUTPUTS = 2**17  # at a time, because oversampled terms take up to 1 kB for each


@dataclass(frozen=True)
class ModelFilter:
    """A model centred on the whole-sample `lag`, for bursts of one length.

    The head design predicts the samples that the model would read before the burst, and the tail
    design those after it. For a FIR and a least-squares head that equals regressing each output
    on the head's samples; and it serves nonlinear terms too.
    """

    canceller: Canceller
    model: Model
    waveform: Waveform
    lag: int

    @cached_property
    def margin(self) -> int:
        """Enough samples on each side for any output from 0 to the echo's end."""
        return max(self.model.reach(0)) + 2 * self.lag + 1

    def steady(self, length: int) -> range:
        """The outputs that read nothing outside `length` samples."""
        before, after = self.model.reach(self.lag)
        return range(max(before, 0), max(before, 0, length - after))

    def regions(self, outputs: range) -> tuple[int, int]:
        """How many of `outputs` are head, and how many are not yet tail."""
        steady = self.steady(self.waveform.samples)
        head, body = np.clip(
            np.subtract([steady.start, steady.stop], outputs.start), 0, len(outputs)
        )
        return int(head), int(body)

    def extend(self, x: Array, outputs: range) -> Array:
        """x with `margin` more samples on each side: predicted where `outputs` read, else zero."""
        extended = np.pad(x, [(0, 0), (self.margin, self.margin)])
        for missing in self._predicted(outputs):
            where = slice(missing.start + self.margin, missing.stop + self.margin)
            extended[:, where] = self._predictor.apply(x, missing)
        return extended

    def predict(self, extended: Array, weights: Array, outputs: range) -> Array:
        pieces = list(chunked(outputs, _PREDICTED_OUTPUTS)) or [outputs]
        delay = self.lag - self.margin
        return np.hstack([self.model.predict(extended, weights, piece, delay) for piece in pieces])

    def cost(self, outputs: range) -> Cost:
        length = self.waveform.samples
        multiplies = self.model.multiplies * len(outputs)
        lookahead = min(self.model.reach(self.lag)[1], length - 1 - outputs.start)
        for missing in self._predicted(outputs):
            multiplies += int(survey(self._predictor, missing)[0].multiplies)
            if missing.start < 0:
                newest = min(getattr(self.canceller.head, "order", 0), length - 1)
                lookahead = max(lookahead, newest - outputs.start)
        return Cost(multiplies, max(lookahead, 0), np.nan, np.nan)

    def _predicted(self, outputs: range) -> list[range]:
        before, after = self.model.reach(self.lag)
        ends = (
            (self.canceller.head, range(max(outputs.start - before, -self.margin), 0)),
            (
                self.canceller.tail,
                range(n := self.waveform.samples, min(outputs.stop + after, n + self.margin)),
            ),
        )
        return [missing for design, missing in ends if design and missing]

    @cached_property
    def _predictor(self) -> PathFilter:
        # A gated echo is the stream's until the gate, so it is the stream that is continued.
        gated = self.waveform.edges == "gated"
        stream = self.waveform.replace(edges="ongoing") if gated else self.waveform
        ends = {"head": self.canceller.head, "tail": self.canceller.tail}
        through = Canceller(name="predictor", filter=Sinc(order=0), **ends)
        return PathFilter(through, stream, (0.0,), (1.0,))
