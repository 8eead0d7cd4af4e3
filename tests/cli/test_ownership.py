"""No command replaces or removes a file that it cannot show it wrote, unchanged since.

version-0.1.0.tar.xz holds a run, a design and a measurement from before there were manifests.
Never write it again: it stands for the folders on users' disks.
"""

import json
import os
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

import ccfd_sim
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import write_files
from ccfd_sim.core.ownership.inputs import protecting
from ccfd_sim.report.document import Document, Picture
from ccfd_sim.report.style import new_figure

OLD = Path(__file__).with_name("version-0.1.0.tar.xz")
SCENARIO = """bursts = 4
causes = false
waveform = { kind = "noise", symbols = 10 }
channel.paths = [{ delay = 5.5 }]
canceller = [{ name = "a", filter = { kind = "lagrange", order = 3 } }]
"""
EVERY_FORM = "md,pdf,svg,png,mat"

# Each command in two versions that give different output. All write to the folder `out`.
COMMANDS = {
    "run": [f"run t.toml --out out --format {EVERY_FORM}", "run t.toml --out out --set seed=2"],
    "report": [f"report out --format html,{EVERY_FORM}", "report out/t --format md"],
    "measure": [
        "measure c.mat:tx c.mat:rx --out out",
        "measure c.mat:tx c.mat:rx --out out --train 0.8 --no-report",
    ],
    "compare": ["compare first first --out out", "compare first/t first/t --out out"],
    "design": [
        "design lagrange --order 3 --head lagrange --out out --format html,csv,npy,mat,h,coe,md",
        "design thiran --order 2 --out out --format coe,h",
    ],
    "recommend": [f"recommend t.toml --target-db {depth} --out out" for depth in (10, 12)],
    "export": [
        "export t.toml --canceller a --out out --set canceller.a.head={kind='lagrange'}",
        "export t.toml --canceller a --out out",
    ],
    "reproduce": ["reproduce --out out --format html,md,pdf,svg", "reproduce --out out"],
    "scenarios": ["scenarios --copy out", "scenarios edges --copy out"],
    "capture": ["capture out/c.npz", "capture out/c.npz --seed 2"],
}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """A scenario and a recording. Drawing is what takes time, so pictures are left blank."""
    monkeypatch.chdir(tmp_path)
    Path("t.toml").write_text(SCENARIO)
    x = np.random.default_rng(0).normal(size=(600, 4)).view(complex)
    savemat("c.mat", {"tx": x[:, 0], "rx": x @ [1, 0.01]})
    return tmp_path


@pytest.fixture(autouse=True)
def quick_pictures(monkeypatch):
    def blank(figure, **options):
        return Path("blank.png").read_bytes()

    Image.new("RGB", (2, 2)).save("blank.png")
    monkeypatch.setattr("ccfd_sim.report.formats.images._saved", blank)
    monkeypatch.setattr(
        "ccfd_sim.papers.reproduction.reproduction",
        lambda: Document("Papers", [Picture("one", new_figure(height=1)[0])]),
    )


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def names(folder):
    return {path.name for path in Path(folder).glob("[!.]*")}


def plant(path, how):
    """Put something of the user's under this name, and return a check that it is intact."""
    text = f"The user's own {path}".encode()
    path.parent.mkdir(parents=True, exist_ok=True)
    if how == "edited":
        text = (path.read_bytes() if path.exists() else b"") + text
    path.unlink(missing_ok=True)
    if how in ("file", "edited"):
        path.write_bytes(text)
        return lambda: path.read_bytes() == text
    if how == "folder":
        path.mkdir()
        return path.is_dir
    target = Path("elsewhere", path.as_posix().replace("/", " ")).absolute()
    target.parent.mkdir(exist_ok=True)
    path.symlink_to(target)
    if how == "dangling link":
        target.unlink(missing_ok=True)
        return lambda: path.is_symlink() and not target.exists()
    target.write_bytes(text)
    return lambda: path.is_symlink() and target.read_bytes() == text


