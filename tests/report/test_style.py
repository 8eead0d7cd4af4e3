import warnings
from io import BytesIO
from xml.etree import ElementTree

import matplotlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from ccfd_sim.report.formats.images import png, svg
from ccfd_sim.report.style import keep_text, legend, line_style, named_legend, new_figure
from ccfd_sim.report.text_layout import font_families, wrapped


@pytest.mark.parametrize("key", ["color", "marker", "linestyle"])
def test_each_cue_alone_tells_twelve_series_apart(key):
    assert len({line_style(index)[key] for index in range(12)}) == 12


@pytest.mark.parametrize("name", ["_{}", "least squares with a head " * 9 + "{}", "W" * 70 + "{}"])
def test_twelve_names_fit_under_axes_that_keep_their_height(name):
    figure, axes = new_figure()
    lines = [axes.plot([0, k], **line_style(k))[0] for k in range(12)]
    box = legend(figure, lines, [name.format(k) for k in range(12)])
    figure.draw_without_rendering()
    extent = box.get_window_extent()
    assert len({text.get_text() for text in box.get_texts()}) == 12
    assert 0 <= extent.x0 < extent.x1 <= figure.bbox.x1
    assert 0 <= extent.y0 < extent.y1 <= axes.get_tightbbox().y0
    assert axes.bbox.height / figure.dpi > 2.7


def test_a_legend_lists_each_label_once_and_is_absent_without_any():
    figure, panels = new_figure(2)
    assert legend(figure) is None
    for axes in panels:
        axes.plot([0, 1], label="exact")
    assert [text.get_text() for text in legend(figure).get_texts()] == ["exact"]


def test_names_stay_text_while_powers_of_ten_are_still_typeset(awkward_names):
    before = dict(dict.items(matplotlib.rcParams))  # indexing would pick a backend
    figure, axes = new_figure()
    bars = axes.barh(awkward_names, range(1, 1 + len(awkward_names)))
    axes.set(xscale="log", xlabel=r"$\frac$", title="a -- b\x00")
    box = legend(figure, list(bars), awkward_names)
    figure.savefig(BytesIO())
    assert [text.get_text() for text in box.get_texts()] == awkward_names
    assert all(label.get_parse_math() for label in axes.get_xticklabels())
    assert ElementTree.fromstring(svg(figure)).tag.endswith("svg")
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_text_can_be_kept_on_a_figure_made_elsewhere():
    axes = Figure().subplots()
    axes.set_title(r"$\frac$")
    named_legend(axes, axes.plot([0, 1]), ["_first"])
    with pytest.raises(ValueError, match="frac"):
        axes.figure.savefig(BytesIO())
    keep_text(axes)
    axes.figure.savefig(BytesIO())
    assert axes.get_legend().get_texts()[0].get_text() == "_first"


def titled(text):
    figure, axes = new_figure(height=1.5)
    axes.set_title(text)
    legend(figure, axes.plot([0, 1]), [text])
    return png(figure, 50)


def test_chinese_is_drawn_with_an_installed_font():
    if len(font_families()) == 1:
        pytest.skip("no font for Chinese is installed")
    assert titled("全") != titled("双")  # two stand-in boxes would be alike


def test_a_missing_font_is_not_warned_about(monkeypatch, caplog):
    monkeypatch.setattr("ccfd_sim.report.style.font_families", lambda: ("DejaVu Sans",))
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert titled("全") == titled("双")
    assert not caplog.records


@settings(derandomize=True, deadline=None)
@given(st.text("ab 全\n", max_size=40), st.integers(2, 12))
def test_wrapping_loses_no_letter_and_keeps_to_the_width(text, width):
    lines = wrapped(text, width).split("\n")
    assert "".join("".join(lines).split()) == "".join(text.split())
    assert max(len(line) + line.count("全") for line in lines) <= width
