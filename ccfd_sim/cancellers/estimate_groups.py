"""The filters for a batch of bursts, whose estimates of the paths change from pilot to pilot.

Successive estimates seldom differ by more than a small fraction of a sample. Their outputs then
read the same samples with the same designs, and only the weights differ. Such estimates form a
group, whose weights are designed at once for little more than the cost of one.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.cancellers.summed_filter import is_worth_summing
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import slices
from ccfd_sim.radio.echoes import echoes, joining
from ccfd_sim.radio.paths import AntennaPair, Paths, by_antenna_pair

_MAX_WEIGHTS = 2**17  # roughly, in the ends of one group; it bounds the memory


class EstimateGroup(NamedTuple):
    """A filter on some estimates of the paths between two antennas, and the bursts it serves."""

    pair: AntennaPair
    filter: PathFilter
    bursts: Array | slice
    """Their rows in the batch."""
    runs: list[int]
    """The number of those bursts that each estimate serves in turn."""


class _Run(NamedTuple):
    """Consecutive bursts that share an estimate."""

    paths: Paths
    bursts: range


def group_estimates(
    estimates: Sequence[Paths], told: dict[AntennaPair, PathFilter], known: Paths, bandwidth: float
) -> Iterator[EstimateGroup]:
    """Yield the groups for bursts that have these estimates, one for each burst.

    `told` holds the filters on the `known` paths, which give the designs and the gates.
    """
    runs, start = defaultdict(list), 0
    for estimate, same in groupby(estimates):
        bursts = range(start, start + len(list(same)))
        for pair, paths in by_antenna_pair(echoes(joining(estimate, known), bandwidth)).items():
            runs[pair].append(_Run(paths, bursts))
        start = bursts.stop
    for pair, own in runs.items():
        for alike in _alike(told[pair], own) if len(own) > 1 else [own]:
            rows = [burst for run in alike for burst in run.bursts]
            selection = slice(None) if len(rows) == len(estimates) else np.array(rows)
            filter = replace(_filter_on(told[pair], alike), estimates=len(alike))
            yield EstimateGroup(pair, filter, selection, [len(run.bursts) for run in alike])


def _alike(told: PathFilter, runs: list[_Run]) -> Iterator[list[_Run]]:
    """Yield the sets of runs whose estimates can be designed together."""
    every_path = _filter_on(told, runs)
    if every_path.responses or not is_worth_summing(every_path, short_lived=True):
        yield from ([run] for run in runs)
        return
    sets: dict[Hashable, list[_Run]] = defaultdict(list)
    geometry, start = every_path.geometry, 0
    for run in runs:
        sets[geometry[start : start + len(run.paths)].tobytes()].append(run)
        start += len(run.paths)
    end_outputs = told.order + 1 + int(np.ptp(every_path.delays))
    for alike in sets.values():
        most = _MAX_WEIGHTS // (len(alike[0].paths) * end_outputs**2)
        yield from (alike[some] for some in slices(len(alike), most))


def _filter_on(told: PathFilter, runs: list[_Run]) -> PathFilter:
    paths = [path for run in runs for path in run.paths]
    is_shaped = any(path.parts for path in paths)
    return replace(
        told,
        delays=tuple(path.delay for path in paths),
        gains=tuple(path.gain for path in paths),
        responses=tuple(path.response for path in paths) if is_shaped else (),
    )
