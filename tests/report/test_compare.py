"""What changed between two runs."""

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.report.compare import changes
from ccfd_sim.report.document import Document
from ccfd_sim.report.formats.text import plain_text
from ccfd_sim.study.results.changes import matches
from ccfd_sim.study.results.grid import Grid


def told(before, after):
    text = plain_text(Document("", list(changes(Grid(before), Grid(after)))))
    return " ".join(text.split())


def test_a_run_does_not_differ_from_itself(simulated):
    assert told(simulated, simulated) == (
        "No cancellation changed beyond noise in 6 shared rows. The settings are the same."
    )


def test_another_seed_is_a_setting_and_no_change(simulated, scenario):
    text = told(simulated, ccfd_sim.run(scenario | {"seed": 2}, jobs=1))
    assert text.startswith("No cancellation changed")
    assert text.endswith("Setting A B seed 1 2")


def test_only_the_changed_canceller_is_listed(simulated, scenario):
    text = told(simulated, ccfd_sim.run(scenario, jobs=1, overrides={"canceller.head.order": 5}))
    assert "Of 6 shared rows, B is worse in 3" in text
    assert "canceller.headed.head.order 11 5" in text
    assert "The multiplications of “headed” (from 408 to 378) changed" in text
    assert "plain" not in text


def test_a_key_that_one_run_held_still_is_matched_by_its_value(simulated, scenario):
    alone = ccfd_sim.run(scenario, jobs=1, overrides={"waveform.symbols": 30})
    found = matches(Grid(simulated), Grid(alone))
    assert [(m.before, m.after, m.change_db) for m in found] == [
        ((2, 0), (0, 0), 0),
        ((2, 1), (0, 1), 0),
    ]
    assert "Only A has 4 rows" in told(simulated, alone)


def test_chance_marks_about_one_comparison_in_twenty_however_many_rows(made):
    random = np.random.default_rng(3)

    def run(depth):
        luck = dict(zip("abcdefghijkl", random.exponential(size=(12, 64)), strict=True))
        return Grid(made({k: depth - 10 * np.log10(x.mean()) for k, x in luck.items()}, luck=luck))

    alarms = [any(m.changed for m in matches(run(40), run(40))) for _ in range(60)]
    assert sum(alarms) <= 7  # row by row it would be about 28
    assert all(m.changed for m in matches(run(40), run(46)))


def test_the_closed_form_shows_a_change_that_noise_hides(made):
    luck = np.random.default_rng(1).exponential(size=(2, 9))
    before, after = (made({"a": 40}, luck={"a": luck[k]}, exact_db=-40 - k / 2) for k in (0, 1))
    assert told(before, after).endswith("+0.5 exact")


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ({"a": 400}, {"a": 305}, "No cancellation changed"),
        ({"a": -np.inf}, {"a": -np.inf}, "No cancellation changed"),
        ({"a": 60}, {"a": np.nan}, "1 row cannot be judged"),
        ({"a": 60}, {"a": 40}, "B fails the requirement in 1 row"),
        ({"a": 60}, {"b": 60}, "The runs share no row"),
        ({"a": 60}, {"b": 1, "a": 60}, "Only B has 1 row, among them all of “b”"),
    ],
)
def test_edge_cases(made, before, after, expected):
    assert expected in told(made(before, require=50), made(after, require=50))
