import fcntl
import json
import os
import pty
import resource
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import pandas as pd
import psutil
import pytest

import ccfd_sim

SCENARIO = """title = "[bold]自干扰[/x]"
bursts = 50
waveform.kind = "noise"
channel.paths = [{ delay = 5.5 }]
[[canceller]]
name = "[red]plain"
filter = { kind = "lagrange", order = 11 }
[sweep]
waveform.symbols = [10, 20]
"""
RUN = ("run", "a.toml", "--out", "out", "--no-report")
STORED = {"results.csv", "run.json", "details.npz", ".ccfd-sim-files"}
COMMAND = [sys.executable, "-c", "from ccfd_sim.cli.app import main; main()"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text(SCENARIO, "utf-8")
    return tmp_path


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_run_writes_what_python_returns(cli, here):
    table = ccfd_sim.run("a.toml").table
    assert [path.name for path in here.iterdir()] == ["a.toml"]
    status, out, _ = cli("run", "a.toml", "--out", "out", "--format", "mat")
    assert status == 0
    assert "[red]plain" in out and f"{table['cancellation_db'][1]:.1f}" in out
    written = {path.name for path in files(here / "out")}
    assert written == {"index.html", "report.html", "results.mat", *STORED}
    pd.testing.assert_frame_equal(pd.read_csv("out/a/results.csv"), table)
    assert ccfd_sim.load_results("out/a").table.equals(table)
    record = json.loads((here / "out/a/run.json").read_text())
    assert (record["format"], record["kind"], record["source"]) == (1, "study", "../../a.toml")
    assert ccfd_sim.run(record["scenario"]).table.equals(table)

    cli(*RUN)
    assert (here / "out/a/report.html").exists()
    cli(*RUN, "--set", "seed=2")
    assert {path.name for path in files(here / "out/a")} == STORED


def test_the_table_shows_cancellations_and_the_rate_gain(cli):
    far_end = "--set", "far_end.power_dbm=-50", "--set", "receiver.noise_floor_dbm=-70"
    _, header, first, *_ = (line.split() for line in cli(*RUN, *far_end)[1].splitlines())
    shown, row = dict(zip(header, first, strict=True)), pd.read_csv("out/a/results.csv").iloc[0]
    assert shown["-exact_db"] == f"{-row.exact_db:.1f}"
    assert shown["-limit_db"] == f"{-row.limit_db:.1f}"
    assert shown["rate_gain"] == f"{row.rate_gain:.2f}"


def test_a_missed_requirement_is_status_1(cli):
    status, out, _ = cli(*RUN, "--exact", "--set", "require.cancellation_db=35")
    assert (status, "FAILED in 1 of 2 rows" in out) == (1, True)
    assert list(pd.read_csv("out/a/results.csv")["verdict"]) == ["fail", "pass"]
    assert cli(*RUN, "--set", "require.cancellation_db=20")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "messages"),
    [
        (["bad.toml", "none.toml"], ["bad.toml: burst: unknown key", "none.toml: No such file"]),
        (["out"], ["out: no .toml files"]),
        (["--set", "sweep.seed=[1, -1]"], ["a.toml: seed: -1 will not do"]),
        (["--jobs", "0"], ["--jobs: 0 will not do"]),
        (["--format", "pdff"], ['did you mean "pdf"?']),
        (["--out", "a.toml"], ["choose another folder"]),
    ],
)
def test_bad_input_is_status_2_and_touches_nothing(cli, here, arguments, messages):
    (here / "bad.toml").write_text(SCENARIO.replace("bursts", "burst"), "utf-8")
    cli(*RUN, "--exact")
    before = files(here)
    status, out, err = cli("run", "a.toml", "--out", "out", *arguments)
    assert (status, out) == (2, "")
    assert all(message in err for message in messages)
    assert files(here) == before


def test_files_with_one_stem_keep_their_own_folders(cli, here):
    for seed, folder in enumerate("xyz"):
        (here / folder).mkdir()
        (here / folder / "a.toml").write_text(f"seed = {seed}\n{SCENARIO}", "utf-8")
    (here / "z/...toml").write_text(SCENARIO, "utf-8")
    for given in (["x", "y/a.toml", "x/a.toml"], ["z"], ["y", "z/...toml"]):
        assert cli("run", *given, "--out", "out", "--no-report", "--exact")[0] == 0
    seeds = {path.name: ccfd_sim.load_results(path).seed for path in (here / "out").iterdir()}
    assert seeds == {"a": 0, "a-2": 1, "a-3": 2, "scenario": 0}


