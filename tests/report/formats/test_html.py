import socket

import pytest

from ccfd_sim.report import document as parts
from ccfd_sim.report.style import new_figure


def test_a_page_of_awkward_text_is_quiet_and_shows_it_as_given(browser, awkward_names, tmp_path):
    name = " ".join([*awkward_names, '"quoted"', "x" * 200])
    body = [
        parts.Heading(name),
        parts.Paragraph(name),
        parts.Bullets([name], "warning"),
        parts.Bullets([]),
        parts.Table([name, "dB"], [[parts.Link(name, "a b/report.html"), "−3.0"]], name),
        parts.Picture("figure", new_figure()[0], name),
        parts.Code("\n  " + name),
    ]
    (path,) = parts.write(parts.Document(name, body, name), tmp_path)
    assert browser.problems(path) == []

    def each(selector, value="e.textContent"):
        return browser.evaluate(f"[...document.querySelectorAll('{selector}')].map(e => {value})")

    assert each("title, h1, h2, p, li, th:first-child, a, figcaption") == [name] * 10
    assert each("img", "e.alt") == [name]
    assert each("pre") == ["\n  " + name]
    assert each("a", "e.href") == [(tmp_path / "a b" / "report.html").as_uri()]
    assert each("td", "getComputedStyle(e).textAlign") == ["left", "right"]
    assert each("script, b, ul:not(.warning)") == []


def test_a_wide_table_shrinks_to_the_paper(browser, tmp_path):
    table = parts.Table(["untruncated_db"] * 9, [["−123.45"] * 9])
    (path,) = parts.write(parts.Document("", [table]), tmp_path)
    assert browser.problems(path) == []
    millimetres = "document.querySelector('table').offsetWidth * 25.4 / 96"
    on_screen = browser.evaluate(millimetres)
    browser.call("Emulation.setEmulatedMedia", media="print")
    in_print = browser.evaluate(millimetres)
    browser.call("Emulation.setEmulatedMedia", media="")
    assert in_print < 210 - 2 * 18 < on_screen


@pytest.mark.parametrize(
    ("html", "problem"),
    [
        ("<script>console.error('x')</script>", "console"),
        ("<script>missing()</script>", "console"),
        ("<link rel=stylesheet href='http://127.0.0.1:{port}/a.css'>", "request: http"),
        ("<img src='beside.png'>", "request: file"),
        ("<img src='data:image/svg+xml,<svg'>", "broken image"),
        ("<div style='width: 600px'>x</div>", "wider than a phone"),
    ],
)
def test_the_browser_check_can_fail(browser, tmp_path, html, problem):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        path = tmp_path / "bad.html"
        path.write_text("<!DOCTYPE html>" + html.format(port=reserved.getsockname()[1]))
        assert any(found.startswith(problem) for found in browser.problems(path))
