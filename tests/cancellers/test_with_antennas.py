"""Each kind of canceller on several antennas, and on unequal numbers of them."""

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.cancellers.estimation.least_squares import Regression
from ccfd_sim.recommend.adviser import recommend
from ccfd_sim.recommend.candidate import Goal

DESIGN = {"kind": "least-squares", "order": 15, "noise_db": -100}
ENDS = {"head": DESIGN, "tail": DESIGN}
DEFAULT_ENDS = {"head": {"kind": "least-squares"}, "tail": {"kind": "least-squares"}}
ONCE = {"kind": "estimated", "pilot": 3000, "period": 1e9}
FLOOR = {"noise_floor_dbm": -90}
GATED = {"waveform": {"edges": "gated"}}
CROWDED = GATED | {"traffic": {"gap": 1}}


def radio(tx, rx):
    paths = [
        {
            "tx": sender,
            "rx": hearer,
            "delay": 1.3 + 0.7 * sender + 1.1 * hearer,
            "attenuation_db": 30 if sender == hearer else 40,
            "phase_deg": 50 * sender - 70 * hearer,
        }
        for sender in range(tx)
        for hearer in range(rx)
    ]
    return {"antennas": {"tx": tx, "rx": rx}, "channel": {"paths": paths}, "receiver": FLOOR}


CASES = {
    "wiener": (
        {"model": {"kind": "wiener", "knots": 4}, "csi": ONCE, **ENDS},
        {"receiver": FLOOR | {"iip3_dbm": -5}},
    ),
    "hammerstein": (
        {"model": {"kind": "hammerstein", "knots": 4}, "csi": ONCE, **ENDS},
        {"transmitter": {"image_rejection_db": 45}},
    ),
    "blocks": ({"model": {"kind": "frequency-domain", "taps": 48}, "csi": ONCE, **ENDS}, {}),
    "rls": ({"model": {"kind": "linear"}, "csi": {"kind": "rls"}, **DEFAULT_ENDS}, {}),
    "guarded": ({"model": {"kind": "linear"}, "csi": ONCE, **DEFAULT_ENDS}, GATED),
    "kept filter": ({"filter": DESIGN, "delay_line": "kept", **ENDS}, CROWDED),
    "kept model": (
        {"model": {"kind": "linear"}, "csi": ONCE, "delay_line": "kept", **ENDS},
        CROWDED,
    ),
}


@pytest.mark.parametrize(("tx", "rx"), [(2, 1), (1, 3)])
@pytest.mark.parametrize("case", CASES)
def test_every_antenna_reaches_the_floor(study, case, tx, rx):
    canceller, keys = CASES[case]
    table = study(canceller, bursts=8, **radio(tx, rx) | keys).table
    assert table.worst_above_floor_db[0] < 0.4


def test_auto_follows_the_images_of_both_transmitters(study):
    keys = radio(2, 2) | {"transmitter": {"image_rejection_db": 35}}
    table = study({"model": {"kind": "auto"}, "csi": ONCE, **ENDS}, bursts=8, **keys).table
    assert table.worst_above_floor_db[0] < 0.6


def test_a_jump_at_one_antenna_triggers_a_pilot():
    keys = radio(2, 2) | {"traffic": {"period": 600}, "bursts": 12, "waveform": {}}
    keys["channel"]["paths"][-1]["jumps"] = [{"at": 4000, "phase_deg": 33}]
    csi = {"kind": "estimated", "trigger_db": 3}
    canceller = {"name": "c", "filter": DESIGN, "csi": csi, **ENDS}
    left = ccfd_sim.simulate(keys | {"canceller": canceller}).residual["c"]
    bursts, antennas = np.nonzero(np.mean(np.abs(left) ** 2, axis=-1) > 1e-7)
    assert (len(bursts), antennas.tolist()) == (1, [1])


def test_targets_that_share_a_factor_have_their_own_solutions():
    rng = np.random.default_rng(16)
    columns = rng.standard_normal((40, 7)) + 1j * rng.standard_normal((40, 7))
    shared = Regression(6)
    shared.add(columns[:, :-1], columns[:, -1])
    for problem, target in zip(shared.for_each_target(3), columns[:, 4:].T, strict=True):
        weights, (left,), *_ = np.linalg.lstsq(columns[:, :4], target)
        np.testing.assert_allclose(problem.solve(), weights)
        assert problem.residual(weights) == pytest.approx(left)


@pytest.mark.parametrize("model", [{"kind": "hammerstein", "taps": 128}, {"kind": "auto"}])
def test_a_fit_that_is_too_large_for_the_memory_is_refused(study, monkeypatch, model):
    monkeypatch.setattr("ccfd_sim.study.loading.memory.memory_limit", lambda: 16 * 10**9)
    keys = radio(2, 2) | {"antennas": {"tx": 16, "rx": 16}}
    with pytest.raises(ValueError, match=r"fitting a model; reduce .*the number of antennas"):
        study({"model": model, "csi": ONCE | {"pilot": 20000}}, **keys)


def test_recommend_meets_the_target_at_the_worst_antenna():
    # The weak echo hardly counts in the pooled figure, and its delay is the harder one.
    paths = [{"delay": 6}, {"tx": 1, "rx": 1, "delay": 6.5, "attenuation_db": 40}]
    scenario = {"antennas": {"tx": 2, "rx": 2}, "channel": {"paths": paths}, "bursts": 50}
    scenario["waveform"] = {"symbols": 40, "oversampling": 2}
    advice = recommend(scenario, Goal(35))
    table = ccfd_sim.run(scenario | {"canceller": {"name": "c", **advice.table}}).table
    assert advice.met
    assert 35 <= table.worst_cancellation_db[0] < 45


def test_a_four_port_file_couples_every_pair_of_antennas(study, tmp_path):
    offsets_hz = np.linspace(-50e6, 50e6, 101)[:, None, None]
    into, out_of = np.indices((4, 4))
    gains = 10 ** (-(30 + 3 * into + 5 * out_of) / 20)
    s = gains * np.exp(-2j * np.pi * offsets_hz * (20 + 7 * into + 11 * out_of) * 1e-9)
    rows = np.column_stack([3.5e9 + offsets_hz.ravel(), s.reshape(101, -1).view(float)])
    np.savetxt(tmp_path / "array.s4p", rows, header="Hz S RI R 50")
    measured = {"file": str(tmp_path / "array.s4p"), "tx_ports": [1, 2], "rx_ports": [3, 4]}
    keys = radio(2, 2) | GATED | {"channel": {"measured": measured}}
    cancellers = {"filter": DESIGN, **ENDS}, {"model": {"kind": "linear"}, "csi": ONCE, **ENDS}
    results = study(*cancellers, bursts=20, sample_rate_hz=40e6, carrier_hz=3.5e9, **keys)
    si_db = 10 * np.log10(np.sum(gains[2:, :2] ** 2, axis=1))
    assert list(results.details["antennas"].si_db[:2]) == pytest.approx(si_db, abs=0.4)
    assert results.table.worst_above_floor_db.max() < 0.2
