import numpy as np
import pytest

from ccfd_sim.cancellers.estimation.adaptive import NlmsFilter, RlsFilter
from ccfd_sim.cancellers.models.polynomial import Linear


def problem(seed, count, size=5, noise=0.01):
    """Rows of unit power, what they are received as, and the true weights."""
    values = np.random.default_rng(seed).normal(size=(count + 1, size + 1, 2)) @ [1, 1j] / 2**0.5
    rows, weights = values[1:, 1:], values[0, 1:]
    return rows, rows @ weights + noise * values[1:, 0], weights


def test_nlms_equals_its_definition():
    rows, received, _ = problem(0, 60)
    weights, expected = np.zeros(5, complex), []
    for row, sample in zip(rows, received, strict=True):
        expected.append(row @ weights)
        weights += 0.3 * (sample - expected[-1]) * row.conj() / (np.vdot(row, row) + 0.01 * 5)
    nlms = NlmsFilter(5, 0.3, power=1)
    np.testing.assert_allclose(nlms.run(rows, received), expected, atol=1e-12)
    np.testing.assert_allclose(nlms.weights, weights)


@pytest.mark.parametrize("forgetting", [0.9, 1])
def test_rls_predicts_by_weighted_least_squares_on_the_past(forgetting):
    rows, received, _ = problem(1, 60)

    def best(stop):
        ages = forgetting ** (np.arange(stop)[::-1] / 2)
        return np.linalg.lstsq(rows[:stop] * ages[:, None], received[:stop] * ages)[0]

    rls = RlsFilter(5, forgetting)
    expected = [rows[n] @ best(n) for n in range(10, 60)]
    np.testing.assert_allclose(rls.run(rows, received)[10:], expected, atol=1e-7)
    np.testing.assert_allclose(rls.weights, best(60), atol=1e-8)


@pytest.mark.parametrize("kind", [NlmsFilter, RlsFilter])
def test_pieces_equal_the_whole_and_scale_does_not_matter(kind):
    rows, received, _ = problem(2, 200)
    whole, cut = kind(5, power=1).run(rows, received), kind(5, power=1)
    pieces = [cut.run(rows[part], received[part]) for part in np.split(np.arange(200), [0, 1, 77])]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    scaled = kind(5).run(1e7 * rows, 1e-5 * received)
    np.testing.assert_allclose(1e5 * scaled, kind(5).run(rows, received), atol=1e-8)


@pytest.mark.parametrize("kind", [NlmsFilter, RlsFilter])
@pytest.mark.parametrize("quiet", [[0] * 5, [0, 0, 1, 0, 0], [1e-160] * 5])
def test_it_converges_again_after_a_long_silence(kind, quiet):
    canceller = kind(5, 0.9)
    silence = np.tile(quiet, (100_000, 1))
    for seed in (3, 4):
        rows, received, weights = problem(seed, 300, noise=1e-4)
        canceller.run(rows, received)
        np.testing.assert_allclose(canceller.weights, weights, atol=1e-3)
        canceller.run(silence, silence @ weights + 1e-4 * np.cos(np.arange(100_000)))
        np.testing.assert_allclose(canceller.weights, weights, atol=1e-3)


@pytest.mark.parametrize("band", [0.001, 0.125])
def test_rls_stays_at_the_noise_on_a_narrow_signal(band):
    spectrum, noise = np.random.default_rng(5).normal(size=(2, 50_000, 2)) @ [1, 1j]
    x = np.fft.ifft(spectrum * (abs(np.fft.fftfreq(50_000)) < band))
    rows = Linear().regressors(x / x.std(), range(50_000), 6)[20:]
    received = rows[:, 3] + 1e-3 * noise[20:]
    error = RlsFilter(13, 0.99).run(rows, received) - received
    assert np.std(error[1000:]) < 1.1 * np.std(1e-3 * noise)


def test_bad_arguments_leave_the_state_alone():
    rows, received, _ = problem(6, 20)
    rls = RlsFilter(5)
    with pytest.raises(ValueError, match="NaN"):
        rls.run(rows, received * np.nan)
    with pytest.raises(ValueError, match=r"\(n, 5\)"):
        rls.run(rows[:, :4], received)
    np.testing.assert_array_equal(rls.run(rows, received), RlsFilter(5).run(rows, received))
    for kind, value in ((NlmsFilter, 2), (RlsFilter, 0)):
        with pytest.raises(ValueError, match="must"):
            kind(5, value)
