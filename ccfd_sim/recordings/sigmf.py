"""SigMF recordings and archives."""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from os.path import isfile
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from ccfd_sim.errors import InputError
from ccfd_sim.files import encoding_of
from ccfd_sim.recordings import raw
from ccfd_sim.recordings.archive import members
from ccfd_sim.recordings.extent import MOST_BYTES, Extent
from ccfd_sim.recordings.faults import check_file, check_size, damaged, naming, warn
from ccfd_sim.recordings.source import Source, Variable

MOST_METADATA_BYTES = 2**26
_META, _DATA = ".sigmf-meta", ".sigmf-data"

Fields = dict[str, Any]


def completed(path: Path) -> Path:
    """A recording's metadata file if `path` is the name that its two files share, else `path`."""
    meta = Path(f"{path}{_META}")
    return meta if not isfile(path) and isfile(meta) else path  # noqa: PTH113


def variables(path: Path) -> dict[str, Variable]:
    def sibling(name: str) -> Extent:
        with naming(name):
            check_file(path.parent / name, MOST_BYTES)
            return Extent.of(path.parent / name)

    def name(suffix: str) -> str:
        upper = path.with_suffix(suffix.upper())
        return upper.name if upper.exists() else path.stem + suffix

    return {"": Variable(partial(_recording, path, sibling, name(_META), name(_DATA)))}


def archived_variables(path: Path) -> dict[str, Variable]:
    files = {PurePosixPath(name): member for name, member in members(path).items()}

    def sibling(folder: PurePosixPath, name: str) -> Extent:
        if folder / name not in files:
            raise InputError(f"the archive lacks {name}; pack it again")
        return files[folder / name].extent()

    # macOS packs a "._name" beside every file.
    metas = [file for file in files if file.suffix == _META and not file.name.startswith("._")]
    if not metas:
        raise damaged(f"the archive has no {_META} file")
    distinct = len({meta.stem for meta in metas}) == len(metas)
    return {
        meta.stem if distinct else str(meta.with_suffix("")): Variable(
            partial(_recording, path, partial(sibling, meta.parent), meta.name, meta.stem + _DATA),
        )
        for meta in metas
    }


def _recording(path: Path, sibling: Callable[[str], Extent], meta: str, dataset: str) -> Source:
    overall, captures, annotations = _metadata(sibling(meta))
    datatype = overall.get("core:datatype")
    if not isinstance(datatype, str):
        raise InputError('"global" lacks "core:datatype"; add one, such as "cf32_le"')
    channels = _count(overall, "core:num_channels", least=1)
    # Only the bare name counts, so that metadata cannot point outside its folder.
    data = sibling(PureWindowsPath(str(overall.get("core:dataset") or dataset)).name)
    _check_hash(data, overall.get("core:sha512"))

    starts = [_count(capture, "core:sample_start") for capture in captures]
    if starts != sorted(starts):
        raise InputError('"captures" are out of order; sort them by "core:sample_start"')
    # Writers differ on whether indices include "core:offset"; they cannot if they are below it.
    offset = _count(overall, "core:offset")
    offset = offset if starts[0] >= offset else 0
    starts = [start - offset for start in starts]
    number, count = raw.element(datatype)
    data = data.cut(0, max(0, data.size - _count(overall, "core:trailing_bytes")))
    headers = [_count(capture, "core:header_bytes") for capture in captures]
    data = _without_headers(data, starts, headers, number.itemsize * count * channels)
    source = raw.samples(data, datatype, channels)

    if starts[-1] > len(source):
        raise damaged(f"a capture starts at sample {starts[-1]:,} of {len(source):,}")
    ends = (_count(a, "core:sample_start") + _count(a, "core:sample_count") for a in annotations)
    if (end := max(ends, default=0) - offset) > len(source):
        warn(path, f"annotations reach sample {end:,} of {len(source):,}; it may be truncated")
    _warn_of_breaks(path, captures)
    return replace(source, sample_rate_hz=_sample_rate(overall))


def _metadata(file: Extent) -> tuple[Fields, list[Fields], list[Fields]]:
    check_size(file.size, MOST_METADATA_BYTES)
    data = file.read(file.size)
    try:
        text = data.decode(encoding_of(data), errors="replace").rstrip("\0\x1a")
        document = json.loads(text, object_pairs_hook=_fields, strict=False)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"the metadata is not valid JSON ({error}); correct it") from error
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise InputError('the metadata lacks its "global" object; add one with "core:datatype"')
    lists = {key: document.get(key) or [] for key in ("captures", "annotations")}
    for key, items in lists.items():
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise InputError(f'"{key}" must be a list of objects, such as [{{}}]')
    return document["global"], lists["captures"] or [{}], lists["annotations"]


def _fields(items: list[tuple[str, Any]]) -> Fields:
    """An object without its nulls. Keys match whatever their case."""
    fields: Fields = {}
    for key, value in items:
        key = key.strip().lower()
        if key.startswith("core:") and key in fields and fields[key] != value:
            raise InputError(f'"{key}" is given twice; delete one')
        if value is not None:
            fields[key] = value
    return fields


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _count(fields: Fields, key: str, least: int = 0) -> int:
    value = fields.get(key, least)
    if not (_number(value).is_integer() and _number(value) >= least):
        raise InputError(f'"{key}" is {value!r:.40}; make it a whole number, {least} or more')
    return value if isinstance(value, int) else int(_number(value))


def _sample_rate(overall: Fields) -> float | None:
    value = overall.get("core:sample_rate")
    if value is not None and not 0 < _number(value) < math.inf:
        raise InputError(f'"core:sample_rate" is {value!r:.40}; make it a positive number of hertz')
    return value and _number(value)


def _check_hash(data: Extent, stated: object) -> None:
    if stated:
        digest = hashlib.sha512()
        for chunk in data.chunks():
            digest.update(chunk)
        if digest.hexdigest() != str(stated).strip().lower():
            raise damaged('the samples do not match "core:sha512"')


def _without_headers(data: Extent, starts: list[int], headers: list[int], stride: int) -> Extent:
    """The samples alone. Headers between captures cost a temporary copy."""
    runs = []
    taken = 0
    for start, header in zip(starts, headers, strict=True):
        if header:
            runs.append(data.cut(0, (start - taken) * stride))
            data, taken = data.cut(runs[-1].size + header), start
    runs = [run for run in runs if run.size]
    if not runs:
        return data
    runs.append(data)
    return Extent.spooled(chain(*(run.chunks() for run in runs)), sum(run.size for run in runs))


def _warn_of_breaks(path: Path, captures: list[Fields]) -> None:
    def lost(capture: Fields) -> int:
        start = _count(capture, "core:sample_start")
        return _count(capture, "core:global_index") - start if "core:global_index" in capture else 0

    for before, after in pairwise(captures):
        frequencies = [c["core:frequency"] for c in (before, after) if "core:frequency" in c]
        retuned = len(frequencies) == 2 and frequencies[0] != frequencies[1]
        if retuned or ("core:global_index" in after and lost(before) != lost(after)):
            change = "the radio is retuned" if retuned else "samples are missing"
            at = _count(after, "core:sample_start")
            warn(path, f"{change} at sample {at:,}; one echo will not fit both sides")
            return