@pytest.mark.parametrize("command", COMMANDS)
def test_files_planted_under_every_name_that_a_command_writes_stay_intact(
    cli, command, monkeypatch
):
    page = Document("Short", [Picture("one", new_figure(height=1)[0])])
    monkeypatch.setattr("ccfd_sim.report.sections.outline.study_document", lambda *_: page)
    monkeypatch.setattr("ccfd_sim.report.design_files.design_document", lambda *_: page)
    monkeypatch.setattr("ccfd_sim.report.index._bars", lambda *_: page.parts)

    def start_again():
        shutil.rmtree("out", ignore_errors=True)
        if command == "report":
            shutil.copytree("first", "out")

    assert cli("run", "t.toml", "--out", "first", "--no-report")[0] == 0
    start_again()
    before = contents("out")
    assert cli(*COMMANDS[command][0].split())[0] == 0
    written = sorted(contents("out").keys() - before.keys())
    assert written
    written += [Path("out/t/.journal")] * (command == "run")
    shutil.copytree("out", "written")

    # All names at once would hide the later ones behind the first refusal, so they also go alone.
    kinds = ["file", "edited", "link", "dangling link", "folder"]
    alone = list({(path.parent, path.suffix): path for path in written}.values())
    trials = [(written, how) for how in kinds]
    trials += [([path], kinds[index % len(kinds)]) for index, path in enumerate(alone)]
    for paths, how in trials:
        start_again()
        if how == "edited":
            shutil.copytree("written", "out", dirs_exist_ok=True)
        checks = {path: plant(path, how) for path in paths}
        for arguments in COMMANDS[command]:
            status, _, message = cli(*arguments.split())
            assert status == 0 or (status == 2 and "out" in message), message
            assert [path for path, is_intact in checks.items() if not is_intact()] == [], how


@pytest.mark.parametrize(
    ("command", "name", "work"),
    [
        ("measure", "report.html", "ccfd_sim.measure.measurement.measure"),
        ("compare", "compare.html", "ccfd_sim.report.compare.comparison"),
        ("recommend", "recommendation.html", "ccfd_sim.recommend.adviser.recommend"),
        ("export", "canceller_tail.csv", "ccfd_sim.export.build.build"),
        ("reproduce", "figures", "ccfd_sim.papers.reproduction.reproduction"),
    ],
)
def test_a_conflict_is_named_before_any_work(cli, monkeypatch, command, name, work):
    plant(Path("out", name), "file")
    monkeypatch.setattr(work, pytest.fail)
    status, _, message = cli(*COMMANDS[command][0].split())
    assert (status, f"out/{name}" in message) == (2, True)
    assert os.listdir("out") == [name]  # noqa: PTH208


def test_measuring_into_the_folder_of_the_recording_keeps_it(cli):
    Path("lab").mkdir()
    shutil.copy("c.mat", "lab/results.mat")
    plant(Path("lab/report.pdf"), "file")
    before = contents("lab")
    pair = "measure", "lab/results.mat:tx", "lab/results.mat:rx", "--out", "lab"
    assert cli(*pair)[0] == cli(*pair, "--train", "0.8")[0] == 0
    assert before.items() <= contents("lab").items()
    assert json.loads(Path("lab/run.json").read_text())["train"] == 0.8


def test_a_file_that_was_ours_is_kept_while_it_is_an_input(cli):
    assert cli("measure", "c.mat:tx", "c.mat:rx", "--out", "lab")[0] == 0
    write_files(Path("lab"), {"results.mat": Path("c.mat").read_bytes()})
    Path("link.mat").symlink_to("lab/results.mat")
    assert cli("measure", "link.mat:tx", "link.mat:rx", "--out", "lab", "--no-report")[0] == 0
    assert names("lab") == {"results.mat", "results.csv", "run.json", "details.npz", "channel.toml"}
    with protecting([Path("link.mat")]), pytest.raises(InputError, match="is an input"):
        write_files(Path("lab"), {"results.mat": b"new"})


