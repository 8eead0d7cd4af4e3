"""Results in a notebook."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from ccfd_sim.core.errors import InputError
from ccfd_sim.study.results.results import Results


def curves(results, **arguments):
    axes = Figure().subplots()
    assert results.plot(axes, **arguments) is axes
    drawn = (line for line in axes.lines if len(line.get_xdata()))
    return axes, [np.array(line.get_data()).tolist() for line in drawn]


def test_a_plot_has_the_simulated_exact_and_limit_figures(simulated):
    axes, drawn = curves(simulated)
    rows = simulated.table.query("canceller == 'headed'").sort_values("waveform.symbols")
    for level in ("residual_db", "exact_db", "limit_db"):
        assert [[10, 30, 70], (-rows[level]).tolist()] in drawn
    whiskers = np.array(axes.collections[1].get_segments())[..., 1]
    np.testing.assert_array_equal(whiskers, -rows[["ci_high_db", "ci_low_db"]])
    assert axes.get_xlabel() == "Burst length (symbols)"
    assert axes.get_ylabel() == "Cancellation (dB)"


def test_any_column_against_any_key_at_any_point(made):
    stored = made({"a": 1}, {"x": [1, 2], "y": [5, 6, 7]}, cost=range(6))
    _, drawn = curves(Results(**vars(stored)), x="y", y="cost", at={"x": 2})
    assert drawn[0] == [[5, 6, 7], [3, 4, 5]]


def test_either_of_two_keys_that_move_together_can_be_drawn(made):
    stored = made({"a": [10, 20]}, {"order": [3, 5]}, delay=[1.5, 2.5])
    stored.axes = [("order", "delay")]
    assert curves(Results(**vars(stored)), x="delay")[1][0] == [[1.5, 2.5], [10, 20]]


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ({"x": "waveform.symbol"}, 'did you mean "waveform.symbols"'),
        ({"y": "residual"}, 'did you mean "residual_db"'),
        ({"at": {"waveform.symbols": 5}}, "use one of: 10, 30, 70"),
    ],
)
def test_a_wrong_argument_gets_its_cure(simulated, arguments, cure):
    with pytest.raises(InputError, match=cure):
        curves(simulated, **arguments)


def test_names_stay_text_on_the_users_own_figure(made, awkward_names):
    results = Results(**vars(made(dict.fromkeys(awkward_names[:5], 1), {"k": [r"$\frac$", "b"]})))
    axes, _ = curves(results)
    axes.figure.draw_without_rendering()
    assert [text.get_text() for text in axes.get_legend().get_texts()] == awkward_names[:5]
    results.title = "<i>"
    page = results._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert "<i>" not in page
