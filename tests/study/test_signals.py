"""`ccfd_sim.simulate`: the samples behind a table of results."""

from pathlib import Path

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.measure.synthetic import save_synthetic_capture

GOLDEN = Path(__file__).parents[1] / "golden" / "scenarios"
FILTER = {"name": "plain", "filter": {"kind": "lagrange", "order": 11}}
BASE = {"channel": {"paths": [{"delay": 7, "attenuation_db": 20}]}, "canceller": [FILTER]}


def pooled_db(signals, name):
    residual, si = (x[..., signals.scored] for x in (signals.residual[name], signals.si))
    return 10 * np.log10(np.sum(abs(residual) ** 2) / np.sum(abs(si) ** 2))


def test_a_whole_delay_shows_in_the_samples():
    waveform = {"kind": "single-carrier", "edges": "gated"}
    signals = ccfd_sim.simulate(BASE | {"waveform": waveform, "receiver": {"noise_floor_dbm": -50}})
    assert signals.reference.shape == signals.si.shape == signals.received.shape == (200, 280)
    assert signals.scored == slice(7, 280)
    assert np.mean(abs(signals.reference) ** 2) == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(signals.si[:, 7:], 0.1 * signals.reference[:, :-7], atol=1e-12)
    assert not signals.si[:, :7].any()
    for part in (slice(7), signals.scored):
        assert np.var((signals.received - signals.si)[:, part]) == pytest.approx(1e-5, rel=0.1)


# The SI is shown on the first canceller's timeline, so only those that share it are compared.
@pytest.mark.parametrize(
    ("name", "sharing"),
    [("close-bursts", 2), ("edges", None), ("tracking", 1), ("filter-order", None)],
)
def test_the_residual_is_the_tables(name, sharing):
    file = GOLDEN / f"{name}.toml"
    results = ccfd_sim.run(file, jobs=1, overrides={"causes": False})
    point = {key: results.table[key].tolist()[0] for axis in results.axes for key in axis}
    signals = ccfd_sim.simulate(file, point)
    for row, canceller in enumerate(list(signals.residual)[:sharing]):
        assert pooled_db(signals, canceller) == pytest.approx(
            results.table.residual_db[row], abs=1e-6
        )


def test_the_sweep_is_left_out():
    scenario = BASE | {"waveform": {"symbols": 10}, "sweep": {"waveform.symbols": [20, 30]}}
    assert ccfd_sim.simulate(scenario).reference.shape == (200, 40)
    assert ccfd_sim.simulate(scenario, {"waveform.symbols": 5}).reference.shape == (200, 20)


def test_a_scored_tail_lengthens_all_but_the_reference():
    signals = ccfd_sim.simulate(BASE | {"waveform": {"symbols": 10}, "metric": {"tail": True}})
    assert (signals.reference.shape[1], signals.si.shape[1], signals.scored.stop) == (40, 47, 47)


@pytest.mark.parametrize("burst", [None, 32])
def test_a_recording(tmp_path, burst):
    save_synthetic_capture(tmp_path / "a.npz")
    files = {role: f"{tmp_path / 'a.npz'}:{role}" for role in ("tx", "rx")}
    model = {"name": "model", "model": {"kind": "linear", "taps": 21}}
    scenario = {"recording": files | {"burst": burst}, "canceller": [model]}
    signals, table = ccfd_sim.simulate(scenario), ccfd_sim.run(scenario).table
    assert signals.reference.shape == signals.si.shape == signals.residual["model"].shape
    assert len(signals.si) == table.bursts[0]
    assert np.mean(abs(signals.reference) ** 2) == pytest.approx(1)
    assert pooled_db(signals, "model") == pytest.approx(table.residual_db[0], abs=1e-9)


def test_too_many_samples_are_refused():
    with pytest.raises(ValueError, match=r"over the limit of 67,108,864 .* lower bursts"):
        ccfd_sim.simulate(BASE | {"waveform": {}, "bursts": 10**6})
