"""Cutting periods out of a burst's middle changes nothing in the closed form."""

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.cancellers import analysis

LAGRANGE = {"kind": "lagrange", "order": 5}
LONG_END = {"kind": "least-squares", "order": 40, "noise_db": -60}
CANCELLERS = [
    {"name": "guarded", "filter": LAGRANGE, "head": {"kind": "least-squares"}},
    {"name": "long ends", "filter": LAGRANGE, "head": LONG_END, "tail": LONG_END},
    {"name": "matched", "filter": {"kind": "matched", "order": 3}, "causal": True},
]
OFDM = {"kind": "ofdm", "subcarriers": 8, "cyclic_prefix": 2, "taper": 1, "oversampling": 2}


@pytest.mark.parametrize(
    "waveform",
    [
        {"kind": "single-carrier", "oversampling": 2.5, "edges": "ongoing", "start": "peak"},
        {"kind": "single-carrier", "oversampling": 3, "edges": "ramped"},
        {"kind": "single-carrier", "oversampling": 4, "edges": "converter"},
        {"kind": "noise", "oversampling": 2.7, "edges": "gated"},
        OFDM | {"edges": "ramped"},
    ],
)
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
    cuts, needless = [], analysis._needless_samples

    def noted(*arguments):
        cuts.append(needless(*arguments))
        return cuts[-1]

    monkeypatch.setattr(analysis, "_needless_samples", noted)
    short = ccfd_sim.run(scenario, jobs=1)
    assert min(cuts) > 0
    monkeypatch.setattr(analysis, "_needless_samples", lambda *_: 0)
    whole = ccfd_sim.run(scenario, jobs=1)

    for column in ("exact_db", "limit_db", "multiplies", "lookahead", "noise_gain_db"):
        np.testing.assert_allclose(short.table[column], whole.table[column], atol=1e-6, rtol=0)
    profiles = (results.details["profile"]["exact_db"] for results in (short, whole))
    np.testing.assert_allclose(*(10 ** (levels / 20) for levels in profiles), atol=1e-9)
