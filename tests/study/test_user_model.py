"""A user's own object as a canceller's model, from the scenario to the report."""

import json
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

import ccfd_sim
from ccfd_sim.measure.synthetic import save_synthetic_capture
from ccfd_sim.study.results.changes import changed_settings
from ccfd_sim.study.results.grid import Grid

BASE = {
    "bursts": 6,
    "causes": False,
    "waveform": {"symbols": 20},
    "channel": {"paths": [{"delay": 5.5, "attenuation_db": 20}]},
    "receiver": {"noise_floor_dbm": -90},
}
LINEAR = {"name": "linear", "model": {"kind": "linear", "taps": 13}}
HEAD = {"kind": "least-squares", "order": 15}


class Fir:
    """A causal FIR. Its span is derived in the constructor, so setting `taps` would not do."""

    def __init__(self, taps=13):
        self.taps, self.span = taps, (taps - 1, 0)

    def lagged(self, x):
        padded = np.pad(x, [(0, 0)] * (x.ndim - 1) + [(self.taps - 1, 0)])
        return np.lib.stride_tricks.sliding_window_view(padded, self.taps, axis=-1)

    def fit(self, reference, received):
        rows = slice(self.taps, None)
        self.weights = np.linalg.lstsq(self.lagged(reference)[rows], received[rows])[0]

    def predict(self, reference):
        return self.lagged(reference) @ self.weights


@dataclass
class Unhashable(Fir):
    taps: int = 13
    start: np.ndarray = field(default_factory=lambda: np.zeros(3))
    items: list = field(default_factory=list)


class LikeAMapping(Fir):
    def items(self):
        raise AssertionError("it is no table")

    tolist = items


@dataclass(slots=True)
class Slotted:
    gain: float = 0.0

    def fit(self, reference, received):
        reference[:] = received[:] = 0

    def predict(self, reference):
        reference *= self.gain
        return reference


class Forgetful(Fir):
    def __init__(self, taps=13, seed=0):
        super().__init__(taps)
        self.offset = seed + 1


def run(*cancellers, out=None, overrides=None, **keys):
    scenario = BASE | {"canceller": list(cancellers)} | keys
    return ccfd_sim.run(scenario, out, jobs=1, overrides=overrides)


def mine(model=None, **keys):
    return {"name": "mine", "model": model or Fir(), **keys}


@pytest.mark.parametrize(
    "model", [Fir(), Unhashable(), LikeAMapping()], ids=lambda x: type(x).__name__
)
def test_any_object_scores_like_the_same_built_in_model(model):
    before = set(vars(model))
    table = run(LINEAR, mine(model), waveform={"symbols": 70}).table
    # The SI is 70 dB above the noise, and fitting on 1,024 samples gains about 20 dB more.
    assert table.steady_db.between(-96, -84).all()
    assert table.multiplies.isna().tolist() == [False, True]
    assert set(vars(model)) == before


def test_writing_into_its_arguments_harms_no_other_canceller():
    table = run(mine(Slotted()), LINEAR).table
    assert table.residual_db[0] == pytest.approx(0, abs=1e-9)
    assert table.residual_db[1] == run(LINEAR).table.residual_db[0]


def test_a_head_and_a_tail_help_it_as_they_help_a_built_in_model():
    ends = {"head": HEAD, "tail": HEAD}
    table = run(mine(), mine(**ends) | {"name": "corrected"}, LINEAR | ends).table
    assert table.cancellation_db[1] > table.cancellation_db[0] + 20
    assert table.residual_db[1:].between(-96, -84).all()


def test_a_key_that_names_no_canceller_leaves_it_alone():
    table = run(mine(), LINEAR, sweep={"canceller.model.taps": [3, 13]}).table
    own, linear = table.residual_db[::2].tolist(), table.residual_db[1::2].tolist()
    assert own[0] == own[1] and linear[0] != linear[1]
    with pytest.raises(ValueError, match=r"canceller\.NAME\.model\.taps"):
        run(mine(), sweep={"canceller.model.taps": [3, 13]})


def test_objects_and_their_arguments_can_be_swept():
    alone = [run(mine(Fir(taps))).table.residual_db[0] for taps in (7, 9)]
    listed = run(mine(), sweep={"canceller.model": [Fir(7), Fir(9)]}).table
    ranged = {"from": 7, "to": 9, "step": 2}
    named = run(mine(), sweep={"canceller.mine.model.taps": ranged}).table
    assert listed.residual_db.tolist() == named.residual_db.tolist() == alone
    assert listed["canceller.model"][0] == '{ kind = "python:Fir", taps = 7, span = [6, 0] }'
    changed = run(mine(Unhashable()), overrides={"canceller.mine.model.taps": 7})
    assert changed.points[0]["canceller"][0]["model"]["taps"] == 7


