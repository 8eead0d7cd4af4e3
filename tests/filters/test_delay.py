import inspect
import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccfd_sim import fractional_delay
from ccfd_sim.filters import (
    Farrow,
    Fft,
    FirDesign,
    Lagrange,
    LeastSquares,
    Sinc,
    Thiran,
    WindowedSinc,
)
from ccfd_sim.filters.delay import delayed
from ccfd_sim.filters.engine import blockwise, kernels
from ccfd_sim.filters.engine.tap_matrix import tap_matrix

LAGRANGE = Lagrange(order=11)
FARROW = Farrow(order=11, degree=7, bandwidth=0.25)
SQUARES = LeastSquares(order=7, bandwidth=0.5, noise_db=-60)
RAMP = np.arange(120.0)


def noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


def one_output(x, output, delay, design, head=None, tail=None, causal=False, most=(None, None)):
    """The definition, in exact arithmetic and by search."""
    time, last = output - Fraction(float(delay)), len(x) - 1
    newest = math.ceil(time + Fraction(design.order - 1, 2))
    newest = min(newest, output) if causal else newest
    edges = []
    if head and newest < design.order and (most[0] is None or time < most[0]):
        edges.append(head)
    if tail and newest > last and (most[1] is None or time > last - most[1]):
        edges.append(tail)
    if edges:
        edge = edges[0 if time <= last - time else -1]
        at_hand = range(min(len(x), output + 1) if causal else len(x))
        if abs(time - last / 2) < len(x):
            at_hand = at_hand[max(0, int(time) - 40) : max(0, int(time)) + 40] or at_hand
        read = sorted(at_hand, key=lambda n: abs(n - time))[: edge.order + 1]
        if not read:
            return 0
        design, newest = edge.replace(order=len(read) - 1), max(read)
    taps = design.taps(float(newest - time))
    return sum(tap * x[newest - n] for n, tap in enumerate(taps) if 0 <= newest - n <= last)


def assert_as_defined(y, x, delay, *designs, picks=150, **options):
    delays = np.broadcast_to(delay, y.shape)
    rng, length = np.random.default_rng(1), y.shape[1]
    for b in rng.integers(len(x), size=picks):
        near_an_end = rng.integers(-min(12, length), min(20, length)) % length
        output = int(near_an_end if rng.random() < 0.7 else rng.integers(length))
        expected = one_output(x[b], output, delays[b, output], *designs, **options)
        assert y[b, output] == pytest.approx(expected, rel=1e-9, abs=1e-11)


orders = st.integers(0, 8)
delays = st.floats(-12, 12) | st.integers(-24, 24).map(lambda halves: halves / 2)
limits = st.none() | st.integers(0, 4)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.integers(0, 20),
    delays,
    orders,
    st.none() | orders,
    st.none() | orders,
    st.booleans(),
    st.tuples(limits, limits),
)
def test_outputs_and_plan_follow_the_definition(length, delay, order, head, tail, causal, most):
    head = None if head is None else Sinc(order=head)
    tail = None if tail is None else WindowedSinc(order=tail, placement="symmetric")
    most = head and most[0], tail and most[1]
    x, outputs, designs = noise(length), range(-4, length + 9), (Sinc(order=order), head, tail)
    options = {"causal": causal, "head_outputs": most[0], "tail_outputs": most[1]}
    expected = [one_output(x, output, delay, *designs, causal, most) for output in outputs]
    y = delayed(x, delay, *designs, outputs=outputs, **options)
    np.testing.assert_allclose(y, expected, atol=1e-12)
    matrix = tap_matrix(length, delay, *designs, outputs=outputs, **options).matrix()
    np.testing.assert_allclose(matrix @ x, expected, atol=1e-12)


def test_a_head_of_the_same_order_interpolates_the_first_samples():
    x = noise(40).real
    y = fractional_delay(x, 5.4, LAGRANGE, head=LAGRANGE)
    through = np.polynomial.Polynomial.fit(np.arange(12), x[:12], 11)
    np.testing.assert_allclose(y[:11], through(np.arange(11) - 5.4), rtol=1e-8)
    np.testing.assert_allclose(y[11:], np.convolve(x, LAGRANGE.taps(5.4), "valid"), atol=1e-14)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize(
    "designs",
    [
        (Lagrange(order=5), Lagrange(order=3), SQUARES),
        (SQUARES.replace(order=6), None, Sinc(order=4)),
        (Lagrange(order=5, bits=8), SQUARES.replace(bits=10), None),
    ],
)
@pytest.mark.parametrize("shape", [(900, 1), (900, 30), (30,), (1, 1)])
def test_a_delay_per_burst_or_per_sample(shape, designs, causal):
    rng = np.random.default_rng(2)
    # Common ones, some exactly on the borders between windows, and a few far from the rest.
    delay = rng.choice([0, 0.5, 1, 0.49999999999999994, 1 - 1e-16], shape)
    delay = np.where(rng.random(shape) < 0.5, delay, rng.uniform(-0.5, 1, shape))
    delay = np.where(rng.random(shape) < 0.9, delay, rng.uniform(-9, 9, shape))
    x = noise(900, 30)
    y = fractional_delay(x, delay, *designs, causal=causal)
    assert_as_defined(y, x, delay, *designs, causal=causal)


