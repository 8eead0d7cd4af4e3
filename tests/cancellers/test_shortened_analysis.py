"""Cutting periods out of a burst's middle, or lengthening it, changes no exact figure."""

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.cancellers import analysis, path_filter
from ccfd_sim.cancellers.stand_ins import stand_in

LAGRANGE = {"kind": "lagrange", "order": 5}
LONG_END = {"kind": "least-squares", "order": 40, "noise_db": -60}
CANCELLERS = [
    {"name": "guarded", "filter": LAGRANGE, "head": {"kind": "least-squares"}},
    {"name": "long ends", "filter": LAGRANGE, "head": LONG_END, "tail": LONG_END},
    {"name": "matched", "filter": {"kind": "matched", "order": 3}, "causal": True},
]
OFDM = {"kind": "ofdm", "subcarriers": 8, "cyclic_prefix": 2, "taper": 1, "oversampling": 2}

WAVEFORMS = [
    {"kind": "single-carrier", "oversampling": 2.5, "edges": "ongoing", "start": "peak"},
    {"kind": "single-carrier", "oversampling": 3, "edges": "ramped"},
    {"kind": "single-carrier", "oversampling": 4, "edges": "converter"},
    {"kind": "noise", "oversampling": 2.7, "edges": "gated"},
    OFDM | {"edges": "ramped"},
]


def assert_same_figures(one, other):
    for column in ("exact_db", "limit_db", "multiplies", "lookahead", "noise_gain_db"):
        np.testing.assert_allclose(one.table[column], other.table[column], atol=1e-6, rtol=0)
    profiles = (results.details["profile"]["exact_db"] for results in (one, other))
    np.testing.assert_allclose(*(10 ** (levels / 20) for levels in profiles), atol=1e-9)


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize("tail", [False, True])
def test_a_shortened_burst_gives_the_same_rows(waveform, tail, monkeypatch):
    scenario = {
        "simulate": False,
        "waveform": waveform | {"symbols": 171},
        "channel": {"paths": [{"delay": 2.3}, {"delay": 14.6, "phase_deg": 40}]},
        "reference": {"noise_db": -70},
        "metric": {"tail": tail},
        "canceller": CANCELLERS,
    }
    cuts, needless = [], analysis.needless_samples

    def noted(*arguments):
        cuts.append(needless(*arguments))
        return cuts[-1]

    monkeypatch.setattr(analysis, "needless_samples", noted)
    short = ccfd_sim.run(scenario, jobs=1)
    assert min(cuts) > 0
    monkeypatch.setattr(analysis, "needless_samples", lambda *_: 0)
    assert_same_figures(short, ccfd_sim.run(scenario, jobs=1))


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize("receiver", [{}, {"filter": {"kind": "fir", "taps": [0.6, 0.3, 0.1]}}])
def test_bursts_that_stand_in_for_others_give_the_same_rows(waveform, receiver, monkeypatch):
    matched_ends = {end: {"kind": "matched", "order": 30} for end in ("head", "tail")}
    scenario = {
        "simulate": False,
        "waveform": waveform,
        "channel": {"paths": [{"delay": 2.3}, {"delay": 14.6, "phase_deg": 40}]},
        "reference": {"noise_db": -70},
        "receiver": receiver,
        "metric": {"tail": True},
        "canceller": [*CANCELLERS[1:], {"name": "ends", "filter": LAGRANGE} | matched_ends],
        "sweep": {"waveform.symbols": [14, 23, 31, 40, 77, 130, 211]},
    }
    monkeypatch.setattr(analysis, "needless_samples", lambda *_: 0)
    changes = set()

    def noted(filter, outputs):
        alike, earlier = stand_in(filter, outputs)
        changes.add(np.sign(alike.waveform.samples - filter.waveform.samples))
        return alike, earlier

    monkeypatch.setattr(path_filter, "stand_in", noted)
    shared = ccfd_sim.run(scenario, jobs=1)
    assert changes == {-1, 0, 1}
    monkeypatch.setattr(path_filter, "stand_in", lambda filter, outputs: (filter, 0))
    assert_same_figures(shared, ccfd_sim.run(scenario, jobs=1))
