"""The steps by which a radio is built up from an ideal one, a cause at a time."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from ccfd_sim.cancellers.csi import Perfect
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.metrics.chunks import burst_work
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.sources.simulated.planning import has_memory
from ccfd_sim.sources.simulated.schedule import Schedule
from ccfd_sim.sources.simulated.simulation import Simulation

_INDEPENDENT_DRAWS = 32  # bursts or pilots, which place a share to within a few percent
_MAX_DEPENDENT_BURSTS = 2000
_MAX_SAMPLES = 2**21
# The rounds of the build-up, in order. A canceller takes a step in each round that concerns it.
# Each impairment then has a round of its own, and the word lengths come last.
_IDEAL, _REFERENCE, _JUMPS, _ESTIMATE, _MOTION, _FIRST_IMPAIRMENT = range(6)


class Step(NamedTuple):
    """A canceller on a radio to which `cause` has just been added."""

    cause: str
    simulation: Simulation
    canceller: CancellerSettings

    def runs_with(self, other: "Step") -> bool:
        return self is other or (self.cause, self.simulation) == (other.cause, other.simulation)


def plan_steps(
    whole: Simulation, canceller: CancellerSettings
) -> Iterator[tuple[int, Callable[[], Step]]]:
    """Yield the ideal radio, then each cause that the full one has, added to those before it.

    Each item is the number of a round, and a function that builds the step for it.
    """
    words, canceller = canceller.datapath, canceller.replace(datapath=None)
    told = canceller.with_ideal_csi()
    ideal, still, full = _radios(whole, canceller)

    def noiseless(cause: str, radio: Simulation, *stages: Impairment) -> Step:
        return Step(cause, radio.with_stages(*stages, noisy=False), told)

    def noisy(cause: str, radio: Simulation, *stages: Impairment) -> Step:
        return Step(cause, radio.with_stages(*stages), canceller)

    yield _IDEAL, partial(noiseless, "ideal", ideal)

    stages = [stage for stage in full.stages if stage.position == "reference"]
    if stages:
        yield _REFERENCE, partial(noiseless, "reference", ideal, *stages)
    if ideal is not still:
        # What the jumps cost even with perfect CSI is taken off the staleness.
        yield _JUMPS, partial(noiseless, "staleness", still, *stages)
    if canceller.csi != Perfect():
        yield _ESTIMATE, partial(noisy, "estimate", still, *stages)
    if ideal is not still or (full.moves and not still.moves):
        yield _MOTION, partial(noisy, "staleness", full, *stages)
    later = [stage for stage in full.stages if stage.position != "reference"]
    for number, label in enumerate(_impairment_labels(full), _FIRST_IMPAIRMENT):
        stages += [stage for stage in later if stage.label == label]
        yield number, partial(noisy, label, full, *stages)
    if words:
        with_words = canceller.replace(datapath=words)
        yield round_count(full) - 1, partial(Step, "word lengths", full, with_words)


def round_count(simulation: Simulation) -> int:
    """Return the number of rounds, of which some may have no step."""
    return _FIRST_IMPAIRMENT + len(_impairment_labels(simulation)) + 1


def build_up_work(simulation: Simulation, canceller: CancellerSettings) -> int:
    """Estimate the work of one canceller's steps, in the units of `burst_work`."""
    steps = len(_impairment_labels(simulation)) + (0 if canceller.knows_channel else 2)
    pilot = Schedule.of(canceller.csi).own_pilot
    work = burst_work(simulation, pilot, has_memory(simulation, canceller))
    return steps * min(_most_bursts(simulation, canceller), simulation.total_bursts) * work


def _most_bursts(simulation: Simulation, canceller: CancellerSettings) -> int:
    """Return how many bursts the shares need, on all timelines together."""
    most = _INDEPENDENT_DRAWS
    if has_memory(simulation, canceller):
        bursts_per_pilot = max(Schedule.of(canceller.csi).period / simulation.spacing, 1)
        most = int(min(_MAX_DEPENDENT_BURSTS, _INDEPENDENT_DRAWS * bursts_per_pilot))
    return min(most, max(_MAX_SAMPLES // simulation.longest.samples, 1))


def _shortened(simulation: Simulation, canceller: CancellerSettings) -> Simulation:
    """Return the simulation with only as many bursts and timelines as the shares need."""
    most = _most_bursts(simulation, canceller)
    bursts = min(simulation.count, most)
    return simulation.replace(
        bursts=bursts, timelines=min(simulation.timeline_count, most // bursts)
    )


def _impairment_labels(simulation: Simulation) -> list[str]:
    """Return the causes in the radio's chain, in order, but for the reference's own faults."""
    labels = (stage.label for stage in simulation.stages if stage.position != "reference")
    return list(dict.fromkeys(labels))


def _radios(
    whole: Simulation, canceller: CancellerSettings
) -> tuple[Simulation, Simulation, Simulation]:
    """Return the radios on which the filter, the estimate and all later causes are judged.

    A filter's own error depends on the delays, so it is judged on every jump of the channel. An
    estimate is judged on a still channel. Known CSI follows the channel, and is never stale.
    """
    short = _shortened(whole, canceller)
    jumps = bool(whole.channel.jump_times)
    every_jump = whole.replace(timelines=1) if jumps and short.count < whole.count else short
    if canceller.knows_channel:
        return every_jump, every_jump, every_jump
    still = short
    with suppress(ValueError):  # if the paths cancel when still, their motion is all of the SI
        still = short.replace(channel=short.channel.static())
    return (every_jump if jumps and canceller.model is None else still), still, short