def test_a_network_with_random_weights_is_made_again_unless_it_was_edited():
    class Network(Fir):
        def __init__(self, taps=13):
            super().__init__(taps)
            self.random, self.activation = np.random.default_rng(0), lambda x: x
            self.layers = [{"weights": self.random.normal(size=3)}]

    network, shorter = Network(), {"canceller.mine.model.taps": 7}
    table = run(mine(network), overrides=shorter).table
    assert table.residual_db[0] == run(mine(Fir(7))).table.residual_db[0]
    network.layers[0]["weights"][0] += 1
    with pytest.raises(ValueError, match="cannot be made again"):
        run(mine(network), overrides=shorter)


def test_objects_that_look_alike_get_rows_that_differ():
    table = run(mine(), sweep={"canceller.model": [Fir(), Fir(), LINEAR["model"]]}).table
    assert table["canceller.model"].nunique() == 3


@pytest.mark.parametrize(
    ("model", "key", "message"),
    [
        (Fir(), "tap", 'takes no tap; did you mean "taps"'),
        (Forgetful(seed=4), "taps", "cannot be made again .* list of objects"),
    ],
)
def test_an_object_is_not_made_again_by_guessing(model, key, message):
    with pytest.raises(ValueError, match=message):
        run(mine(model), sweep={f"canceller.mine.model.{key}": [7, 9]})


@pytest.mark.parametrize("burst", [None, 64])
def test_on_a_recording(tmp_path, burst):
    save_synthetic_capture(tmp_path / "a.npz")
    recording = {role: f"{tmp_path / 'a.npz'}:{role}" for role in ("tx", "rx")} | {"burst": burst}
    ends = {"head": HEAD} if burst else {}
    linear = {"name": "linear", "model": {"kind": "linear", "constant": False}}
    scenario = {"recording": recording, "canceller": [linear | ends, mine(**ends)]}
    table = ccfd_sim.run(scenario, tmp_path / "out", jobs=1).table
    assert table.residual_db[1] == pytest.approx(table.residual_db[0], abs=0.1)
    signals = ccfd_sim.simulate(scenario)
    left = {name: residual[:, signals.scored] for name, residual in signals.residual.items()}
    assert np.linalg.norm(left["mine"] - left["linear"]) < 0.1 * np.linalg.norm(left["linear"])


def test_its_results_are_stored_reported_and_compared(tmp_path):
    sweep = {"canceller.mine.model": [Unhashable(), Fir(9)]}
    results = run(mine(head=HEAD), LINEAR, sweep=sweep, out=tmp_path, causes=True)
    folder = tmp_path / "scenario"
    loaded = ccfd_sim.load_results(folder)
    pd.testing.assert_frame_equal(loaded.table, results.table)
    loaded.report(folder, ["md"])
    for name in ("run.json", "results.csv", "report.md"):
        assert not re.search(r"0x[0-9a-f]{6}|\bnan\b", (folder / name).read_text("utf-8"))
    report = (folder / "report.md").read_text("utf-8")
    assert "cannot rebuild" in report and "Save this as" not in report
    with pytest.raises(ValueError, match=r"python:Unhashable.* a file cannot name"):
        ccfd_sim.run(json.loads((folder / "run.json").read_text("utf-8"))["scenario"])

    before, after = (Grid(run(mine(Fir(taps)))) for taps in (7, 9))
    assert changed_settings(before, after, None)["canceller.mine.model.taps"] == (7, 9)


@pytest.mark.parametrize("method", ["fit", "predict"])
def test_its_exception_is_reported_as_the_users(method):
    def broken(self, *arrays):
        return {}["weights"]

    model = type("Broken", (Fir,), {method: broken})()
    with pytest.raises(ValueError, match=f"your model Broken failed in {method}") as caught:
        run(mine(model))
    assert 'return {}["weights"]' in str(caught.value) and "KeyError" in str(caught.value)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Fir, r"not its class: Fir\(\)"),
        (np.polynomial.Polynomial([1]), "an object with the methods fit"),
        (type("Odd", (Unhashable,), {"span": 8})(), r"Odd.span is 8"),
        (type("Mute", (Fir,), {"predict": lambda self, x: None})(), "returned NoneType"),
        (type("Short", (Fir,), {"predict": lambda self, x: x[..., 1:]})(), "it returned shape"),
        ({"kind": "numpy.polynomial:Polynomial"}, "unknown kind"),
    ],
)
def test_a_mistake_is_named(model, message):
    with pytest.raises(ValueError, match=message):
        run({"name": "mine", "model": model})


def test_an_output_that_is_not_a_number_is_a_failure_and_spares_the_others(tmp_path):
    diverged = mine(Slotted(np.nan))
    results = run(diverged, LINEAR, out=tmp_path, require={"cancellation_db": 5})
    assert results.table.verdict.tolist() == ["fail", "pass"]
