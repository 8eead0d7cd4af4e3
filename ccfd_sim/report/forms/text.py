"""A document's words and tables, for a terminal."""

from rich.cells import cell_len

from ccfd_sim.report.document import Bullets, Document, Heading, Paragraph, Table
from ccfd_sim.report.lettering import printable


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
                blocks.append("\n".join(filter(None, [part.caption, *_lines(part)])))
    return printable("\n\n".join(filter(None, blocks)))


def _lines(table: Table) -> list[str]:
    rows = [[" ".join(printable(c).split()) for c in row] for row in (table.header, *table.rows)]
    columns = []
    for cells, right in zip(zip(*rows, strict=True), table.numeric, strict=True):
        width = max(map(cell_len, cells))
        gaps = [" " * (width - cell_len(cell)) for cell in cells]
        columns.append([g + c if right else c + g for g, c in zip(gaps, cells, strict=True)])
    return ["  ".join(["", *row]).rstrip() for row in zip(*columns, strict=True)]
