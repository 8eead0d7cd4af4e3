"""What changes from one stretch to the next, by fitting one template to both."""

from typing import Literal, NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy
from ccfd_sim.sources.recorded.synchronisation.pair import Lock
from ccfd_sim.sources.recorded.synchronisation.template import Projection, Template

Side = list[tuple[range, Lock]]
"""Runs of received samples, each with its lock."""

_ITERATIONS = 6  # of Gauss–Newton, at most
_CONVERGED = 1e-3  # a step that removes less than this share of the residual is the last
_LEAST_RESIDUAL = 0.01  # of the anchor's, added so that near-exact fits compare as equal
_MIN_SEPARATE = 768  # samples on each side, to fit each a template of its own
_OTHER_RADIO = 1.4  # times the residual of separate templates, beyond which one does not serve


class Joint(NamedTuple):
    """The fit of one template to the samples on both sides of an accident."""

    lock: Lock
    """The later side's lock, with the delay and gain that continue the earlier side."""
    before: float
    after: float
    """The residual power of each side, over its squared gain."""
    energy: float
    """The residual energy of both sides."""
    floor: float
    """The residual over the echo."""
    samples: int


def join(
    template: Template,
    before: Side,
    runs: list[range],
    lock: Lock,
    free: Literal["nothing", "gain", "gain and delay"],
) -> Joint:
    """Fit one template to both sides, adjusting what is `free` in the later runs' lock."""
    pair = template.pair
    received = np.concatenate([pair.received(rows) for rows in [*(r for r, _ in before), *runs]])
    earlier = np.vstack([template.regressors(*run) for run in before])
    is_later = np.arange(received.size) >= len(earlier)
    for _ in range(_ITERATIONS):
        echoes = np.vstack([earlier, *(template.regressors(rows, lock) for rows in runs)])
        fit = Projection(np.column_stack([echoes, is_later, ~is_later]), template.floor)
        residual = fit.residual(received)
        if free == "nothing":
            break
        fitted = template.with_weights(fit.weights(received))
        directions = np.zeros((2, received.size), complex)
        directions[:, is_later] = np.hstack([fitted.echo(rows, lock) for rows in runs])
        echo, by_delay = directions
        is_free = pair.shows_delay and free == "gain and delay"
        steps, gains = fit.steps(received, [echo, 1j * echo, by_delay * is_free])
        level, phase, delay = np.clip(steps, -1, 1).tolist()
        lock = lock.moved(delay)._replace(gain=lock.gain * np.exp(level + 1j * phase))
        if gains.sum() < _CONVERGED * energy(residual):
            break
    left = np.abs(residual) ** 2 + _LEAST_RESIDUAL * template.residual_power
    return Joint(
        lock,
        float(left[~is_later].mean() / abs(before[-1][1].gain) ** 2),
        float(left[is_later].mean() / abs(lock.gain) ** 2),
        float(left.sum()),
        float(left.mean() / np.var(received)),
        received.size,
    )


def is_one_radio(template: Template, before: Side, runs: list[range], joint: Joint) -> bool:
    """Return whether the two sides, once joined, fit one template about as well as one each."""
    sides = before, [(rows, joint.lock) for rows in runs]
    if min(sum(len(rows) for rows, _ in side) for side in sides) < _MIN_SEPARATE:
        return True
    return joint.energy < _OTHER_RADIO * sum(_own_residual(template, side) for side in sides)


def _own_residual(template: Template, side: Side) -> float:
    received: Array = np.concatenate([template.pair.received(rows) for rows, _ in side])
    echoes = np.vstack([template.regressors(*run) for run in side])
    fit = Projection(np.column_stack([echoes, np.ones(received.size)]), template.floor)
    unbiased = energy(fit.residual(received)) / (1 - echoes.shape[1] / received.size)
    return unbiased + received.size * _LEAST_RESIDUAL * template.residual_power
