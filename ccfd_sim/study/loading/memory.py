"""The memory that a scenario needs, estimated from its keys before any of it is spent.

Each key has a limit of its own, but memory grows with their products: samples times paths,
samples times cancellers, and so on. The sizes here are in bytes. They were fitted to the peak
address space of one worker, and need measuring again when the signal chain holds other arrays.
"""

import json
import math
import os
import sys
from typing import Any, NamedTuple

from ccfd_sim.cancellers.csi import Rls
from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.models.cascade import Cascade
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.filters.designs.base import BurstDesign
from ccfd_sim.metrics.chunks import timelines
from ccfd_sim.metrics.closed_form import has_closed_form
from ccfd_sim.radio.chain import grid_factor
from ccfd_sim.radio.impairment import SAMPLED
from ccfd_sim.radio.radio import RINGING
from ccfd_sim.sources.simulated.batch import MAX_LOG
from ccfd_sim.sources.simulated.planning import overlaps
from ccfd_sim.sources.simulated.schedule import Schedule
from ccfd_sim.sources.simulated.traffic import Trace
from ccfd_sim.study.scenario import Scenario

LEAST_LIMIT = 4 * 10**9
"""What fits in this much is never refused, whatever the machine reports."""

_PROGRAM = 950 * 10**6  # the interpreter, the libraries and the bounded caches
_COMPLEX = 16
_REAL = 8

# Working arrays, for each sample of a batch of bursts.
_SCORING = 125  # errors by output, the window and the spectrum
_TRANSFORM = 90  # on top of that, for a far end or a design that works on the whole burst
_DATAPATH = 250  # its words, their sums, and the variants that are scored beside them
_ECHO = 70  # one path's echo, and the sum so far
_GRID_COPIES = 11  # of the fine grid: the signal, its distortion, their FFTs, phases and responses
_LONE_STAGE_COPIES = 8  # where no later stage needs the distorted signal
_DRAWING_COPIES = 2.6  # of a burst's coefficients, in the transform that makes them

_CANDIDATE_TAPS = 500  # among which a model that chooses its structure usually picks
_CASCADE_TAPS = 50  # of the cascades that such a model tries
_CASCADE_ROWS = 2048  # outputs whose derivatives a cascade's fit holds together

_TILE = 64  # outputs whose weights are written out together
_MATCHED_OUTPUTS = 2**13  # outputs whose matched weights are applied together
_MATCHED_CACHE = 2**29
_ROOT_COPIES = 3.5  # of a waveform's root, while it is computed and factorised
_LOGGED_BURST = 200  # a row of the table of bursts, with its copies on the way to the file
_LOGGED_BATCH = 750  # the small arrays that a batch adds to a canceller's log

_RESULT_ROW = 8000  # its columns, and its pooled groups of bursts
_SETTING_CHARACTER = 20  # of a point's own tables as JSON: blocks, plain data and the record
_LIST_ENTRY = 130  # an echo or a burst length that a point holds
_TRACE_ENTRY = 32


class Demand(NamedTuple):
    """Memory for one purpose, and the keys that it grows with."""

    size: float
    purpose: str
    keys: tuple[str, ...]


def memory_limit() -> int:
    """The machine's memory or, if that is less, the cap on this process's address space."""
    if sys.platform == "win32":
        return sys.maxsize  # it has no such cap, and grows its page file on demand
    import resource

    limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    if cap != resource.RLIM_INFINITY:
        limit = min(limit, cap)
    return max(limit, LEAST_LIMIT)


def memory_faults(needs: list[Demand]) -> list[str]:
    """A complaint that names the keys to reduce, if these demands cannot be met together."""
    total, limit = _PROGRAM + sum(demand.size for demand in needs), memory_limit()
    if total <= limit:
        return []
    largest = max(needs, key=lambda demand: demand.size)
    return [
        f"this needs about {total / 1e9:,.1f} GB of memory, over the {limit / 1e9:,.1f} GB at "
        f"hand, and most of all for {largest.purpose}; reduce {' or '.join(largest.keys)}"
    ]


def demands(scenario: Scenario) -> list[Demand]:
    """What one sweep point holds at its peak. Its tasks run in turn, so the largest counts."""
    tasks = [[_design(scenario, canceller)] for canceller in scenario.canceller]
    if scenario.simulate:
        for part in timelines(scenario, scenario.canceller):
            cancellers = [scenario.canceller[index] for index in part.cancellers]
            tasks.append(_simulation(scenario, cancellers, part.has_memory))
    return max(tasks, key=lambda needs: sum(demand.size for demand in needs))


