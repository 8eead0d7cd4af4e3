"""The answer to a study's question, in one sentence."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.document import Table
from ccfd_sim.report.formatting import listed, number, span, verb
from ccfd_sim.report.sections.axis_labels import quantity
from ccfd_sim.report.sections.crossing import Edge
from ccfd_sim.report.sections.descriptions import at, level_text, named, step_text
from ccfd_sim.report.sections.draws import percentile, seed_axis
from ccfd_sim.report.sections.labels import setting_text, with_unit
from ccfd_sim.report.sections.question import Question, is_chance
from ccfd_sim.report.sections.verdict import goal_text
from ccfd_sim.study.results.grid import Axis, Grid
from ccfd_sim.study.results.settings import setting

_NO_RESULT = "No cancellation is known: nothing was simulated, and there is no closed form."
_MAX_CLAUSES = 4  # More would no longer read as one sentence.
_MAX_NAMES = 4  # that a sentence lists before it counts the others
# The error in mid-burst has a spectrum of its own, so a smaller miss than this proves little.
_HOPELESS_DB = 3.0
_SMALL_DB = 3.0  # A level under this gets a second decimal, since a small rise is read closely.
_FLAT_DB = 0.5  # A sweep that changes less has no best value worth naming.
_RESULT_NAMES = {
    "cancellation_db": "{} dB of cancellation",
    "desense_db": "a desense of {} dB",
    "above_floor_db": "a noise rise of {} dB",
}


def answer(question: Question) -> str:
    """Return the sentence: where each canceller meets the requirement, or else which is best."""
    grid = question.grid
    if np.isnan(grid.cancellation_db).all():
        return _NO_RESULT
    if question.judged:
        rows = product(range(len(grid.points)), question.cancellers)
        goal = goal_text([question.bounds(*row) for row in rows])
        opening = f"the requirement is {goal}" if goal else "against the requirement"
        opening += f"{_conditions(question)}{':' if goal else ','} "
        clauses = _joined(question, question.cancellers)
    else:
        conditions = _conditions(question).strip()
        opening = f"{conditions}, " if conditions else ""
        clauses = _best_clauses(question)
    sentence = f"{opening}{'; '.join(clauses)}."
    return sentence[0].upper() + sentence[1:]


def _conditions(question: Question) -> str:
    """Return what the figures are taken on, as words that begin with a space, or nothing."""
    grid, others = question.grid, question.other_axes
    text = " on held-out samples" if grid.recorded else ""
    if grid.several_antennas and question.column != "rate_gain":
        text += " at the worst antenna"
    if question.axis and others and question.judged:
        return f"{text} at every swept {listed(quantity(axis.keys[0]) for axis in others)}"
    if question.axis and not question.judged and question.column != "rate_gain":
        text += _across(question.grid, question.axis)
    return text + (at(grid, grid.focus, question.axis) if question.axis else "")


def _across(grid: Grid, axis: Axis) -> str:
    if axis is seed_axis(grid):
        return f" over {len(axis.levels):,} draws of the channel"
    return f" across the sweep of the {quantity(axis.keys[0])}"


def answers_left_out(question: Question) -> Iterator[Table]:
    """Tabulate every canceller's clause, if the sentence has no room for them all."""
    cancellers = question.cancellers if question.judged else []
    rows = [[question.grid.names[k], _requirement_clause(question, k)] for k in cancellers]
    if len({clause for _, clause in rows}) > _MAX_CLAUSES or len(rows) > _MAX_NAMES:
        yield Table(
            ["Canceller", "Against the requirement"], rows, "The answer for each canceller."
        )


def _joined(question: Question, cancellers: list[int]) -> list[str]:
    """Return a clause for each canceller. Those of which the same is said share one."""
    alike = defaultdict(list)
    for canceller in cancellers:
        alike[_requirement_clause(question, canceller)].append(canceller)
    groups = list(alike.items())
    if len(groups) > _MAX_CLAUSES:  # The best stay, and with them the leader's baseline.
        rival = [group for group in groups[_MAX_CLAUSES - 1 :] if question.rival in group[1]]
        groups = [*groups[: _MAX_CLAUSES - 1], *rival]
    return [f"{_subject(question, who)} {_agreeing(clause, who)}" for clause, who in groups]


def _agreeing(clause: str, who: list[int]) -> str:
    """Return the clause with its opening verb in the plural, if it is said of several."""
    first, _, rest = clause.partition(" ")
    plural = {"does": "do", "misses": "miss", "has": "have"}.get(first, "")
    return f"{verb(who, first, plural)} {rest}"


def _subject(question: Question, who: list[int]) -> str:
    """Name some cancellers. Their lack of a head is no reason if they also have another model."""
    grid = question.grid
    models = [grid.canceller(0, canceller).get("model") for canceller in range(grid.count)]
    corrected = [model for k, model in enumerate(models) if k not in grid.uncorrected]
    baselines = all(k in grid.uncorrected and models[k] in corrected for k in who)
    return ("without head correction, " if baselines else "") + named(grid, *who)


