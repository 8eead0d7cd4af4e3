"""The linear part of a fitted model, found by running it, so that any model has one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.canceller import Span
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import row_energy

Predict = Callable[[Array, range], Array]
"""A model with fixed weights, called as `Predictor.predict` is."""

_IMPULSE = 1e-3  # of the signal's RMS: a cubic term is then 120 dB down
_PHASES = np.array([1, 1j, -1, -1j])  # their mean drops the constant, conjugate and even terms
_TINY = np.finfo(float).tiny


class Linearisation(NamedTuple):
    """A model as a constant, a FIR, and a remainder of which only the size is known."""

    constant: Array
    """(rx,): the output for a silent reference."""
    taps: Array
    """(rx, tx, taps): the weights on the samples from l − span.before to l + span.after."""
    nonlinear_share: Array
    """(rx,): the power of the remainder, over that of the output."""


def linearise(predict: Predict, span: Span, reference: Array, outputs: range) -> Linearisation:
    """Measure the small-signal impulse response, and scale it to the gain on a real signal.

    `reference` is (tx antennas, samples), and holds all that `outputs` read.
    """
    antennas, width = len(reference), span.before + span.after + 1
    size = _IMPULSE * (np.sqrt(np.mean(np.abs(reference) ** 2)) or 1.0)
    impulses = size * np.kron(_PHASES[:, None], np.eye(antennas))[..., None]
    responses = predict(impulses, range(-span.after, span.before + 1))
    responses = responses.reshape(len(_PHASES), antennas, -1, width)
    constant = responses.mean(axis=(0, 1, 3))
    taps = np.einsum("p,ptrk->rtk", _PHASES.conj(), responses)[..., ::-1] / (len(_PHASES) * size)

    read = reference[:, outputs.start - span.before : outputs.stop + span.after]
    windows = np.lib.stride_tricks.sliding_window_view(read, width, axis=-1)
    linear = np.einsum("rtk,tlk->rl", taps, windows)
    whole = predict(reference[None], outputs)[0] - constant[:, None]
    gain = np.vecdot(linear, whole) / (row_energy(linear) + _TINY)
    share = row_energy(whole - gain[:, None] * linear) / (row_energy(whole) + _TINY)
    return Linearisation(constant, taps * gain[:, None, None], share)
