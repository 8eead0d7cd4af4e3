"""What holds for every canceller on both sources: it never sees the truth, nor the batching."""

import gc
from dataclasses import replace
from types import FunctionType, ModuleType

import numpy as np
import pytest

from ccfd_sim.cancellers.models.kinds import MODELS
from ccfd_sim.cancellers.settings import FILTERS
from ccfd_sim.filters import FirDesign
from ccfd_sim.radio.paths import PathState
from ccfd_sim.radio.radio import Radio
from ccfd_sim.sources.recorded import source as recorded_source
from ccfd_sim.sources.simulated.air import Air
from ccfd_sim.sources.simulated.burst_group import BurstGroup
from ccfd_sim.sources.simulated.source import SimulatedSource
from ccfd_sim.sources.source import Batch, Source
from ccfd_sim.study.loading.sweep import read_point

GAIN = 0.1 * np.exp(0.7j)
SAMPLES, TRAINING = 2000, 1600
HEAD = {"kind": "least-squares", "order": 7}


class OneTap:
    span = (3, 0)

    def fit(self, reference, received):
        self.given = reference, received
        self.gain = np.vdot(reference[:-1], received[1:]) / np.vdot(reference, reference)

    def predict(self, reference):
        return self.gain * np.roll(reference, 1, axis=-1)


def design(kind):
    takes_order = "order" in FILTERS.members[kind].model_fields
    return {"kind": kind, "order": 3} if takes_order else {"kind": kind}


CANCELLERS = {
    **{kind: {"filter": design(kind), "csi": {"kind": "estimated"}} for kind in FILTERS.members},
    **{kind: {"model": {"kind": kind}} for kind in MODELS.members},
    **{kind: {"model": {"kind": "linear"}, "csi": {"kind": kind}} for kind in ("nlms", "rls")},
    "datapath": {"model": {"kind": "linear"}, "datapath": {}},
    "object": {"model": OneTap()},
}
every_canceller = pytest.mark.parametrize("name", CANCELLERS)


def with_head(name):
    member = FILTERS.members.get(name, FirDesign)
    head = {"head": HEAD} if issubclass(member, FirDesign) else {}
    return {"name": name, **CANCELLERS[name], **head}


def simulated(name):
    canceller = with_head(name)
    if name not in ("nlms", "rls"):
        canceller["csi"] = {"kind": "estimated", "period": 1e6}
    path = {"delay": 3.4, "attenuation_db": 20, "phase_deg": np.degrees(0.7)}
    scenario = read_point(
        {
            "bursts": 5,
            "waveform": {"symbols": 16},
            "channel": {"paths": [path]},
            "receiver": {"noise_floor_dbm": -60},
            "canceller": canceller,
        }
    )
    return SimulatedSource(scenario), scenario.canceller[0]


