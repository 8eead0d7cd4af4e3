"""Whole reports, on real runs."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy.io import loadmat

import ccfd_sim
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.toml import as_toml, inline
from ccfd_sim.filters import Lagrange
from ccfd_sim.report.document import Bullets, Code, Picture, Table
from ccfd_sim.report.sections.labels import step_labels
from ccfd_sim.report.sections.outline import study_document, write_report
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.study.results.results import Results


def parts(stored, kind):
    return [part for part in study_document(Grid(stored)).parts if isinstance(part, kind)]


def pictures(stored):
    return {picture.name: picture for picture in parts(stored, Picture)}


def faults(figure):
    """Axes without a label, and text that leaves the page or runs into its neighbour."""
    FigureCanvasAgg(figure).draw()
    box, found = figure.get_tightbbox(), []
    if min(box.x0, box.y0, *(figure.get_size_inches() - box.max)) < -0.01:
        found.append("clipped")
    if not (figure.get_supxlabel() or any(axes.get_xlabel() for axes in figure.axes)):
        found.append("no label")
    ticks = [
        label.get_window_extent()
        for axes in figure.axes
        for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim()))
        for at, label in zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
        if min(low, high) <= at <= max(low, high) and label.get_text()
    ]
    return found + ["overlap"] * any(tick.count_overlaps(ticks) > 1 for tick in ticks)


@pytest.fixture(scope="module")
def document(simulated):
    return study_document(Grid(simulated))


def test_the_answer_comes_first_and_agrees_with_the_closed_form(scenario):
    exact = scenario | {"simulate": False, "sweep": {}}
    document = study_document(Grid(ccfd_sim.run(exact, jobs=1)))
    assert document.parts[0].items == [
        "“headed” cancels 108.7 dB; without head correction, “plain” cancels 42.9 dB."
    ]
    (found,) = (part for part in document.parts if getattr(part, "tone", "") == "finding")
    gain = re.search(r"“plain”\) gains ([\d.]+) dB", found.items[0])[1]
    assert float(gain) == pytest.approx(108.7 - 42.9, abs=0.11)  # each is rounded


def test_every_figure_is_whole_and_a_canceller_keeps_its_look(document):
    found = {part.name: part.figure for part in document.parts if isinstance(part, Picture)}
    swept = ["cancellation waveform.symbols", "radio", "limit waveform.symbols"]
    assert list(found) == [*swept, "causes", "burst", "spectra", "responses"]
    del found["radio"]  # which has no axes and no legend
    looks = set()
    for figure in found.values():
        assert faults(figure) == []
        (box,) = figure.legends
        for handle, text in zip(box.legend_handles, box.get_texts(), strict=True):
            if text.get_text() in ("plain", "headed"):
                looks.add((text.get_text(), handle.get_color(), handle.get_marker()))
    assert len(looks) == 2


def test_the_printed_scenario_gives_the_same_table(simulated, document):
    (code,) = (part for part in document.parts if isinstance(part, Code))
    again = ccfd_sim.run(tomllib.loads(code.text), jobs=1)
    pd.testing.assert_frame_equal(again.table, simulated.table)


def test_awkward_text_survives_the_printed_scenario(awkward_names):
    scenario = {
        "title": 'a "b" \\',
        "canceller": [{"name": name} for name in awkward_names],
        "sweep": {"a.全": [1], "together": [{"b.c": [1, 2], "canceller.x y.z": [{"k": 1}] * 30}]},
    }
    assert tomllib.loads(as_toml(scenario)) == scenario
    given = tomllib.loads(as_toml({"canceller": [{"filter": Lagrange(order=3)}]}))
    assert given == {"canceller": [{"filter": {"kind": "lagrange", "order": 3}}]}


def test_every_form_is_written_and_the_page_is_sound(simulated, tmp_path, browser):
    paths = write_report(simulated, tmp_path, ["html", "md", "pdf", "mat"])
    assert {path.suffix for path in paths} == {".html", ".md", ".pdf", ".png", ".mat"}
    assert browser.problems(tmp_path / "report.html") == []
    images = re.findall(r"!\[.*?\]\((.*?)\)", (tmp_path / "report.md").read_text("utf-8"))
    assert len(images) == 7
    assert all((tmp_path / image).is_file() for image in images)


def test_the_mat_file_holds_the_table(made, tmp_path):
    stored = made({"全": [1.5, np.nan], "": 3}, {"a.b": [1, 2], "a_b": ["x"]})
    (path,) = write_report(stored, tmp_path, ["mat"])
    found = loadmat(path)
    np.testing.assert_array_equal(found["exact_db"], [[-1.5], [-3], [np.nan], [-3]])
    assert found["a_b"].ravel().tolist() == [1, 1, 2, 2]
    assert found["a_b_2"][0, 0] == "x"
    assert found["canceller"][0, 0] == "全"


def test_an_unknown_form_writes_nothing(made, tmp_path):
    with pytest.raises(InputError, match='did you mean "mat"'):
        write_report(made({"a": 1}), tmp_path, ["html", "matt"])
    assert not list(tmp_path.iterdir())


def test_twelve_awkward_names_and_three_keys(made, awkward_names, tmp_path, browser):
    names = [*awkward_names, "a very long name " * 11]
    sweep = {"x_db": [-3, 0, 9], "edges": [r"$\frac$", "<b>"], "canceller.csi.period_s": [1e-4, 1]}
    stored = made({name: 10 * k + np.arange(12) for k, name in enumerate(names)}, sweep)
    found = pictures(stored)
    del found["radio"]
    assert list(found) == [*(f"cancellation {key}" for key in sweep), "map"]
    assert [faults(picture.figure) for picture in found.values()] == [[]] * 4
    write_report(stored, tmp_path)
    assert browser.problems(tmp_path / "report.html") == []
    assert all(name in browser.evaluate("document.body.textContent") for name in names)


def test_a_heat_map_puts_each_result_in_its_cell(made):
    stored = made({"a": [31, 32, 11, 12, 21, 22]}, {"x": [3, 1, 2], "y": [1, 2]})
    axes = pictures(stored)["map"].figure.axes[0]
    assert axes.images[0].get_array().tolist() == [[11, 21, 31], [12, 22, 32]]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["1", "2", "3"]


def test_overflow_and_rounding_error_do_not_wreck_an_axis(made):
    depths = {"a": [-np.inf, -3000, 30], "b": [400, 60, 50]}
    picture = pictures(made(depths, {"x": [1, 2, 3]}))["cancellation x"]
    low, high = picture.figure.axes[0].get_ylim()
    assert -60 < low < high < 270
    assert "Rounding error is drawn at 250 dB. Anything worse than −40 dB" in picture.caption
    picture = pictures(made({"a": [30, 40]}, {"x": [1, 2]}, limit_db=-310))["cancellation x"]
    assert picture.figure.axes[0].get_ylim()[1] < 45


def test_thousands_of_points_make_a_short_report(made):
    sweep = {"x": list(range(1, 101)), "y": np.geomspace(1, 1e4, 40).tolist()}
    stored = made({"a": np.linspace(0, 90, 4000), "b": 45}, sweep)
    assert max(len(table.rows) for table in parts(stored, Table)) < 20
    plots = [picture for name, picture in pictures(stored).items() if name != "radio"]
    assert [faults(picture.figure) for picture in plots] == [[]] * 3


def test_swept_tables_are_named_by_what_differs(made):
    def labels(*tables):
        return step_labels(Grid(made({"a": 1}, {"f": list(map(inline, tables))})).axes[0])

    sinc = {"kind": "sinc", "order": 11}
    assert labels(sinc, sinc | {"kind": "lagrange"}) == ["sinc", "lagrange"]
    assert labels(sinc | {"bits": 8}, sinc | {"bits": 9}) == ["bits 8", "bits 9"]
    assert len(set(labels(*({"x": "a" * 99 + k + "a" * 99} for k in "12")))) == 2


def test_a_recording_is_reported_with_what_it_has(made):
    luck = {"a": [1, 2, 3], "b": [2, 2, 3]}
    stored = made({"a": 30, "b": 44}, luck=luck, scenario={"recording": {"tx": "tx.npy"}})
    assert list(pictures(stored)) == ["cancellation", "radio"]
    text = " ".join(item for bullets in parts(stored, Bullets) for item in bullets.items)
    assert "measured" in text
    assert "ideal" not in text


def test_results_with_no_figure_at_all_still_make_a_report(made):
    stored = made({"a": np.nan}, {"x": [1, 2]})
    assert list(pictures(stored)) == ["radio"]
    assert "No cancellation is known" in parts(stored, Bullets)[0].items[0]


def test_details_are_shown_at_a_point_that_kept_them(simulated):
    assert Grid(simulated).focus == 1  # the file's own 70 symbols
    profile = simulated.details["profile"]
    details = simulated.details | {"profile": profile[profile["row"] // 2 != 1]}
    assert Grid(Results(**vars(simulated) | {"details": details})).focus == 2


def test_a_radio_over_time_shows_its_events_and_its_far_end(scenario):
    csi = {"kind": "estimated", "pilot": 64}
    radio = scenario | {
        "bursts": 12,
        "sample_rate_hz": 1e6,
        "traffic": {"gap": 0},
        "channel": {"paths": [{"delay": 5.5, "jumps": [{"at_s": 2e-3, "phase_deg": 5}]}]},
        "receiver": {"noise_floor_dbm": -60},
        "far_end": {"power_dbm": -30},
        "canceller": [{"name": "a", "model": {"kind": "linear"}, "csi": csi}],
        "sweep": {"canceller.csi.period_s": [1e-3, 3e-3]},
    }
    found = pictures(ccfd_sim.run(radio, jobs=1))
    timeline, far_end = found["timeline"].figure, found["far end canceller.csi.period_s"].figure
    names = {text.get_text() for text in timeline.legends[0].get_texts()}
    assert names == {"noise floor", "channel jumps", "pilot sent", "estimate ready"}
    (axes,) = timeline.axes
    assert axes.get_xlabel() == "Time (ms)"
    assert [line.get_xdata()[0] for line in axes.lines if line.get_linestyle() == ":"] == [2]
    assert faults(timeline) == faults(far_end) == []
    assert "responses" not in found
