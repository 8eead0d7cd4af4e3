"""What limits a canceller: its residual, shared out among the causes.

Causes do not simply add: a nonlinear canceller undoes part of the amplifier, and distortion
spoils an estimate. So the radio is built up from an ideal one, a cause at a time, on the same
bursts, and each cause is charged with the rise that it brings. The shares sum to one. An effect
that takes two causes goes to the later, and a cause that happens to help has a negative share.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.csi import Perfect
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.chunks import simulate_chunk, timelines
from ccfd_sim.sources.simulated.planning import has_memory
from ccfd_sim.sources.simulated.schedule import Schedule
from ccfd_sim.sources.simulated.simulation import Simulation

_INDEPENDENT_DRAWS = 32  # bursts or pilots, which place a share to within a few percent
_MAX_DEPENDENT_BURSTS = 2000
_MAX_SAMPLES = 2**21

StepScores = list[tuple[str, Accumulator]]
"""The scores after each step of the build-up, under the name of the cause that it adds."""


class _Step(NamedTuple):
    cause: str
    simulation: Simulation
    canceller: CancellerSettings


def build_up(simulation: Simulation, canceller: CancellerSettings) -> StepScores:
    """Simulate a few bursts at each step. The result is empty if the radio is ideal already."""
    shortened = simulation.alone().replace(bursts=_burst_count(simulation, canceller))
    steps = list(_steps(shortened, canceller))
    if len(steps) == 1:
        return []
    scores = []
    for cause, radio, settings in steps:
        (chunk,) = timelines(radio, [settings])
        scores.append((cause, simulate_chunk(radio, [settings], chunk)[0]))
    return scores


def shares(steps: StepScores, whole: float = 0.0) -> dict[str, float]:
    """Return each cause's share of the last step's residual. The first step is the ideal radio.

    `whole` is the residual of a longer run. What a moving channel adds there is staleness.
    """
    ideal = steps[0][1].sums
    error, counts = ideal["region_error"], ideal["region_count"]
    # An edge is charged with what it adds to the filter's own error in mid-burst.
    usual = error[1] / counts[1] * counts if counts[1] else ideal["region_untruncated"]
    own = np.minimum(usual, error)
    energies = {"filter": own.sum(), "head": error[0] - own[0], "tail": error[2] - own[2]}
    rises = {cause: energy / ideal["group_si"].sum() for cause, energy in energies.items()}
    levels = [scores.residual for _, scores in steps]
    rises |= dict(zip((cause for cause, _ in steps[1:]), np.diff(levels), strict=True))
    total = levels[-1]
    if "staleness" in rises and whole > total:
        rises["staleness"] += whole - total
        total = whole
    return {cause: float(rise / total) if total else 0.0 for cause, rise in rises.items()}


def _burst_count(simulation: Simulation, canceller: CancellerSettings) -> int:
    most = _INDEPENDENT_DRAWS
    if has_memory(simulation, canceller):
        bursts_per_pilot = max(Schedule.of(canceller.csi).period / simulation.spacing, 1)
        most = int(min(_MAX_DEPENDENT_BURSTS, _INDEPENDENT_DRAWS * bursts_per_pilot))
    return min(simulation.count, most, max(_MAX_SAMPLES // simulation.longest.samples, 1))


def _steps(full: Simulation, canceller: CancellerSettings) -> Iterator[_Step]:
    """Yield the ideal radio, then each cause that the full one has, added to those before it."""
    words, canceller = canceller.datapath, canceller.replace(datapath=None)
    still, told = full, canceller.with_ideal_csi()
    with suppress(ValueError):  # if the paths cancel when still, their motion is all of the SI
        still = full.replace(channel=full.channel.static())
    yield _Step("ideal", still.with_stages(noisy=False), told)

    stages = [stage for stage in full.stages if stage.position == "reference"]
    if stages:
        yield _Step("reference", still.with_stages(*stages, noisy=False), told)
    if canceller.csi != Perfect():
        yield _Step("estimate", still.with_stages(*stages), canceller)
    if full.moves and not still.moves:
        yield _Step("staleness", full.with_stages(*stages), canceller)
    later = [stage for stage in full.stages if stage.position != "reference"]
    for label in dict.fromkeys(stage.label for stage in later):
        stages += [stage for stage in later if stage.label == label]
        yield _Step(label, full.with_stages(*stages), canceller)
    if words:
        yield _Step("word lengths", full, canceller.replace(datapath=words))