def test_a_run_does_not_write_over_its_own_trace(cli):
    write_files(Path("out/t"), {"results.csv": b"start\n0\n400\n"})
    traffic = 'traffic = { kind = "trace", file = "out/t/results.csv" }\n'
    Path("t.toml").write_text(SCENARIO.replace("bursts = 4\n", traffic))
    assert cli("run", "t.toml", "--out", "out", "--no-report")[0] == 0
    assert Path("out/t/results.csv").read_bytes() == b"start\n0\n400\n"
    assert Path("out/t-2/run.json").exists()


def test_a_run_goes_around_the_files_of_a_project_and_says_so(cli, caplog):
    checks = [
        plant(Path("proj", x), "file") for x in ("index.html", "t/results.csv", "t/report.pdf")
    ]
    for seed in (1, 2):
        status, out, _ = cli("run", "t.toml", "--out", "proj", "--set", f"seed={seed}")
        assert (status, "report: proj/index-2.html" in out) == (0, True)
        assert ccfd_sim.load_results("proj/t-2").seed == seed
    assert all(is_intact() for is_intact in checks)
    assert names("proj") == {"index.html", "index-2.html", "t", "t-2"}
    assert "proj/t/results.csv is not a file" in caplog.text


def test_stale_reports_go_but_an_edited_one_stays(cli, caplog):
    cli("run", "t.toml", "--out", "out", "--format", EVERY_FORM)
    is_intact = plant(Path("out/t/report.md"), "edited")
    assert cli("run", "t.toml", "--out", "out", "--set", "seed=2", "--no-report")[0] == 0
    left = {path.as_posix() for path in contents("out") if not path.name.startswith(".")}
    assert left == {f"out/t/{x}" for x in ("results.csv", "run.json", "details.npz", "report.md")}
    assert is_intact() and "your own work: report.md" in caplog.text


def test_a_figure_takes_another_name_and_the_page_follows(cli):
    is_intact = plant(Path("out/figures/report-one.png"), "file")
    for _ in range(2):
        assert cli("reproduce", "--out", "out", "--format", "md")[0] == 0
    assert is_intact() and names("out/figures") == {"report-one.png", "report-one-2.png"}
    assert "(figures/report-one-2.png)" in Path("out/report.md").read_text()


def test_a_design_leaves_no_table_of_an_older_one(cli):
    design = "design", "lagrange", "--out", "out"
    cli(*design, "--order", "5", "--name", "delay_head", "--format", "h")
    cli(*design, "--order", "11", "--head", "lagrange")
    assert "delay_head.coe" in names("out")
    cli(*design, "--order", "7", "--format", "coe,html")
    assert names("out") == {"delay_taps.coe", "delay.html", "delay_head.h"}
    cli(*design, "--order", "7", "--format", "csv")
    assert names("out") == {"delay_taps.coe", "delay_taps.csv", "delay.html", "delay_head.h"}


def test_the_python_calls_keep_the_users_files_too():
    results = ccfd_sim.run("t.toml", jobs=1)
    checks = [plant(Path("out", name), "file") for name in ("results.csv", "results.mat")]
    with pytest.raises(InputError, match=r"results\.csv is not a file that"):
        results.save("out")
    with pytest.raises(InputError, match=r"results\.mat is not a file that"):
        results.report("out", ["html", "mat"])
    assert all(is_intact() for is_intact in checks) and len(contents("out")) == 2


