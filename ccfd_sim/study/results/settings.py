"""Looking up a setting in a stored scenario."""

from typing import Any

from ccfd_sim.study.loading.key_paths import places, value_at


def setting(table: dict[str, Any], key: str) -> Any:
    """Return the value at a dotted key, or None if it is not set.

    If the key matches several cancellers, the first one's value is returned.
    """
    try:
        return next((value_at(table, place) for place in places(table, key)), None)
    except ValueError:
        return None
