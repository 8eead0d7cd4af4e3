"""Saved work is reused only while the user's code and objects are unchanged."""

import os
import subprocess
import sys
import threading
from types import ModuleType

import numpy as np
import pytest

from ccfd_sim.execution.fingerprint import fingerprint
from ccfd_sim.execution.journal import Journal
from ccfd_sim.execution.scheduler import execute
from ccfd_sim.study.loading.sweep import read_study

SOURCE = """
from dataclasses import dataclass, field
from functools import cache
import numpy as np
from ccfd_sim.filters import Lagrange
from ccfd_sim.study.loading.sweep import read_study

GAIN = 0.5

@cache
def scaled(x):
    return GAIN * x

@dataclass
class Model:
    taps: np.ndarray = field(default_factory=lambda: np.ones(5000))
    words: frozenset = frozenset({"a", "b", "c", "d"})
    rng: object = field(default_factory=lambda: np.random.default_rng(1))

    def fit(self, reference, received):
        pass

    def predict(self, reference):
        return scaled(1) * self.taps[2500] * reference

BASE = {
    "bursts": 4,
    "causes": False,
    "waveform": {"kind": "noise", "symbols": 40},
    "channel": {"paths": [{"delay": 5.5}]},
    "canceller": [{"name": "a", "filter": {"kind": "lagrange", "order": 3}}],
}

def own(block):
    class Own(type(block)):
        def gain(self):
            return scaled(1)
    return Own(**{name: getattr(block, name) for name in block.model_fields_set})

def scenario(place):
    cubic = {"transmitter": {"amplifier": {"kind": "rapp"}}}
    point = read_study(BASE | cubic).points[0].experiment
    return BASE | {
        "model": {"canceller": [{"name": "a", "model": Model()}]},
        "design": {"canceller": [{"name": "a", "filter": own(Lagrange(order=3))}]},
        "amplifier": {"transmitter": {"amplifier": own(point.transmitter.amplifier)}},
        "transmitter": {"transmitter": own(point.transmitter)},
        "waveform": {"waveform": own(point.waveform)},
        "channel": {"channel": own(point.channel)},
    }[place]
"""
PLACES = ["model", "design", "amplifier", "transmitter", "waveform", "channel"]


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write the user's module and import it afresh."""

    def load(source=SOURCE):
        module = ModuleType("users_code")
        module.__file__ = str(tmp_path / "users_code.py")
        (tmp_path / "users_code.py").write_text(source)
        monkeypatch.setitem(sys.modules, "users_code", module)
        exec(compile(source, module.__file__, "exec"), vars(module))
        return module

    return load


def key(scenario):
    point = read_study(scenario).points[0]
    return fingerprint(point.experiment, point.resolved)


@pytest.mark.parametrize("place", PLACES)
def test_an_edit_to_the_class_or_a_helper_changes_the_key(load, place):
    first = key(load().scenario(place))
    assert first and key(load().scenario(place)) == first
    for old, new in [("scaled(1)", "scaled(2)"), ("GAIN * x", "GAIN / x")]:
        assert key(load(SOURCE.replace(old, new)).scenario(place)) not in (first, None)


@pytest.mark.parametrize("place", PLACES)
def test_a_class_without_source_has_no_key(load, place):
    module = load()
    del module.__file__
    assert key(module.scenario(place)) is None


def test_what_is_loaded_counts_as_well_as_the_file(load, tmp_path):
    edited = SOURCE.replace("GAIN * x", "GAIN / x")
    module = load()
    (tmp_path / "users_code.py").write_text(edited)
    stale = key(module.scenario("model"))
    module = load(edited)
    fresh = key(module.scenario("model"))
    module.GAIN = 0.25
    assert len({stale, fresh, key(module.scenario("model"))} - {None}) == 3


def test_the_key_is_the_same_in_another_process(load, tmp_path):
    module = load()
    script = (
        "from users_code import *; from ccfd_sim.execution.fingerprint import fingerprint\n"
        f"for point in (read_study(scenario(place)).points[0] for place in {PLACES}):\n"
        "    print(fingerprint(point.experiment, point.resolved))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert printed.decode().split() == [key(module.scenario(place)) for place in PLACES]


def test_a_model_resumes_until_its_state_changes(load, tmp_path, caplog):
    scenario = load().scenario("model")
    model = scenario["canceller"][0]["model"]

    def run():
        caplog.clear()
        table = execute(read_study(scenario), journal=Journal(tmp_path)).table
        return table["residual_db"][0], "resuming" in caplog.text

    first, resumed = run()
    assert not resumed and run() == (first, True)
    model.taps[2500] = 2
    second, resumed = run()
    assert not resumed and not np.isclose(second, first)
    model.lock = threading.Lock()
    assert key(scenario) is None
