"""A stored run's filters, rebuilt."""

import numpy as np
import pytest

from ccfd_sim.study.results.stored_filters import bandwidth, responses

POINT = {
    "waveform": {"kind": "noise", "oversampling": 4, "symbols": 70, "edges": "ongoing"},
    "channel": {"paths": [{"delay": 9.0}, {"delay": 2.25}]},
}
CUBIC = {"kind": "lagrange", "order": 3}


def lagrange(delay):
    return [np.prod([(delay - k) / (n - k) for k in range(4) if k != n]) for n in range(4)]


def test_steady_and_first_outputs_of_the_earliest_path():
    plain = responses(POINT, {"filter": CUBIC})
    assert (plain["steady"].delay, bandwidth(POINT)) == (1.25, 0.25)
    np.testing.assert_allclose(plain["steady"].taps, lagrange(1.25))
    # Output 3 wants time 0.75. Sample −1 is missing, so the last tap is lost.
    assert plain["first"].delay == 1.25
    np.testing.assert_allclose(plain["first"].taps, lagrange(1.25)[:3])
    first = responses(POINT, {"filter": CUBIC, "head": CUBIC})["first"]
    assert first.delay == 2.25
    np.testing.assert_allclose(first.taps, lagrange(2.25))


@pytest.mark.parametrize(
    ("canceller", "expected"),
    [
        ({"model": {"kind": "linear"}}, []),
        ({"filter": {"kind": "matched", "order": 3}}, []),
        ({"filter": {"kind": "a-plug-in-long-gone", "order": 3}}, []),
        ({"filter": CUBIC, "head": {"kind": "matched", "order": 3}}, ["steady"]),
        ({"filter": {"kind": "thiran", "order": 3}}, ["steady"]),
        ({"filter": {"kind": "fft"}}, ["steady"]),
    ],
)
def test_what_has_no_fixed_taps_is_left_out(canceller, expected):
    found = responses(POINT, canceller)
    assert list(found) == expected
    assert all(abs(response.error(0.1)) < 0.05 for response in found.values())


def test_a_recording_has_no_known_delay():
    assert responses({"recording": {}}, {"filter": CUBIC}) == {}
