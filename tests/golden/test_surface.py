import json
from pathlib import Path

from .surface import surface


def test_every_released_name_argument_flag_and_column_is_still_there():
    released = json.loads(Path(__file__).with_name("surface.json").read_text())
    now = surface()
    assert not set(released) - set(now)
    lost = {name: set(parts) - set(now[name]) for name, parts in released.items()}
    assert not {name: parts for name, parts in lost.items() if parts}
