"""Warnings about results that could mislead. Each names the key that cures it.

The terminal shows them too, so nothing here may import matplotlib.
"""

from collections.abc import Iterator

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.formatting import counted, listed, number, verb
from ccfd_sim.report.sections.descriptions import at, decibels, level_text, named, where
from ccfd_sim.report.sections.foreknowledge import kind_of
from ccfd_sim.report.sections.headroom import headroom_db
from ccfd_sim.report.sections.measured_channel import trust_warning
from ccfd_sim.report.sections.radio_caveats import (
    analog_shortfall,
    follows_delay_only,
    partial_ofdm_symbol,
    unreal_edges,
)
from ccfd_sim.report.sections.short_runs import short_run_warnings
from ccfd_sim.report.sections.verdict import judged
from ccfd_sim.report.sections.word_lengths import saturation
from ccfd_sim.study.results.grid import ROUNDING_DB, Grid
from ccfd_sim.study.results.settings import setting
from ccfd_sim.study.results.significance import ADVISED_TIMELINES, RESOLUTION_DB

_TAIL_DB = 3.0  # at this rise the tail holds as much error as all that is scored
_NOISE_GAIN_DB = 20.0  # Tenfold in amplitude, which costs over three bits of the reference.
_WIDE_DB = 1.0  # A wider interval blurs the differences that designs are chosen by.
_HARMLESS_DB = 6  # A residual this far under the noise floor raises it by only 1 dB.
_HEADROOM_KEYS = {  # each converter's word length, and the key that sets its full scale
    "transmitter.dac_bits": "transmitter.dac_headroom_db",
    "receiver.adc_bits": "receiver.adc_headroom_db",
}


def study_warnings(grid: Grid) -> list[str]:
    topics = (
        trust_warning,
        _missing,
        partial_ofdm_symbol,
        unreal_edges,
        _hurts,
        _amplifies,
        follows_delay_only,
        analog_shortfall,
        _tail,
        _noise_gain,
        _clipping,
        saturation,
        _few_estimates,
        short_run_warnings,
        _few,
        _borderline,
        _unsupported_verdict,
    )
    with np.errstate(invalid="ignore"):
        return [sentence for topic in topics for sentence in topic(grid)]


def _culprits(grid: Grid, rows: Array, size: Array) -> tuple[list[int], int, int]:
    """Rank the cancellers in the mask `rows` by their largest `size`, worst first.

    Return that ranking, and the point and the canceller of the worst row.
    """
    sizes = np.where(rows, size, -np.inf)
    order = np.argsort(-sizes.max(axis=0), kind="stable")
    point, worst = divmod(int(np.argmax(sizes)), grid.count)
    return [int(canceller) for canceller in order if rows[:, canceller].any()], point, worst


def _missing(grid: Grid) -> Iterator[str]:
    if (empty := np.isnan(grid.cancellation_db)).any() and not empty.all():
        who = np.flatnonzero(empty.any(axis=0))
        reason = ""
        if not grid.has("residual_db") or False in grid.values("simulate"):
            reason = (
                ": without simulation, only a closed form gives one. That needs a filter with "
                "known CSI and no datapath, a still channel, and a radio with no faults but "
                "filters and noise on the reference or in the receiver. Set simulate = true, and "
                "leave out --exact"
            )
        rows = f"{empty.sum():,} of {empty.size:,} rows"
        yield f"There is no result in {rows} (for {named(grid, *who)}){reason}."


def _hurts(grid: Grid) -> Iterator[str]:
    """Warn where a canceller does significantly worse than the same one without a head."""
    loss = np.zeros(grid.cancellation_db.shape)
    for canceller in range(grid.count):
        if baseline := grid.baseline(canceller):
            gain, sign = grid.significance.gain(canceller, baseline[0])
            loss[:, canceller] = np.where(sign < 0, -gain, 0)
        else:
            loss[:, canceller] = _loss_on_whole_bursts(grid, canceller)
    if (rows := loss > 0).any():
        who, point, worst = _culprits(grid, rows, loss)
        size = "until it overflows" if loss.max() == np.inf else f"by up to {number(loss.max())} dB"
        size = size.replace("up to ", "") if rows.sum() == 1 else size
        yield (
            f"The head hurts{where(grid, rows)}: {named(grid, *who)} "
            f"{verb(who, 'does', 'do')} worse than with no head at all, {size}. "
            f"{_head_cure(grid, point, worst)}"
        )


