"""Installed outside the checkout, the command runs a shipped scenario."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def from_wheel(source):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", source / "dist", source], check=True)
    return next((source / "dist").glob("*.whl"))


def from_git(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Everything"]):
        subprocess.run([*git, *step], check=True)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [from_wheel, from_git])
def test_an_installed_copy_runs_a_shipped_scenario(package, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in ("ccfd_sim", "scenarios"):
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, package(source)], check=True)
    shutil.rmtree(source)

    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    assert str(site) in run(sys.executable, "-c", "import ccfd_sim; print(ccfd_sim.__file__)")
    assert (site / "ccfd_sim" / "py.typed").exists()
    run(site / "bin" / "ccfd-sim", "scenarios", "--copy", "mine")
    copied, shipped = (
        {p.name for p in d.iterdir()} for d in (tmp_path / "mine", ROOT / "scenarios")
    )
    assert copied == shipped
    run(site / "bin" / "ccfd-sim", "run", "mine/edges.toml", "--out", "out")
    assert len(pd.read_csv(tmp_path / "out" / "edges" / "results.csv")) == 12
    assert "matched head" in (tmp_path / "out" / "edges" / "report.html").read_text(
        encoding="utf-8"
    )
