"""Least squares, minimax and Farrow, against other ways to solve the same problems."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, linalg, optimize

from ccfd_sim.filters import Farrow, LeastSquares, Minimax


def errors(taps, delay, bandwidth, points=4001):
    omega = np.linspace(0, np.pi * bandwidth, points)
    return np.abs(np.exp(-1j * np.outer(omega, np.arange(len(taps)) - delay)) @ taps - 1)


def residual_db(design, delay):
    return 10 * np.log10(np.mean(errors(design.taps(delay), delay, design.bandwidth) ** 2))


@pytest.mark.parametrize("delay", [5.3, 5.0, 0.2, -3, 13.7, -20.9, -21.2, 32.9, 500.5, -1e5 - 0.3])
@pytest.mark.parametrize(("bandwidth", "noise_db"), [(0.25, -30), (0.9, None), (1, None), (1, 10)])
def test_least_squares_solves_the_normal_equations(delay, bandwidth, noise_db):
    n = np.arange(12)
    noise = 0 if noise_db is None else 10 ** (noise_db / 10)
    gram = np.sinc(bandwidth * (n - n[:, None])) + noise * np.eye(12)
    expected = np.linalg.solve(gram, np.sinc(bandwidth * (n - delay)))
    design = LeastSquares(order=11, bandwidth=bandwidth, noise_db=noise_db)
    assert_allclose(design.taps(delay), expected, atol=1e-11)


@pytest.mark.parametrize(
    ("order", "bandwidth", "delay", "most_db"),
    [(11, 0.25, 5.3, -170), (11, 0.5, 5.3, -100), (31, 0.25, 15.5, -283), (31, 0.25, 0.5, -220)],
)
def test_least_squares_goes_far_below_where_the_normal_equations_stall(
    order, bandwidth, delay, most_db
):
    assert residual_db(LeastSquares(order=order, bandwidth=bandwidth), delay) < most_db


@pytest.mark.parametrize("delay", [3.3, 60.5])
def test_a_spectrum_weights_the_error(delay):
    points = [[0.1, 4], [0.3, 1], [0.5, 0], [0.9, 2]]

    def correlation(lag):
        def integrand(f):
            return np.interp(f, *np.transpose(points)) * np.cos(np.pi * f * lag)

        return integrate.quad(integrand, 0, 0.7, points=[0.1, 0.3, 0.5], limit=200)[0]

    column = np.array([correlation(n) for n in range(8)])
    gram = linalg.toeplitz(column) + 1e-4 * column[0] * np.eye(8)
    expected = np.linalg.solve(gram, [correlation(n - delay) for n in range(8)])
    design = LeastSquares(order=7, bandwidth=0.7, noise_db=-40, spectrum=points)
    assert_allclose(design.taps(delay), expected, atol=1e-10)


def test_the_trapezoid_rule():
    omega, n = np.linspace(0, 0.8 * np.pi, 21), np.arange(8)
    gram = np.trapezoid(np.cos((n - n[:, None])[..., None] * omega))
    expected = np.linalg.solve(gram, np.trapezoid(np.cos(np.outer(n - 3.25, omega))))
    taps = LeastSquares(order=7, bandwidth=0.8, trapezoids=20).taps(3.25)
    assert_allclose(taps, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("spectrum", "message"),
    [
        ([[0.3, 1], [0.1, 1]], "rising order"),
        ([[0, 0], [0.6, 0], [1, 1]], "no power"),
        ([[0, 1], [1, -1]], "greater than or equal to 0"),
    ],
)
def test_a_bad_spectrum_is_refused(spectrum, message):
    with pytest.raises(ValueError, match=message):
        LeastSquares(order=7, bandwidth=0.5, spectrum=spectrum)


@pytest.mark.parametrize("member", [LeastSquares, Minimax])
def test_ill_determined_taps_do_not_depend_on_the_batch(member):
    design = member(order=31, bandwidth=0.3)
    delays = 15 + np.random.default_rng(3).random(100)
    assert_allclose(design.taps(delays), [design.taps(delay) for delay in delays], atol=1e-14)


@pytest.mark.parametrize(
    ("order", "bandwidth", "delay"), [(11, 0.5, 5.3), (7, 0.8, 3.5), (6, 0.7, 0.4)]
)
def test_minimax_is_within_a_percent_of_a_linear_programmes_bound(order, bandwidth, delay):
    start = LeastSquares(order=order, bandwidth=bandwidth).taps(delay)
    scale = errors(start, delay, bandwidth).max()
    # Holding the error inside a 32-gon at some frequencies asks less than minimax does.
    omega = np.pi * bandwidth * np.sin(np.linspace(0, np.pi / 2, 100))
    tones = np.exp(-1j * np.outer(omega, np.arange(order + 1) - delay))
    turns = np.exp(2j * np.pi * np.arange(32) / 32)
    rows = np.linalg.qr(np.kron(turns[:, None], tones).real)[0]
    miss = np.kron(turns, (tones @ start - 1) / scale).real
    cost, matrix = np.eye(order + 2)[-1], np.c_[rows, -np.ones(len(rows))]
    bound = scale * optimize.linprog(cost, matrix, -miss, bounds=(None, None)).fun
    peak = errors(Minimax(order=order, bandwidth=bandwidth).taps(delay), delay, bandwidth).max()
    assert bound <= peak < 1.01 * bound < scale


@pytest.mark.parametrize(("order", "bandwidth"), [(11, 0.25), (21, 0.5), (40, 0.9)])
def test_minimax_trades_mean_error_for_peak_error(order, bandwidth):
    delay = order // 2 + 0.3
    minimax, squares = (
        errors(member(order=order, bandwidth=bandwidth).taps(delay), delay, bandwidth)
        for member in (Minimax, LeastSquares)
    )
    assert minimax.max() < 0.5 * squares.max()
    assert minimax @ minimax > squares @ squares


def test_farrow_is_the_joint_fit_over_frequency_and_delay():
    x, w = np.polynomial.legendre.leggauss(30)
    omega, mu = (grid.ravel() for grid in np.meshgrid(0.6 * np.pi * x, x / 2))
    tones = np.exp(-1j * np.outer(omega, np.arange(8) - 3.5))
    columns = np.hstack([mu[:, None] ** m * tones for m in range(4)])
    root = np.sqrt(np.outer(w, w).ravel())
    expected = np.linalg.lstsq(root[:, None] * columns, root * np.exp(-1j * omega * mu))[0]
    subfilters = Farrow(order=7, degree=3, bandwidth=0.6).subfilters
    assert_allclose(subfilters, expected.reshape(4, 8), atol=1e-11)


@pytest.mark.parametrize("bits", [None, 8])
def test_farrow_taps_are_its_subfilters_joined_by_horners_rule(bits):
    design = Farrow(order=11, bandwidth=0.5, bits=bits)
    expected = 0
    for subfilter in design.subfilters[::-1]:
        expected = expected * 0.3 + subfilter
    assert_allclose(design.taps(5.8), expected, atol=1e-15)


def test_farrow_stores_rounded_subfilters_and_hands_out_copies():
    design = Farrow(order=11, bandwidth=0.5)
    design.subfilters[:] = 0
    assert design.subfilters.any()
    assert_array_equal(design.replace(bits=8).subfilters, np.rint(design.subfilters * 128) / 128)


def test_farrow_refuses_a_delay_outside_its_fit():
    with pytest.raises(ValueError, match=r"from 5 to 6, not 6\.2"):
        Farrow(order=11, bandwidth=0.5).taps([5.5, 6.2])