def _loss_on_whole_bursts(grid: Grid, canceller: int) -> Array:
    """Return what a head loses at each point where nothing was cut off the burst.

    The samples outside such a burst are zero, so `untruncated_db` is the result with no head.
    """
    applies = [
        setting(point, "waveform.edges") in ("ramped", "converter")
        and bool(point["canceller"][canceller].get("head"))
        for point in grid.points
    ]
    loss = (grid["residual_db"] - grid["untruncated_db"])[:, canceller]
    return np.where(np.array(applies) & (loss > _WIDE_DB), loss, 0)


def _head_cure(grid: Grid, point: int, canceller: int) -> str:
    if kind_of(grid.canceller(point, canceller), "head") == "matched":
        return "Raise canceller.head.noise_db, or remove canceller.head."
    return 'Set canceller.head.kind = "matched", or remove canceller.head.'


def _amplifies(grid: Grid) -> Iterator[str]:
    """Warn where the residual is stronger than the SI."""
    if (rows := grid.cancellation_db < -RESOLUTION_DB).any():
        who, point, worst = _culprits(grid, rows, -grid.cancellation_db)
        yield (
            f"{named(grid, *who)} {verb(who, 'adds')} to the interference, instead of cancelling "
            f"it{where(grid, rows).replace(' at', ', at', 1)}. "
            f"{_amplifying_cure(grid, point, worst)}"
        )


def _amplifying_cure(grid: Grid, point: int, canceller: int) -> str:
    """Name the keys of the likeliest cause: an extrapolating end, the estimate, or the taps."""
    table = grid.canceller(point, canceller)
    ends = [f"canceller.{end}" for end in ("head", "tail") if table.get(end)]
    if ends and not grid["steady_db"][point, canceller] > 0:
        return f'Remove {listed(ends)}, or use the kind "matched" there.'
    if grid.recorded:
        return "Lower canceller.model.taps, or raise recording.train."
    if kind_of(table, "csi") == "offset":
        return "Reduce the errors in canceller.csi."
    if kind_of(table, "csi") == "estimated":
        return "Raise canceller.csi.pilot or, on a channel that moves, lower canceller.csi.period."
    if table.get("model"):
        return "Raise canceller.csi.pilot, or adapt more slowly (csi.step or csi.forgetting)."
    return 'Set canceller.filter.kind = "least-squares", or raise canceller.filter.order.'


def _tail(grid: Grid) -> Iterator[str]:
    """Warn where the unscored tail of the echo would dominate the residual."""
    whole = np.minimum(-grid["with_tail_db"], ROUNDING_DB)
    loss = grid.cancellation_db - whole
    # Under the noise floor, a tail does no harm however it compares with the rest.
    matters = ~(grid["si_dbm"] - whole < grid["noise_floor_dbm"] - _HARMLESS_DB)
    if (rows := (loss > _TAIL_DB) & np.isfinite(whole) & matters).any():
        who, point, worst = _culprits(grid, rows, loss)
        subject = named(grid, worst) if len(who) > 1 else "it"
        cure = "" if grid.canceller(point, worst).get("tail") else " and add canceller.tail"
        yield (
            f"The echo's tail is not scored, and would dominate for {named(grid, *who)}. "
            f"Scored to the echo's end, {subject} cancels {number(whole[point, worst])} dB, not "
            f"{level_text(grid.cancellation_db[point, worst])}"
            f"{at(grid, point).replace(' at', ', at', 1)}. "
            f"If the receiver listens then, set metric.tail = true{cure}."
        )


def _noise_gain(grid: Grid) -> Iterator[str]:
    """Warn of a large noise gain whose cost is not in the result, for want of any noise."""
    noisy = [
        any(setting(point, key) is not None for key in ("reference.noise_db", "reference.bits"))
        for point in grid.points
    ]
    # A datapath's input word is noise too, and its cost has a column of its own.
    counted = np.array(noisy)[:, None] | ~np.isnan(grid["input_loss_db"])
    gain = np.where(counted, np.nan, grid["noise_gain_db"])
    if not (rows := gain > _NOISE_GAIN_DB).any():
        return
    who, _, _ = _culprits(grid, rows, gain)
    peaks = (
        f"{decibels(np.nanmax(gain[:, canceller]))} in {named(grid, canceller)}"
        for canceller in who
    )
    text = (
        "The noise gain is large: at the worst output, noise on the reference is amplified by "
        f"{listed(peaks, 3)}."
    )
    if not grid.recorded:
        text += " This reference is noiseless; set reference.noise_db to see what that costs."
    yield f"{text} A least-squares head or tail with a higher noise_db has less gain."


