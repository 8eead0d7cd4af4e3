from html import escape

from hypothesis import example, given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from PIL import Image

from ccfd_sim.report import document as parts
from ccfd_sim.report.formats.markdown import page
from ccfd_sim.report.style import legend, line_style, new_figure

PARSER = MarkdownIt("commonmark").enable(["table", "strikethrough"])


def markdown(*body, title="t"):
    return page(parts.Document(title, body), "report")["report.md"].decode()


def check_stays_text(text):
    """An independent parser must see the same page as it does for a harmless word."""

    def rendered(word):
        table = parts.Table([word, "z"], [[parts.Link(word, "x"), "z"], ["z", word]], word)
        body = parts.Heading(word), parts.Paragraph(word), parts.Bullets([word, word]), table
        return PARSER.render(markdown(*body, title=word))

    literal = escape(text.strip(), quote=False).replace("\n", "<br>")
    assert rendered(text) == rendered("WORD").replace("WORD", literal)


def test_awkward_names_stay_text(awkward_names):
    for name in awkward_names:
        check_stays_text(name)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text("\\`*_[]()<>&|~$#!-+=.:; \n1a全", min_size=1, max_size=8).filter(str.strip))
@example("1. a")
@example("---")
@example("a\\|b")
def test_any_punctuation_stays_text(text):
    check_stays_text(text)


def test_ordinary_text_is_left_readable_and_extensions_are_not_triggered():
    plain = "-3.5 dB (residual_db): 1.5 times more."
    assert plain in markdown(parts.Paragraph(plain))
    assert r"\$x\$ http\://a www\.a \:tada:" in markdown(
        parts.Paragraph("$x$ http://a www.a :tada:")
    )


def test_code_cannot_close_its_own_fence():
    code = "a\n````\n  <b>"
    assert PARSER.parse(markdown(parts.Code(code)))[-1].content == code + "\n"


def test_lists_stay_apart_and_numbers_align_right():
    lists = parts.Bullets(["a"], "pass"), parts.Bullets(["b"], "fail")
    html = PARSER.render(markdown(*lists, parts.Table(["n"], [["1"]])))
    assert "<li>✓ a</li>\n</ul>\n<ul>\n<li>✗ b</li>" in html
    assert '<td style="text-align:right">1</td>' in html


def test_figures_are_small_files_on_white(tmp_path):
    figure, axes = new_figure()
    legend(figure, [axes.plot([0, k], **line_style(k))[0] for k in range(4)], list("abcd"))
    document = parts.Document("t", [parts.Picture("Error", figure)])
    text, image = parts.write(document, tmp_path, formats=["md"])
    assert "![Error](figures/report-error.png)" in text.read_text("utf-8")
    assert image == tmp_path / "figures" / "report-error.png"
    assert image.stat().st_size < 30_000
    with Image.open(image) as pixels:
        assert pixels.convert("RGB").getpixel((0, 0)) == (255, 255, 255)
