"""A radio with several antennas."""

import numpy as np
import pytest

import ccfd_sim

DESIGN = {"kind": "least-squares", "order": 15, "noise_db": -100}
FILTER = {"filter": DESIGN, "head": DESIGN, "tail": DESIGN}
PATHS = [
    {"tx": 0, "rx": 0, "delay": 1.3, "attenuation_db": 30},
    {"tx": 1, "rx": 0, "delay": 2.6, "attenuation_db": 42, "phase_deg": 70},
    {"tx": 0, "rx": 1, "delay": 3.1, "attenuation_db": 45, "phase_deg": -20},
    {"tx": 1, "rx": 1, "delay": 1.8, "attenuation_db": 36},
]
TWO_BY_TWO = {"antennas": {"tx": 2, "rx": 2}, "channel": {"paths": PATHS}}
FLOOR = {"receiver": {"noise_floor_dbm": -90}}


def db(power):
    return 10 * np.log10(power)


def signals(canceller=FILTER, **keys):
    scenario = {"bursts": 20, "waveform": {}, "canceller": {"name": "c", **canceller}}
    return ccfd_sim.simulate(scenario | TWO_BY_TWO | keys)


def test_it_is_the_sum_of_its_four_links():
    whole = signals()
    links = [signals(channel={"paths": [path]}) for path in PATHS]
    assert whole.reference.shape == whole.si.shape == (20, 2, 280)
    np.testing.assert_allclose(whole.si, sum(link.si for link in links), atol=1e-14)
    residual = sum(link.residual["c"] for link in links)
    np.testing.assert_allclose(whole.residual["c"], residual, atol=1e-12)


def test_each_antenna_sends_its_own_symbols_along_its_own_paths():
    paths = [{"tx": 2, "rx": 1, "delay": 3}, {"rx": 1, "delay": 0, "attenuation_db": 20}]
    heard = signals(
        antennas={"tx": 3, "rx": 2}, channel={"paths": paths}, waveform={"edges": "gated"}
    )
    x = heard.reference
    assert not heard.si[:, 0].any()
    np.testing.assert_allclose(heard.si[:, 1, 3:], x[:, 2, :-3] + 0.1 * x[:, 0, 3:], atol=1e-12)
    np.testing.assert_allclose(np.einsum("btn,bsn->ts", x, x.conj()) / 5600, np.eye(3), atol=0.1)


@pytest.mark.parametrize("edges", ["ongoing", "gated"])
def test_the_closed_form_agrees_pooled_and_at_the_worst_antenna(study, edges):
    cancellers = {"filter": {"kind": "lagrange", "order": 5}}, FILTER
    keys = TWO_BY_TWO | {"waveform": {"edges": edges}, "reference": {"noise_db": -70}}
    simulated = study(*cancellers, bursts=600, **keys).table
    exact = study(*cancellers, simulate=False, **keys).table
    assert list(simulated.residual_db) == pytest.approx(list(exact.exact_db), abs=0.4)
    assert list(simulated.worst_cancellation_db) == pytest.approx(
        list(exact.worst_cancellation_db), abs=0.5
    )


class OwnAntennaOnly:
    """A FIR from each transmit antenna to the receive antenna beside it, and to no other."""

    span = (9, 5)

    def _lagged(self, x):
        return np.stack([np.roll(x, lag, axis=-1) for lag in range(-5, 10)], axis=-1)

    def fit(self, reference, received):
        pairs = zip(self._lagged(reference)[:, 9:-5], received[:, 9:-5], strict=True)
        # The cut-off keeps the gain small outside the signal's band, where there are no data.
        self.weights = np.array([np.linalg.lstsq(x, y, rcond=1e-2)[0] for x, y in pairs])

    def predict(self, reference):
        return np.einsum("...ank,ak->...an", self._lagged(reference), self.weights)


def test_a_joint_fit_reaches_the_floor_where_one_that_ignores_cross_leakage_does_not(study):
    ends, once = (
        {"head": DESIGN, "tail": DESIGN},
        {"kind": "estimated", "pilot": 4096, "period": 1e9},
    )
    table = study(
        {"model": {"kind": "linear"}, "csi": once, **ends},
        {"model": {"kind": "linear"}, "csi": {"kind": "rls"}, **ends},
        FILTER | {"csi": once},
        {"model": OwnAntennaOnly(), "csi": once, **ends},
        bursts=20,
        **TWO_BY_TWO | FLOOR,
    ).table
    assert table.worst_above_floor_db[:3].max() < 0.3
    assert table.residual_dbm[3] == pytest.approx(db((10**-4.2 + 10**-4.5) / 2), abs=0.4)


def test_a_requirement_is_judged_on_the_worst_antenna(study):
    offset = FILTER | {"csi": {"kind": "offset", "gain_db": 20 * np.log10(1.001)}}
    results = study(offset, require={"above_floor_db": 2.5}, **TWO_BY_TWO | FLOOR)
    row, antennas = results.table.iloc[0], results.details["antennas"]
    si = np.array([10**-3 + 10**-4.2, 10**-4.5 + 10**-3.6])
    assert list(antennas.above_floor_db) == pytest.approx(db(1 + si * 1e-6 / 1e-9), abs=0.1)
    assert list(antennas.desense_db) == pytest.approx(db(1 + 4 * si * 1e-6 / 1e-9), abs=0.15)
    assert row.above_floor_db == pytest.approx(db(1 + si.mean() * 1e-6 / 1e-9), abs=0.1)
    assert (row.verdict, row.margin_db) == ("fail", 2.5 - row.worst_above_floor_db)


@pytest.mark.parametrize(("shared", "variance"), [(True, 2.6), (False, 2 * 141.5 - 2.6)])
def test_oscillators_are_shared_by_all_antennas_or_by_none(study, shared, variance):
    keys = {"channel": {"paths": [PATHS[1]]}, "antennas": {"tx": 2, "rx": 1}, "bursts": 400}
    oscillator = {"linewidth_hz": 2, "shared": shared}
    row = study(FILTER, sample_rate_hz=20e6, oscillator=oscillator, **keys).table
    assert row.residual_db[0] == pytest.approx(db(2 * np.pi * 2 / 20e6 * variance), abs=0.6)


def test_each_transmitter_distorts_and_each_receiver_hears_the_far_end(study):
    keys = TWO_BY_TWO | FLOOR | {"far_end": {"power_dbm": -80}, "analog": {"cancellation_db": 30}}
    transmitter = {"noise_db": -50, "image_rejection_db": 50}
    row = study(FILTER, transmitter=transmitter, bursts=60, **keys).table
    assert row.residual_db[0] == pytest.approx(-47, abs=0.3)
    assert row.analog_db[0] == pytest.approx(30)
    assert row.sinr_db[0] == pytest.approx(10 + db(4) - row.desense_db[0], abs=0.2)


def test_a_path_to_an_antenna_that_is_not_there_is_refused():
    with pytest.raises(ValueError, match=r"it uses rx antenna 1.*set antennas\.rx = 2"):
        signals(antennas={"tx": 2})
