"""Fitting a model on a capture's training part, and scoring it on the test part."""

from dataclasses import dataclass

import numpy as np

from ccfd_sim.cancellers.model import Model
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import chunked
from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.energy import energy
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings import Recording
from ccfd_sim.study.measure.capture import Capture, within
from ccfd_sim.study.scoring.interval import ratio_interval

CHUNK = 2**14
_BATCHES = 20
_MAX_NOISE = 2**22


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model whose taps are centred on the capture's delay, and its weights."""

    model: Model
    weights: Array

    @classmethod
    def on(cls, capture: Capture, model: Model) -> "Fitted":
        """Fit on the training part, leaving out outputs that echo unrecorded samples."""
        pieces = within(capture.pieces, capture.covered(model))
        if (rows := sum(map(len, pieces))) <= model.size:
            raise InputError(
                f"{capture.rx.name}: {rows:,} training samples cannot fit {model.size:,} weights; "
                "use fewer taps or a longer recording"
            )
        return cls(model, capture.regression(model, pieces).solve(shrink=True))

    @property
    def constant(self) -> complex:
        """The part of the received signal that does not depend on the reference."""
        return complex(self.model.predict(np.zeros(1), self.weights, range(1), 0)[0])

    def residual(self, capture: Capture, rows: range) -> Array:
        x, outputs = capture.window(self.model, rows)
        return capture.received(rows) - self.model.predict(x, self.weights, outputs, 0)


class Score:
    """Residual and received energies, summed over consecutive batches of the scored samples.

    The interval takes the batches as independent, not the samples: distortion comes in clumps.
    """

    def __init__(self, samples: int) -> None:
        self.samples = samples
        self._added = 0
        self._energies = np.zeros((2, max(min(_BATCHES, samples), 2)))

    def add(self, residual: Array, received: Array) -> None:
        """The next samples in time, of any shape."""
        batches = self._energies.shape[1]
        batch = np.arange(self._added, self._added + residual.size) * batches // self.samples
        for sums, signal in zip(self._energies, (residual, received), strict=True):
            sums += np.bincount(batch, (signal.real**2 + signal.imag**2).ravel(), batches)
        self._added += residual.size

    @property
    def groups(self) -> dict[str, Array]:
        return {"error": self._energies[0], "si": self._energies[1]}

    @property
    def residual_power(self) -> float:
        return float(self._energies[0].sum() / self.samples)

    @property
    def received_power(self) -> float:
        return float(self._energies[1].sum() / self.samples)

    @property
    def residual_db(self) -> float:
        return float(to_db(self.residual_power / self.received_power))

    @property
    def interval_db(self) -> tuple[float, float]:
        """95% confidence limits of `residual_db`."""
        return ratio_interval(*self._energies)


class Spectrum:
    """Welch's average. `power` runs from −½ to ½ of the sample rate, and its mean is the power."""

    def __init__(self, bins: int) -> None:
        from scipy.signal.windows import blackmanharris

        self._window = blackmanharris(bins, sym=False)
        self._sum = np.zeros(bins)
        self._frames = 0

    def add(self, samples: Array) -> None:
        bins = self._window.size
        if samples.size >= bins:
            frames = np.lib.stride_tricks.sliding_window_view(samples, bins)[:: bins // 2]
            self._sum += (np.abs(np.fft.fft(frames * self._window)) ** 2).sum(axis=0)
            self._frames += len(frames)

    @property
    def power(self) -> Array:
        return np.fft.fftshift(self._sum) / max(self._frames, 1) / energy(self._window)


def score(
    capture: Capture,
    fitted: Fitted,
    rows: range | None = None,
    *,
    offset: complex | None = None,
    spectrum: Spectrum | None = None,
) -> Score:
    """Score the test part, or `rows`, with the whole reference known.

    The receiver's DC `offset`, by default the model's constant, is not self-interference, so
    removing it earns nothing. `spectrum` is given the residual.
    """
    rows = scored_rows(capture, fitted.model) if rows is None else rows
    offset = fitted.constant if offset is None else offset
    result = Score(len(rows))
    for chunk in chunked(rows, CHUNK):
        residual = fitted.residual(capture, chunk)
        result.add(residual, capture.received(chunk) - offset)
        if spectrum:
            spectrum.add(residual)
    if not result.received_power:
        raise InputError(f"{capture.rx.name}: silent all through the test part; lower train")
    return result


def noise_power(noise: Recording, spectrum: Spectrum) -> float:
    """Without its DC offset, which every canceller here removes."""
    samples = noise.read(0, _MAX_NOISE)
    if samples.ndim != 1 or samples.size < 16 or (samples == samples[0]).all():
        raise InputError(f"{noise.name}: not noise; give one channel of at least 16 noisy samples")
    samples -= samples.mean()
    for chunk in chunked(range(samples.size), CHUNK):
        spectrum.add(samples[chunk.start : chunk.stop])
    return energy(samples) / samples.size


def scored_rows(capture: Capture, *models: Model) -> range:
    """The samples on which all these models can be scored."""
    return min((capture.tested(capture.covered(model)) for model in models), key=len)
