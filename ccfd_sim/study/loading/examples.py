"""The scenarios that come with the package."""

from pathlib import Path

import ccfd_sim
from ccfd_sim.core.errors import InputError, suggest
from ccfd_sim.core.files import write_files
from ccfd_sim.study.loading.toml_input import read_toml


def _folder() -> Path:
    """Return their folder: inside the package in a wheel, and beside it in a checkout."""
    package = Path(ccfd_sim.__file__).parent
    return next(filter(Path.is_dir, [package / "scenarios", package.parent / "scenarios"]))


def find(names: list[str]) -> list[Path]:
    """Return the named scenario files, or all of them if none is named."""
    files = {path.stem: path for path in sorted(_folder().glob("*.toml"))}
    stems = [name.lower().removesuffix(".toml").replace("_", "-") for name in names]
    for stem in stems:
        if stem not in files:
            raise InputError(f'no scenario is named "{stem}"; {suggest(stem, files)}')
    return [files[stem] for stem in dict.fromkeys(stems or files)]


def title(path: Path) -> str:
    return str(read_toml(path).get("title", ""))


def copy(scenarios: list[Path], folder: Path) -> list[Path]:
    """Copy scenarios, with the data files that they name. An edited copy is never replaced."""
    texts = "".join(path.read_text("utf-8") for path in scenarios)
    data = [path for path in _folder().iterdir() if path.suffix != ".toml" and path.name in texts]
    copies = {path.name: path.read_bytes() for path in [*scenarios, *sorted(data)]}
    return write_files(folder, copies, listed=False)
