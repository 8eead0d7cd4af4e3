"""SigMF recordings, collections and archives."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from os.path import isfile
from pathlib import Path, PurePosixPath, PureWindowsPath

from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.byte_range import MAX_BYTES, ByteRange
from ccfd_sim.recordings.errors import check_file, damaged, listed, naming
from ccfd_sim.recordings.formats import raw, sigmf_captures
from ccfd_sim.recordings.formats.archive import members
from ccfd_sim.recordings.formats.sigmf_fields import Fields, count, document, number
from ccfd_sim.recordings.stored_signal import StoredSignal, Variable

_META, _DATA = ".sigmf-meta", ".sigmf-data"


def completed(path: Path) -> Path:
    """Add ".sigmf-meta" to a path that is a recording's base name. Other paths are unchanged."""
    meta = Path(f"{path}{_META}")
    return meta if not isfile(path) and isfile(meta) else path  # noqa: PTH113


def variables(path: Path) -> dict[str, Variable]:
    """Return the recording of a .sigmf-meta and .sigmf-data pair, under the empty name."""

    def sibling(name: str) -> ByteRange:
        with naming(name):
            check_file(path.parent / name, MAX_BYTES)
            return ByteRange.of(path.parent / name)

    def name(suffix: str) -> str:
        upper = path.with_suffix(suffix.upper())
        return upper.name if upper.exists() else path.stem + suffix

    return {"": Variable(partial(_recording, sibling, name(_META), name(_DATA)))}


def collected_variables(path: Path) -> dict[str, Variable]:
    """The recordings that a .sigmf-collection lists, under their base names."""

    def open_(meta: Path, stated_hash: object) -> StoredSignal:
        source = variables(meta)[""].open()
        if _matches_hash(ByteRange.of(meta), stated_hash):
            return source
        warning = f"{meta.name} has changed since the collection was made: its hash differs"
        return replace(source, measurement_warnings=(*source.measurement_warnings, warning))

    streams = _streams(path)
    return {meta.stem: Variable(partial(open_, meta, streams[meta])) for meta in streams}


def companions(path: Path) -> list[Path]:
    """The other files that reading `path` may open. Errors are left for the reader to report."""
    metas, found = [], []
    if path.suffix.lower() in (_META, _DATA):
        metas = [path.with_suffix(_META)]
    elif path.suffix.lower() == ".sigmf-collection":
        with suppress(InputError, OSError):
            check_file(path, MAX_BYTES)
            metas = list(_streams(path))
    for meta in metas:
        dataset = meta.stem + _DATA
        with suppress(InputError, OSError, ValueError):
            check_file(meta, MAX_BYTES)
            dataset = _dataset_name(_metadata(ByteRange.of(meta))[0], dataset)
        found += [meta, meta.parent / dataset]
    return found


def _streams(path: Path) -> dict[Path, object]:
    """Each metadata file of a collection, with its stated SHA-512."""
    content = document(ByteRange.of(path))
    collection = content.get("collection") if isinstance(content, dict) else None
    streams = collection.get("core:streams") if isinstance(collection, dict) else None
    if not streams or not isinstance(streams, list):
        raise InputError('it lists no recordings; add "core:streams" to its "collection" object')
    found = {}
    for stream in streams:
        if isinstance(stream, list):  # the older form, [name, hash]
            stream = dict(zip(("name", "hash"), stream, strict=False))
        name = stream.get("name") if isinstance(stream, dict) else None
        if not isinstance(name, str) or not name.strip() or "\0" in name:
            raise InputError('each of "core:streams" needs a "name", the base name of a recording')
        base = PureWindowsPath(name.strip()).name.removesuffix(_META)
        beside = path.parent / (base + _META)
        # An unpacked archive keeps each recording in a folder of its own name.
        below = path.parent / base / beside.name
        is_below = base != ".." and not isfile(beside) and isfile(below)  # noqa: PTH113
        found[below if is_below else beside] = stream.get("hash")
    return found


def archived_variables(path: Path) -> dict[str, Variable]:
    """Return the recordings in a SigMF archive, under their base names."""
    files = {PurePosixPath(name): member for name, member in members(path).items()}

    def sibling(folder: PurePosixPath, name: str) -> ByteRange:
        if folder / name not in files:
            raise InputError(f"the archive lacks {name}; pack it again")
        return files[folder / name].byte_range()

    # macOS packs a "._name" beside every file.
    metas = [file for file in files if file.suffix == _META and not file.name.startswith("._")]
    if not metas:
        raise damaged(f"the archive has no {_META} file")
    distinct = len({meta.stem for meta in metas}) == len(metas)
    return {
        meta.stem if distinct else str(meta.with_suffix("")): Variable(
            partial(_recording, partial(sibling, meta.parent), meta.name, meta.stem + _DATA),
        )
        for meta in metas
    }


