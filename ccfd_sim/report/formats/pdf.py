"""A document as A4 pages, set by ReportLab."""

from collections.abc import Iterator, Sequence
from io import BytesIO
from typing import Any

from reportlab import platypus
from reportlab.lib.enums import TA_LEFT, TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable

from ccfd_sim.report.document import (
    TONES,
    Bullets,
    Code,
    Document,
    Heading,
    PageBreak,
    Paragraph,
    Part,
    Picture,
    Table,
)
from ccfd_sim.report.formats import pdf_fonts
from ccfd_sim.report.formats.images import png
from ccfd_sim.report.formats.pdf_fonts import BOLD, FIXED, REGULAR
from ccfd_sim.report.text_layout import printable, wrapped

# Lengths are in points.
_MARGIN = 52
_WIDTH, _HEIGHT = (side - 2 * _MARGIN for side in A4)
_PADDING = 4
_PICTURE_INCH = 62  # a little under full size, so that two figures share a page
_LONGEST_WORD = 130  # a longer word in a table is broken
_INK, _GREY, _SHADE = "#1c2128", "#59636e", "#f4f6f8"


def pages(document: Document, stem: str) -> dict[str, bytes]:
    file = BytesIO()
    frame = platypus.Frame(_MARGIN, _MARGIN, _WIDTH, _HEIGHT, 0, 0, 0, 0)
    template = platypus.BaseDocTemplate(
        file,
        pagesize=A4,
        pageTemplates=[platypus.PageTemplate(frames=[frame], onPage=_number_page)],
        title=printable(document.title),
        author=printable(document.author),
        subject=printable(document.subtitle),
        creator="ccfd-sim",
        initialFontName=REGULAR,
        invariant=True,  # a fixed date and id
    )
    story = [
        _text(document.title, 17, BOLD, spaceAfter=3),
        _text(document.subtitle, textColor=_GREY),
        platypus.HRFlowable("100%", 1.2, color=TONES["finding"][1], spaceBefore=5, spaceAfter=8),
    ]
    parts = list(document.parts)
    if PageBreak() in parts:
        end = parts.index(PageBreak())
        story += [item for part in parts[:end] for item in _first_page_flowables(part)]
        story = [platypus.KeepInFrame(_WIDTH, _HEIGHT, story, mode="shrink"), platypus.PageBreak()]
        parts = parts[end + 1 :]
    for part, following in zip(parts, [*parts[1:], None], strict=False):
        if isinstance(part, Heading):
            story.append(platypus.CondPageBreak(_room_for(following) + 40))
        story += _flowables(part)
    template.build(story)
    return {f"{stem}.pdf": file.getvalue()}


def _number_page(canvas: Canvas, _: object) -> None:
    canvas.setFont(REGULAR, 8)
    canvas.setFillColor(_GREY)
    canvas.drawRightString(_MARGIN + _WIDTH, _MARGIN / 2, f"Page {canvas.getPageNumber()}")


def _room_for(part: Part | None) -> float:
    """Return the height needed to start a part, so that its heading stays on the same page."""
    if isinstance(part, Picture):
        return _picture_size(part)[1] + _caption(part.caption).wrap(_WIDTH, _HEIGHT)[1] + 16
    return 90


def _picture_size(picture: Picture) -> tuple[float, float]:
    width, height = picture.figure.get_size_inches()
    scale = min(_PICTURE_INCH, _WIDTH / width, (_HEIGHT - 110) / height)
    return scale * width, scale * height


def _first_page_flowables(part: Part) -> Iterator[Flowable]:
    """Set a part of the first page, with figures at full size and text a little closer."""
    look: dict[str, Any]
    match part:
        case Picture(_, figure, caption):
            width, height = figure.get_size_inches()
            size = _WIDTH, _WIDTH * height / width
            yield platypus.Image(BytesIO(png(figure, 250)), *size, mask=None)
            yield _text(caption, 8, textColor=_GREY, leading=10, spaceBefore=2, spaceAfter=7)
        case Heading(text):
            yield _text(text, 10, BOLD, spaceAfter=2)
        case Bullets(items, "answer"):
            look = {"backColor": _SHADE, "borderPadding": 5, "spaceBefore": 6, "spaceAfter": 10}
            yield from (_text(item, 10, **look) for item in items)
        case Bullets(items, tone):
            mark, colour = TONES[tone]
            look = {"bulletText": mark or "•", "bulletFontName": REGULAR, "bulletColor": colour}
            yield from (_text(item, 8.5, leftIndent=14, leading=11, **look) for item in items)
        case _:
            yield from _flowables(part)