@pytest.mark.parametrize(
    ("design", "causal"), [(FARROW, False), (Lagrange(order=6), False), (SQUARES, True)]
)
@pytest.mark.parametrize(("shape", "kind"), [((2, 1000), complex), ((1000,), float)])
def test_a_long_signal_with_a_delay_per_sample(design, causal, shape, kind, monkeypatch):
    monkeypatch.setattr(blockwise, "_MIN_FARROW_SAMPLES", 2000)
    x = noise(2, 1000) if kind is complex else noise(2, 1000).real
    delay = np.random.default_rng(3).uniform(-4, 9, shape)
    delay[..., ::5] = np.rint(2 * delay[..., ::5]) / 2
    for edge in (None, SQUARES):
        y = fractional_delay(x, delay, design, edge, edge, causal=causal)
        assert_as_defined(y, x, delay, design, edge, edge, causal=causal, picks=60)


@pytest.mark.parametrize("shape", [(3000, 1), (3000, 100)])
def test_whole_delays_stay_exact_among_many(shape):
    x, delay = noise(3000, 100), np.full(shape, 2.3)
    delay[::2] = 2
    y = fractional_delay(x, delay, LAGRANGE, LAGRANGE, LAGRANGE)
    assert np.array_equal(y[::2, 2:], x[::2, :-2])


@pytest.mark.parametrize("shape", [(), (70, 1), (90,), (70, 90)])
def test_chunks_leave_no_seams(shape, monkeypatch):
    x, delay = noise(70, 90), np.random.default_rng(5).uniform(2.1, 2.4, shape)
    whole = fractional_delay(x, delay, LAGRANGE, SQUARES, SQUARES)
    for sizes in ({"_CHUNK_SAMPLES": 500}, {"_CHUNK_TAPS": 800, "_MAX_CACHED_TAPS": 0}):
        for name, size in sizes.items():
            monkeypatch.setattr(blockwise, name, size)
        monkeypatch.setattr(blockwise, "_fixed_delay", inspect.unwrap(blockwise._fixed_delay))
        tiled = fractional_delay(x, delay, LAGRANGE, SQUARES, SQUARES)
        np.testing.assert_allclose(tiled, whole, atol=1e-11)


def test_leading_axes_are_a_batch():
    x, delay = noise(2, 3, 25), np.array([[0.3], [-1.2], [4.5]])
    for design in (LAGRANGE, Thiran(order=2), Fft()):
        y = fractional_delay(x, delay, design)
        for a, b in np.ndindex(2, 3):
            alone = fractional_delay(x[a, b], delay[b, 0], design)
            np.testing.assert_allclose(y[a, b], alone, atol=1e-13)


@pytest.mark.parametrize("design", [LAGRANGE, Sinc(order=6), Thiran(order=3), Fft(cyclic=False)])
@pytest.mark.parametrize("delay", [1 - 1e-11, 1, 1 + 1e-11, 0, -0.0])
def test_a_delay_a_hair_from_a_whole_number(design, delay):
    y = fractional_delay(np.arange(1, 8), delay, design)
    np.testing.assert_allclose(y, np.arange(1, 8) - round(delay), atol=1e-9)


def test_a_ramp_is_exact_to_its_ends_with_a_head_and_a_tail():
    y = fractional_delay(RAMP, 0.25, LAGRANGE, LAGRANGE, LAGRANGE)
    np.testing.assert_allclose(y, RAMP - 0.25, atol=1e-11)


def test_there_is_no_hidden_latency():
    assert fractional_delay(np.eye(100)[0], 10, Sinc(order=80)).argmax() == 10


@pytest.mark.parametrize("delay", [0.9, 37.9, -2.1])
def test_a_farrow_filter_does_not_clip_the_delay(delay):
    y = fractional_delay(RAMP, delay, FARROW)
    np.testing.assert_allclose(y[50:100], RAMP[50:100] - delay, atol=1e-5)


@pytest.mark.parametrize("shape", [(5,), (1,), (0,), (0, 5), (3, 0)])
def test_a_burst_shorter_than_the_filter(shape):
    long = Lagrange(order=21)
    for delay in (0.25, np.full(shape[-1:], 0.25), np.full((*shape[:-1], 1), 0.25)):
        y = fractional_delay(np.ones(shape), delay, long, long, long)
        assert y.shape == shape
        np.testing.assert_allclose(y, 1)
    for design in (long, Thiran(order=21), Fft()):
        assert fractional_delay(np.ones(shape), 0.25, design).shape == shape


@pytest.mark.parametrize("delay", [1e9, -1e18, 1e308, [1e300] * 9, [[-1e308], [1e308]]])
def test_a_delay_far_past_the_burst_gives_silence(delay):
    assert not fractional_delay(np.ones((2, 9)), delay, FARROW).any()