def sweep_demand(first: Scenario, second: Scenario, own: dict[str, Any], points: int) -> Demand:
    """What all points hold together, judged by the `second` and the tables that are its `own`."""
    size = len(json.dumps(own)) * _SETTING_CHARACTER + len(second.canceller) * _RESULT_ROW
    size += (
        len(second.channel_states) * len(second.channel_states[0]) + len(second.lengths)
    ) * _LIST_ENTRY
    if getattr(second.traffic, "starts", None) is not getattr(first.traffic, "starts", None):
        size += second.count * _TRACE_ENTRY  # a trace in seconds, at another sample rate
    return Demand(size * points, f"{points:,} sweep points", ("the number of swept values",))


def _simulation(
    scenario: Scenario, cancellers: list[CancellerSettings], serial: bool
) -> list[Demand]:
    """The demands of cancellers that share a timeline."""
    batch = _batch(scenario)
    length = (_length_key(scenario),)
    residuals = batch * _residual_bytes(cancellers)
    pilot = Schedule.of(cancellers[0].csi).pilot
    working = [_working(scenario, batch, length), _working(scenario, pilot, ("csi.pilot",))]
    working += [_fit(scenario, canceller) for canceller in cancellers]
    working += [_design(scenario, canceller) for canceller in cancellers if _matches(canceller)]
    return [
        Demand(batch * _signal_bytes(scenario), "the signals", length),
        Demand(residuals, "the residuals", (*length, "the number of cancellers")),
        max(working, key=lambda demand: demand.size),
        _neighbours(scenario, cancellers),
        _adaptive_state(scenario, cancellers),
        _matched_weights(scenario, cancellers),
        _logs(scenario, len(cancellers) if serial else 0),
    ]


def _batch(scenario: Scenario) -> int:
    """The samples that are worked on together: a block of bursts, with their echoes."""
    frame = scenario.longest.samples + math.ceil(scenario.memory) + 2 * RINGING
    antennas = max(scenario.tx_antennas, scenario.rx_antennas)
    return min(scenario.batch_size, scenario.count) * antennas * frame


def _signal_bytes(scenario: Scenario) -> float:
    """For each sample: the symbols, the reference and the echo, and each impaired copy."""
    reference = scenario.reference
    copies = [
        reference.noise_db is not None or reference.bits,
        scenario.has_floor,
        scenario.far_end,
        scenario.receiver.adc_bits,
    ]
    return scenario.waveform.drawn_bytes + _COMPLEX * (2 + sum(map(bool, copies)))


def _residual_bytes(cancellers: list[CancellerSettings]) -> int:
    """For each sample: the residuals, and what their untruncated counterparts take."""
    whole_burst = sum(isinstance(canceller.filter, BurstDesign) for canceller in cancellers)
    # Equal models share a copy of the reference with its margins.
    reaches = {canceller.model for canceller in cancellers if canceller.model}
    return _COMPLEX * (len(cancellers) + whole_burst + bool(whole_burst) + len(reaches))


def _working(scenario: Scenario, samples: int, length: tuple[str, ...]) -> Demand:
    """The larger of making the echo and scoring the residual, which are not done at once."""
    echo: float = _ECHO
    if scenario.distorts:
        stages = sum(stage.position not in SAMPLED for stage in scenario.stages)
        copies = _GRID_COPIES if stages > 1 else _LONE_STAGE_COPIES
        factor = grid_factor(scenario.waveform.occupied_band, scenario.rx_filtering)
        echo += copies * _COMPLEX * factor
    echo = max(echo, _DRAWING_COPIES * scenario.waveform.drawn_bytes)
    whole_burst = any(isinstance(one.filter, BurstDesign) for one in scenario.canceller)
    scoring = _SCORING + (_TRANSFORM if scenario.far_end or whole_burst else 0)
    if any(one.datapath for one in scenario.canceller):
        scoring += _DATAPATH
    return Demand(samples * max(echo, scoring), "working on a burst", length)


def _neighbours(scenario: Scenario, cancellers: list[CancellerSettings]) -> Demand:
    """Bursts whose echoes overlap are all held until the last of them is cancelled."""
    size = 0.0
    if any(overlaps(scenario, canceller) for canceller in cancellers):
        symbols = sum(length * share for length, share in scenario.lengths.items())
        samples = symbols * scenario.waveform.oversampling
        spacing = samples + scenario.gap
        if not isinstance(scenario.traffic, Trace):  # a trace may come in clumps
            spacing = max(spacing, scenario.traffic.duration(1))
        reach = 2 * scenario.latest + RINGING
        bursts = min(2 * reach / spacing + 2, max(scenario.count - scenario.batch_size, 0))
        held = _signal_bytes(scenario) + 2 * _COMPLEX  # with the others' echoes and references
        size = bursts * (samples + scenario.latest + 2 * RINGING) * held
    long = scenario.longest.samples > scenario.latest
    keys = (_length_key(scenario),) if long else ("bursts", "the longest delay in channel.paths")
    return Demand(size, "bursts whose echoes overlap", keys)


