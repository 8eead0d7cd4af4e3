import re
import shutil
import subprocess

import pytest

from ccfd_sim.report import document as parts
from ccfd_sim.report.style import new_figure
from ccfd_sim.report.text_layout import font_families

pytestmark = pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext on PATH")


@pytest.fixture
def read_back(tmp_path):
    """Each page's text as Poppler reads it, once every word is seen to lie within the margins."""

    def read(*body):
        (path,) = parts.write(parts.Document("Title", body), tmp_path, formats=["pdf"])
        boxes, text = (
            subprocess.check_output(["pdftotext", mode, path, "-"], encoding="utf-8")
            for mode in ("-bbox", "-layout")
        )
        words = re.findall(r'xMin="(.+?)" yMin=".+?" xMax="(.+?)" yMax="(.+?)"', boxes)
        assert words
        for left, right, bottom in words:
            assert 51 < float(left) <= float(right) < 544
            assert float(bottom) < 820
        return text.split("\f")[:-1]

    return read


def test_awkward_names_stay_text_in_every_part(read_back, awkward_names):
    has_chinese = len(font_families()) > 1
    for name in awkward_names if has_chinese else filter(str.isascii, awkward_names):
        table = parts.Table([name], [[parts.Link(name, "x")]], name)
        body = parts.Heading(name), parts.Paragraph(name), parts.Bullets([name]), parts.Code(name)
        (page,) = read_back(*body, table)
        assert "".join(page.split()).count("".join(name.split())) == 7, name


def test_a_character_without_a_font_shows_its_code(read_back, monkeypatch):
    monkeypatch.setattr("ccfd_sim.report.formats.pdf_fonts.font_families", lambda: ("DejaVu Sans",))
    assert "τ ≤ [U+5168]" in read_back(parts.Paragraph("τ ≤ 全"))[0]


def test_a_long_table_repeats_its_header_on_numbered_pages(read_back):
    pages = read_back(parts.Table(["canceller"], [[f"row{k}"] for k in range(120)]))
    assert len(pages) > 1
    for number, page in enumerate(pages, 1):
        assert page.count("canceller") == 1
        assert f"Page {number}" in page
    assert re.findall(r"row(\d+)", "".join(pages)) == [str(k) for k in range(120)]


def test_a_wide_table_keeps_every_number_whole_beside_its_row_name(read_back):
    numbers = [f"−{k}00.25" for k in range(30)]
    table = parts.Table(["name", *["untruncated_db"] * 30], [["mine", *numbers]])
    rows = re.findall("mine(.*)", "".join(read_back(table)))
    assert " ".join(rows).split() == numbers


@pytest.mark.parametrize("text", ["Q" * 900, "QQQ " * 2500, "Q\n" * 150, " " * 120 + "Q"])
def test_nothing_is_clipped_however_long(read_back, text):
    table = parts.Table(["a", "b"], [[text, text]])
    pages = read_back(parts.Heading(text), parts.Bullets([text]), parts.Code(text), table)
    assert "".join(pages).count("Q") == 5 * text.count("Q")


def test_a_figure_taller_than_the_page_stays_with_its_heading_and_caption(read_back):
    picture = parts.Picture("a", new_figure(height=12)[0], "Caption")
    pages = read_back(parts.Paragraph("line\n" * 9), parts.Heading("Figures"), picture)
    assert pages[-1].split() == ["Figures", "Caption", "Page", "2"]


def test_empty_parts_are_allowed(read_back):
    empty = parts.Paragraph(""), parts.Code(""), parts.Bullets([]), parts.Table(["", "only"], [])
    assert read_back(*empty)[0].split() == ["Title", "only", "Page", "1"]