def _requirement_clause(question: Question, canceller: int) -> str:
    """Say where a canceller meets the requirement, in words that begin with a singular verb."""
    headroom, axis = question.headroom[:, canceller], question.axis
    if np.isnan(headroom).all():
        return "has no result"
    if axis and question.is_ordered and (ends := question.curve(canceller).passing_range()):
        return _range_clause(question, axis, canceller, *ends)
    passes, merit = headroom >= 0, question.merit[:, canceller]
    step = int(np.argmin(merit) if passes.all() else np.argmax(merit))
    result, doubt = _result(question, step, canceller), _doubt(question, step, canceller)
    if axis is None:
        return f"{'meets' if passes.all() else 'misses'} it, with {result}{doubt}"
    what = quantity(axis.keys[0])
    if passes.all():
        return f"meets it for every swept {what}, at worst with {result}{doubt}"
    if passes.any():
        steps = listed(step_text(axis, step) for step in np.flatnonzero(passes).tolist())
        return f"meets it for {passes.sum()} of {len(passes)} values of the {what} ({steps})"
    best = f"at best {result}, at {step_text(axis, step)}"
    if question.is_burst_length and question.curve(canceller).steady_db < -_HOPELESS_DB:
        return f"does not reach it ({best}), since even the error in mid-burst is too large"
    return f"does not reach it at any swept {what} ({best}){doubt}"


def _range_clause(question: Question, axis: Axis, canceller: int, low: Edge, high: Edge) -> str:
    """Say between which swept values a canceller passes, and name any pass outside them."""
    what = quantity(axis.keys[0])
    ends = {
        side: _edge_text(question, axis, canceller, side, edge)
        for side, edge in enumerate((low, high))
        if edge.how != "open"
    }
    if not ends:
        tightest = int(np.argmin(question.merit[:, canceller]))
        first, last = (_amount(question, axis, edge.value) for edge in (low, high))
        reach = f"down to {first}" if question.is_burst_length else f"from {first} to {last}"
        return f"meets it at every swept {what}, {reach}{_doubt(question, tightest, canceller)}"
    limits = " and ".join(f"{('at least', 'at most')[side]} {text}" for side, text in ends.items())
    x, passes = np.asarray(axis.numbers), question.headroom[:, canceller] >= 0
    strays = np.flatnonzero(passes & ((x < low.value) | (x > high.value)))
    also = f", though it also passes at {listed(step_text(axis, k) for k in strays.tolist())}"
    article = "an" if what[0] in "aeiouAEIO" else "a"
    need = f"the {what} to be" if " of " in what else f"{article} {what} of"
    return f"needs {need} {limits}{also if strays.size else ''}"


def _edge_text(question: Question, axis: Axis, canceller: int, side: int, edge: Edge) -> str:
    """Give one end of a passing range, 0 the lower, with how it was found and how sure it is."""
    value = rounded_edge(question, side, edge)
    notes = [_duration(question, value)]
    if edge.how == "interpolated":
        notes.append(f"interpolated{_edge_interval(question, axis, canceller, side)}")
    elif edge.how == "extrapolated":
        notes.append("extrapolated, so only a guide")
    text = with_unit(axis.keys[0], _number(axis, value))
    return f"{text} ({'; '.join(filter(None, notes))})" if any(notes) else text


def _edge_interval(question: Question, axis: Axis, canceller: int, side: int) -> str:
    """Return where the edge lies if the results are at either end of their 95% intervals."""
    if question.lacks_interval(canceller):
        return ", with no interval"
    better, worse = (np.nan_to_num(width[:, canceller]) for width in question.interval_db)
    if not (better + worse).any():
        return ""
    texts = []
    for shift in (better, -worse):
        ends = question.curve(canceller).shifted(shift).passing_range()
        if ends and ends[side].how == "interpolated":
            texts.append(_number(axis, rounded_edge(question, side, ends[side])))
        else:
            texts.append("")
    low, high = texts[::-1] if side else texts
    if not (low or high):
        return ", but the 95% interval reaches past the sweep"
    if low == high:
        return ""
    first, *_, last = (_number(axis, value) for value in np.asarray(axis.numbers))
    return f", 95% interval from {low or f'under {first}'} to {high or f'over {last}'}"


def rounded_edge(question: Question, side: int, edge: Edge) -> float:
    """Round an edge towards its passing side, to no more digits than it deserves."""
    assert question.axis is not None and question.axis.numbers is not None
    if edge.how in ("swept", "open") or not edge.value:
        return edge.value
    digits = 2 if edge.how == "extrapolated" else 3
    unit = 10.0 ** (math.floor(math.log10(abs(edge.value))) + 1 - digits)
    resolved = setting(question.grid.points[0], question.axis.keys[0])
    if question.is_burst_length or isinstance(resolved, int):
        unit = max(unit, 1.0)
    sign = -1 if side else 1
    value = sign * unit * math.ceil(sign * edge.value / unit - 1e-9)
    # Rounding must not carry it past a swept value that is known to pass.
    passed = question.axis.numbers[sign * question.axis.numbers >= sign * edge.value]
    return float(sign * min([sign * value, *(sign * passed)]))


