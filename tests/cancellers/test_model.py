import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccfd_sim.cancellers.estimation.least_squares import fit
from ccfd_sim.cancellers.models.basis import reach_of
from ccfd_sim.cancellers.models.kinds import MODELS
from ccfd_sim.cancellers.models.polynomial import Linear, MemoryPolynomial, WidelyLinear
from ccfd_sim.cancellers.models.terms import Term

FAMILY = [
    Linear(taps=1),
    Linear(taps=4, constant=True),
    WidelyLinear(taps=5, conjugate_taps=2),
    MemoryPolynomial(taps=3, order=4, even_orders=True, oversampling=1),
    MemoryPolynomial(taps=3, order=3, nonlinear_taps=4, cross_terms=True),
    MemoryPolynomial(taps=3, order=3, nonlinear_taps=2, oversampling=3),
]


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


def test_regressors_equal_a_plain_loop():
    x = noise(0, 9)
    model = MemoryPolynomial(taps=2, conjugate_taps=1, order=3, nonlinear_taps=3, oversampling=1)

    def at(n):
        return x[n] if 0 <= n < 9 else 0j

    expected = [
        [
            at(n),
            at(n - 1),
            1,
            at(n).conjugate(),
            *(at(n - k) * abs(at(n - k)) ** 2 for k in (-1, 0, 1)),
        ]
        for n in np.arange(-2, 16) - 4
    ]
    np.testing.assert_allclose(model.regressors(x, range(-2, 16), 4), expected, atol=1e-13)


def test_terms_equal_their_formulas():
    x = noise(1, 6)
    np.testing.assert_allclose(Term(5, -3, range(1)).form(x), x * x.conj() ** 4)
    np.testing.assert_allclose(Term(2, 0, range(1)).form(x), abs(x) ** 2)
    np.testing.assert_allclose(Term(2, 1, range(1), skew=2).form(x)[2:], x[2:] * abs(x[:-2]))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.sampled_from(FAMILY), st.integers(-70, 70), st.integers(0, 50), st.integers(-20, 20))
def test_predict_is_the_regressors_times_the_weights(model, start, count, delay):
    x, weights, outputs = noise(2, 3, 30), noise(3, 3, model.size), range(start, start + count)
    matrix = model.regressors(x, outputs, delay)
    assert matrix.shape == (3, count, model.size)
    expected = np.einsum("bnk,bk->bn", matrix, weights)
    np.testing.assert_allclose(model.predict(x, weights, outputs, delay), expected, atol=1e-10)
    shared = model.predict(x, weights[0], outputs, delay)
    np.testing.assert_allclose(shared, matrix @ weights[0], atol=1e-10)


@pytest.mark.parametrize("model", FAMILY)
@pytest.mark.parametrize("delay", [-9, 6])
def test_an_output_reads_only_its_reach(model, delay):
    x, weights = noise(4, 200), noise(5, model.size)
    before, after = reach_of(model.terms, delay)
    kept = np.zeros_like(x)
    kept[100 - before : 101 + after] = x[100 - before : 101 + after]
    whole = model.predict(x, weights, range(200), delay)[100]
    assert model.predict(kept, weights, range(100, 101), delay)[0] == pytest.approx(
        whole, abs=1e-10
    )


def test_sizes_and_costs():
    assert (Linear().size, Linear().multiplies, reach_of(Linear().terms, 5)) == (13, 13, (11, 1))
    usual = {"nonlinear_taps": 13, "oversampling": 1, "cross_terms": True, "constant": False}
    # The published count for order 7 and 13 taps is 520 real parameters.
    assert 2 * MODELS.build({"kind": "memory-polynomial", **usual}).size == 520


@pytest.mark.parametrize(("oversampling", "low", "high"), [(1, -20, -10), (2, -60, -35)])
def test_oversampled_terms_cancel_regrowth_that_would_alias(oversampling, low, high):
    frequency = 16 * np.fft.fftfreq(8 * 4096)
    signal = np.fft.ifft(noise(6, frequency.size) * (abs(frequency) < 0.5))
    signal /= signal.std()
    receive_filter = np.cos(np.pi / 2 * np.clip(10 * abs(frequency) - 9, 0, 1)) ** 2
    regrowth = np.fft.fft(signal * (abs(signal) ** 2 - 2))
    y = np.fft.ifft(regrowth * receive_filter * np.exp(-5.3j * np.pi * frequency))[::8]
    model, x = MemoryPolynomial(order=3, oversampling=oversampling), signal[::8]
    weights = fit(model.regressors(x, range(100, 2000), 5), y[100:2000])
    error = model.predict(x, weights, range(2000, 4000), 5) - y[2000:4000]
    assert low < 20 * np.log10(error.std() / y.std()) < high


def test_real_and_integer_input():
    y = Linear(taps=2).predict(np.int16([30000, 30000]), [1, 1], range(3), 0)
    assert y.dtype == float
    assert y.tolist() == [30000, 60000, 30000]


def test_bad_arguments():
    with pytest.raises(ValueError, match="13 weights"):
        Linear().predict(np.ones(5), np.ones(12), range(5), 0)
    with pytest.raises(ValueError, match="consecutive"):
        Linear().regressors(np.ones(5), range(0, 5, 2), 0)
