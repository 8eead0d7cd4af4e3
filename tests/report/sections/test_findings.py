"""The opening sentences, on results whose right reading is known."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccfd_sim.report.sections.answer import answer
from ccfd_sim.report.sections.findings import findings
from ccfd_sim.report.sections.question import Question
from ccfd_sim.report.sections.verdict import verdicts
from ccfd_sim.report.sections.warnings import study_warnings
from ccfd_sim.study.results.grid import Grid

SYMBOLS = {"waveform.symbols": [10, 20, 40, 80]}
PAIR = {"bare": {"filter": "f"}, "headed": {"filter": "f", "head": "h"}}
LUCK = np.random.default_rng(1).exponential(size=(2, 40))


def said(stored):
    return " ".join(findings(Grid(stored)))


def warned(stored):
    return " ".join(study_warnings(Grid(stored)))


def judged(stored):
    return {bullets.tone: list(bullets.items) for bullets in verdicts(Grid(stored))}


def test_the_best_and_its_lead_come_first(made):
    stored = made({"a": [30, 31, 32, 33], "b": [50, 60, 70, 80], "c": 10}, SYMBOLS)
    assert findings(Grid(stored))[0] == (
        "“b” is best at every point, cancelling 50.0 to 80.0 dB. It leads “a” by 20.0 to 47.0 dB."
    )


def test_half_a_decibel_is_a_tie_unless_both_had_the_same_luck(made):
    depths = {"a": 40.5, "b": 40}
    apart = made(depths, luck={"a": LUCK[0], "b": LUCK[1]}, multiplies={"a": 9, "b": 5})
    assert said(apart) == (
        "“a” and “b” tie, cancelling 40.5 dB: the difference is inside its paired 95% interval. "
        "“b” needs the fewest multiplications."
    )
    together = made(depths, luck={"a": LUCK[0], "b": LUCK[0]})
    assert "It leads “b” by 0.5 dB" in said(together)


def test_rows_with_different_burst_counts_are_not_paired(made):
    luck = {"a": LUCK[0], "b": LUCK[0]}
    assert " tie" in said(made({"a": 40.5, "b": 40}, luck=luck, bursts={"a": 40, "b": 80}))


def test_one_burst_decides_nothing_without_a_closed_form(made):
    luck = {"a": [1], "b": [1]}
    stored = made({"a": 43, "b": 40}, luck=luck)
    assert "one burst cannot tell them apart" in said(stored)
    assert "A single burst gives no confidence interval" in warned(stored)
    assert "“a” is best" in said(made({"a": 43, "b": 40}, luck=luck, exact_db={"a": -42, "b": -40}))


def test_a_lead_that_changes_hands_is_placed(made):
    text = said(made({"a": [50, 50, 50, 50], "b": [20, 40, 60, 80]}, SYMBOLS))
    assert "“a” leads at burst length ≤ 20 symbols; “b” at burst length ≥ 40 symbols" in text
    assert "“a” has the best worst case, 50.0 dB" in text


def test_a_tie_at_some_points_is_named(made):
    text = said(made({"a": [50, 50, 50, 50], "b": [20, 40, 45, 50.01]}, SYMBOLS))
    assert "It leads “b” by 5.0 to 30.0 dB at burst length ≤ 40 symbols" in text
    assert "It ties with “b” at burst length = 80 symbols" in text


def test_rounding_error_ties_with_zero_and_has_no_digits(made):
    text = said(made({"a": 400, "b": 301}, limit_db=-400))
    assert text.startswith("“a” and “b” tie, cancelling all but rounding error")
    assert "limit" not in text


def test_a_head_is_measured_against_its_own_twin(made):
    parts = PAIR | {"other": {"filter": "g"}}
    depths = {"other": 1, "bare": 40, "headed": [30, 35, 40, 52]}
    stored = made(depths, SYMBOLS, parts=parts)
    assert (
        "Correcting the head (“headed” against “bare”) gains 12.0 dB at burst length = 80 symbols; "
        "it costs 5.0 to 10.0 dB at burst length ≤ 20 symbols; "
        "it makes no measurable difference at burst length = 40 symbols."
    ) in said(stored)
    assert warned(stored) == (
        "The head hurts at burst length ≤ 20 symbols: “headed” does worse than with no head at "
        'all, by up to 10.0 dB. Set canceller.head.kind = "matched", or remove canceller.head.'
    )


def test_a_head_with_no_twin_is_credited_with_no_gain(made):
    parts = PAIR | {"bare": {"filter": "g"}}
    stored = made({"bare": 40, "headed": 90}, parts=parts, untruncated_db=-96)
    assert "Correcting" not in said(stored)
    assert "“headed” cancels 6.0 dB less than its filter would" in said(stored)


def test_a_gain_that_includes_a_tail_says_so(made):
    parts = PAIR | {"headed": PAIR["headed"] | {"tail": "t"}}
    assert "Correcting the head and tail (" in said(made({"bare": 40, "headed": 90}, parts=parts))


def test_a_loss_inside_the_interval_is_no_warning(made):
    luck = {"bare": LUCK[0], "headed": LUCK[1]}
    stored = made({"bare": 40.5, "headed": 40}, parts=PAIR, luck=luck)
    assert "hurts" not in warned(stored)
    assert "no measurable difference" in said(stored)


@pytest.mark.parametrize(("first_width", "trend"), [(2.0, True), (3.5, False)])
def test_ends_whose_intervals_do_not_overlap_make_a_trend(made, first_width, trend):
    depths, widths = np.array([49.5, 48, 47, 46.5]), np.array([first_width, 1, 0.5, 0.2])
    interval = {"ci_low_db": -depths - widths, "ci_high_db": -depths + widths}
    stored = made({"a": depths}, SYMBOLS, residual_db=-depths, **interval)
    assert ("goes from 49.5 to 46.5 dB" in said(stored)) == trend
    assert ("shows no trend" in said(stored)) != trend


def test_a_peak_inside_the_sweep_is_found_in_any_order(made):
    stored = made({"a": [30, 20, 60, 10]}, {"x.period_s": [2e-3, 1e-4, 5e-4, 1.0]})
    assert (
        "As the burst period rises from 100 µs to 1 s, “a” goes from 20.0 to 10.0 dB, "
        "with a peak of 60.0 dB at 500 µs."
    ) in said(stored)


@pytest.mark.parametrize(
    ("gains", "expected"),
    [
        ([1.2, 1.7, 1.5, 0.9], "1.70 times the half-duplex rate at burst length = 20 symbols"),
        ([1.2, 1.7, 1.5, 0.9], "falls to 1.20 at 10 and to 0.90 at 80"),
        ([1.2, 1.3, 1.5, 1.6], "an end of the sweep"),
        ([0.2, 0.7, 0.5, 0.1], "Half duplex is faster"),
    ],
)
def test_a_link_is_judged_by_its_rate_not_its_cancellation(made, gains, expected):
    stored = made({"a": [90, 80, 70, 60]}, SYMBOLS, rate_gain=gains, sinr_db=10)
    assert expected in findings(Grid(stored))[0]


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        (-60.3, "“a” is within 0.3 dB of the limit"),
        (-75, "“a” is 15.0 dB short of the limit"),
    ],
)
def test_distance_from_the_limit(made, limit, expected):
    assert expected in said(made({"a": 60}, limit_db=limit))


@pytest.mark.parametrize("limit", [-180, -310])
def test_a_limit_that_no_hardware_could_approach_is_no_finding(made, limit):
    assert "limit" not in said(made({"a": 60}, limit_db=limit))


def test_five_findings_are_kept_in_the_order_of_what_they_change(made):
    sweep = {key: [0, 1] for key in "uvwxyz"}
    effects = {"u": 4, "v": 12, "w": 2, "x": 30, "y": 8, "z": 20}
    depths = [40 + np.dot(steps, list(effects.values())) for steps in product([0, 1], repeat=6)]
    found = findings(Grid(made({"a": depths}, sweep)))
    assert [text.split()[2] for text in found] == ["x", "z", "v", "y", "u"]


def test_a_baselines_miss_is_not_shown_as_a_failure(made):
    found = judged(made({"bare": [30, 40, 45, 55], "headed": 60}, SYMBOLS, parts=PAIR, require=50))
    assert found["fail"] == []
    assert found["plain"][0].startswith("Without head correction, “bare” misses")
    both = judged(made({"bare": 30, "headed": 40}, parts=PAIR, require=50))
    assert len(both["fail"]) == 2


def test_distance_from_the_floor(made):
    rises = {"a": 20.04, "b": 0.41}
    stored = made({"a": 40, "b": 70}, si_dbm=-30, noise_floor_dbm=-90, above_floor_db=rises)
    assert (
        "stands 60 dB above the noise floor of −90.0 dBm. What is left raises that floor by "
        "0.4 dB with “b” and 20.0 dB with “a”."
    ) in said(stored)


@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        ([0.1, 0.0, 0.9], "residual plus noise is receiver noise (90%)."),
        ([1.4, -0.6, 0.2], "residual plus noise is the filter's own error."),
    ],
)
def test_the_largest_cause_has_no_percentage_beside_one_that_helps(made, shares, expected):
    stored = made({"a": 60})
    causes = {"cause": ["filter", "DAC", "noise"], "share": shares, "level_db": -60.0, "row": 0}
    stored.details["causes"] = pd.DataFrame(causes)
    assert expected in said(stored)


def test_verdicts_give_margins(made):
    depths = {"a": [30, 47, 52, 60], "b": [56, 60, 60, 60], "c": [55, 40, 55, 55]}
    found = judged(made(depths, SYMBOLS, require=50, scenario={"waveform": {"oversampling": 4}}))
    goal = "the requirement (at least 50 dB of cancellation)"
    assert found["fail"] == [
        f"“c” misses {goal} at burst length = 20 symbols, by 10.0 dB.",
        f"“a” misses {goal} at burst length ≤ 20 symbols, by up to 20.0 dB.",
    ]
    assert found["pass"] == [f"“b” meets {goal} at every point, with at least 6.0 dB to spare."]


def test_scattered_misses_are_counted(made):
    sweep = {"waveform.symbols": [10, 20, 40], "metric.lead": [0, 2]}
    (text,) = judged(made({"a": [40, 40, 60, 40, 60, 60]}, sweep, require=50))["fail"]
    assert "at 3 of 6 points" in text


def test_a_corner_of_two_keys_is_named(made):
    sweep = {"x": [1, 2, 3], "y": ["on", "off"]}
    (text,) = judged(made({"a": [60, 60, 40, 60, 40, 60]}, sweep, require=50))["fail"]
    assert " at x ≥ 2, y = on, by" in text


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"with_tail_db": -58}, ""),
        ({"with_tail_db": -40}, "it cancels 40.0 dB, not 60.0"),
        ({"with_tail_db": -40, "si_dbm": -70, "noise_floor_dbm": -90}, ""),
        ({"noise_gain_db": 12}, ""),
        ({"noise_gain_db": 52}, "amplified by 52.0 dB in “a”. This reference is noiseless"),
        ({"clipped_share": 0}, ""),
        ({"clipped_share": 3e-4}, "on up to 0.03% of samples"),
        ({"luck": {"a": np.ones(9)}}, ""),
        ({"luck": {"a": LUCK[0]}}, "Too few bursts"),
        ({"luck": {"a": LUCK[0]}, "require": 59.5}, "could go either way"),
    ],
)
def test_each_warning_is_given_only_when_it_applies(made, columns, expected):
    text = warned(made({"a": 60}, **columns))
    assert expected in text
    assert bool(text) == bool(expected)


def test_a_recording_is_not_told_to_send_more_bursts(made):
    recorded = {"recording": {"tx": "a", "rx": "b"}}
    text = warned(made({"a": 60}, luck={"a": LUCK[0]}, require=59.5, scenario=recorded))
    assert "Four times the test part" in text and "Record for longer" in text
    assert "bursts" not in text


def test_a_clear_verdict_is_not_doubted(made):
    assert "either way" not in warned(made({"a": 60}, luck={"a": LUCK[0]}, require=50))


levels = st.lists(
    st.sampled_from([np.nan, -np.inf, -3000, -5, 0, 40, 40.01, 90, 301, 400]),
    min_size=4,
    max_size=4,
)


@settings(derandomize=True, max_examples=120, deadline=None)
@given(levels, levels, levels, st.booleans())
def test_no_mixture_of_extremes_makes_a_silly_sentence(made, bare, headed, limit, two):
    sweep = {"x": [1, 2], "y": ["p", "q"]} if two else SYMBOLS
    depths = {"bare": bare, "headed": headed}
    limits = {name: -np.fmax(own, limit) for name, own in depths.items()}
    stored = made(depths, sweep, parts=PAIR, limit_db=limits, require=50)
    found = judged(stored)
    verdict = [*found["fail"], *found["pass"], *found["plain"], answer(Question(Grid(stored)))]
    text = " ".join(filter(None, [said(stored), warned(stored), *verdict]))
    for silly in ("nan", "inf", "∞", "–", "400", "301", "  ", " .", "at 0 of", "by −"):
        assert silly not in text