def _recording(sibling: Callable[[str], ByteRange], meta: str, dataset: str) -> StoredSignal:
    """Open one recording. `sibling` opens a file, by name, in the folder of its metadata."""
    global_fields, captures, annotations = _metadata(sibling(meta))
    datatype = global_fields.get("core:datatype")
    if not isinstance(datatype, str):
        raise InputError('"global" lacks "core:datatype"; add one, such as "cf32_le"')
    channels = count(global_fields, "core:num_channels", minimum=1)
    data = sibling(_dataset_name(global_fields, dataset))
    if not _matches_hash(data, global_fields.get("core:sha512")):
        raise damaged('the samples do not match "core:sha512"')

    starts = [count(capture, "core:sample_start") for capture in captures]
    if starts != sorted(starts):
        raise InputError('"captures" are out of order; sort them by "core:sample_start"')
    # Writers differ on whether indices include "core:offset"; they cannot if they are below it.
    offset = count(global_fields, "core:offset")
    offset = offset if starts[0] >= offset else 0
    starts = [start - offset for start in starts]
    element, per_sample = raw.element(datatype)
    data = data.cut(0, max(0, data.size - count(global_fields, "core:trailing_bytes")))
    headers = [count(capture, "core:header_bytes") for capture in captures]
    data = _without_headers(data, starts, headers, element.itemsize * per_sample * channels)
    source = raw.checked_samples(data, datatype, channels)

    if starts[-1] > len(source):
        raise damaged(f"a capture starts at sample {starts[-1]:,} of {len(source):,}")
    ends = (count(a, "core:sample_start") + count(a, "core:sample_count") for a in annotations)
    # Some writers put the rate in the captures, or the frequency in "global".
    rate = _sample_rate(captures[0] | global_fields)
    tuned = (fields for fields in (*captures, global_fields) if "core:frequency" in fields)
    frequency = next(tuned, {}).get("core:frequency")
    measurement_warnings = [
        *sigmf_captures.measurement_warnings(captures, starts, rate),
        *_unread_extensions(global_fields),
    ]
    if frequency is not None and number(frequency) is None:
        measurement_warnings.append(
            f'"core:frequency" is {frequency!r:.40}, not a number, so it is not used; '
            "give it in hertz"
        )
    if (end := max(ends, default=0) - offset) > len(source):
        measurement_warnings.append(
            f"annotations reach sample {end:,} of {len(source):,}; it may be truncated, so copy "
            "the data file again"
        )
    return replace(
        source,
        sample_rate_hz=rate,
        centre_hz=number(frequency),
        measurement_warnings=tuple(measurement_warnings),
    )


def _dataset_name(global_fields: Fields, default: str) -> str:
    # Only the bare name counts, so that metadata cannot point outside its folder.
    return PureWindowsPath(str(global_fields.get("core:dataset") or default)).name


def _unread_extensions(global_fields: Fields) -> list[str]:
    extensions = global_fields.get("core:extensions")
    required = [
        str(extension.get("name"))
        for extension in (extensions if isinstance(extensions, list) else [])
        if isinstance(extension, dict) and extension.get("optional") is False
    ]
    if not required:
        return []
    return [f"it requires SigMF extensions that are not read ({listed(required)})"]


def _metadata(file: ByteRange) -> tuple[Fields, list[Fields], list[Fields]]:
    """Return the "global" object, the captures (at least one) and the annotations."""
    content = document(file)
    if not isinstance(content, dict) or not isinstance(content.get("global"), dict):
        raise InputError('the metadata lacks its "global" object; add one with "core:datatype"')
    lists = {key: content.get(key) or [] for key in ("captures", "annotations")}
    for key, items in lists.items():
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise InputError(f'"{key}" must be a list of objects, such as [{{}}]')
    return content["global"], lists["captures"] or [{}], lists["annotations"]


def _sample_rate(fields: Fields) -> float | None:
    value = fields.get("core:sample_rate")
    if value is not None and (number(value) or 0) <= 0:
        raise InputError(f'"core:sample_rate" is {value!r:.40}; make it a positive number of hertz')
    return number(value)


def _matches_hash(data: ByteRange, stated: object) -> bool:
    """Whether the data has the stated SHA-512, or none is stated."""
    if not stated:
        return True
    digest = hashlib.sha512()
    for chunk in data.chunks():
        digest.update(chunk)
    return digest.hexdigest() == str(stated).strip().lower()


def _without_headers(
    data: ByteRange, starts: list[int], headers: list[int], stride: int
) -> ByteRange:
    """Return the data without each capture's header bytes. `stride` is the bytes per sample.

    If there are headers between captures, the samples are copied to a temporary file.
    """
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
    return ByteRange.spooled(chain(*(run.chunks() for run in runs)), sum(run.size for run in runs))
