"""Correcting the ends of neighbouring bursts, whose echoes reach into a burst's own outputs."""

from collections.abc import Iterator
from dataclasses import replace

from ccfd_sim.cancellers.canceller import Adjacent, Observation
from ccfd_sim.core.arrays import Array


def neighbours_of(observation: Observation, margin: int) -> Iterator[tuple[Adjacent, Observation]]:
    """Yield each group of neighbours with an observation of those bursts on their own.

    Its outputs are all that can fall among the outputs of the bursts that they adjoin.
    """
    overhang = observation.outputs.stop - observation.waveform.samples
    starts, phasors = observation.starts, observation.carrier_phasors
    estimates = observation.estimates
    for group in observation.adjacent:
        length = group.waveform.samples
        outputs = range(length, length + margin) if group.earlier else range(-margin, overhang)
        alone = replace(
            observation,
            waveform=group.waveform,
            reference=group.reference,
            outputs=outputs,
            neighbours=None,
            adjacent=(),
            received=None,
            starts=None if starts is None else starts[group.rows] + group.offsets,
            carrier_phasors=None if phasors is None else phasors[group.rows],
            estimates=tuple(estimates[row] for row in group.rows) if estimates else (),
        )
        if outputs:
            yield group, alone


def overlay(total: Array, outputs: range, group: Adjacent, echoes: Array, first: int) -> None:
    """Add the neighbours' `echoes`, which begin at their own sample `first`, to `total`.

    `total` is (bursts, antennas, outputs) and `echoes` is (neighbours, antennas, samples).
    """
    for row, offset, echo in zip(group.rows, group.offsets, echoes, strict=True):
        begins = offset + first - outputs.start
        part = echo[:, max(-begins, 0) : max(len(outputs) - begins, 0)]
        start = max(begins, 0)
        total[row, :, start : start + part.shape[-1]] += part
