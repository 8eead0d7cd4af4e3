"""Telling ccfd-sim's files by their content, for folders from before there were manifests.

The checks describe the files of format 1 as they lie on users' disks, so they must not follow
later changes to the code that writes those files.
"""

import json
import re
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

from ccfd_sim.core.ownership.disk import content_of, digest_of

Check = Callable[[Path, bytes], bool]

_TABLES = ("taps", "head", "tail", "subfilters", "numerator", "denominator")
_TABLE_FILE = re.compile(rf"(?P<design>\w+)_(?P<table>{'|'.join(_TABLES)})\.(csv|npy|coe)")
_SCIPY_MAT = b"MATLAB 5.0 MAT-file Platform: "
_STAMP_LINE = re.compile(rb'^ "stamp": "(\w{16})",\n', re.MULTILINE)

# What each kind of file holds, by its suffix. Where it has a fixed end, that is checked too.
_SIGNATURES = {
    ".html": rb"\A<!DOCTYPE html>\n.{0,300}default-src 'none'; img-src data:; style-src "
    rb"'unsafe-inline'\">\n<link rel=\"icon\" href=\"data:,\">\n.*</main>\n</body>\n</html>\n\Z",
    ".pdf": rb"/Creator \(ccfd-sim\).*%%EOF\n\Z",
    ".md": rb"\A# (Cancellation studies|Cancellation on a recording|The source papers, reproduced)"
    rb"\n|Made with ccfd.{1,2}sim |\n\| Whole-sample shift \|",
    ".h": rb"\A/\* A delay of \S+ samples, written by ccfd-sim\. \*/.*\n#endif\n\Z",
    ".coe": rb"\A; \w+: \d+ x \d+ coefficients, newest sample first\n.*\d;\n\Z",
}


def is_unchanged(path: Path) -> bool:
    """Whether a stamp, a hash or a second copy shows that this file is as ccfd-sim wrote it."""
    if path.name in ("run.json", "results.csv"):
        return _passes(_is_study_file, path) or _passes(_is_measurement_file, path)
    if path.name == "details.npz":
        return _passes(_has_stamp_of_record, path)
    if path.name in ("channel.toml", "channel.new.toml"):
        return _passes(_has_hash_in_record, path)
    return bool(_TABLE_FILE.fullmatch(path.name)) and _passes(_agrees_with_mat, path)


def is_recognised(path: Path) -> bool:
    """Whether the file looks like one of ccfd-sim's. It may have been edited since."""
    if path.suffix == ".mat":
        return _passes(_is_our_mat, path)
    if path.parent.name == "figures":
        return _passes(_is_our_figure, path)
    return path.suffix in _SIGNATURES and _passes(_has_signature, path)


def _passes(check: Check, path: Path) -> bool:
    try:
        content = content_of(path)
        return content is not None and check(path, content)
    except Exception:  # The file may hold anything, and what cannot be parsed is not ours.
        return False


def _beside(path: Path, name: str) -> bytes:
    return content_of(path.with_name(name)) or b""


def _has_signature(path: Path, content: bytes) -> bool:
    return bool(re.search(_SIGNATURES[path.suffix], content, re.DOTALL))


def _is_study_file(path: Path, content: bytes) -> bool:
    """A study's stamp is the hash of results.csv and the rest of run.json."""
    before, stamp, after = _STAMP_LINE.split(_beside(path, "run.json"))
    return bool(digest_of(_beside(path, "results.csv") + before + after)[:16] == stamp.decode())


def _has_stamp_of_record(path: Path, content: bytes) -> bool:
    import numpy as np

    with np.load(BytesIO(content), allow_pickle=False) as arrays:
        return bool(arrays["stamp"] == json.loads(_beside(path, "run.json"))["stamp"])


def _is_measurement_file(path: Path, content: bytes) -> bool:
    """A measurement's run.json has one layout, and its rows are those of results.csv."""
    import pandas as pd

    record = json.loads(_beside(path, "run.json"))
    if record["kind"] != "measure" or list(record)[-1] != "channel":
        return False
    if path.name == "run.json":
        return content.decode() == json.dumps(record, indent=1) + "\n"
    table = pd.DataFrame(record["rows"])
    return bool(content.decode() == table.to_csv(index=False, lineterminator="\n"))


def _has_hash_in_record(path: Path, content: bytes) -> bool:
    if path.name != "channel.toml" and content == _beside(path, "channel.toml"):
        return False  # the user's copy: a measurement writes only one of the two
    return bool(digest_of(content)[:16] == json.loads(_beside(path, "run.json"))["channel"])


def _is_our_mat(path: Path, content: bytes) -> bool:
    """SciPy wrote it, and it holds either a table of results or the tables of a design."""
    from scipy.io import whosmat

    if not content.startswith(_SCIPY_MAT):
        return False
    names = {name for name, _, _ in whosmat(BytesIO(content))}
    if path.name == "results.mat" and {"canceller", "cancellation_db", "ci_low_db"} <= names:
        return True
    return {"delay", "shift"} < names <= {"delay", "shift", *_TABLES}


def _is_our_figure(path: Path, content: bytes) -> bool:
    """Matplotlib signs and dates a figure unless it is told not to, as ccfd-sim tells it."""
    if path.suffix == ".svg":
        return b'<g id="figure_1">' in content and b"<dc:date>" not in content
    page = path.parent.with_name(f"{path.name.partition('-')[0]}.md")
    if f"(figures/{path.name})".encode() in (content_of(page) or b"") and is_recognised(page):
        return content.startswith(b"\x89PNG")
    at_200_dpi = b"pHYs" + 2 * (7874).to_bytes(4, "big")  # in pixels per metre
    return content[37:49] == at_200_dpi and b"tEXtSoftware" not in content


def _agrees_with_mat(path: Path, content: bytes) -> bool:
    """An exported table is unchanged if the design's .mat file gives the same bytes again."""
    import numpy as np
    from scipy.io import loadmat

    design, _, table = path.stem.rpartition("_")
    mat = path.with_name(f"{design}.mat")
    if not is_recognised(mat):
        return False
    rows = np.ascontiguousarray(loadmat(mat)[table])
    if path.suffix == ".npy":
        return np.array_equal(np.atleast_2d(np.load(BytesIO(content), allow_pickle=False)), rows)
    if path.suffix == ".csv":
        return content.decode() == "".join(",".join(map(repr, row)) + "\n" for row in rows.tolist())
    return _is_coe_of(content.decode(), rows[:, ::-1] if table in ("head", "tail") else rows)


def _is_coe_of(text: str, rows: Any) -> bool:
    layout = re.fullmatch(
        r"; \w+: \d+ x \d+ coefficients, newest sample first\n"
        r"; (?:real numbers|signed \d+-bit words: \d+ integer bits and (\d+) fraction bits after "
        r"the sign)\nradix=10;\ncoefdata=\n([-\d.,\n]+);\n",
        text,
    )
    if layout is None:
        return False
    scale = 2.0 ** int(layout[1] or 0)
    return bool([float(word) for word in layout[2].split(",")] == (rows * scale).ravel().tolist())
