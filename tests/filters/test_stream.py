import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccfd_sim import fractional_delay
from ccfd_sim.filters import Farrow, Fft, Lagrange, Sinc, Thiran
from ccfd_sim.filters.stream import DelayLine

CUBIC = Lagrange(order=3)
sincs = st.integers(0, 9).map(lambda order: Sinc(order=order))


def noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


@settings(derandomize=True, deadline=None, max_examples=120)
@given(
    sizes=st.lists(st.integers(0, 3) | st.integers(0, 30), min_size=1, max_size=8),
    least=st.floats(-9, 9) | st.integers(-18, 18).map(lambda halves: halves / 2),
    swing=st.sampled_from([0, 0, 0.7, 8]),
    designs=st.tuples(sincs, st.none() | sincs, st.none() | sincs),
    causal=st.booleans(),
    most=st.none() | st.integers(0, 3),
)
def test_any_chunking_equals_one_shot(sizes, least, swing, designs, causal, most):
    x = noise(2, sum(sizes))
    delay = least + swing * np.random.default_rng(1).random(x.shape)
    options = {
        "causal": causal,
        "head_outputs": designs[1] and most,
        "tail_outputs": designs[2] and most,
    }
    line = DelayLine(least, *designs, limits=(least, least + swing), **options)
    pieces, fed = [], 0
    for size in sizes:
        pieces.append(line.push(x[:, fed : fed + size], delay[:, fed : fed + size]))
        fed += size
        assert sum(piece.shape[1] for piece in pieces) == max(0, fed - line.latency)
    y = np.hstack([*pieces, line.flush()])
    np.testing.assert_allclose(y, fractional_delay(x, delay, *designs, **options), atol=1e-12)


@pytest.mark.parametrize(
    ("delay", "options", "latency"),
    [
        (5.4, {}, 0),
        (0.25, {}, 5),
        (5.4, {"head": Lagrange(order=11)}, 11),
        (5.4, {"head": CUBIC}, 3),
        (0.25, {"head": CUBIC, "causal": True}, 0),
        (5.4, {"limits": (-2, 6)}, 7),
    ],
)
def test_latency_is_the_furthest_read_ahead(delay, options, latency):
    assert DelayLine(delay, Lagrange(order=11), **options).latency == latency


@pytest.mark.parametrize(
    ("delay", "design"),
    [
        (0.3, Thiran(order=3)),
        (20.6, Thiran(order=2)),
        ([[0.2], [7.9]], Farrow(order=5, bandwidth=0.5)),
    ],
)
def test_a_long_run_holds_only_recent_samples(delay, design):
    x, line = noise(2, 1500), DelayLine(delay, design)
    pieces = [line.push(chunk) for chunk in np.split(x, 30, axis=1)]
    assert line._held.shape[1] < 100
    y = np.hstack([*pieces, line.flush()])
    np.testing.assert_allclose(y, fractional_delay(x, delay, design), atol=1e-13)


def test_a_new_delay_holds_through_flush_until_reset():
    line, ramp = DelayLine(0.5, CUBIC, CUBIC, CUBIC, limits=(0, 2)), np.arange(12.0)
    y = [line.push(ramp[:4]), line.push(ramp[4:6], [1, 1.5]), line.push(ramp[6:]), line.flush()]
    np.testing.assert_allclose(ramp - np.hstack(y), [0.5] * 4 + [1] + [1.5] * 7)
    np.testing.assert_allclose(np.hstack([line.push(ramp), line.flush()]), ramp - 1.5)
    line.push(np.full(7, 99))
    line.reset()
    np.testing.assert_allclose(np.hstack([line.push(ramp), line.flush()]), ramp - 0.5)
    assert line.flush().size == 0


def test_a_refused_chunk_and_a_reused_buffer_change_nothing():
    x, line = noise(20), DelayLine(0.5, CUBIC, CUBIC)
    buffer = x[:2].copy()
    first = line.push(buffer)
    buffer[:] = 0
    with pytest.raises(ValueError, match="wider limits"):
        line.push(x[2:], 0.6)
    with pytest.raises(ValueError, match="cannot follow"):
        line.push(np.ones((2, 5)))
    y = np.hstack([first, line.push(x[2:]), line.flush()])
    np.testing.assert_allclose(y, fractional_delay(x, 0.5, CUBIC, CUBIC))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"design": Fft()}, "whole burst"),
        ({"design": Thiran(order=2), "limits": (0, 1)}, "one fixed delay"),
        ({"design": Thiran(order=2), "head": CUBIC}, "no head"),
        ({"limits": (1, 0)}, "limits must be"),
        ({"limits": (1, 2)}, "outside"),
        ({"delay": [1, 2]}, "number or a column"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        DelayLine(**{"delay": 0.5, "design": CUBIC} | arguments)