@pytest.mark.parametrize("moves", range(5))
def test_files_are_still_ours_after_a_kill_at_any_step(monkeypatch, moves):
    write_files(Path("out"), {"a": b"old", "b": b"old"})
    move, left = Path.replace, iter(range(moves))

    def dying(scratch, target):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return move(scratch, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", dying)
        write_files(Path("out"), dict.fromkeys("abc", b"half"))
    paths = write_files(Path("out"), dict.fromkeys("abc", b"new"))
    assert [path.read_bytes() for path in paths] == [b"new"] * 3


def test_a_run_resumes_beside_a_users_file_with_the_journals_name(cli, monkeypatch, caplog):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    is_intact = plant(Path("out/t/.journal"), "file")
    with monkeypatch.context() as patch:
        patch.setattr("ccfd_sim.study.results.results.Results.files", interrupt)
        assert cli("run", "t.toml", "--out", "out", "--no-report")[0] == 130
    assert cli("run", "t.toml", "--out", "out", "--no-report")[0] == 0
    assert "resuming" in caplog.text and is_intact()
    assert not Path("out/t/.journal-2").exists()


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("results.csv", lambda text: text.replace(",", ";").replace(".", ",")),
        ("results.csv", lambda text: "x"),
        ("run.json", lambda text: json.dumps(json.loads(text) | {"points": [{"canceller": 1}]})),
        ("run.json", lambda text: json.dumps(json.loads(text) | {"axes": [["none"]]})),
        ("run.json", lambda text: "[" * 100_000),
    ],
)
def test_one_bad_folder_stops_neither_another_run_nor_the_index(cli, name, damage):
    cli("run", "t.toml", "--out", "out", "--no-report")
    path = Path("out/t", name)
    path.write_text(text := damage(path.read_text()))
    shutil.copy("t.toml", "other.toml")
    assert cli("run", "other.toml", "--out", "out")[0] == 0
    assert "other/report.html" in Path("out/index.html").read_text("utf-8")
    assert cli("report", "out", "--format", "md")[0] in (0, 2)
    assert Path("out/other/report.md").exists() and Path("out/index.md").exists()
    status, out, _ = cli("compare", "out", "out")
    assert status in (0, 2) and "1 shared row" in out
    assert cli("run", "t.toml", "--out", "out", "--no-report")[0] == 0
    assert path.read_text() == text


@pytest.fixture
def old():
    """The files that version 0.1.0 wrote."""
    with tarfile.open(OLD) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            Path(member.name).parent.mkdir(parents=True, exist_ok=True)
            Path(member.name).write_bytes(archive.extractfile(member).read())
    return contents(".")


def test_an_old_run_is_run_again_in_place_and_its_pages_are_kept(cli, old):
    again = "run", "t.toml", "--out", "out", "--format", "md,mat", "--set"
    assert cli(*again, "title=Second")[0] == cli(*again, "title=Third")[0] == 0
    assert names("out") == {"t", "index.html", "index.md", "figures", "previous"}
    assert ccfd_sim.load_results("out/t").title == "Third"
    for page in map(Path, ("out/index.html", "out/t/report.html", "out/t/report.md")):
        assert "Third" in page.read_text("utf-8")
        assert (page.parent / "previous" / page.name).read_bytes() == old[page]


def test_old_reports_are_named_and_never_deleted(cli, old, caplog):
    assert cli("run", "t.toml", "--out", "out", "--no-report", "--set", "seed=2")[0] == 0
    assert ccfd_sim.load_results("out/t").seed == 2
    assert old.keys() <= contents(".").keys()
    assert "out/t: not part of the new output" in caplog.text and "report.html" in caplog.text


@pytest.mark.parametrize("name", ["results.csv", "run.json", "details.npz", "report.html"])
def test_an_edit_in_an_old_run_is_kept(cli, old, name):
    is_intact = plant(Path("out/t", name), "file" if name == "details.npz" else "edited")
    assert cli("run", "t.toml", "--out", "out")[0] == 0
    assert is_intact() and Path("out/t-2/report.html").exists()


def test_an_old_measurement_is_made_again_in_place(cli, old):
    assert cli("measure", "c.npz:tx", "c.npz:rx", "--out", "measured", "--train", "0.8")[0] == 0
    assert json.loads(Path("measured/run.json").read_text())["train"] == 0.8
    assert names("measured") == {
        "results.csv",
        "run.json",
        "details.npz",
        "channel.toml",
        "report.html",
        "previous",
    }


def test_an_old_design_loses_its_stale_tables_unless_they_were_edited(cli, old, caplog):
    is_intact = plant(Path("design/delay_head.csv"), "edited")
    assert cli("design", "lagrange", "--order", "7", "--out", "design")[0] == 0
    assert {name for name in names("design") if "head" in name} == {"delay_head.csv"}
    assert is_intact() and "delay_head.csv" in caplog.text
    assert len(np.load("design/delay_taps.npy")) == 8
