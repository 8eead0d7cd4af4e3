"""Waveforms given in the units of a data sheet."""

import pytest

import ccfd_sim

REST = {
    "bursts": 2,
    "causes": False,
    "channel": {"paths": [{"delay": 1.5}]},
    "canceller": {"name": "plain", "filter": {"kind": "lagrange", "order": 3}},
}


def samples(waveform, overrides=None, **keys):
    return ccfd_sim.simulate(REST | keys | {"waveform": waveform}, overrides).reference.shape[1]


def test_a_symbol_rate_sets_the_oversampling():
    assert samples({"symbol_rate_hz": 10e6, "symbols": 32}, sample_rate_hz=40e6) == 128
    assert samples({"symbol_rate_hz": 3.84e6, "symbols": 32}, sample_rate_hz=9.6e6) == 80


def test_either_key_can_be_swept_or_set_over_the_other():
    scenario = REST | {"sample_rate_hz": 40e6, "waveform": {"oversampling": 8, "symbols": 10}}
    table = ccfd_sim.run(scenario | {"sweep": {"waveform.symbol_rate_hz": [5e6, 20e6]}}).table
    same = ccfd_sim.run(scenario | {"sweep": {"waveform.oversampling": [8, 2]}}).table
    assert list(table["waveform.symbol_rate_hz"]) == [5e6, 20e6]
    assert list(table.residual_db) == list(same.residual_db)
    assert samples({"kind": "ofdm", "symbols": 9}, {"waveform.ofdm_symbols": 2}) == 2 * 80 * 4


def test_ofdm_symbols_count_blocks_with_their_prefix():
    wifi = {"kind": "ofdm", "ofdm_symbols": 4, "symbol_rate_hz": 64 * 312.5e3}
    assert samples(wifi, sample_rate_hz=40e6) == 16e-6 * 40e6
    assert samples(wifi | {"subcarriers": 128, "cyclic_prefix": 9}, sample_rate_hz=20e6) == 4 * 137


@pytest.mark.parametrize(("oversampling", "taper"), [(1, 4), (2, 8), (2.5, 2.5)])
def test_a_ramped_burst_holds_just_that_many_ofdm_symbols(oversampling, taper):
    waveform = {"kind": "ofdm", "ofdm_symbols": 3, "edges": "ramped", "taper": taper}
    scenario = REST | {"waveform": waveform | {"oversampling": oversampling}, "bursts": 200}
    energy = (abs(ccfd_sim.simulate(scenario).reference) ** 2).sum(axis=1).mean()
    assert energy == pytest.approx(3 * 80 * oversampling, rel=0.01)


@pytest.mark.parametrize(
    ("waveform", "keys", "message"),
    [
        ({"symbol_rate_hz": 1e6}, {}, "waveform: symbol_rate_hz needs a sample rate"),
        ({"symbol_rate_hz": 5e6}, {"sample_rate_hz": 4e6}, "must be from 3906.25 to 4e\\+06"),
        ({"symbol_rate_hz": 1e6, "oversampling": 4}, {"sample_rate_hz": 4e6}, "not both"),
        ({"symbol_rate_hz": -1}, {"sample_rate_hz": 4e6}, "waveform.symbol_rate_hz: -1 will not"),
        ({"kind": "ofdm", "ofdm_symbols": 2, "symbols": 9}, {}, "not both"),
        ({"kind": "ofdm", "ofdm_symbols": 2.5}, {}, "waveform.ofdm_symbols: 2.5 will not do"),
        ({"kind": "ofdm", "ofdm_symbols": 2, "taper": -1}, {}, "waveform.taper: -1 will not do"),
    ],
)
def test_bad_input_is_named(waveform, keys, message):
    with pytest.raises(ValueError, match=message):
        samples(waveform, **keys)
