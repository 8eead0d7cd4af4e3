"""Which groups of a run's bursts are independent, and so can give a confidence interval.

Bursts that share a channel estimate share its error, however many they are. A timeline is scored
in consecutive stretches that never part such bursts. Here those stretches are joined until each is
independent of the others. If too few remain they are joined into one, which has no interval.
"""

import numpy as np

from ccfd_sim.cancellers.csi import Adaptive
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.sources.simulated.batch import DEPENDENT_GROUPS, INDEPENDENT_GROUPS
from ccfd_sim.sources.simulated.schedule import Schedule
from ccfd_sim.sources.simulated.simulation import Simulation

MIN_UNITS = 4
"""The fewest estimates that give an interval. With fewer it would be tens of dB wide."""

_MEMORIES_PER_STRETCH = 4  # of an adaptive filter, after which neighbours are nearly independent
_GROUP_SUMS = ("group_size", "group_si", "group_error")


def regroup_timeline(
    scores: Accumulator, simulation: Simulation, settings: CancellerSettings, timeline: int
) -> None:
    """Turn the stretches of one timeline, whose bursts depend on each other, into groups."""
    stretches = np.arange(DEPENDENT_GROUPS)
    groups = stretches * _independent_stretches(simulation, settings) // DEPENDENT_GROUPS
    sizes = np.bincount(groups, scores.sums["group_size"])
    # Kish's effective number: an estimate that serves few bursts counts for little.
    effective = round(sizes.sum() ** 2 / (sizes @ sizes))
    learns = isinstance(settings.csi, Adaptive) or Schedule.of(settings.csi).shares_estimates
    if simulation.timeline_count >= MIN_UNITS or (learns and effective < MIN_UNITS):
        groups = np.zeros_like(stretches)
    # Each timeline has groups of its own, so that they stay apart as the scores are merged.
    if simulation.timeline_count >= MIN_UNITS:
        groups += timeline % INDEPENDENT_GROUPS
    else:
        groups += timeline * DEPENDENT_GROUPS
    for name in _GROUP_SUMS:
        scores.sums[name] = np.bincount(groups, scores.sums[name], INDEPENDENT_GROUPS)


def needs_timelines(simulation: Simulation, settings: CancellerSettings) -> bool:
    """Return whether even the whole run is expected to hold too few estimates for an interval."""
    schedule = Schedule.of(settings.csi)
    if isinstance(settings.csi, Adaptive):
        return _independent_stretches(simulation, settings) < MIN_UNITS
    if not schedule.shares_estimates or (schedule.trigger_db is not None and simulation.moves):
        return False
    return simulation.count * simulation.spacing < MIN_UNITS * schedule.period


def _independent_stretches(simulation: Simulation, settings: CancellerSettings) -> int:
    """Return how many stretches of a timeline are long beside an adaptive filter's memory."""
    if not isinstance(settings.csi, Adaptive):
        return DEPENDENT_GROUPS
    samples = simulation.count * sum(
        share * simulation.burst(symbols).samples for symbols, share in simulation.lengths.items()
    )
    fitting = samples / (_MEMORIES_PER_STRETCH * settings.csi.memory)
    return int(np.clip(fitting, 1, DEPENDENT_GROUPS))
