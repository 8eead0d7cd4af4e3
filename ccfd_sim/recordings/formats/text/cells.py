"""Cells of a text table, and the numbers that people write in them."""

import csv
import re
from unicodedata import normalize

SPACES, ONE_COLUMN = " ", "\n"
_NOT_IN_BRACKETS = re.compile(r"\s+(?![\s(\[])|\s+(?=\([-+.\d])")
_SPACED = re.compile(r"[-−+]?\d{1,3}(\s\d{3})+([.,]\d+)?")
# Fortran writes 1d-3 for 1e-3. Turning i into j makes "inf" into "jnf".
_PLAIN = str.maketrans({"−": "-", "–": "-", ",": ".", "i": "j", "d": "e", "*": None})
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_COMPLEX = re.compile(
    rf"(?:([-+]?(?:{_REAL}|nan|jnf))(?=[-+]))?([-+]?)(?:({_REAL}|nan|jnf)?j|j({_REAL}))"
)
_MAX_CHARACTERS = 200


def split(line: str, delimiter: str) -> list[str]:
    """A line's trimmed cells, without the empty ones at its end."""
    if delimiter == SPACES:
        cells = [cell.strip('"') for cell in _NOT_IN_BRACKETS.split(" ".join(line.split()))]
    elif delimiter == ONE_COLUMN:
        cells = [line.strip().strip('"')]
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().strip("'") for cell in cells]
    if delimiter in ";\t":
        cells = ["".join(cell.split()) if _SPACED.fullmatch(cell) else cell for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number(cell: str) -> complex | None:
    """A cell's value with either decimal mark, or None if it is not a number.

    >>> [number(cell) for cell in ("−1,5", "(1+2j)", "1 - 2i", "3+j4", "I")]
    [-1.5, (1+2j), (1-2j), (3+4j), None]
    """
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        if len(cell) > _MAX_CHARACTERS or cell.endswith(","):
            return None
    text = normalize("NFKC", cell).lower().translate(_PLAIN)
    if "j" not in text:
        try:
            return float(text)
        except ValueError:
            return None
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
    match = _COMPLEX.fullmatch(re.sub(r" *([-+j]) *", r"\1", text).replace("+-", "-"))
    if not match or not (match[1] or match[2] or match[3]):  # "I" and "I1" are names
        return None
    real, imag = match[1] or "0", match[2] + (match[3] or match[4] or "1")
    return complex(float(real.replace("j", "i")), float(imag.replace("j", "i")))
