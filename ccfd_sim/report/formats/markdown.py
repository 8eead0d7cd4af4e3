"""A document as CommonMark with pipe tables, and its figures as small PNG files."""

import re
from collections.abc import Iterable

from ccfd_sim.report.document import (
    TONES,
    Bullets,
    Code,
    Document,
    Heading,
    Link,
    Paragraph,
    Picture,
    Table,
)
from ccfd_sim.report.formats.images import named, small_png
from ccfd_sim.report.text_layout import printable

# Only what could be read as markup is escaped, so that the file reads well as it is.
_MARKUP = re.compile(
    r"""[\\`*\[\]|~$#@]
    | (?<![^\W_])_ | _(?![^\W_])    # an underscore inside a word is harmless
    | :(?=//|[\w+-]+:) | (?<=www)\.  # bare addresses and emoji codes
    | ^[-+](?![\d.])                # a list or a rule, but not a signed number""",
    re.VERBOSE,
)
# Entities, as not every dialect honours a backslash before these.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\n": "<br>"})


def page(document: Document, stem: str) -> dict[str, bytes]:
    pictures = named(document, stem)
    images = {}
    blocks = [f"# {_escaped(document.title)}", _escaped(document.subtitle)]
    for part in document.parts:
        match part:
            case Heading(text, level):
                blocks.append(f"{'#' * (level + 1)} {_escaped(text)}")
            case Paragraph(text):
                blocks.append(_escaped(text))
            case Bullets(items, tone) if items:
                # Two lists in a row would merge if they had the same bullet.
                bullet = "*" if blocks[-1].startswith("- ") else "-"
                start = f"{bullet} {TONES[tone][0]}".rstrip()
                blocks.append("\n".join(f"{start} {_entry(item)}" for item in items))
            case Table():
                blocks += [_escaped(part.caption), _table(part)]
            case Picture(name, figure, caption):
                path = f"{next(pictures)[0]}.png"
                images[path] = small_png(figure)
                alt = _escaped(" ".join(name.split()))
                blocks += [f"![{alt}]({path})", _escaped(caption)]
            case Code(text):
                fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
                blocks.append(f"{fence}text\n{printable(text).rstrip()}\n{fence}")
    return {f"{stem}.md": ("\n\n".join(filter(None, blocks)) + "\n").encode()} | images


def _table(table: Table) -> str:
    rule = "|" + "|".join("--:" if right else ":--" for right in table.numeric) + "|"
    return "\n".join([_row(table.header), rule, *map(_row, table.rows)])


def _row(cells: Iterable[str | Link]) -> str:
    return "| " + " | ".join(map(_entry, cells)) + " |"


def _entry(cell: str | Link) -> str:
    return f"[{_escaped(cell.text)}]({cell.url})" if isinstance(cell, Link) else _escaped(cell)


def _escaped(text: str) -> str:
    text = _MARKUP.sub(r"\\\g<0>", printable(text).strip())
    text = re.sub(r"^(\d+)([.)])(?= |$)", r"\1\\\2", text)  # a numbered list
    return text.translate(_ENTITIES)