def _clipping(grid: Grid) -> Iterator[str]:
    share = grid["clipped_share"]
    if (rows := share > 0).any():
        keys = [cure for bits, cure in _HEADROOM_KEYS.items() if any(grid.values(bits))]
        yield (
            f"A converter clips{where(grid, rows)}, on up to "
            f"{100 * share[rows].max():.2g}% of samples. "
            f"Raise {' or '.join(keys or _HEADROOM_KEYS.values())}."
        )


def _few_estimates(grid: Grid) -> Iterator[str]:
    """Warn where a result rests on so few channel estimates that it has no interval."""
    if (rows := grid.few_estimates).any() and not grid.recorded:
        who = np.flatnonzero(rows.any(axis=0))
        yield (
            f"{named(grid, *who)} {verb(who, 'has', 'have')} no interval{where(grid, rows)}: "
            "the run holds too few channel estimates, and another seed may differ by several dB. "
            f"Set timelines = {ADVISED_TIMELINES} to repeat it with new pilots."
        )


def _few(grid: Grid) -> Iterator[str]:
    """Warn where too few bursts or samples leave the confidence interval wide."""
    bursts, width = grid.bursts, grid.half_width
    is_meaningful = (grid.cancellation_db > 0) & (grid.cancellation_db < ROUNDING_DB)
    if ((bursts == 1) & np.isnan(grid["ci_low_db"])).any():
        yield "A single burst gives no confidence interval, and may be untypical. Raise bursts."
    elif (rows := (width > _WIDE_DB) & is_meaningful).any():
        _, point, worst = _culprits(grid, rows, width)
        few, cure = "bursts", f"Raise {_to_raise(grid)}: four times as many about halve it."
        if grid.recorded:
            few = "samples"
            cure = "Four times the test part about halves it; lower recording.train."
        yield (
            f"Too few {few}: the 95% interval is wider than ±{_WIDE_DB:.0f} dB for {rows.sum():,} "
            f"of {counted(rows.size, 'result')}, and reaches ±{number(width[point, worst])} dB for "
            f"{named(grid, worst)}{at(grid, point)}. {cure}"
        )


def _borderline(grid: Grid) -> Iterator[str]:
    """Warn where a requirement lies inside a row's confidence interval."""
    low, high = grid["ci_low_db"], grid["ci_high_db"]
    uncertain = np.zeros(low.shape, bool)
    for row in map(tuple, np.argwhere(judged(grid)[1] & ~np.isnan(low))):
        headroom = headroom_db(grid, row[0], row[1], grid.required_bounds(*row))
        uncertain[row] = low[row] < grid["residual_db"][row] + headroom < high[row]
    if uncertain.any():
        who, spots = np.flatnonzero(uncertain.any(axis=0)), where(grid, uncertain)
        cure = f"Raise {_to_raise(grid)}"
        if grid.recorded:
            cure = "Record for longer, or lower recording.train"
        yield (
            f"The verdict on {named(grid, *who)}{spots} could go either way: the requirement "
            f"lies inside the 95% interval. {cure}."
        )


def _unsupported_verdict(grid: Grid) -> Iterator[str]:
    """Warn where a simulated row is judged, though nothing says how far luck may have moved it."""
    rows = judged(grid)[1] & np.isfinite(grid["residual_db"]) & np.isnan(grid["ci_low_db"])
    if rows.any():
        who = np.flatnonzero(rows.any(axis=0))
        cure = "Raise bursts"
        if grid.recorded:
            cure = "Record for longer, or lower recording.train"
        elif (rows & grid.few_estimates).any():
            cure = f"Set timelines = {ADVISED_TIMELINES}"
        yield (
            f"The verdict on {named(grid, *who)}{where(grid, rows)} has no interval behind it, "
            f"and may be luck. {cure}."
        )


def _to_raise(grid: Grid) -> str:
    """Return the key that narrows a simulated interval."""
    has_timelines = any(count and count > 1 for count in grid.values("timelines"))
    return "timelines" if has_timelines else "bursts"
