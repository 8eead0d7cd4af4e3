"""Every snippet in the manual runs, and every link in it leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import ccfd_sim

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WALK_THROUGH = ROOT / "docs" / "first-study.md"
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def execute(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}\n{done.stderr}"


def run_snippets(page, tmp_path):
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


@pytest.mark.parametrize("page", sorted({*PAGES} - {WALK_THROUGH}), ids=lambda page: page.name)
def test_snippets_run(page, tmp_path):
    run_snippets(page, tmp_path)


def test_the_walk_through_gives_the_answer_that_it_states(tmp_path):
    run_snippets(WALK_THROUGH, tmp_path)
    rows = re.findall(r"^\| (\d+ \|.*) \|$", WALK_THROUGH.read_text(encoding="utf-8"), re.MULTILINE)
    stated = np.array([row.split(" | ") for row in rows], float)
    for edges, columns in (("ramped", [0, 1, 2]), ("gated", [0, 3, 4])):
        folder = tmp_path / edges / "packets"
        table = ccfd_sim.load_results(folder).table
        desense = table.pivot(index="waveform.symbols", columns="canceller", values="desense_db")
        assert stated[:, columns] == pytest.approx(desense.reset_index().to_numpy(), abs=0.051)
        assert (folder / "report.pdf").exists()


def test_the_walk_through_holds_when_every_echo_of_the_room_is_estimated():
    # Its 26 paths are too close to resolve, so the search merges some of them.
    scenario = tomllib.loads(FENCE.search(WALK_THROUGH.read_text(encoding="utf-8"))[2])
    scenario["canceller"] = scenario["canceller"][1]
    scenario["canceller"]["csi"] = {"kind": "estimated", "pilot": 4096}
    overrides = {"bursts": 6, "causes": False, "waveform.symbols": 32}
    assert ccfd_sim.run(scenario, jobs=1, overrides=overrides).passed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = FENCE.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)[^)]*\)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_name_headings_that_exist(page):
    text = FENCE.sub("", page.read_text(encoding="utf-8"))
    links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", text)
    missing = [
        (target, anchor)
        for target, anchor in links
        if anchor not in anchors(page.parent / target if target else page)
    ]
    assert missing == []


def anchors(page):
    """Return the anchors that GitHub gives a page's headings."""
    text = FENCE.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)$", text.lower(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}
