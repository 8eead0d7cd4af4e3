"""The one-sentence answer, on results whose crossings are known in closed form."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccfd_sim.report.sections.answer import answer, answers_left_out
from ccfd_sim.report.sections.crossing import Curve
from ccfd_sim.report.sections.question import Question
from ccfd_sim.study.results.grid import Grid

LENGTHS = np.array([10, 100, 1000])
SWEEP = {"waveform.symbols": LENGTHS.tolist()}
PAIR = {"bare": {"filter": "f"}, "headed": {"filter": "f", "head": "h"}}


def said(stored):
    return answer(Question(Grid(stored)))


def depth(head, steady=0.0, lengths=LENGTHS):
    """The cancellation of bursts whose ends add the energy `head` to a steady error."""
    return -10 * np.log10(steady + head / lengths)


def timed(stored, symbols):
    """Give the points a burst of so many symbols each, at 10 Msym/s."""
    stored.points = [
        point | {"sample_rate_hz": 4e7, "waveform": {"symbols": count, "oversampling": 4.0}}
        for point, count in zip(stored.points, symbols, strict=True)
    ]
    return stored


def test_the_shortest_burst_is_given_with_and_without_correction(made):
    # 1e-5 is met from 2e-4 / (1e-5 − 5e-6) = 40 symbols, and from 0.1 / 5e-6 = 20,000.
    depths = {"bare": depth(0.1, 5e-6), "headed": depth(2e-4, 5e-6)}
    assert said(timed(made(depths, SWEEP, parts=PAIR, require=50), [10, 100, 1000])) == (
        "The requirement is at least 50 dB of cancellation: “headed” needs a burst length of at "
        "least 40 symbols (4 µs; interpolated); without head correction, “bare” needs a burst "
        "length of at least 20,000 symbols (2 ms; extrapolated, so only a guide)."
    )


def test_ofdm_symbols_are_counted_whole_and_timed_with_their_fade(made):
    counts = np.array([1, 4, 16])
    stored = made(
        {"a": depth(6.2e-5, 0, counts)}, {"waveform.ofdm_symbols": [1, 4, 16]}, require=50
    )
    assert "at least 7 OFDM symbols (56.5 µs; interpolated)" in said(timed(stored, [85, 325, 1285]))


def test_a_burst_that_levels_off_short_is_not_extrapolated(made):
    stored = made({"a": depth(0.1, 2e-5)}, SWEEP, require=50)
    assert "does not reach it at any swept burst length (at best 39.2 dB" in said(stored)


def test_a_known_steady_error_rules_out_a_trend_that_looks_good(made):
    luck = {"a": np.ones(9)}
    stored = made({"a": depth(10.0)}, SWEEP, require=40, luck=luck, steady_db=-30)
    assert said(stored).endswith("since even the error in mid-burst is too large.")
    stored = made({"a": depth(8.1, 1e-5)}, SWEEP, require=40, luck=luck, steady_db=-50)
    assert "90,000 symbols (extrapolated" in said(stored)


def test_desense_is_interpolated_in_the_residual_and_not_in_itself(made):
    # The residual equals the noise at 250 symbols.
    desense = 10 * np.log10(1 + 250 / LENGTHS)
    scenario = {"require": [{"desense_db": 10 * np.log10(2)}]}
    stored = made({"a": depth(1.0)}, SWEEP, scenario=scenario, desense_db=desense)
    assert "at least 250 symbols (interpolated)" in said(stored)


def test_an_endless_burst_does_as_well_as_its_corrected_twin(made):
    # The twin's residual is half the noise, so 3 dB of desense leaves the other half for the ends.
    ratios = {"bare": 0.5 + 4500 / LENGTHS, "headed": np.full(3, 0.5)}
    stored = made(
        {name: 50 - 10 * np.log10(ratio) for name, ratio in ratios.items()},
        SWEEP,
        parts=PAIR,
        luck=dict.fromkeys(ratios, np.ones(9)),
        scenario={"require": [{"desense_db": 10 * np.log10(2)}]},
        desense_db={name: 10 * np.log10(1 + ratio) for name, ratio in ratios.items()},
        steady_db=-49,  # above the noise, though most of it lies outside the band
    )
    assert "“bare” needs a burst length of at least 9000 symbols (extrapolated" in said(stored)


def test_of_two_bounds_the_one_that_decides_is_quoted_and_drawn(made):
    scenario = {"require": [{"cancellation_db": 25, "desense_db": 3}]}
    stored = made({"a": 50, "b": 20}, scenario=scenario, desense_db={"a": 4, "b": 1})
    assert "“a” misses it, with a desense of 4.0 dB" in said(stored)
    assert "“b” misses it, with 20.0 dB of cancellation" in said(stored)
    assert Question(Grid(stored)).column == "desense_db"


def test_a_baseline_is_answered_for_though_only_its_twin_is_required(made):
    scenario = {"require": [{"cancellation_db": 50, "cancellers": ["headed"]}]}
    text = said(made({"bare": depth(3e-3), "headed": 70}, SWEEP, parts=PAIR, scenario=scenario))
    assert "“headed” meets it at every swept burst length, down to 10 symbols;" in text
    assert "“bare” needs a burst length of at least 300 symbols" in text


def test_the_interval_of_a_crossing_follows_from_those_of_the_results(made):
    luck = {"a": np.random.default_rng(1).exponential(size=40)}
    stored = made({"a": depth(3e-3)}, SWEEP, require=50, luck=luck)
    row = stored.table.iloc[0]
    expected = [
        300 * 10 ** ((row[end] - row.residual_db) / 10) for end in ("ci_low_db", "ci_high_db")
    ]
    found = re.search(
        r"300 symbols \(interpolated, 95% interval from (\d+) to (\d+)\)", said(stored)
    )
    assert [int(end) for end in found.groups()] == np.ceil(expected).tolist()
    assert "with no interval" in said(made({"a": depth(3e-3)}, SWEEP, require=50, luck={"a": [1]}))


@pytest.mark.parametrize(
    ("sweep", "depths", "expected"),
    [
        ({"transmitter.power_dbm": [0, 10, 20]}, [64, 54, 44], "power of at most 14 dBm (interp"),
        ({"transmitter.power_dbm": [0, 10, 20]}, [46, 36, 26], "at most −4 dBm (extrapolated"),
        ({"transmitter.power_dbm": [0, 10, 20]}, [26, 16, 6], "does not reach it"),
        (
            {"x_s": [1e-4, 1e-3, 1e-2]},
            [40, 60, 40],
            "at least 317 µs (interpolated) and at most 3.16 ms",
        ),
        ({"x": [1, 2, 3, 4]}, [55, 45, 55, 55], "though it also passes at 1"),
        ({"x": [1, 2, 3]}, [np.nan, 55, 55], "of at least 2."),
        ({"waveform.edges": ["gated", "ramped"]}, [40, 60], "1 of 2 values of the burst edges"),
        ({"seed": [1, 2, 3]}, [52, 51, 60], "every swept seed, at worst with 51.0 dB"),
        ({}, 47, "“a” misses it, with 47.0 dB of cancellation."),
    ],
)
def test_any_other_sweep_gets_its_crossing(made, sweep, depths, expected):
    assert expected in said(made({"a": depths}, sweep, require=50))


def test_the_shortest_burst_must_pass_whatever_else_is_swept(made):
    depths = np.ravel([depth(2e-4), depth(6e-3)], "F")
    text = said(made({"a": depths}, SWEEP | {"metric.lead": [0, 2]}, require=50))
    assert "at every swept scoring lead: “a” needs a burst length of at least 600 symbols" in text


def test_without_a_requirement_the_best_value_is_named(made):
    text = said(made({"a": [30, 60, 50], "b": 10}, {"receiver.adc_bits": [8, 10, 12]}))
    assert text == (
        "Across the sweep of the ADC word length, “a” cancels from 30.0 dB (at 8 bits) to "
        "60.0 dB (at 10 bits); “b” cancels 10.0 dB."
    )


def test_a_verdict_inside_the_interval_is_doubted(made):
    luck = {"a": np.random.default_rng(1).exponential(size=40)}
    assert "allows either verdict" in said(made({"a": 50.5}, require=50, luck=luck))
    assert "either" not in said(made({"a": 55}, require=50, luck=luck))


def test_many_cancellers_overflow_into_a_table(made):
    stored = made({f"c{k}": depth(k * 1e-3) for k in range(2, 9)}, SWEEP, require=50)
    (table,) = answers_left_out(Question(Grid(stored)))
    assert said(stored).count(";") < 4
    assert {name: int(re.search(r"\d+", text)[0]) for name, text in table.rows} == {
        f"c{k}": 100 * k for k in range(2, 9)
    }


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(11, 1e5), st.floats(0, 0.9))
def test_the_law_of_a_bursts_ends_is_inverted_exactly(crossing, steady):
    headroom = depth((1 - steady) * crossing, steady)
    low, high = Curve(LENGTHS.astype(float), headroom, "burst").passing_range()
    assert low.value == pytest.approx(crossing, rel=1e-6)
    assert high.how == "open"
    if abs(crossing - 1000) > 1:
        assert low.how == ("interpolated" if crossing < 1000 else "extrapolated")


def test_a_weaker_model_is_not_said_to_lose_for_want_of_a_head(made):
    parts = {"small": {"model": "linear"}, "large": {"model": "cubic", "head": "h"}}
    sentence = said(made({"small": 30, "large": 60}, parts=parts))
    assert "“small”" in sentence and "head correction" not in sentence