def _fit(scenario: Scenario, canceller: CancellerSettings) -> Demand:
    """A block of regressors with its copies, and the factors of a singular value decomposition.

    Each further receive antenna has its own factors, for fitting and for validating.
    """
    model, receivers = canceller.model, scenario.rx_antennas
    chooses = model is not None and model.chooses_structure
    weights = (_CANDIDATE_TAPS if chooses else _weights(canceller)) * scenario.tx_antennas
    size = _COMPLEX * weights * (10_000 + (4 + 2 * receivers) * weights)
    if chooses or isinstance(model, Cascade):
        # A cascade fits all antennas as one problem, in real and imaginary parts.
        taps = _CASCADE_TAPS if chooses else _weights(canceller)
        parts = 2 * receivers * scenario.tx_antennas * taps
        derivatives = _COMPLEX * parts * receivers * _CASCADE_ROWS
        size = max(size, 2 * derivatives + 4 * _REAL * parts**2)
    keys: tuple[str, ...] = () if chooses else ("model.taps", "model.order")
    if chooses or scenario.antennas:
        keys += ("the number of antennas",)
    return Demand(size, "fitting a model", keys)


def _weights(canceller: CancellerSettings) -> int:
    """The number of a model's weights, where that is fixed in advance."""
    return getattr(canceller.model, "size", 0)


def _adaptive_state(scenario: Scenario, cancellers: list[CancellerSettings]) -> Demand:
    size = sum(_COMPLEX * _weights(one) ** 2 for one in cancellers if isinstance(one.csi, Rls))
    size *= scenario.tx_antennas**2 * scenario.rx_antennas
    return Demand(size, "the RLS covariances", ("model.taps", "the number of cancellers"))


def _logs(scenario: Scenario, cancellers: int) -> Demand:
    bursts = min(scenario.count, MAX_LOG)
    size = cancellers * bursts * max(_LOGGED_BURST, _LOGGED_BATCH / scenario.batch_size)
    return Demand(size, "the log of every burst", ("bursts", "the number of cancellers"))


def _design(scenario: Scenario, canceller: CancellerSettings) -> Demand:
    """A tile of weights on every path and, to solve or score it exactly, the waveform's root."""
    waveform = scenario.longest
    paths, spread = _paths(scenario, canceller)
    window = _window(scenario, canceller)
    span = spread + _taps(canceller) + _TILE
    samples = min(window + paths * _TILE, span, waveform.samples)
    outputs = min(_TILE, waveform.samples + spread)
    size = paths * outputs * samples * (_REAL + 1.0)
    if _matches(canceller) or has_closed_form(scenario, canceller):
        width, times = waveform.root_width(span), samples + paths * outputs
        numbers = times * width + window * (width + window)
        if waveform.edges == "converter":
            numbers += min(span, waveform.samples) * (width + times)
        size += _ROOT_COPIES * _REAL * numbers
    keys = ("the number of channel.paths", "the spread of their delays", "the filter's order")
    return Demand(size, f'the weights of canceller "{canceller.name}"', keys)


def _matched_weights(scenario: Scenario, cancellers: list[CancellerSettings]) -> Demand:
    """Sparse matrices: a value and an index for each path, matched output and sample read."""
    largest = total = 0.0
    for canceller in filter(_matches, cancellers):
        paths, spread = _paths(scenario, canceller)
        outputs = scenario.longest.samples + spread
        if not isinstance(canceller.filter, Matched):
            outputs = min(outputs, 2 * (spread + _taps(canceller)))
        row = paths * _window(scenario, canceller) * (_COMPLEX + _REAL / 2)
        largest = max(largest, row * min(outputs, _MATCHED_OUTPUTS))
        total += row * outputs
    size = min(total, _MATCHED_CACHE + 2 * largest)
    return Demand(size, "matched weights", ("the number of channel.paths", "the filter's order"))


def _paths(scenario: Scenario, canceller: CancellerSettings) -> tuple[int, float]:
    """How many paths the canceller's designs serve, and the spread of their delays."""
    if canceller.model:
        return 1, 0.0
    return len(scenario.echo_states[0]), scenario.latest - scenario.earliest


def _window(scenario: Scenario, canceller: CancellerSettings) -> float:
    """The most samples that one output reads, on all paths together."""
    paths, spread = _paths(scenario, canceller)
    taps = _taps(canceller)
    return min(paths * taps, spread + taps, scenario.longest.samples)


def _taps(canceller: CancellerSettings) -> int:
    designs = canceller.filter, canceller.head, canceller.tail
    return 1 + max(getattr(design, "order", 0) for design in designs)


def _matches(canceller: CancellerSettings) -> bool:
    designs = canceller.filter, canceller.head, canceller.tail
    return any(isinstance(design, Matched) for design in designs)


def _length_key(scenario: Scenario) -> str:
    """The key that sets the longest burst."""
    for key in ("symbols", "symbols_between"):
        if getattr(scenario.traffic, key, None):
            return f"traffic.{key}"
    return "waveform.symbols"
