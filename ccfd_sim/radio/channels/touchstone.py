"""Reading a Touchstone file, of version 1 or 2, as instruments and people save it.

scikit-rf interprets the file. Before that the text is brought into the standard form and its
layout is checked, because a parser that only counts numbers misreads a damaged file silently.
"""

import hashlib
import io
import re
import warnings
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import read_text

MAX_BYTES = 2**26

_PLAIN_CHARACTERS = str.maketrans(
    {"−": "-", "–": "-", '"': None, "\ufeff": None, "\u200b": None, "\x1a": None, "\0": None}
)
_OPTIONS = {
    "unit": ("ghz", "mhz", "khz", "hz"),
    "parameter": ("s", "y", "z", "g", "h"),
    "format": ("ma", "db", "ri"),
}
"""The words of the option line. The first of each kind is the standard's default."""
_EVEN_STEPS = 1.05  # a sweep whose steps differ by less than this factor is described by one step
_NOISE_NUMBERS = 5  # on each line of the noise data that may follow a two-port's S-parameters

Line = tuple[int, str]
"""A line's number in the file, and its text."""


@dataclass(frozen=True)
class Network:
    """S-parameters at rising frequencies. Two networks are equal if their digests are."""

    digest: str
    frequency_hz: Array = field(compare=False)
    s: Array = field(compare=False)
    """Of shape (frequencies, ports, ports): s[:, j, i] leads from port i + 1 to port j + 1."""
    impedance: Array = field(compare=False)
    """Each port's reference impedance."""

    @property
    def ports(self) -> int:
        return int(self.s.shape[1])

    @property
    def coverage(self) -> str:
        """Its span and step, for a message."""
        low, high, steps = *self.frequency_hz[[0, -1]], np.diff(self.frequency_hz)
        if not steps.size:
            return f"the file has one point, at {hertz(low)}"
        step = hertz(steps.max(), 3)
        if steps.max() > _EVEN_STEPS * steps.min():
            step = f"{hertz(steps.min(), 3)} to {step}"
        return f"the file spans {hertz(low)} to {hertz(high)} in steps of {step}"


def hertz(frequency: float, digits: int = 6) -> str:
    """Write a frequency with its unit.

    >>> hertz(3.5e9), hertz(649_990, 3)
    ('3.5 GHz', '650 kHz')
    """
    for unit, size in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if abs(frequency) >= size:
            return f"{frequency / size:.{digits}g} {unit}"
    return f"{frequency:.{digits}g} Hz"


def read_touchstone(path: Path) -> Network:
    """Return the network in a file, or raise an `InputError` that names the file."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: not an ordinary file; check the path")
    text = read_text(path, MAX_BYTES)
    named_ports = re.findall(r"\.[sghyz](\d+)p(?![a-z])", path.name.lower())
    try:
        return _network(text, int(named_ports[-1]) if named_ports else 0)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@lru_cache(maxsize=4)
def _network(text: str, named_ports: int) -> Network:
    """Parse a file's text. `named_ports` is the number in its extension, or 0 if it has none."""
    lines = _content(text)
    options = next((line for line in lines if line[1].startswith("#")), None)
    if options is None:
        raise InputError(
            'not a Touchstone file: it has no option line, such as "# Hz S DB R 50"; save it '
            "from the analyser as .s2p, or add that line"
        )
    words, resistance = _options(options)
    body = [line for line in lines if not line[1].startswith("#")]
    if any(content.startswith("[version]") for _, content in body):
        rows = ["[version] 2.0", f"# {words} r {resistance}", *_version_2(body)]
        frequency, s, impedance = _interpret(rows, "network.ts")
    else:
        # Version 1 normalises every kind of parameter, which makes it that of a 1-ohm system.
        rows = [f"# {words} r 1", *_version_1(body, named_ports)]
        frequency, s, impedance = _interpret(rows, f"network.s{named_ports}p")
        impedance = impedance * resistance
    frequency, first = np.unique(frequency, return_index=True)  # segments may share their ends
    s = s[first]
    digest = hashlib.sha256(frequency.tobytes() + s.tobytes() + impedance.tobytes()).hexdigest()
    return Network(digest, frequency, s, impedance)


def _content(text: str) -> list[Line]:
    """Return the lines that hold more than a comment, in lower case and with single spaces."""
    lines = []
    for number, line in enumerate(text.translate(_PLAIN_CHARACTERS).split("\n"), 1):
        if content := " ".join(line.partition("!")[0].lower().split()).strip(",; "):
            lines.append((number, content))
    return lines


def _options(line: Line) -> tuple[str, float]:
    """Return the option line's unit, parameter and format in that order, and its resistance."""
    number, text = line
    resistance = 50.0
    if given := re.search(r"\br[ ,;=]*(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?)( ?ohms?)?", text):
        resistance, text = float(given[1].replace(",", ".")), text.replace(given[0], " ")
    words = re.findall(r"[^#,; ]+", text)
    chosen = [
        next((word for word in words if word in known), known[0]) for known in _OPTIONS.values()
    ]
    if set(words) - set(chosen) or not 0 < resistance < np.inf:
        raise InputError(f'line {number}: expected options such as "# Hz S DB R 50"; correct it')
    return " ".join(chosen), resistance


