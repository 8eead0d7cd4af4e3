"""What limits a canceller: its residual, shared out among the causes.

Causes do not simply add: a nonlinear canceller undoes part of the amplifier, and distortion
spoils an estimate. So the radio is built up from an ideal one, a cause at a time, on the same
bursts, and each cause is charged with the rise that it brings. The shares sum to one. An effect
that takes two causes goes to the later, and a cause that happens to help has a negative share.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ccfd_sim.cancellers.csi import Perfect
from ccfd_sim.radio.receiver import Receiver
from ccfd_sim.radio.transmitter import Transmitter
from ccfd_sim.sources.events import Schedule
from ccfd_sim.sources.simulation import Reference
from ccfd_sim.study.scenario import Scenario
from ccfd_sim.study.scoring.accumulator import Accumulator
from ccfd_sim.study.scoring.chunks import simulate, timelines

_INDEPENDENT_BURSTS = 32
_SERIAL_BURSTS = 2000
_SAMPLES = 2**21


def stage_tallies(scenario: Scenario, index: int) -> list[tuple[str, Accumulator]]:
    """A few bursts simulated at each stage; nothing if the radio is ideal already."""
    stages = list(_stages(scenario.replace(canceller=(scenario.canceller[index],))))
    if len(stages) == 1:
        return []
    most = _SERIAL_BURSTS if timelines(stages[-1][1])[0].serial else _INDEPENDENT_BURSTS
    # A few dozen estimates say enough, and each is dear.
    spacing = max(
        scenario.traffic.duration(scenario.count) / scenario.count,
        scenario.longest.samples + scenario.gap,
    )
    period = Schedule.of(scenario.canceller[index].csi).period
    most = int(min(most, _INDEPENDENT_BURSTS * max(period / spacing, 1)))
    bursts = min(scenario.count, most, max(_SAMPLES // scenario.longest.samples, 1))
    cut = [(cause, stage.replace(bursts=bursts)) for cause, stage in stages]
    return [(cause, simulate(stage, timelines(stage)[0])[0]) for cause, stage in cut]


def shares(stages: list[tuple[str, Accumulator]], whole: float = 0.0) -> dict[str, float]:
    """Each cause's share of the last stage's residual. The first stage is the ideal radio.

    `whole` is the residual of a longer run. What a moving channel adds there is staleness.
    """
    ideal = stages[0][1].sums
    error, counts = ideal["region_error"], ideal["region_count"]
    # An edge is charged with what it adds to the filter's own error in mid-burst.
    usual = error[1] / counts[1] * counts if counts[1] else ideal["region_untruncated"]
    own = np.minimum(usual, error)
    rises = {"filter": own.sum(), "head": error[0] - own[0], "tail": error[2] - own[2]}
    rises = {cause: energy / ideal["group_si"].sum() for cause, energy in rises.items()}
    levels = [
        accumulator.sums["group_error"].sum() / accumulator.sums["group_si"].sum()
        for _, accumulator in stages
    ]
    rises |= dict(zip((cause for cause, _ in stages[1:]), np.diff(levels), strict=True))
    total = levels[-1]
    if "staleness" in rises and whole > total:
        rises["staleness"] += whole - total
        total = whole
    return {cause: float(rise / total) if total else 0.0 for cause, rise in rises.items()}


def _stages(full: Scenario) -> Iterator[tuple[str, Scenario]]:
    """The ideal radio, then each cause that the scenario has, added to those before it."""
    (canceller,), sends, hears = full.canceller, full.transmitter, full.receiver
    # A model has no true weights to be told, so its ideal is a fit on a noiseless pilot.
    quiet = {"trigger_db": None} if hasattr(canceller.csi, "trigger_db") else {}
    told = canceller.replace(csi=canceller.csi.replace(**quiet) if canceller.model else Perfect())
    stage = full.replace(
        canceller=(told,),
        reference=Reference(),
        transmitter=Transmitter(power_dbm=sends.power_dbm),
        oscillator=None,
        receiver=Receiver(filter=hears.filter),
        far_end=None,
    )
    with suppress(ValueError):  # if the paths cancel when still, their motion is all of the SI
        stage = stage.replace(channel=full.channel.static())
    yield "ideal", stage

    def add(cause: str, **changes: Any) -> Iterator[tuple[str, Scenario]]:
        nonlocal stage
        if any(getattr(stage, key) != value for key, value in changes.items()):
            stage = stage.replace(**changes)
            yield cause, stage

    def restore(cause: str, table: str, *keys: str) -> Iterator[tuple[str, Scenario]]:
        given = {key: getattr(getattr(full, table), key) for key in keys}
        if given[keys[0]] != getattr(getattr(stage, table), keys[0]):
            yield from add(cause, **{table: getattr(stage, table).replace(**given)})

    yield from add("reference", reference=full.reference)
    if canceller.csi != Perfect():
        noisy = stage.receiver.replace(noise_floor_dbm=full.floor_dbm)
        yield from add("estimate", canceller=(canceller,), receiver=noisy, far_end=full.far_end)
    if full.channel.moves:
        yield from add("staleness", channel=full.channel)
    yield from restore("DAC", "transmitter", "dac_bits", "dac_headroom_db")
    yield from restore("I/Q image", "transmitter", "image_rejection_db")
    yield from restore("carrier leak", "transmitter", "carrier_leak_db")
    yield from add("phase noise", oscillator=full.oscillator)
    yield from restore("amplifier", "transmitter", "amplifier")
    yield from restore("clock offset", "receiver", "clock_offset_ppm")
    if hears.adc_bits:
        yield from add("ADC", receiver=hears, far_end=full.far_end)
