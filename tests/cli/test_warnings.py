"""Warnings reach the terminal, and the key that each one names does cure it."""

import subprocess
import sys

import pytest

SCENARIO = """
bursts = 100
metric = { tail = true }
reference = { noise_db = -90 }
waveform = { kind = "noise", symbols = 30 }
channel = { paths = [{ delay = 5.5 }] }

[[canceller]]
name = "plain"
filter = { kind = "least-squares", order = 11 }
"""
HEADED = """
[[canceller]]
name = "headed"
filter = { kind = "least-squares", order = 11 }
head = { kind = "lagrange" }
"""
BUTTERWORTH = '{ kind = "butterworth", order = 5, cutoff = 0.6 }'


@pytest.fixture
def warnings_of(cli, tmp_path):
    def run(*settings, text=SCENARIO + HEADED):
        (tmp_path / "it.toml").write_text(text)
        arguments = [word for setting in settings for word in ("--set", setting)]
        arguments += ["--out", str(tmp_path / "out"), "--no-report", "--jobs", "1"]
        status, out, error = cli("run", str(tmp_path / "it.toml"), *arguments)
        assert status == 0, error
        assert "warning:" not in out
        return [line for line in error.splitlines() if line.startswith("warning: ")]

    return run


@pytest.mark.parametrize(
    ("words", "fault", "cure"),
    [
        ("head hurts", ["waveform.oversampling=1.25"], 'canceller.head.kind="matched"'),
        ("such edges", ["waveform.edges=gated"], f"receiver.filter={BUTTERWORTH}"),
        ("tail is not scored", ["metric.tail=false"], "metric.tail=true"),
        ("noise gain", ["reference={}"], "reference.noise_db=-90"),
        ("single burst", ["bursts=1"], "bursts=20"),
        (
            "clips",
            ["receiver.adc_bits=12", "receiver.adc_headroom_db=3"],
            "receiver.adc_headroom_db=20",
        ),
        (
            "OFDM symbol",
            ['waveform={ kind = "ofdm" }', "traffic.symbols=[79, 160]", "bursts=8"],
            "traffic.symbols=[80, 160]",
        ),
        ("OFDM symbol", ['waveform={ kind = "ofdm" }', "bursts=8"], "waveform.ofdm_symbols=1"),
    ],
)
def test_the_key_that_a_warning_names_cures_it(warnings_of, words, fault, cure):
    (warning,) = (line for line in warnings_of(*fault) if words in line)
    assert cure.split("=")[0] in warning
    assert not any(words in line for line in warnings_of(*fault, cure))


def test_a_sound_scenario_has_no_warning(warnings_of):
    assert warnings_of(text=SCENARIO) == []


def test_a_run_without_a_report_warns_without_loading_matplotlib(tmp_path):
    (tmp_path / "it.toml").write_text(SCENARIO.replace("bursts = 100", "bursts = 1"))
    program = (
        "import atexit, sys; from ccfd_sim.cli.app import main; "
        "atexit.register(lambda: print('matplotlib' in sys.modules)); main()"
    )
    arguments = ["run", tmp_path / "it.toml", "--out", tmp_path / "out", "--no-report"]
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True, check=True
    )
    assert "warning: A single burst" in done.stderr
    assert done.stdout.splitlines()[-1] == "False"
