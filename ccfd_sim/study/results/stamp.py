"""The text of run.json, and the stamp that ties it to one results.csv."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from ccfd_sim.core.block import Block, table_of


def stamp_of(csv: str, record: Mapping[str, Any]) -> str:
    """Hash the text of results.csv together with the record, less the record's own stamp.

    Stored folders are checked against this hash, so it and `record_text` must never change.
    """
    unstamped = {key: value for key, value in record.items() if key != "stamp"}
    return hashlib.sha256((csv + record_text(unstamped)).encode()).hexdigest()[:16]


def record_text(record: Mapping[str, Any]) -> str:
    """Write the record as JSON, with a line for each key and for each point."""

    def line(value: Any) -> str:
        return json.dumps(value, allow_nan=False, default=_plain)

    lines = {key: line(value) for key, value in record.items() if key != "points"}
    lines["points"] = "[\n  " + ",\n  ".join(map(line, record["points"])) + "\n ]"
    return "{\n" + ",\n".join(f' "{key}": {text}' for key, text in lines.items()) + "\n}\n"


def _plain(value: Any) -> Any:
    """A block that was given ready-made, in place of its table."""
    return table_of(value) if isinstance(value, Block) else str(value)
