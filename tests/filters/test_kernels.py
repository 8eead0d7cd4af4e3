import numpy as np
import pytest

from ccfd_sim.filters.engine import kernels


def signal(rng, shape, kind):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] if kind is complex else rng.normal(size=shape)


def weighted(row, taps, newest):
    return sum(tap * row[newest - n] for n, tap in enumerate(taps) if 0 <= newest - n < len(row))


def both_ways(run, x, outputs, *arguments):
    plain, use_jit = np.full((2, len(x), outputs), 7, x.dtype)
    run(x, plain, *arguments, False)
    run(x, use_jit, *arguments, True)
    assert plain.tobytes() == use_jit.tobytes()
    return plain


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("width", [1, 5, 6, 12, 17, 31])
@pytest.mark.parametrize("newest", [[3], [-4000, -20, 0, 31, 2190, 5000]])
def test_slide_gives_the_same_bits_both_ways(kind, width, newest):
    rng = np.random.default_rng(width)
    x, taps = signal(rng, (6, 2200), kind), rng.normal(size=(len(newest), width))
    y = both_ways(kernels.fir, x, 2230, taps, np.array(newest))
    for b, own in enumerate(np.arange(6) % len(newest)):
        for i in [*range(25), *range(1015, 1060), *range(2040, 2230, 3)]:
            assert y[b, i] == weighted(x[b], taps[own], newest[own] + i)


def test_slide_is_right_wherever_the_ends_and_the_blocks_fall():
    rng = np.random.default_rng(3)
    for trial in range(300):
        length, outputs = rng.integers(1, 5000 if trial % 10 == 0 else 60, 2)
        x, taps = (
            signal(rng, (1, length), (float, complex)[trial % 3 % 2]),
            rng.normal(size=(1, 13)),
        )
        newest = int(rng.integers(-30, 70))
        (y,) = both_ways(kernels.fir, x, outputs, taps, np.array([newest]))
        full = np.pad(np.convolve(x[0], taps[0]), (30, 5100))
        np.testing.assert_allclose(y, full[30 + newest :][:outputs], rtol=0, atol=1e-12)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("sets", [1, 2])
def test_gather_gives_the_same_bits_both_ways(kind, sets):
    rng = np.random.default_rng(0)
    x, taps = signal(rng, (5, 20), kind), rng.normal(size=(sets, 40, 9))
    bursts, burst, newest = np.array([3, 0]), np.arange(40) % 2, np.arange(-5, 35)
    y = both_ways(
        kernels.time_varying_fir, x, 40, bursts, kernels.Entries(taps, burst, newest, newest + 5)
    )
    expected = np.full_like(y, 7)
    for k, i in np.ndindex(2, 40):
        b = bursts[k] + burst[i]
        expected[b, i] = weighted(x[b], taps[k % sets, i], newest[i])
    assert np.array_equal(y, expected)