@pytest.mark.parametrize("delay", [0.3, np.linspace(0, 1, 20)])
@pytest.mark.parametrize("kind", ["i2", "f4", "c8", ">f8", "bool", "list", "strided", "read-only"])
def test_any_type_is_computed_in_double_precision(kind, delay):
    whole = np.rint(9000 * noise(40))
    views = {"list": whole[::2].tolist(), "strided": whole[::2], "read-only": whole[:20]}
    views["read-only"].flags.writeable = False
    x = views[kind] if kind in views else (whole if kind == "c8" else whole.real)[:20].astype(kind)
    before = np.array(x)
    y = fractional_delay(x, delay, SQUARES, SQUARES)
    assert y.dtype == (complex if np.iscomplexobj(x) else float)
    expected = [
        one_output(before.astype(complex), output, own, SQUARES, SQUARES)
        for output, own in enumerate(np.broadcast_to(delay, 20))
    ]
    np.testing.assert_allclose(y, expected, atol=1e-8)
    assert np.array_equal(x, before)


@pytest.mark.parametrize("delay", [-9.2, -1.5, 0.3, 2, 3.4, 9.7, 60])
@pytest.mark.parametrize("ends", [{}, {"head"}, {"tail"}, {"head", "tail"}])
@pytest.mark.parametrize("limited", [False, True])
def test_no_burst_reads_its_neighbours(delay, ends, limited):
    design = Lagrange(order=5)
    options = dict.fromkeys(ends, design) | {f"{end}_outputs": 1 for end in ends if limited}
    x = np.full((3, 40), np.nan)
    x[1] = np.random.default_rng(0).normal(size=40)
    among_others = fractional_delay(x, delay, design, **options)[1]
    assert np.array_equal(among_others, fractional_delay(x[1], delay, design, **options))


def test_a_bad_sample_spoils_only_the_outputs_that_read_it():
    x = np.ones(40)
    x[0], x[20] = np.nan, np.inf
    for delay in (1.5, np.full(40, 1.5)):
        y = fractional_delay(x, delay, Lagrange(order=3))
        assert np.flatnonzero(~np.isfinite(y)).tolist() == [0, 1, 2, 3, 20, 21, 22, 23]


class Shifted(FirDesign):
    """A user's design with complex taps and a field that cannot be hashed."""

    turns: list[float]

    def formula(self, delay):
        t = np.arange(self.order + 1) - delay
        return np.sinc(t) * np.exp(1j * sum(self.turns) * t)


@pytest.mark.parametrize("delay", [0.3, np.linspace(0.1, 0.4, 70)[:, None], np.linspace(0, 3, 25)])
def test_a_design_of_ones_own(delay):
    x, own = noise(70, 25).real, Shifted(order=4, turns=[0.1, 0.2])
    for designs in ((own, None), (Sinc(order=3), own)):
        assert_as_defined(fractional_delay(x, delay, *designs), x, delay, *designs, picks=40)
    dense = tap_matrix(25, 0.3, Sinc(order=3), own).matrix()
    np.testing.assert_allclose(dense @ x[0], fractional_delay(x[0], 0.3, Sinc(order=3), own))


@pytest.mark.parametrize("shape", [(), (100, 1), (100, -1)])
def test_taps_take_no_more_memory_for_a_longer_burst(shape):
    def extra_bytes(size):
        x = np.ones(size).reshape(shape[0] if shape else 1, -1)
        delay = np.full([x.shape[1] if n < 0 else n for n in shape], 1e6 + 0.3)  # all in the head
        tracemalloc.start()
        y = fractional_delay(x, delay, Sinc(order=1), Sinc(order=15))
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert y.all()
        return peak - kept

    kernels.worth_compiling(10**12)
    fractional_delay(np.ones(9), 0.3, Sinc(order=1), Sinc(order=1))  # loads the compiled loops
    assert 1.2 * extra_bytes(70_000) > extra_bytes(200_000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": 3.0}, "array of samples"),
        ({"x": ["a"]}, "must hold numbers"),
        ({"delay": np.nan}, "finite"),
        ({"delay": 1j}, "real"),
        ({"delay": [1, 2]}, r"use \(2, 1\) for one per burst"),
        ({"delay": np.ones((3, 2, 9))}, "does not fit"),
        ({"design": Lagrange}, "must be a design"),
        ({"head": "lagrange"}, "head must be a design"),
        ({"head": FARROW}, "cannot be a head"),
        ({"tail": Fft()}, "tail must be a FIR"),
        ({"design": FARROW, "causal": True}, "delays of 5 or more"),
        ({"head_outputs": 2}, "needs a head"),
        ({"tail": LAGRANGE, "tail_outputs": -1}, "tail_outputs must be"),
        ({"design": Thiran(order=2), "head": LAGRANGE}, "Thiran has no head"),
        ({"design": Fft(), "causal": True}, "Fft has no causal"),
        ({"design": Fft(), "delay": np.ones(9)}, "one delay per burst"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        fractional_delay(**{"x": np.ones((2, 9)), "delay": 0.5, "design": LAGRANGE} | arguments)