@pytest.fixture(scope="module")
def captures(tmp_path_factory):
    """One transmission, received twice. The two differ only in the test part's second half."""
    folder, random = tmp_path_factory.mktemp("captures"), np.random.default_rng(1)
    white, noise = random.normal(size=(2, SAMPLES, 2)) @ [1, 1j]
    tx = np.convolve(white, [0.3, 0.6, 0.3], "same")
    rx = GAIN * np.convolve(tx, [0, 0, 0.2, 1, 0.3])[:SAMPLES] + 1e-3 * noise
    # A change of gain would be mended by synchronisation, so the difference is interference.
    interference = 0.1 * abs(GAIN) * white[::-1]
    other = np.where(np.arange(SAMPLES) < (SAMPLES + TRAINING) // 2, rx, rx + interference)
    np.savez(folder / "a.npz", tx=tx, rx=rx, other=other)
    return folder / "a.npz"


def recorded(name, captures, burst, rx="rx"):
    canceller = with_head(name) if burst else {"name": name, **CANCELLERS[name]}
    files = {"tx": f"{captures}:tx", "rx": f"{captures}:{rx}"}
    recording = files | {"train": TRAINING / SAMPLES, "burst": burst}
    scenario = read_point({"recording": recording, "canceller": canceller})
    return scenario.recording.source(), scenario.canceller[0]


def steps(source, settings, size=None):
    """Yield the canceller, each batch, and what is given of it, `size` bursts at a time."""
    canceller = source.start(settings)
    for batch in source.batches([settings], [canceller]):
        for run, training in batch.runs():
            if training:
                canceller.fit(training)
            bursts = range(len(batch.si))[run]
            for first in bursts[:: size or len(bursts)]:
                some = slice(first, min(first + (size or len(bursts)), bursts.stop))
                yield canceller, batch, training, batch.observation(settings, canceller, some)


def outputs(source, settings, size=None):
    parts = [own.reconstruct(seen).ravel() for own, *_, seen in steps(source, settings, size)]
    return np.concatenate(parts)


def reachable(*roots):
    """Return every object that the roots refer to, at any depth, short of code and classes."""
    found, waiting = {}, list(roots)
    while waiting:
        item = waiting.pop()
        if id(item) in found or isinstance(item, type | ModuleType):
            continue
        found[id(item)] = item
        if isinstance(item, FunctionType):
            waiting += item.__closure__ or ()
        else:
            waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return list(found.values())


@every_canceller
def test_nothing_that_it_is_given_leads_to_the_simulated_truth(name):
    source, settings = simulated(name)
    for canceller, batch, training, seen in steps(source, settings):
        canceller.reconstruct(seen)
        hidden = [batch.si, batch.target] + ([] if canceller.adapts else [batch.received])
        given = reachable(canceller, training, seen)
        assert not [x for x in given if isinstance(x, Source | Batch | Radio | Air | BurstGroup)]
        arrays = [x for x in given if isinstance(x, np.ndarray)]
        assert any(np.shares_memory(array, batch.reference) for array in arrays)
        assert not any(np.shares_memory(array, truth) for array in arrays for truth in hidden)
        gains = [x.gain for x in given if isinstance(x, PathState)]
        assert not np.isclose(gains, GAIN, rtol=0, atol=1e-12).any()


def test_known_csi_is_told_the_true_gain():
    source, settings = simulated("lagrange")
    given = reachable(source.start(settings.with_ideal_csi()))
    gains = [x.gain for x in given if isinstance(x, PathState)]
    assert np.isclose(gains, GAIN, rtol=0, atol=1e-12).any()


@every_canceller
def test_it_cannot_read_a_recordings_test_part(name, captures):
    source, settings = recorded(name, captures, 40)
    training = source.recorded.context.training
    with pytest.raises(ValueError, match="lie outside"):
        training.read_received(TRAINING - 10, TRAINING + 10)
    for canceller, _, _, seen in steps(source, settings):
        assert (seen.received is not None) == (name in ("nlms", "rls"))
        assert not [x for x in reachable(canceller, seen) if isinstance(x, Source | Batch)]


@every_canceller
@pytest.mark.parametrize("burst", [None, 40])
def test_unseen_received_samples_change_no_output(name, burst, captures):
    first, other = (outputs(*recorded(name, captures, burst, rx)) for rx in ("rx", "other"))
    unseen = slice(len(first) // 3 if name in ("nlms", "rls") else None)
    np.testing.assert_allclose(first[unseen], other[unseen], rtol=0, atol=1e-12)
    assert np.any(first)


@pytest.mark.parametrize("name", ["nlms", "rls"])
def test_an_adaptive_output_comes_before_its_own_received_sample(name):
    answers = []
    for change in (0, 1):
        canceller, _, _, seen = next(steps(*simulated(name), size=1))
        received = seen.received + change * (np.arange(len(seen.outputs)) >= 30)
        answers.append(canceller.reconstruct(replace(seen, received=received))[0, 0])
    assert np.flatnonzero(abs(answers[0] - answers[1]) > 1e-12)[0] == 31


@every_canceller
def test_any_batching_of_simulated_bursts_gives_the_same_output(name):
    whole = outputs(*simulated(name))
    for size in (1, 2):
        np.testing.assert_allclose(outputs(*simulated(name), size), whole, rtol=0, atol=1e-10)


@every_canceller
@pytest.mark.parametrize("burst", [None, 40])
def test_any_batching_of_a_recording_gives_the_same_output(name, burst, captures, monkeypatch):
    whole = outputs(*recorded(name, captures, burst))
    monkeypatch.setattr(recorded_source, "CHUNK", 130)
    pieces = outputs(*recorded(name, captures, burst), size=2)
    # An FFT transforms whatever stretch of a stream it is given, and so cuts the sinc's tails
    # there. That must stay far below the noise, which is at 1e-3.
    cuts_tails = name == "fft" and burst is None
    np.testing.assert_allclose(pieces, whole, rtol=0, atol=1e-6 if cuts_tails else 1e-10)