def _numbers(line: Line) -> list[float]:
    """Read a line of data. A comma is a decimal mark if something else separates the numbers."""
    number, text = line
    has_decimal_commas = "." not in text and re.search(r"\d[ ;]+[-+]?\d", text)
    plain = text.replace(",", "." if has_decimal_commas else " ").replace(";", " ")
    try:
        return [float(word) for word in plain.replace("d", "e").split()]
    except ValueError:
        raise InputError(
            f'line {number}: "{text[:40]}" is not a row of numbers; begin a comment with !'
        ) from None


def _version_1(body: list[Line], ports: int) -> list[str]:
    """Return one line for each frequency, in rising order and without the noise data."""
    if not ports:
        raise InputError("its name must give the number of ports; rename it to .s1p, .s2p, ...")
    rows = [(line[0], _numbers(line)) for line in body]
    if ports == 2 and len(rows) > 1 and len(rows[0][1]) > _NOISE_NUMBERS:
        last = max(at for at, (_, row) in enumerate(rows) if len(row) != _NOISE_NUMBERS)
        if rows[last + 1 :] and rows[last + 1][1][0] <= rows[last][1][0]:
            del rows[last + 1 :]
    size = 1 + 2 * ports**2
    records: list[list[float]] = []
    for at, (number, row) in enumerate(rows):
        if not records or len(records[-1]) == size:
            records.append([])
        records[-1] += row
        # A frequency and whole pairs of numbers make an odd count at the end of every line.
        held = len(records[-1])
        if held % 2 == 0 or held > size or (at == len(rows) - 1 and held < size):
            raise InputError(
                f"line {number}: a {ports}-port file has {size} numbers for each frequency, and "
                "this one does not; check the file's extension, and that it is not cut short"
            )
    return [" ".join(map(repr, record)) for record in sorted(records, key=lambda row: row[0])]


def _version_2(body: list[Line]) -> list[str]:
    """Return the keywords that bear on the network data, and one line for each frequency."""
    sections: dict[str, list[Line]] = {}
    section: list[Line] = []
    for number, text in body:
        if keyword := re.match(r"\[(.*?)\] ?(.*)", text):
            section, text = sections.setdefault(keyword[1], []), keyword[2]
        if text:
            section.append((number, text))
    said = {name: " ".join(text for _, text in lines) for name, lines in sections.items()}
    if not said.get("number of ports", "").isdigit():
        raise InputError("a version 2 file needs [Number of Ports]; add that line")
    ports, full = int(said["number of ports"]), said.get("matrix format", "full") == "full"
    if not full:
        said["two-port data order"] = "12_21"  # half of a symmetric matrix has no order
    if ports == 2 and said.get("two-port data order") not in ("12_21", "21_12"):
        raise InputError(
            "S12 and S21 cannot be told apart; add [Two-Port Data Order] 21_12 or 12_21"
        )
    if "reference" in sections:
        references = [value for line in sections["reference"] for value in _numbers(line)]
        if len(references) != ports:
            raise InputError(f"[Reference] must list {ports} impedances; correct it")
        said["reference"] = " ".join(map(repr, references))
    values = [value for line in sections.get("network data", []) for value in _numbers(line)]
    size = 1 + (2 * ports**2 if full else ports * (ports + 1))
    stated = said.get("number of frequencies", "")
    if len(values) % size or (stated.isdigit() and len(values) < int(stated) * size):
        raise InputError("[Network Data] is cut short or lacks some numbers; save the file again")
    kept = ("number of ports", "two-port data order", "reference", "matrix format")
    keywords = [f"[{name}] {said[name]}" for name in (*kept, "mixed-mode order") if name in said]
    records = (values[start : start + size] for start in range(0, len(values), size))
    return [*keywords, "[network data]", *(" ".join(map(repr, record)) for record in records)]


def _interpret(rows: list[str], name: str) -> tuple[Array, Array, Array]:
    """Return the frequencies in hertz, the S-parameters and the ports' reference impedances."""
    # Not skrf.Network(file), which would first try to unpickle it.
    from skrf.io.touchstone import Touchstone

    if rows[-1].startswith(("#", "[")):
        raise InputError("it holds no data; save it again")
    file = io.StringIO("\n".join(rows) + "\n")
    file.name = name
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = Touchstone(file)
    except (ValueError, LookupError, np.linalg.LinAlgError) as error:
        raise InputError(f"not valid Touchstone ({error}); save it again as S-parameters") from None
    frequency, s = parsed.get_sparameter_arrays()
    if not (np.isfinite(frequency).all() and frequency.min() >= 0):
        raise InputError("a frequency is negative or not a number; save the file again")
    return frequency, s, np.asarray(parsed.z0)[0].real
