"""One suite over every registered design. A new design joins it by being registered."""

import json
import tomllib
from typing import Annotated

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ccfd_sim.core.block import Block
from ccfd_sim.filters import (
    Farrow,
    Fft,
    FirDesign,
    Lagrange,
    LeastSquares,
    Minimax,
    Spline,
    Thiran,
    WindowedSinc,
    fractional_delay,
)
from ccfd_sim.filters.designs.base import MAX_ORDER, Design
from ccfd_sim.filters.designs.kinds import DESIGNS


def build(member):
    settings = {"order": 11, "bandwidth": 0.5}
    return member(**{key: value for key, value in settings.items() if key in member.model_fields})


EVERY = [
    *map(build, DESIGNS.members.values()),
    Fft(cyclic=False),
    Spline(order=21, passband=0.8, degree=1),
    WindowedSinc(order=10, window=("chebwin", 60)),
    WindowedSinc(order=10, window="hamming"),
    WindowedSinc(order=31, window="fft"),
    LeastSquares(order=10, bandwidth=0.6, spectrum=[[0, 1], [0.3, 1], [0.6, 0.1]]),
    LeastSquares(order=11, bandwidth=0.5, trapezoids=100),
]
FIRS = [design for design in EVERY if isinstance(design, FirDesign)]
HEADS = [design for design in FIRS if design.any_delay]
# A spline is a low-pass filter at every delay, and a Farrow filter only approximates one.
INTERPOLATORS = [design for design in EVERY if not isinstance(design, Spline | Farrow)]


def over(designs):
    return pytest.mark.parametrize("design", designs, ids=lambda design: design.kind)


@over(INTERPOLATORS)
@pytest.mark.parametrize("delay", [1 - 1e-11, 1, 1 + 1e-11, 0, -0.0, 5e-324])
def test_a_whole_delay_is_exact_and_a_hair_from_it_is_close(design, delay):
    x = np.arange(1.0, 8)
    wrapped = 7 if design == Fft() else 0
    expected = np.r_[wrapped, x[:-1]] if delay > 0.5 else x
    exact = delay == round(delay)
    assert_allclose(fractional_delay(x, delay, design), expected, atol=1e-13 if exact else 1e-8)


@over(EVERY)
@pytest.mark.parametrize("delay", [0.25, 0.9, 37.9, -2.1])
def test_a_slow_pulse_is_delayed_and_not_advanced(design, delay):
    def pulse(time):
        return np.exp(-(((time - 100) / 15) ** 2))

    time = np.arange(256.0)
    y = fractional_delay(pulse(time), delay, design)
    # The plain sinc's gain at zero frequency is some percent off, so compare centres of gravity.
    assert time @ y / y.sum() == pytest.approx(
        100 + delay, abs=0.35 if design.kind == "sinc" else 0.07
    )
    assert_allclose(y, pulse(time - delay), atol=0.06)


@over(FIRS)
@settings(max_examples=10, deadline=None, derandomize=True)
@given(mu=st.floats(-0.5, 0.5))
def test_reversing_the_taps_mirrors_the_delay(design, mu):
    middle = design.order / 2
    assert_allclose(design.taps(middle + mu)[::-1], design.taps(middle - mu), atol=1e-10)


@over(FIRS)
def test_an_array_of_delays_gives_each_ones_taps(design):
    spread = 40 if design.any_delay else 0.5
    delays = design.order / 2 + np.random.default_rng(1).uniform(-spread, spread, (2, 3))
    together = design.taps(delays)
    assert together.shape == (2, 3, design.order + 1)
    for index in np.ndindex(2, 3):
        alone = design.taps(delays[index])
        assert_allclose(together[index], alone, atol=1e-9 * max(1, np.abs(alone).max()))
    assert design.taps([]).shape == (0, design.order + 1)


