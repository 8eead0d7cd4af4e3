"""A document's words and tables, for a terminal."""

from collections.abc import Container

from rich.cells import cell_len

from ccfd_sim.core.toml import one_line
from ccfd_sim.report.document import Bullets, Document, Heading, Paragraph, Table
from ccfd_sim.report.text_layout import printable


def plain_text(document: Document) -> str:
    blocks = [document.subtitle]
    for part in document.parts:
        match part:
            case Heading(text):
                blocks.append(f"== {text}")
            case Paragraph(text):
                blocks.append(text)
            case Bullets(items):
                blocks.append("\n".join(map(str, items)))
            case Table():
                blocks.append("\n".join(filter(None, [part.caption, *table_lines(part)])))
    return printable("\n\n".join(filter(None, blocks)))


def table_lines(table: Table, left: Container[int] | None = None) -> list[str]:
    """Return a table as aligned lines. Columns in `left`, by default the text ones, align left."""
    if left is None:
        left = [index for index, numeric in enumerate(table.numeric) if not numeric]
    rows = [[one_line(str(cell)) for cell in row] for row in (table.header, *table.rows)]
    columns = []
    for index, cells in enumerate(zip(*rows, strict=True)):
        width = max(map(cell_len, cells))
        padded = ((cell, " " * (width - cell_len(cell))) for cell in cells)
        columns.append([cell + gap if index in left else gap + cell for cell, gap in padded])
    return ["  ".join(["", *row]).rstrip() for row in zip(*columns, strict=True)]
