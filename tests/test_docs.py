"""Every snippet in the manual runs, and every link in it leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def execute(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run(page, tmp_path):
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    program = []
    for language, text in FENCE.findall(page.read_text(encoding="utf-8")):
        assert language in {"toml", "sh", "python", "text", "c"}
        if language == "toml":
            tomllib.loads(text)
            if name := re.match(r"# ([\w-]+\.toml)\n", text):
                (tmp_path / name[1]).write_text(text, encoding="utf-8")
        elif language == "sh":
            # Installing and the make targets have their own tests, in test_install.py.
            lines = [line for line in text.splitlines() if not line.startswith(("make ", "pip "))]
            execute(["bash", "-ec", "\n".join(lines)], tmp_path)
        elif language == "python":
            program.append(text)
    if program:
        (tmp_path / "page.py").write_text("\n".join(program), encoding="utf-8")
        execute([sys.executable, "page.py"], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = FENCE.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)[^)]*\)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
