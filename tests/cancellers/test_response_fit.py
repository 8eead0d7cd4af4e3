"""A least-squares filter behind an analog filter, on waveforms that leak outside their band."""

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.report.sections.findings import findings
from ccfd_sim.study.results.grid import Grid

WAVEFORMS = [
    {"kind": "single-carrier", "edges": "ramped", "symbols": 40},
    {"kind": "single-carrier", "edges": "ramped", "symbols": 40, "oversampling": 2, "span": 16},
    {"kind": "ofdm", "edges": "ramped", "ofdm_symbols": 1, "oversampling": 2},
]


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize("noise", [{}, {"noise_db": -130}])
def test_more_taps_cancel_deeper_when_the_window_cuts_off_the_ringing(waveform, noise):
    scenario = {
        "simulate": False,
        "waveform": waveform,
        "channel": {"paths": [{"delay": 0.3}]},
        "receiver": {"filter": {"kind": "butterworth", "cutoff": 0.4}},
        "canceller": {"name": "plain", "filter": {"kind": "least-squares", "order": 7} | noise},
        "sweep": {"canceller.filter.order": [7, 15, 31]},
    }
    table = ccfd_sim.run(scenario, jobs=1).table
    assert (np.diff(table.exact_db) < 0).all()
    assert table.exact_db.iloc[-1] < -50
    # A fit over the band alone has 40 dB or more.
    assert (table.noise_gain_db < 6).all()


def test_leakage_is_not_blamed_for_a_floor_that_the_filter_has_removed():
    scenario = {
        "bursts": 10,
        "causes": False,
        "waveform": WAVEFORMS[0],
        "channel": {"paths": [{"delay": 0.5}]},
        "receiver": {"filter": {"kind": "butterworth", "cutoff": 0.5}, "adc_bits": 12},
        "canceller": {"name": "plain", "filter": {"kind": "least-squares", "order": 23}},
    }
    results = ccfd_sim.run(scenario, jobs=1)
    # The residual is the ADC's rounding, 62 dB under a stream that fills 32 of the 40 symbols.
    assert results.table.steady_db[0] == pytest.approx(-62 + 10 * np.log10(40 / 32), abs=0.5)
    assert not any("sets the floor" in sentence for sentence in findings(Grid(results)))
