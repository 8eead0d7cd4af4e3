"""What the code and its tests need is declared, and CI cannot go without it."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
# pydantic pins its own core to one version.
BROUGHT_ALONG = {"pydantic_core"}


def imported(folder):
    """The top-level modules that a folder's files import, also through `importorskip`."""
    names = set()
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            match node:
                case ast.Import(names=aliases):
                    names |= {alias.name for alias in aliases}
                case ast.ImportFrom(module=module, level=0):
                    names.add(module)
                case ast.Call(ast.Attribute(attr="importorskip"), [ast.Constant(module), *_]):
                    names.add(module)
    return {name.partition(".")[0] for name in names}


def distribution(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


@pytest.mark.parametrize(
    ("folder", "extras"), [("ccfd_sim", ["cluster"]), ("tests", ["cluster", "dev"])]
)
def test_every_import_is_declared(folder, extras):
    optional = [name for extra in extras for name in PROJECT["optional-dependencies"][extra]]
    declared = set(map(distribution, PROJECT["dependencies"] + optional))
    own = {path.name for path in ROOT.iterdir()}
    providers = packages_distributions()
    foreign = imported(ROOT / folder) - sys.stdlib_module_names - own - BROUGHT_ALONG
    undeclared = {
        name
        for name in foreign
        if declared.isdisjoint(map(distribution, providers.get(name, [name])))
    }
    assert undeclared == set()


SKIPPING = """
import pytest

@pytest.mark.skipif(True, reason="needs a compiler")
def test_marked(): ...

@pytest.fixture
def browser():
    pytest.skip("needs a browser")

def test_through_a_fixture(browser): ...

def test_from_inside():
    pytest.skip("needs data")

@pytest.mark.xfail
def test_known_to_fail():
    assert False
"""


@pytest.mark.parametrize(
    ("ci", "status", "counts"),
    [("", 0, "4 skipped, 1 xfailed"), ("true", 1, "1 failed, 1 xfailed, 3 errors")],
)
def test_a_skip_fails_in_ci_and_only_there(tmp_path, ci, status, counts):
    shutil.copy(ROOT / "tests" / "conftest.py", tmp_path)
    (tmp_path / "test_some.py").write_text(SKIPPING)
    (tmp_path / "test_whole.py").write_text("import pytest\npytest.importorskip('not_installed')")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors"],
        cwd=tmp_path,
        env=os.environ | {"CI": ci},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == status
    assert counts in done.stdout
