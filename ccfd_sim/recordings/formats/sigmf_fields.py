"""SigMF's JSON documents, and the numbers in them."""

import json
import math
from typing import Any

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import encoding_of
from ccfd_sim.recordings.byte_range import ByteRange
from ccfd_sim.recordings.errors import check_size

MAX_METADATA_BYTES = 2**26

Fields = dict[str, Any]


def document(file: ByteRange) -> Any:
    """Parse a metadata or collection file, in whatever encoding an editor saved it."""
    check_size(file.size, MAX_METADATA_BYTES)
    data = file.read(file.size)
    try:
        text = data.decode(encoding_of(data), errors="replace").rstrip("\0\x1a")
        return json.loads(text, object_pairs_hook=_fields, strict=False)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"the metadata is not valid JSON ({error}); correct it") from error


def _fields(items: list[tuple[str, Any]]) -> Fields:
    """Build a JSON object with lower-case keys and without its null values."""
    fields: Fields = {}
    for key, value in items:
        key = key.strip().lower()
        if key.startswith("core:") and key in fields and fields[key] != value:
            raise InputError(f'"{key}" is given twice; delete one')
        if value is not None:
            fields[key] = value
    return fields


def number(value: Any) -> float | None:
    """Return a JSON value as a finite number, or None if it is not one."""
    try:
        return float(value) if not isinstance(value, bool) and math.isfinite(float(value)) else None
    except (TypeError, ValueError, OverflowError):
        return None


def count(fields: Fields, key: str, minimum: int = 0) -> int:
    """Return a field that must be a whole number. A missing one counts as `minimum`."""
    value = fields.get(key, minimum)
    parsed = number(value)
    if parsed is None or not parsed.is_integer() or parsed < minimum:
        raise InputError(f'"{key}" is {value!r:.40}; make it a whole number, {minimum} or more')
    return value if isinstance(value, int) else int(parsed)