@over(HEADS)
def test_taps_are_continuous_off_centre(design):
    delays = np.arange(-2, design.order + 2.5, 0.5)
    before, after = design.taps(delays - 1e-11), design.taps(delays + 1e-11)
    assert np.all(np.abs(after - before).max(axis=1) < 1e-8 * (1 + np.abs(after).max(axis=1)))


@over(HEADS)
def test_taps_stay_finite_far_outside(design):
    assert np.isfinite(design.taps([-1e6 - 0.3, -300.5, 1e6 + 0.3])).all()


@over([design for design in EVERY if hasattr(design, "order")])
@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_a_design_shrinks_to_any_order(design, order):
    y = fractional_delay(np.ones(20), 0.1, design.replace(order=order))
    assert y[10] == pytest.approx(1, abs=0.4)


@over(
    [
        design
        for design in FIRS
        if hasattr(design, "bandwidth") and not getattr(design, "spectrum", 0)
    ]
)
def test_the_whole_band_is_allowed(design):
    taps = design.replace(bandwidth=1).taps(5.1)
    assert np.argmax(taps) == 5
    assert taps.sum() == pytest.approx(1, abs=0.32)  # sin(0.1π), the error forced at Nyquist


@over(EVERY)
@pytest.mark.parametrize("length", [0, 1, 5])
def test_a_short_burst_keeps_its_shape(design, length):
    y = fractional_delay(np.ones((2, length)), 0.3, design)
    assert y.shape == (2, length)
    assert y.dtype == float
    assert np.isfinite(y).all()


@over(EVERY)
def test_complex_data_is_two_real_signals(design):
    real, imaginary = np.random.default_rng(2).normal(size=(2, 40))
    apart = [fractional_delay(part, 2.3, design) for part in (real, imaginary)]
    together = fractional_delay(real + 1j * imaginary, 2.3, design)
    assert_allclose(together, apart[0] + 1j * apart[1], atol=1e-13)


@over(FIRS)
@pytest.mark.parametrize("delay", [np.nan, np.inf, 1j, "5", None])
def test_a_delay_that_is_no_real_number_is_refused(design, delay):
    with pytest.raises(ValueError, match="real and finite"):
        design.taps(delay)


@over([design for design in FIRS if not isinstance(design, Farrow)])
def test_a_word_length_rounds_to_the_nearest_step(design):
    delay = design.order + 1.4
    steps = design.replace(bits=9).taps(delay) * 256
    assert_array_equal(steps, np.rint(steps))
    assert np.abs(steps - design.taps(delay) * 256).max() <= 0.5


@over(EVERY)
def test_a_design_survives_toml_and_json(design):
    class Holder(Block):
        filter: Annotated[Design, DESIGNS]

    table = Holder(filter=design).model_dump(mode="json", exclude_none=True)
    for copy in (tomllib.loads(tomli_w.dumps(table)), json.loads(json.dumps(table))):
        assert {Holder(**copy).filter} == {design}


@pytest.mark.parametrize(
    "design",
    [
        Lagrange(order=MAX_ORDER),
        LeastSquares(order=MAX_ORDER, bandwidth=0.5),
        Minimax(order=255, bandwidth=0.5),
        Farrow(order=255, degree=14, bandwidth=0.5),
        WindowedSinc(order=MAX_ORDER, window=("kaiser", 30)),
        Spline(order=MAX_ORDER, passband=0.5, degree=64),
        Thiran(order=MAX_ORDER),
    ],
    ids=lambda design: design.kind,
)
def test_high_orders_stay_accurate(design):
    def tones(time):
        return np.cos(0.1 * time) + np.sin(1.3 * time)

    time = np.arange(12_000.0)
    y = fractional_delay(tones(time), 0.3, design)
    assert_allclose(y[10_000:11_000], tones(time - 0.3)[10_000:11_000], atol=1e-10)


def test_the_order_has_a_limit():
    with pytest.raises(ValueError, match=str(MAX_ORDER)):
        Lagrange(order=MAX_ORDER + 1)