def test_a_second_run_waits_for_the_first(here, caplog):
    (here / "out/a").mkdir(parents=True)
    first = os.open("out/a", os.O_RDONLY)
    fcntl.flock(first, fcntl.LOCK_EX)
    second = threading.Thread(target=ccfd_sim.run, args=("a.toml", "out"), kwargs={"report": False})
    second.start()
    try:
        wait_until(lambda: "waiting for another run" in caplog.text)
        assert not files(here / "out")
    finally:
        os.close(first)
        second.join()
    assert len(ccfd_sim.load_results("out/a").table) == 2


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("stop", ["kill", "ctrl-c"])
def test_an_unguarded_script_that_is_stopped_leaves_no_worker_and_resumes(here, caplog, stop):
    keys = {"bursts": 500, "sweep.seed": list(range(15))}
    (here / "script.py").write_text(
        # A test run in the background hands down an ignored SIGINT.
        "import signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "import ccfd_sim\nfrom ccfd_sim.execution import local\nlocal.LONG_TASK_WORK = 0\n"
        f"print('started', flush=True)\nccfd_sim.run('a.toml', 'out', jobs=2, overrides={keys})"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "script.py"], start_new_session=True, **pipes) as script:
        try:
            journal = here / "out/a/.journal"
            wait_until(lambda: journal.exists() and journal.stat().st_size > 100_000)
            children = psutil.Process(script.pid).children()
            workers = [child for child in children if "--process-name" in child.cmdline()]
            if stop == "ctrl-c":
                os.killpg(script.pid, signal.SIGINT)  # as a terminal does, to the workers too
                script.wait(60)
        finally:
            script.kill()
        out, err = script.communicate(timeout=60)
    assert out.split() == [b"started"]
    assert err.count(b"KeyboardInterrupt") == (stop == "ctrl-c")
    assert len(workers) == 2

    def ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(ended, children)))
    assert not (here / "out/a/results.csv").exists()
    resumed = ccfd_sim.run("a.toml", "out", report=False, jobs=1, overrides=keys)
    assert "resuming" in caplog.text and not journal.exists()
    assert resumed.table.equals(ccfd_sim.run("a.toml", jobs=1, overrides=keys).table)


def test_a_full_disk_is_status_2_and_the_same_command_resumes(cli, caplog):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    cut = subprocess.run([*COMMAND, *RUN], capture_output=True, text=True, preexec_fn=small_disk)
    assert (cut.returncode, "run the same command" in cut.stderr) == (2, True)
    assert cli(*RUN)[0] == 0
    assert "resuming" in caplog.text
    assert ccfd_sim.load_results("out/a").table.equals(ccfd_sim.run("a.toml").table)


def test_a_closed_pipe_and_an_ascii_terminal_do_not_stop_a_run(here):
    (here / "a.toml").rename(here / "[b]é.toml")
    (here / "second.toml").write_text(SCENARIO, "utf-8")
    (screen, terminal), (reader, writer) = pty.openpty(), os.pipe()
    os.close(reader)
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii", "TERM": "xterm"}
    command = [*COMMAND, "run", ".", "--out", "out", "--no-report"]
    with subprocess.Popen(command, stdout=writer, stderr=terminal, env=ascii_only) as process:
        os.close(writer)
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how a terminal ends
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert process.returncode == 0
    assert b"[b]\\xe9" in shown and b"%" in shown
    assert (here / "out/second/results.csv").exists()


def test_check_counts_the_work_and_writes_nothing(cli, here):
    status, out, _ = cli("check", "a.toml")
    assert status == 0
    assert "a.toml: valid. 2 points, 2 rows, 100 bursts (6,000 samples)" in out
    assert "no simulation" in cli("check", "a.toml", "--exact")[1]
    assert cli("check", "a.toml", "--set", "sed=1")[0] == 2
    assert [path.name for path in here.iterdir()] == ["a.toml"]


def test_schema_and_version(cli):
    assert "sweep" in json.loads(cli("schema")[1])["properties"]
    assert cli("--version")[1] == f"ccfd-sim {ccfd_sim.__version__}\n"


def test_shipped_scenarios_are_listed_and_copied_but_never_over_an_edit(cli, here):
    names = [line.split()[0] for line in cli("scenarios")[1].partition("\n\n")[0].splitlines()]
    assert cli("scenarios", "--copy", "mine")[0] == cli("scenarios", "--copy", "mine")[0] == 0
    assert sorted(path.stem for path in (here / "mine").glob("*.toml")) == sorted(names)
    copy = here / "mine" / f"{names[0]}.toml"
    assert cli("scenarios", names[0])[1] == copy.read_text("utf-8")
    copy.write_text("edited")
    assert cli("scenarios", "--copy", "mine")[0] == 2
    assert copy.read_text() == "edited"
    assert f'did you mean "{names[0]}"' in cli("scenarios", names[0][:-1])[2]
