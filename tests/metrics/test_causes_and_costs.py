"""What is blamed, and what is paid for, where the channel is estimated or moves."""

import numpy as np
import pytest

DESIGN = {"kind": "least-squares", "order": 11, "noise_db": -90}
CORRECTED = {"filter": DESIGN, "head": DESIGN}
BUDGET = {"transmitter": {"power_dbm": 10}, "receiver": {"noise_floor_dbm": -90}}


def estimated(**keys):
    return {"csi": {"kind": "estimated", "pilot": 256} | keys}


def jumping(at):
    """A whole delay needs no head, and the fraction after the jump does."""
    return {"paths": [{"delay": 5, "attenuation_db": 40, "jumps": [{"at": at, "delay": 5.5}]}]}


def shares(results):
    causes = results.details["causes"]
    return dict(zip(causes.cause, causes.share, strict=True))


@pytest.mark.parametrize(
    ("bursts", "keys"), [(20, {}), (2400, {"reference": {"noise_db": -80}})], ids=["early", "late"]
)
def test_perfect_csi_is_never_stale(study, bursts, keys):
    keys = keys | {"channel": jumping(900 * bursts), "traffic": {"period": 1000}}
    found = shares(study({"filter": DESIGN}, causes=True, bursts=bursts, **keys))
    assert "staleness" not in found
    assert found["head"] > 0.9


def test_only_what_perfect_csi_would_not_leave_is_stale(study):
    keys = {"causes": True, "channel": jumping(5400), "traffic": {"period": 1000}, "bursts": 12}
    fresh = shares(study({"filter": DESIGN} | estimated(), **keys))
    assert fresh["head"] > 0.9
    assert abs(fresh["staleness"]) < 0.05
    old = shares(study(CORRECTED | estimated(period=1e9), **keys))
    assert old["staleness"] > 0.99
    assert sum(old.values()) == pytest.approx(1)


def test_multiplies_follow_the_paths_that_are_run(study):
    paths = [{"delay": 5.5, "attenuation_db": 40}, {"delay": 30.5, "attenuation_db": 60}]
    one, two = ({"filter": DESIGN} | estimated(paths=count) for count in (1, 2))
    table = study(one, two, channel={"paths": paths}, simulate=False).table

    def reads(delay):
        """Count the samples of the burst in each output's window of 12."""
        return sum(
            0 <= sample < 280 and abs(output - delay - sample) < 6
            for output in range(6, 280)
            for sample in range(output - 40, output + 10)
        )

    assert list(table.multiplies) == [reads(5.5), reads(5.5) + reads(30.5)]


@pytest.mark.parametrize(("period", "waits"), [({}, 4), ({"period": 1e9}, 1)])
def test_the_rate_pays_for_waiting_on_an_estimate(study, period, waits):
    quick, slow = (CORRECTED | estimated(compute=compute, **period) for compute in (0, 100_000))
    table = study(quick, slow, bursts=4, far_end={"power_dbm": -70}, **BUDGET).table
    on_air = 4 * 280 + waits * (256 + 6)
    assert table.rate_gain[1] / table.rate_gain[0] == pytest.approx(
        on_air / (on_air + waits * 100_000)
    )


def test_a_trigger_subtracts_the_decisions_and_not_the_truth(study):
    """Wrong decisions on a dense constellation absorb a residual that is weaker than it."""
    jump = {"at": 3000, "phase_deg": 0.5}  # leaves 19 dB more than the noise
    keys = BUDGET | {
        "channel": {"paths": [{"delay": 6, "attenuation_db": 40, "jumps": [jump]}]},
        "waveform": {"kind": "noise", "oversampling": 1, "symbols": 256, "edges": "gated"},
        "traffic": {"period": 1000},
        "bursts": 10,
    }
    canceller = CORRECTED | estimated(trigger_db=15)
    clear, dense = (
        study(canceller, far_end={"power_dbm": -59, "modulation": modulation}, **keys).table.iloc[0]
        for modulation in ("qpsk", "256-qam")
    )
    assert (clear.pilots, dense.pilots) == (2, 1)
    assert clear.ber < 1e-3 < 0.1 < dense.ber
    assert np.isfinite(dense.rate_gain)
