"""The block canceller, against plain convolution and plain least squares."""

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.estimation.long_fir import fit_long_fir
from ccfd_sim.cancellers.models.frequency_domain import FrequencyDomain, OverlapSave
from ccfd_sim.core.errors import InputError


def gaussian(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize(("taps", "block"), [(1, 1), (5, 16), (64, 16), (70, 8), (9, 1)])
@pytest.mark.parametrize("first_lag", [-3, 4])
def test_it_is_plain_convolution(taps, block, first_lag):
    context = Context(tx_antennas=2, rx_antennas=3)
    predictor = OverlapSave(FrequencyDomain(taps=taps, block=block), first_lag, context)
    predictor.taps, x = gaussian(0, 3, 2, taps), gaussian(1, 2, 2, 101)
    expected = np.zeros((2, 3, 100 + taps), complex)
    for burst, rx, tx in np.ndindex(2, 3, 2):
        expected[burst, rx] += np.convolve(x[burst, tx], predictor.taps[rx, tx])
    found = predictor.predict(x, range(first_lag, first_lag + 100 + taps))
    np.testing.assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("constant", [False, True])
@pytest.mark.parametrize("taps", [1, 7])
def test_the_fit_is_plain_least_squares(taps, constant):
    excerpts, rows = [], []
    for seed, count in enumerate([60, 35, 2]):
        x = gaussian(seed, 2, count + taps - 1)
        delayed = [x[tx, taps - 1 - lag :][:count] for tx in range(2) for lag in range(taps)]
        rows.append(np.transpose([*delayed, np.full(count, constant)]))
        y = gaussian(7, 3, 2 * taps + 1) @ rows[-1].T + 1e-4 * gaussian(seed + 3, 3, count)
        excerpts.append((x, y))
    expected = np.linalg.lstsq(np.vstack(rows), np.hstack([y for _, y in excerpts]).T)[0].T
    np.testing.assert_allclose(fit_long_fir(excerpts, taps, constant), expected, atol=1e-7)


def long_channel(*models):
    paths = [{"delay": 40.3, "attenuation_db": 40}, {"delay": 230.6, "attenuation_db": 50}]
    cancellers = [{"name": str(k), "model": model} for k, model in enumerate(models)]
    waveform = {"symbols": 400, "oversampling": 2}
    scenario = {"bursts": 2, "waveform": waveform, "channel": {"paths": paths}}
    return ccfd_sim.run(scenario | {"canceller": cancellers}, jobs=1).table


def test_it_trades_latency_for_multiplications():
    table = long_channel({"kind": "linear", "taps": 256}, {"kind": "frequency-domain"})
    direct, blocks = table.itertuples()
    assert blocks.steady_db < -60
    # Two FFTs of 128 points take 448 each, and four partitions 128 each, for 64 outputs.
    outputs = direct.multiplies / 256
    assert blocks.multiplies == np.ceil(outputs / 64) * (2 * 448 + 4 * 128)
    # Its first tap is at a delay of 8, so a block's first output waits for 63 − 8 samples.
    assert (direct.lookahead, blocks.lookahead) == (0, 55)


def test_a_block_is_a_power_of_two():
    with pytest.raises(InputError, match="power of two, such as 64"):
        long_channel({"kind": "frequency-domain", "block": 60})
