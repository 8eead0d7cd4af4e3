import os
import subprocess
import sys

import pytest

from ccfd_sim.core.errors import InputError
from ccfd_sim.report.document import Document, Link, Paragraph, Picture, Table, write
from ccfd_sim.report.style import new_figure

WRITE_ALL = """
import sys
from ccfd_sim.report.document import *
from ccfd_sim.report.style import *
figure, axes = new_figure(height=1.5)
legend(figure, axes.plot([1, 2], **line_style(0)), ["全双工"])
document = Document("全双工", [Picture("a", figure), Table(["a"], [["1"]])])
for form in sys.argv[2:]:
    write(document, sys.argv[1], formats=[form])
assert "matplotlib.pyplot" not in sys.modules
"""


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("[!.]*.*")}


def test_bytes_depend_on_neither_the_process_nor_the_order_of_forms(tmp_path):
    for seed, formats in [("1", "html md pdf svg"), ("2", "svg pdf md html")]:
        command = [sys.executable, "-c", WRITE_ALL, tmp_path / seed, *formats.split()]
        subprocess.run(command, check=True, env=os.environ | {"PYTHONHASHSEED": seed})
    assert len(contents(tmp_path / "1")) == 5
    assert contents(tmp_path / "1") == contents(tmp_path / "2")


def test_names_never_shape_a_path_or_share_one(tmp_path):
    figure, _ = new_figure(height=1)
    names = ["../x", "X", "x-2", "全双工", "C:\\nul", "y" * 999]
    document = Document("", [Picture(name, figure) for name in names])
    paths = write(document, tmp_path / "out", "../up", ["svg"])
    expected = ["x", "x-2", "x-2-2", "figure", "c-nul", "y" * 80]
    assert paths == [tmp_path / "out" / "figures" / f"up-{name}.svg" for name in expected]
    assert set(tmp_path.rglob("[!.]*.*")) == set(paths)


def test_markdown_and_png_share_the_sharper_image(tmp_path):
    document = Document("", [Picture("a", new_figure(height=1)[0])])
    (alone,) = write(document, tmp_path / "alone", formats=["png"])
    _, shared = write(document, tmp_path, formats=["png", "md"])
    assert shared.read_bytes() == alone.read_bytes()


def test_a_form_that_fails_leaves_the_old_report(tmp_path, monkeypatch):
    write(Document("old", []), tmp_path, formats=["html", "md"])
    before = contents(tmp_path)
    monkeypatch.setattr("ccfd_sim.report.formats.markdown.page", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write(Document("new", []), tmp_path, formats=["html", "md"])
    assert contents(tmp_path) == before


def test_bad_requests_name_their_cause(tmp_path):
    with pytest.raises(InputError, match='did you mean "html"'):
        write(Document("", []), tmp_path, formats=["htm"])
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="choose another folder"):
        write(Document("", []), tmp_path / "file")
    with pytest.raises(ValueError, match="one cell for each"):
        Table(["a", "b"], [["1"]])


def test_control_characters_and_lone_surrogates_break_no_form(tmp_path):
    text = "a\x00\x1b\udcff\uffffb"
    document = Document(text, [Paragraph(text), Table([text], [[Link(text, text)]])], text)
    html, markdown, pdf = write(document, tmp_path, formats=["html", "md", "pdf"])
    assert "a����b" in html.read_text("utf-8")
    assert "a����b" in markdown.read_text("utf-8")
    assert pdf.read_bytes().startswith(b"%PDF")


def test_columns_of_numbers_are_told_from_words():
    rows = [["a", "−3.5", "1e-3", "", "2 taps"], ["2", "", "≥ 60 dB", "", "5G"]]
    assert Table(list("abcde"), rows).numeric == [False, True, True, False, False]


@pytest.mark.parametrize(
    ("href", "url"),
    [
        ("a b#?/report.html", "a%20b%23%3F/report.html"),
        ("javascript:alert(1)", "javascript%3Aalert%281%29"),
        ("//host/x", "host/x"),
    ],
)
def test_a_link_is_always_a_relative_path(href, url):
    assert Link("", href).url == url
