"""Print the lowest version of each dependency that pyproject.toml allows, as pip constraints."""

import re
import tomllib
from pathlib import Path


def floors() -> dict[str, str]:
    """Return each dependency's lower bound. A dependency without one is an error."""
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    found = {}
    for requirement in tomllib.loads(text)["project"]["dependencies"]:
        match = re.fullmatch(r"([\w.-]+)>=([\d.]+)(,[^;]+)?", requirement)
        if not match:
            raise ValueError(f'write the dependency "{requirement}" as name>=version')
        found[match[1]] = match[2]
    return found


if __name__ == "__main__":
    for name, version in floors().items():
        print(f"{name}=={version}")
