import numpy as np
import pytest

from ccfd_sim.filters import Lagrange, LeastSquares, fractional_delay
from ccfd_sim.filters.correction import CorrectedFir

TAPS = np.array([0.1, -0.3j, 1 + 0.5j, 0.4, -0.2 + 0.1j, 0.05j, 0.02])


def tones(times, low=-0.25, high=0.25, seed=0, bursts=()):
    rng = np.random.default_rng(seed)
    frequencies = np.linspace(low, high, 60)
    amplitudes = np.exp(2j * np.pi * rng.random((*bursts, 60)))
    return amplitudes @ np.exp(1j * np.pi * np.outer(frequencies, times)) / np.sqrt(60)


def whole_filter(outputs, advance=0, **signal):
    return sum(tap * tones(outputs + advance - n, **signal) for n, tap in enumerate(TAPS))


def matrix(fir, length, **options):
    return fir.apply(np.eye(length), **options).T


@pytest.mark.parametrize("advance", [0, 2, 6])
@pytest.mark.parametrize(
    "signal", [{"bandwidth": 0.25}, {"training": tones(np.arange(5000), seed=1)}]
)
def test_both_ends_follow_the_whole_filter(advance, signal):
    fir = CorrectedFir(TAPS, head_order=31, tail_order=27, advance=advance, **signal)
    x = tones(np.arange(80), bursts=(2, 3))
    truth = whole_filter(np.arange(86 - advance), advance, bursts=(2, 3))
    assert np.abs(fir.apply(x, full=True) - truth).max() < 1e-4
    assert np.abs(fir.apply(x) - truth[..., :80]).max() < 1e-4


@pytest.mark.parametrize("length", [1, 2, 4, 6, 7, 9, 20])
@pytest.mark.parametrize("advance", [0, 3])
def test_every_edge_row_solves_its_normal_equations(length, advance):
    # A one-sided band, so the covariance is complex and a mirror without conjugation would show.
    def covariance(a, b):
        lag = b[None] - a[:, None]
        return np.exp(0.2j * np.pi * lag) * np.sinc(0.3 * lag)

    band = [(-0.1 - 1e-13, 0), (-0.1, 1), (0.5, 1), (0.5 + 1e-13, 0)]
    fir = CorrectedFir(
        TAPS, head_order=3, tail_order=8, advance=advance, spectrum=band, noise_db=-30
    )
    rows = matrix(fir, length, full=True)
    for output, row in enumerate(rows):
        newest = output + advance
        if newest >= length:
            read = np.arange(max(0, length - 9), length)
        elif newest < 6:
            read = np.arange(min(max(3, newest) + 1, length))
        else:
            assert np.array_equal(row[newest - 6 : newest + 1], TAPS[::-1])
            continue
        expected = np.zeros(length, complex)
        expected[read] = np.linalg.solve(
            covariance(read, read) + 1e-3 * np.eye(len(read)),
            covariance(read, newest - np.arange(7)) @ TAPS,
        )
        np.testing.assert_allclose(row, expected, atol=1e-8)
    assert fir.multiplies(length, full=True) == np.count_nonzero(rows)
    assert fir.multiplies(length) == np.count_nonzero(rows[:length])
    np.testing.assert_allclose(matrix(fir, length), rows[:length], atol=1e-15)


def test_a_corrected_pure_delay_is_the_least_squares_head():
    x = tones(np.arange(40)).real
    fir = CorrectedFir([0, 0, 0, 1], head_order=9, bandwidth=0.4, noise_db=-50)
    head = LeastSquares(order=9, bandwidth=0.4, noise_db=-50)
    y = fir.apply(x)
    assert y.dtype == float
    np.testing.assert_allclose(y, fractional_delay(x, 3, Lagrange(order=0), head), atol=1e-9)


def test_the_square_root_form_goes_past_the_normal_equations():
    fir = CorrectedFir(Lagrange(order=3).taps(1.5), head_order=31, bandwidth=0.1)
    x = tones(np.arange(-3, 40), -0.1, 0.1)
    assert np.abs(fir.apply(x[3:]) - np.convolve(x, fir.taps, "valid")).max() < 1e-10


def test_stated_figures_are_those_of_the_matrix():
    fir = CorrectedFir(TAPS, head_order=9, tail_order=4, advance=2, bandwidth=0.3, noise_db=-60)
    rows = matrix(fir, 30, full=True)
    np.testing.assert_allclose(rows[:4, :10], fir.head)
    np.testing.assert_allclose(rows[-6:, -6:], fir.tail)
    output, sample = np.nonzero(rows)
    assert fir.lookahead == (sample - output).max() == 9
    assert fir.noise_gain_db == pytest.approx(10 * np.log10((np.abs(rows) ** 2).sum(1).max()))


def test_an_end_without_an_order_stays_truncated():
    x = tones(np.arange(30))
    fir = CorrectedFir(TAPS, tail_order=6, bandwidth=0.25)
    np.testing.assert_allclose(fir.apply(x), np.convolve(x, TAPS)[:30], atol=1e-14)
    assert fir.lookahead == 0
    assert CorrectedFir(TAPS, bandwidth=0.25).head.shape == (6, 7)


def test_training_is_blind_to_scale_and_keeps_rows_apart():
    rows = tones(np.arange(40), bursts=(30,))
    heads = [CorrectedFir(TAPS, training=t, noise_db=-40).head for t in (rows, 1e-9 * rows[::-1])]
    np.testing.assert_allclose(*heads, atol=1e-9)


def test_one_tap_and_empty_bursts():
    fir = CorrectedFir([2j], head_order=3, tail_order=3, bandwidth=0.5)
    assert fir.apply([1, 2], full=True).tolist() == [2j, 4j]
    assert CorrectedFir(TAPS, bandwidth=0.5).apply(np.ones((3, 0)), full=True).shape == (3, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "describe the signal"),
        ({"bandwidth": 0.5, "training": np.ones(99)}, "describe the signal"),
        ({"bandwidth": 0}, "bandwidth"),
        ({"bandwidth": 0.5, "head_order": -1}, "head_order"),
        ({"bandwidth": 0.5, "tail_order": 10**6}, "tail_order"),
        ({"bandwidth": 0.5, "advance": 7}, "advance"),
        ({"bandwidth": 0.5, "noise_db": np.nan}, "noise_db"),
        ({"bandwidth": 0.5, "taps": []}, "taps"),
        ({"bandwidth": 0.5, "taps": [np.inf]}, "taps"),
        ({"spectrum": [1, 2]}, "points"),
        ({"spectrum": [(0.5, 1), (0.1, 1)]}, "must rise"),
        ({"spectrum": [(0, -1)]}, "negative"),
        ({"training": np.zeros(99)}, "no power"),
        ({"training": np.ones(20)}, "at least 25"),
        ({"training": np.full(99, np.nan)}, "finite"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        CorrectedFir(**{"taps": TAPS} | arguments)
