"""Cancellers, impairments and waveforms from the entry points of an installed package."""

import os
import pickle
import re
import subprocess
import sys
import tomllib
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import ccfd_sim
from ccfd_sim.cancellers.models.kinds import MODELS
from ccfd_sim.radio.impairments.kinds import IMPAIRMENTS
from ccfd_sim.waveforms.kinds import WAVEFORMS

MODULE = """
import numpy as np
import ccfd_sim

class Echo:
    def __init__(self, lag: int, share=1, copy: bool = True, tau_s: float = 0.0, fails=False):
        self.lag, self.share, self.span, self.fails = lag, share, (lag, 0), fails
        self.turns = 1 / lag

    def fit(self, reference, received):
        if self.fails:
            raise KeyError("no weights")
        self.gain = self.share * received[self.lag] / reference[0]

    def predict(self, reference):
        return self.gain * np.roll(reference, self.lag, axis=-1)

class Loose(Echo):
    def __init__(self, **options):
        super().__init__(**options)

class Gain(ccfd_sim.Impairment):
    label = "gain error"
    error: float = 0.1

    def apply(self, signal):
        return signal.map(lambda x: x * (1 + self.error))

class Tone(ccfd_sim.Waveform):
    frequency: float = 0.05

    def basis(self, samples, delay):
        return range(1), np.exp(2j * np.pi * self.frequency * (samples - delay))[:, None]

    def draw(self, streams, bursts, reach):
        return lambda indices: np.ones((bursts, len(indices)), complex)
"""
ENTRY_POINTS = """
[ccfd_sim.cancellers]
echo = radio_parts:Echo
loose = radio_parts:Loose
wrong = radio_parts:Gain
[ccfd_sim.impairments]
gain = radio_parts:Gain
tone = radio_parts:Tone
[ccfd_sim.waveforms]
tone = radio_parts:Tone
"""
BASE = {
    "bursts": 3,
    "waveform": {"symbols": 10},
    "channel": {"paths": [{"delay": 3}]},
    "canceller": {"name": "plain", "filter": {"kind": "lagrange", "order": 1}},
}


@pytest.fixture(autouse=True)
def package(tmp_path, monkeypatch):
    (tmp_path / "radio_parts.py").write_text(MODULE)
    info = tmp_path / "radio_parts-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: radio-parts\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    for family in (MODELS, IMPAIRMENTS, WAVEFORMS):
        monkeypatch.setattr(family, "members", dict(family.members))
    yield import_module("radio_parts")
    del sys.modules["radio_parts"]


def run(model=None, **keys):
    cancellers = {"canceller": {"name": "mine", "model": model}} if model else {}
    return ccfd_sim.run(BASE | cancellers | keys, jobs=1)


@pytest.mark.parametrize("kind", ["echo", "loose"])
def test_a_cancellers_keywords_are_swept(kind):
    sweep = {"canceller.model.share": [0.9, 0.99]}
    table = run({"kind": kind, "lag": 3}, sweep=sweep).table
    assert table.residual_db.tolist() == pytest.approx([-20, -40])


def test_a_range_gives_whole_numbers_to_an_integer_keyword():
    table = run({"kind": "echo"}, sweep={"canceller.model.lag": {"from": 2, "to": 5, "count": 3}})
    assert table.table["canceller.model.lag"].tolist() == [2, 4, 5]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"kind": "echo"}, r"canceller\.mine\.model\.lag: missing"),
        ({"kind": "echo", "lag": 2.5}, "give a whole number"),
        ({"kind": "echo", "lag": 3, "shar": 1}, 'did you mean "share"'),
        ({"kind": "echo", "lag": 0}, r"(?s)Echo failed in its constructor.*1 / lag"),
        ({"kind": "eco"}, 'did you mean "echo"'),
        ({"kind": "wrong"}, "a class with fit and predict"),
    ],
)
def test_a_cancellers_keywords_are_validated(model, message):
    with pytest.raises(ValueError, match=message):
        run(model)


def test_a_canceller_can_be_pickled():
    model = MODELS.build({"kind": "echo", "lag": 3})
    again = pickle.loads(pickle.dumps(model))
    assert (again, again.instance.lag) == (model, 3)


def test_the_recipe_repeats_the_study(tmp_path, package):
    model = {"kind": "echo", "lag": 3, "share": 0.9, "copy": False, "tau_s": 1e-6}
    first = run(model, impairment=package.Gain(error=0.2), waveform=package.Tone(symbols=9))
    first.report(tmp_path / "out", ["md"])
    report = (tmp_path / "out/report.md").read_text("utf-8")
    (recipe,) = re.findall(r"(?s)Save this as.*?```\w*\n(.*?)```", report)
    pd.testing.assert_frame_equal(ccfd_sim.run(tomllib.loads(recipe), jobs=1).table, first.table)


def test_impairments_as_one_table_several_or_objects(package):
    gain = {"kind": "gain", "error": 0.1}
    for given, factor in [(gain, 1.1), ([gain, package.Gain(error=0.2)], 1.1 * 1.2)]:
        residual = run(impairment=given).table.residual_db[0]
        assert residual == pytest.approx(20 * np.log10(1 - 1 / factor), abs=0.5)
    for key in ("impairment.error", "impairment.0.error"):
        table = run(impairment=package.Gain(), sweep={key: [1.0, 1 / 9]}).table
        assert table.residual_db.tolist() == pytest.approx([-6.02, -20], abs=0.5)
    with pytest.raises(ValueError, match="give a subclass of Impairment"):
        run(impairment={"kind": "tone"})


def test_a_waveform():
    signals = ccfd_sim.simulate(BASE | {"waveform": {"kind": "tone", "frequency": 0.1}})
    np.testing.assert_allclose(signals.reference[0], np.exp(0.2j * np.pi * np.arange(280)))


def test_the_command_reports_its_exception_as_the_users(tmp_path):
    (tmp_path / "a.toml").write_text(
        "[waveform]\n[channel]\npaths = [{ delay = 3 }]\n[[canceller]]\nname = 'mine'\n"
        "model = { kind = 'echo', lag = 3, fails = true }\n"
    )
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-c", "from ccfd_sim.cli.app import main; main()"]
    done = subprocess.run(
        [*command, "run", "a.toml", "--out", "out"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert "your model Echo failed in fit" in done.stderr
    assert 'raise KeyError("no weights")' in done.stderr
