"""An error about a time names the key that was written."""

import pytest

from ccfd_sim.core.errors import InputError
from ccfd_sim.study.loading.sweep import read_study

BASE = {
    "sample_rate_hz": 1e9,
    "waveform": {"kind": "noise"},
    "channel": {"paths": [{"delay": 1}]},
    "canceller": [{"name": "a", "filter": {"kind": "sinc", "order": 3}}],
}


def paths(*tables):
    return {"channel": {"paths": list(tables)}}


def csi(**table):
    return {"canceller": [BASE["canceller"][0] | {"csi": table}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (paths({"delay": 1}, {"delay_s": 1}), r"channel.paths.1.delay_s: 1 s .* at most 1e-05 s"),
        (paths({"delay": 1, "jumps": [{"at": 5, "delay_s": 1}]}), "paths.0.jumps.0.delay_s: 1 s"),
        (
            paths({"delay": 1, "jumps": [{"at_s": 1e6}]}) | {"sample_rate_hz": 1e10},
            "paths.0.jumps.0.at_s: 1000000 s",
        ),
        ({"analog": {"delays_s": [1e-9, 2]}}, "analog.delays_s.1: 2 s"),
        ({"traffic": {"gap_s": 1e7}}, "traffic.gap_s: 10000000 s"),
        ({"traffic": {"period_s": 11}}, "traffic.period_s: 11 s .* at most 10 s"),
        ({"traffic": {"kind": "trace", "starts_s": [0, 1e7]}}, "traffic.starts_s.1: "),
        (csi(kind="offset", delay_s=-0.5), "canceller.a.csi.delay_s: .* at least -1e-07 s"),
        (csi(kind="estimated", period_s=1e7), "canceller.a.csi.period_s: "),
        (csi(kind="estimated", compute_s=1e7), "canceller.a.csi.compute_s: "),
        (csi(kind="estimated", period_s=1e-9), "csi.period_s leaves no room"),
        (csi(kind="estimated", period=1), "csi.period leaves no room"),
        (
            csi(kind="estimated", period_s=1e-5) | {"traffic": {"period_s": 9}},
            "raise csi.period_s",
        ),
        (
            paths({"delay": 1, "doppler_hz": 5}) | {"sample_rate_hz": None},
            "channel.paths.0: doppler_hz needs a sample rate",
        ),
    ],
)
def test_the_written_key_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        read_study(BASE | changes)
