"""Answers in fixed point, and the same head as `design` describes it."""

import re
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

import ccfd_sim
from ccfd_sim.cli.app import app
from ccfd_sim.core.errors import InputError
from ccfd_sim.recommend.adviser import recommend
from ccfd_sim.recommend.candidate import Goal
from ccfd_sim.recommend.report import as_text

TWO_PATHS = {
    "bursts": 50,
    "causes": False,
    "waveform": {"kind": "noise", "symbols": 16, "edges": "gated"},
    "channel": {
        "paths": [
            {"delay": 2.4, "attenuation_db": 20},
            {"delay": 3.7, "attenuation_db": 35, "phase_deg": 60},
        ]
    },
}
ONE_PATH = TWO_PATHS | {"channel": {"paths": [{"delay": 2.4}]}}


def pasted(scenario, table):
    return ccfd_sim.run(scenario | {"canceller": [table], "seed": 9}, jobs=1).table.iloc[0]


def design(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_two_gated_paths_reach_70_db_in_18_bit_words():
    advice = recommend(TWO_PATHS, Goal(70, bits=18))
    assert advice.table["datapath"] == {"input_bits": 18, "coefficient_bits": 18, "output_bits": 18}
    row = pasted(TWO_PATHS, advice.table)
    assert advice.met and row.cancellation_db >= 70
    assert f"{row.real_multipliers} real multipliers" in as_text(advice)
    assert row.real_multipliers <= 4 * 7  # what a least-squares filter of order 5 takes


def test_short_words_are_named_as_the_obstacle():
    advice = recommend(ONE_PATH, Goal(70, bits=10))
    assert not advice.met and "word length" in advice.obstacles[0]
    assert 43 < advice.reachable_db < 6.02 * 10 + 4.77 - 15 + 6


def test_an_answer_too_deep_for_the_default_words_gets_wider_ones():
    advice = recommend(ONE_PATH, Goal(100, portable=True))
    assert advice.table["datapath"]["input_bits"] > 16
    assert pasted(ONE_PATH, advice.table).cancellation_db >= 100


def test_a_canceller_that_has_no_circuit_is_refused():
    own = {"name": "own", "model": {"kind": "linear"}, "csi": {"kind": "nlms"}}
    with pytest.raises(InputError, match=r"--bits.*nlms"):
        recommend(ONE_PATH | {"canceller": [own]}, Goal(40, bits=16))


@pytest.mark.parametrize("goal", [Goal(60, portable=True), Goal(70, lookahead=0, portable=True)])
def test_design_gives_the_recommended_head_the_same_figures(goal):
    text = as_text(recommend(ONE_PATH, goal))
    printed = design(*shlex.split(re.search(r"ccfd-sim (design .*)", text)[1]))
    for ours, theirs in (
        (r"([\d,]+) multiplications", r"Multiplications +([\d,]+)"),
        (r"look-ahead (\d+)", r"Look-ahead +(\d+)"),
        (r"noise gain (\S+) dB", r"Largest noise gain +(\S+) dB"),
        (r"(\d+)-bit words", r"Word bits +(\d+)\n"),
    ):
        assert re.search(ours, text)[1] == re.search(theirs, printed)[1]


def test_the_tables_of_design_cancel_a_gated_burst_as_simulated(tmp_path):
    squares = {"kind": "least-squares", "bits": 13, "noise_db": -100}
    table = {"name": "it", "filter": squares | {"order": 5}, "head": squares | {"order": 3}}
    signals = ccfd_sim.simulate(TWO_PATHS | {"canceller": [table]})
    x = signals.reference
    echo = np.zeros_like(x)
    for delay, gain in ((2.4, 0.1), (3.7, 10 ** (-35 / 20) * np.exp(1j * np.pi / 3))):
        folder = tmp_path / str(delay)
        keys = "--order 5 --bits 13 --noise-db -100 --bandwidth 0.25 --lead 0 --format npy"
        line = f"design least-squares --head least-squares head.order=3 {keys} --delay {delay}"
        design(*line.split(), "--out", folder)
        taps, head = (np.load(folder / f"delay_{part}.npy") for part in ("taps", "head"))
        shift = int(delay) - 2
        y = np.array([np.convolve(burst, [0] * shift + list(taps))[: len(burst)] for burst in x])
        y[:, : len(head)] = x[:, : head.shape[1]] @ head.T
        echo += gain * y
    si, simulated = signals.si[:, signals.scored], signals.residual["it"][:, signals.scored]
    assert np.abs(si - echo[:, signals.scored] - simulated).max() < 1e-9
    assert np.linalg.norm(simulated) < 10 ** (-60 / 20) * np.linalg.norm(si)
