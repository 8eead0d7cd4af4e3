"""Pulse shapes, and trains of them as a basis. Time is in units of the train's spacing."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache

# A truncated pulse includes its end points, however the time was rounded.
_END_TOLERANCE = 1e-9


def raised_cosine(time: Array, rolloff: float) -> Array:
    """sinc(t)·cos(πβt) / (1 − (2βt)²), in a form with no 0/0."""
    slow = rolloff * time
    return np.sinc(time) * np.pi / 4 * (np.sinc(slow + 0.5) + np.sinc(slow - 0.5))


def root_raised_cosine(time: Array, rolloff: float) -> Array:
    """The pulse whose spectrum is the raised cosine's square root, in a form with no 0/0."""
    slow = rolloff * time
    skirts = sum(np.sinc(slow + side) * np.cos(np.pi * (time + side)) for side in (0.25, -0.25))
    return (1 - rolloff) * np.sinc((1 - rolloff) * time) + rolloff * skirts


def tapered_sinc(time: Array, reach: float, beta: float, cutoff: float = 1.0) -> Array:
    """Return a windowed-sinc low-pass pulse, with its `cutoff` as a fraction of Nyquist.

    The window, exp(β(√(1 − x²) − 1)) with x = time/reach, is close to Kaiser's. The gain in the
    stop band is about e^−β.
    """
    inside = np.sqrt(np.maximum(1 - (time / reach) ** 2, 0))
    return cutoff * np.sinc(cutoff * time) * np.exp(beta * (inside - 1))


def split(value: Any) -> tuple[Any, Any]:
    """Split a number into its leading 24 bits and the remainder.

    The first part times any sample index is exact, which keeps late times precise.
    """
    coarse = np.asarray(value, np.float32).astype(float)
    return coarse, value - coarse


_split_spacing = lru_cache(maxsize=64)(split)


@dataclass(frozen=True)
class PulseTrain:
    """φₖ(t) = gain·shape((t − origin)/spacing − k, *arguments), cut `reach` spacings out."""

    shape: Callable[..., Array]
    arguments: tuple[float, ...]
    reach: float
    spacing: float = 1.0
    origin: float = 0.0
    gain: float = 1.0
    first: float = -math.inf
    last: float = math.inf

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        """Return the pulses k that reach the times `samples − delay`, and φₖ as (times, k)."""
        position = (samples - delay - self.origin) / self.spacing
        reach = self.reach + 2 * _END_TOLERANCE
        low = math.ceil(max(position.min() - reach, self.first))
        high = math.floor(min(position.max() + reach, self.last))
        # Whole samples are subtracted first, so that late times are as precise as early ones.
        coarse, fine = _split_spacing(self.spacing)
        time = (samples - low * coarse) - low * fine - self.origin - delay
        pulses = range(low, max(low, high + 1))
        return pulses, _values(self, time.tobytes(), len(pulses))


@sized_cache(32, lambda values: values.nbytes)
def _values(train: PulseTrain, time: bytes, pulses: int) -> Array:
    offset = np.frombuffer(time)[:, None] / train.spacing - np.arange(pulses)
    inside = np.abs(offset) <= train.reach + _END_TOLERANCE
    values = np.zeros(offset.shape)
    values[inside] = train.gain * train.shape(offset[inside], *train.arguments)
    return values


CONVERTER_REACH = 64
CONVERTER = PulseTrain(tapered_sinc, (CONVERTER_REACH, 30), CONVERTER_REACH)
"""A converter's reconstruction pulses, one on every sample.

They interpolate to rounding error up to 0.85 of Nyquist.
"""
