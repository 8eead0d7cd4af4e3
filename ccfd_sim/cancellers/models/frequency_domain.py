"""A long FIR that is run a block at a time with FFTs, by partitioned overlap-save."""

import math
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, field_validator

from ccfd_sim.cancellers.canceller import Context, Span
from ccfd_sim.cancellers.estimation.long_fir import fit_long_fir
from ccfd_sim.cancellers.models.model import Model, Predictor
from ccfd_sim.cancellers.models.polynomial import MAX_WEIGHTS
from ccfd_sim.cancellers.training import Training, sample_count
from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.chunking import chunked
from ccfd_sim.core.errors import InputError

_PRECURSOR = 32  # taps before the first echo, which hold the tails of its fractional delay
_RUN = 2**16  # outputs that are fitted or predicted at a time, which bounds the memory


class FrequencyDomain(Model):
    """A long FIR that is run in blocks with FFTs. It takes far fewer multiplications than `linear`,
    but an output waits for the end of its block, which adds `block` − 1 to the look-ahead."""

    kind: ClassVar[str] = "frequency-domain"

    taps: int = Field(256, ge=1, le=MAX_WEIGHTS)
    """Taps on the reference. Up to 32 come before the first echo, or a recording's strongest."""
    block: int = Field(64, ge=1, le=4096)
    """The outputs in a block, a power of two. The FFTs are twice as long."""
    constant: bool = False
    """Also fit a constant, for carrier leak and the receiver's DC offset."""

    @field_validator("block")
    @classmethod
    def _check_block(cls, block: int) -> int:
        if block.bit_count() != 1:
            raise ValueError(f"give a power of two, such as {2 ** round(math.log2(block))}")
        return block

    @property
    def size(self) -> int:
        """The number of complex weights from one antenna to another."""
        return self.taps + self.constant

    def start(self, context: Context) -> "OverlapSave":
        spread = math.ceil(context.latest) - math.floor(context.earliest)
        spare = max(self.taps - 1 - spread, 0)
        precursor = min(spare // (4 if context.recorded else 2), _PRECURSOR)
        return OverlapSave(self, math.floor(context.earliest) - precursor, context)

    def shortest_pilot(self, context: Context) -> int:
        unusable = sum(max(side, 0) for side in self.reach(context))
        return self.size * context.tx_antennas + unusable


class OverlapSave(Predictor):
    """The FIR is cut into partitions of a block's length, and each is a product of spectra.

    A block takes an FFT for each transmit antenna and an inverse FFT for each receive antenna.
    One of N points counts as (N/2)·log₂N multiplications.
    """

    is_linear = True

    def __init__(self, model: FrequencyDomain, first_lag: int, context: Context) -> None:
        super().__init__(context)
        self.model, self.block = model, model.block
        self.reach = Span(first_lag + model.taps - 1, -first_lag)
        rx, tx = context.rx_antennas, context.tx_antennas
        self.taps: Array = np.zeros((rx, tx, model.taps), complex)
        self.constants: Array = np.zeros(rx, complex)
        self._partitions = math.ceil(model.taps / model.block)
        self.multiplies = (rx + tx) * math.log2(2 * model.block) + 2 * self._partitions * rx * tx
        self.parameters = 2 * (self.taps.size + rx * model.constant)

    def fit(self, training: Training) -> None:
        weights = training.shared((self.model, self.reach), partial(self._solve, training))
        self.taps, self.constants = weights[:, :-1].reshape(self.taps.shape), weights[:, -1]

    def predict(self, reference: Array, outputs: range) -> Array:
        y = np.empty((len(reference), len(self.taps), len(outputs)), complex)
        for run in chunked(outputs, _RUN):
            columns = slice(run.start - outputs.start, run.stop - outputs.start)
            y[..., columns] = self._convolve(reference, run)
        return y + self.constants[:, None]

    def _convolve(self, reference: Array, outputs: range) -> Array:
        block, partitions = self.block, self._partitions
        blocks = math.ceil(len(outputs) / block)
        newest = outputs.start + self.reach.after
        x = padded(reference, newest - partitions * block, newest + blocks * block)
        spectra = np.fft.fft(sliding_window_view(x, 2 * block, axis=-1)[..., ::block, :])
        pieces = padded(self.taps, 0, partitions * block).reshape(*self.taps.shape[:2], -1, block)
        responses = np.fft.fft(pieces, 2 * block)
        total = np.zeros((len(x), len(self.taps), blocks, 2 * block), complex)
        for age in range(partitions):
            older = spectra[:, :, partitions - 1 - age :][:, :, :blocks]
            total += np.einsum("rtf,btkf->brkf", responses[:, :, age], older)
        # The first half of each inverse FFT has wrapped around, and is dropped.
        y = np.fft.ifft(total)[..., block:]
        return y.reshape(len(x), len(self.taps), blocks * block)[..., : len(outputs)]

    def _solve(self, training: Training) -> Array:
        pieces, size = self.usable_pieces(training), self.model.size * self.context.tx_antennas
        if sample_count(pieces) <= size and not training.exact:
            raise InputError(
                f"{training.name}: {sample_count(pieces):,} training samples cannot fit {size:,} "
                "weights; use fewer taps or a longer recording"
            )
        runs = (run for piece in pieces for run in chunked(piece, _RUN))
        excerpts = ((self.window_in(training, run)[0], training.received(run)) for run in runs)
        return fit_long_fir(excerpts, self.model.taps, self.model.constant)