def _flowables(part: Part) -> Iterator[Flowable]:
    match part:
        case Heading(text, level):
            yield _text(text, 13 if level == 1 else 10.5, BOLD, spaceBefore=14, spaceAfter=6)
        case Paragraph(text):
            yield _text(text, spaceAfter=7)
        case Bullets(items, tone) if items:
            mark, colour = TONES[tone]
            look: dict[str, Any] = {"bulletColor": colour, "bulletFontName": REGULAR}
            for item in items:
                yield _text(item, bulletText=mark or "•", leftIndent=16, spaceAfter=3, **look)
            yield platypus.Spacer(0, 4)
        case Table():
            yield from _tables(part)
        case Picture(_, figure, caption):
            image = platypus.Image(BytesIO(png(figure, 250)), *_picture_size(part), mask=None)
            yield platypus.KeepTogether([image, _caption(caption), platypus.Spacer(0, 8)])
        case Code(text):
            lines = wrapped(pdf_fonts.showable(text).rstrip(), 98)
            style = _style(
                8, FIXED, backColor=_SHADE, borderPadding=4, spaceBefore=6, spaceAfter=12
            )
            yield platypus.XPreformatted(pdf_fonts.markup(lines, FIXED), style)


def _style(size: float, font: str, **look: Any) -> ParagraphStyle:
    look = {"textColor": _INK, "fontName": font, "fontSize": size, "leading": 1.4 * size} | look
    return ParagraphStyle("text", spaceShrinkage=0, **look)


def _text(text: object, size: float = 9.5, font: str = REGULAR, **look: Any) -> Flowable:
    markup = pdf_fonts.markup(text, font).replace("\n", "<br/>")
    return platypus.Paragraph(markup, _style(size, font, **look))


def _caption(text: str) -> Flowable:
    return _text(text, 8.5, textColor=_GREY, spaceBefore=4, spaceAfter=4)


def _tables(table: Table) -> Iterator[Flowable]:
    """Lay out a table in the largest font that fits, splitting its columns if none does."""
    spans = [_span(name, [row[k] for row in table.rows]) for k, name in enumerate(table.header)]
    for size in (8.5, 7.5, 6.5):
        minimum = [min(word * size, _LONGEST_WORD) + 2 * _PADDING + 1 for word, _ in spans]
        maximum = [line * size + 2 * _PADDING + 1 for _, line in spans]
        if sum(minimum) <= _WIDTH:
            break
    blocks = [[0]]
    for column in range(1, len(spans)):
        if sum(minimum[k] for k in blocks[-1]) + minimum[column] > _WIDTH:
            blocks.append([0])
        blocks[-1].append(column)
    for block in blocks:
        yield platypus.CondPageBreak(80)
        yield _caption(table.caption if block is blocks[0] else f"{table.caption} (more columns)")
        widths = _column_widths([minimum[k] for k in block], [maximum[k] for k in block])
        yield _grid(table, dict(zip(block, widths, strict=True)), size)


def _span(name: str, cells: Sequence[object]) -> tuple[float, float]:
    """Return the widths of a column's longest word and longest line, at a font size of 1."""
    texts = [(printable(name), BOLD), *((text, REGULAR) for text in set(map(printable, cells)))]
    word, line = (
        max(
            (pdf_fonts.width(piece, font, 1) for text, font in texts for piece in text.split(gap)),
            default=0,
        )
        for gap in (None, "\n")
    )
    return word, line


def _column_widths(minimum: list[float], maximum: list[float]) -> list[float]:
    """Share the page's spare width evenly; what a column does not need goes to the others."""
    widths, spare = list(minimum), _WIDTH - sum(minimum)
    order = sorted(range(len(minimum)), key=lambda k: maximum[k] - minimum[k])
    for served, k in enumerate(order):
        extra = min(maximum[k] - minimum[k], spare / (len(order) - served))
        widths[k] += extra
        spare -= extra
    return widths


def _grid(table: Table, widths: dict[int, float], size: float) -> Flowable:
    numeric = table.numeric
    cells = [
        [_text(row[k], size, font, alignment=TA_RIGHT if numeric[k] else TA_LEFT) for k in widths]
        for row, font in [(table.header, BOLD), *((row, REGULAR) for row in table.rows)]
    ]
    everywhere = (0, 0), (-1, -1)
    style = [
        ("FONTNAME", *everywhere, REGULAR),
        ("VALIGN", *everywhere, "TOP"),
        ("LEFTPADDING", *everywhere, _PADDING),
        ("RIGHTPADDING", *everywhere, _PADDING),
        ("TOPPADDING", *everywhere, 2),
        ("BOTTOMPADDING", *everywhere, 2),
        ("VALIGN", (0, 0), (-1, 0), "BOTTOM"),
        ("ROWBACKGROUNDS", (0, 1), (-1, -1), [None, _SHADE]),
        ("LINEABOVE", (0, 0), (-1, 0), 0.9, _INK),
        ("LINEBELOW", (0, 0), (-1, 0), 0.5, _INK),
        ("LINEBELOW", (0, -1), (-1, -1), 0.9, _INK),
    ]
    return platypus.LongTable(
        cells,
        list(widths.values()),
        style=style,
        repeatRows=1,
        splitInRow=100,  # a row taller than a page is split rather than refused
        hAlign="LEFT",
        spaceAfter=12,
    )