def edge_label(question: Question, side: int, edge: Edge) -> str:
    """Return an edge's value as a figure shows it."""
    assert question.axis is not None
    text = _number(question.axis, rounded_edge(question, side, edge))
    return f"≈ {text}" if edge.how == "extrapolated" else text


def _number(axis: Axis, value: float) -> str:
    if abs(value) >= 10_000 and not axis.keys[0].endswith(("_s", "_hz")):
        return number(value, 0)
    return setting_text(axis.keys[0], value)


def _amount(question: Question, axis: Axis, value: float) -> str:
    text, duration = with_unit(axis.keys[0], _number(axis, value)), _duration(question, value)
    return f"{text} ({duration})" if duration else text


def _duration(question: Question, length: float) -> str:
    """Return how long a burst of this length lasts, if the study has one symbol rate."""
    grid, axis = question.grid, question.axis
    if axis is None or not question.is_burst_length:
        return ""
    rates, factors = grid.values("sample_rate_hz"), grid.values("waveform.oversampling")
    if len(rates) > 1 or len(factors) > 1 or not (rates[0] and factors[0]):
        return ""
    # An OFDM symbol is many of the waveform's symbols, and a ramped burst adds its fade to them.
    symbols = [setting(grid.points[point], "waveform.symbols") for point in question.points[:, 0]]
    line = np.polyfit(np.asarray(axis.numbers), symbols, 1)
    seconds = np.polyval(line, length) * factors[0] / rates[0]
    return setting_text("_s", float(f"{seconds:.3g}"))


def _result(question: Question, step: int, canceller: int) -> str:
    """Give the result that decides a canceller's verdict at one step."""
    column = question.binding(step, canceller)
    value = question.grid.worst(column)[question.points[step, canceller], canceller]
    return _RESULT_NAMES[column].format(_level(value))


def _level(value_db: float) -> str:
    return number(value_db, 2) if 0 < value_db < _SMALL_DB else level_text(value_db)


def _doubt(question: Question, step: int, canceller: int) -> str:
    """Return a remark if luck could reverse the verdict at this step."""
    better, worse = (width[step, canceller] for width in question.interval_db)
    if question.lacks_interval(canceller):
        return " (no interval)"
    if -better < question.headroom[step, canceller] < worse:
        return ", though the 95% interval allows either verdict"
    return ""


def _best_clauses(question: Question) -> list[str]:
    """Say what the best canceller reaches, and what its baseline or the runner-up does."""
    grid, leader, rival, step = question.grid, question.leader, question.rival, question.step
    if question.column == "rate_gain":
        gain = f"carries {question.values[step, leader]:.2f} times the half-duplex rate"
        return [f"full duplex with {named(grid, leader)} {gain}{_best_place(question)}"]
    who = [leader]
    if rival is not None and not np.isnan(question.values[:, rival]).all():
        who.append(rival)
    clauses = [f"{_subject(question, [k])} cancels {_reach(question, k)}" for k in who]
    if len(who) > 1 and question.axis is None and grid.significance.leaders[0, who].all():
        clauses[-1] += ", which is a tie"
    return clauses


def _best_place(question: Question) -> str:
    axis, step = question.axis, question.step
    if axis is None:
        return ""
    end = question.is_ordered and step in (0, len(axis.levels) - 1)
    return (
        f" at the best {quantity(axis.keys[0])}, {step_text(axis, step)}"
        f"{', which is an end of the sweep' if end else ''}"
    )


def _reach(question: Question, canceller: int) -> str:
    """Give a canceller's cancellation at its best and its worst, and the rise of the floor."""
    grid, axis, values = question.grid, question.axis, question.values[:, canceller]
    widths = question.along(grid.half_width)[:, canceller]
    doubt = " (no interval)" if question.lacks_interval(canceller) else ""
    if axis is None:
        width = f" ± {number(max(widths[0], 0.1))}" if np.isfinite(widths[0]) else ""
        return f"{level_text(values[0])}{width} dB{doubt}{_rise(question, canceller)}"
    best, worst = int(np.nanargmax(values)), int(np.nanargmin(values))
    noise_db = max(_FLAT_DB, np.nansum(widths[[best, worst]]))
    if axis is seed_axis(grid):
        median, low = (level_text(percentile(values, percent)) for percent in (50, 5))
        text = f"a median of {median} dB (5th percentile {low} dB)"
    elif values[best] <= values[worst] + noise_db or is_chance(axis):
        text = f"{span(values, level_text)} dB"
    else:
        first, last = (f"{level_text(values[k])} dB" for k in sorted((best, worst)))
        start, stop = (step_text(axis, k) for k in sorted((best, worst)))
        word = "at " if question.is_ordered else ""
        text = f"from {first} ({word}{start}) to {last} ({word}{stop})"
    return f"{text}{doubt}{_rise(question, canceller)}"


def _rise(question: Question, canceller: int) -> str:
    grid = question.grid
    rises: Array = question.along(grid.worst(grid.floor_column))[:, canceller]
    if np.isnan(rises).all():
        return ""
    return f", for {_RESULT_NAMES[grid.floor_column].format(span(rises, _level))}"
