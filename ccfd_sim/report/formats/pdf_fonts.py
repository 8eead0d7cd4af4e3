"""Fonts for the PDF: the DejaVu faces that Matplotlib ships, and a fallback for what they lack."""

import zlib
from functools import cache
from io import BytesIO
from itertools import groupby
from pathlib import Path
from xml.sax.saxutils import escape

from fontTools import ttLib
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.cu2quPen import Cu2QuPen
from fontTools.pens.recordingPen import DecomposingRecordingPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import get_data_path
from matplotlib.font_manager import FontProperties, findfont
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from ccfd_sim.report.text_layout import font_families, printable

REGULAR, BOLD, FIXED = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono"
for _name in (REGULAR, BOLD, FIXED):
    pdfmetrics.registerFont(TTFont(_name, Path(get_data_path(), "fonts", "ttf", f"{_name}.ttf")))


def showable(text: object) -> str:
    """Replace each character that no installed font has with its code point."""
    return "".join(
        letter if letter == "\n" or _family_with(letter) else f"[U+{ord(letter):04X}]"
        for letter in printable(text)
    )


def runs(text: object, font: str) -> list[tuple[str, str]]:
    """Split text into runs, and name for each a registered font that can draw it."""
    own = pdfmetrics.getFont(font).face.charToGlyph
    pieces = []
    for family, letters in groupby(
        showable(text), lambda c: None if c == "\n" or ord(c) in own else _family_with(c)
    ):
        piece = "".join(letters)
        pieces.append((piece, _excerpt(family, "".join(sorted(set(piece)))) if family else font))
    return pieces


def markup(text: object, font: str) -> str:
    """Return the text as ReportLab paragraph markup, escaped so that it stays literal."""
    return "".join(
        escape(piece) if name == font else f'<font name="{name}">{escape(piece)}</font>'
        for piece, name in runs(text, font)
    )


def width(text: object, font: str, size: float) -> float:
    """The width of one line, in points."""
    return sum(pdfmetrics.stringWidth(piece, name, size) for piece, name in runs(text, font))


def _family_with(letter: str) -> str | None:
    return next((name for name in font_families() if ord(letter) in _opened(name)[1]), None)


@cache
def _opened(family: str) -> tuple[ttLib.TTFont, dict[int, str]]:
    path = findfont(FontProperties(family=[family], style="normal", weight="normal"))
    # Only newer releases of Matplotlib look past the first face in a collection.
    font = ttLib.TTFont(str(path), fontNumber=getattr(path, "face_index", 0), lazy=True)
    return font, font.getBestCmap()


@cache
def _excerpt(family: str, letters: str) -> str:
    """Register a TrueType font of just these letters, and give its name.

    ReportLab embeds only quadratic outlines, and most Chinese fonts have cubic ones.
    """
    source, names = _opened(family)
    outlines = source.getGlyphSet()
    glyphs, metrics = {".notdef": TTGlyphPen(None).glyph()}, {".notdef": (0, 0)}
    cmap = {ord(letter): f"u{ord(letter):04X}" for letter in letters}
    for code, glyph_name in cmap.items():
        outline, strokes = outlines[names[code]], DecomposingRecordingPen(outlines)
        outline.draw(strokes)
        pen = TTGlyphPen(None)
        strokes.replay(Cu2QuPen(pen, max_err=1))
        glyphs[glyph_name] = glyph = pen.glyph()
        glyph.recalcBounds(None)
        metrics[glyph_name] = (round(outline.width), glyph.xMin)

    name = f"Fallback{zlib.crc32((family + letters).encode()):08X}"
    builder = FontBuilder(source["head"].unitsPerEm)
    builder.updateHead(created=source["head"].created, modified=source["head"].modified)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(cmap)
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(metrics)
    builder.setupHorizontalHeader(ascent=source["hhea"].ascent, descent=source["hhea"].descent)
    builder.setupNameTable({"familyName": name, "styleName": "Regular", "psName": name})
    builder.setupPost()
    file = BytesIO()
    builder.save(file)
    file.seek(0)
    pdfmetrics.registerFont(TTFont(name, file))
    return name
