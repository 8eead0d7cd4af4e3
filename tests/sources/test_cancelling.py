"""Estimated, adaptive and nonlinear cancellers in a radio over time."""

import numpy as np
import pytest

from ccfd_sim.filters import Lagrange
from ccfd_sim.metrics.evaluate import residuals
from ccfd_sim.sources.simulated.source import SimulatedSource
from ccfd_sim.study.scenario import Scenario

DESIGN = {"kind": "least-squares", "order": 11, "noise_db": -90}
CORRECTED = {"filter": DESIGN, "head": DESIGN, "tail": DESIGN}
ESTIMATED = {"csi": {"kind": "estimated", "pilot": 1024}}
LINEAR = {"model": {"kind": "linear"}}
PREDICTED = {"head": {"kind": "least-squares", "noise_db": -90}}
BUDGET = {"transmitter": {"power_dbm": 10}, "receiver": {"noise_floor_dbm": -90}}
THREE_PATHS = [
    {"delay": 5.5, "attenuation_db": 40},
    {"delay": 6.8, "attenuation_db": 52, "phase_deg": 100},
    {"delay": 9.1, "attenuation_db": 60, "phase_deg": 230},
]


def db(power):
    return 10 * np.log10(power)


@pytest.mark.parametrize("paths", [THREE_PATHS[:1], THREE_PATHS])
def test_estimated_paths_reach_the_floor(study, paths):
    table = study(
        CORRECTED | ESTIMATED,
        {"filter": DESIGN} | ESTIMATED,
        channel={"paths": paths},
        bursts=20,
        **BUDGET,
    ).table
    assert table.si_dbm[0] - table.noise_floor_dbm[0] == pytest.approx(60, abs=1)
    assert table.above_floor_db[0] < 1 < 10 < table.above_floor_db[1]
    assert table.pilot_share[0] == pytest.approx(
        1 / (1 + 280 / (1024 + np.ceil(paths[-1]["delay"])))
    )


@pytest.mark.parametrize(("taps", "pilot"), [(13, 1024), (5, 4096)])
def test_a_fit_keeps_taps_over_pilot_of_the_noise(study, taps, pilot):
    row = study(
        {"model": {"kind": "linear", "taps": taps}, "csi": {"kind": "estimated", "pilot": pilot}},
        waveform={"oversampling": 1, "edges": "gated"},
        channel={"paths": [{"delay": 6, "attenuation_db": 40}]},
        **BUDGET,
    ).table.iloc[0]
    assert row.si_dbm + row.steady_db == pytest.approx(-90 + db(taps / pilot), abs=0.5)


def test_an_ill_conditioned_fit_stays_exact(study):
    assert study(LINEAR, bursts=3).table.steady_db[0] < -180


@pytest.mark.parametrize("kind", ["estimated", "rls"])
def test_a_fitted_filters_head_is_corrected_too(study, kind):
    csi = {"csi": {"kind": kind}}
    matched = {"head": {"kind": "matched", "noise_db": -90}}
    table = study(
        LINEAR | csi, LINEAR | csi | PREDICTED, LINEAR | csi | matched, bursts=40, **BUDGET
    ).table
    assert table.above_floor_db[0] > 10
    assert table.above_floor_db[1:].max() < 1


def test_rls_does_not_drift_outside_the_band(study):
    row = study(LINEAR | PREDICTED | {"csi": {"kind": "rls"}}, bursts=400, **BUDGET).table
    assert row.above_floor_db[0] < 0.1


@pytest.mark.parametrize("head", ["lagrange", "matched"])
def test_a_gate_on_a_whole_delay_survives_a_small_error(study, head):
    row = study(
        {"filter": DESIGN, "head": {"kind": head}, "csi": {"kind": "offset", "delay": 0.01}},
        waveform={"edges": "gated"},
        channel={"paths": [{"delay": 5}]},
    ).table
    expected = db(2 - 2 * np.sinc(0.25 * 0.01))
    assert [row.residual_db[0], row.exact_db[0]] == pytest.approx([expected] * 2, abs=0.3)


def test_a_models_head_is_silent_before_the_gate(study):
    keys = {"waveform": {"edges": "gated"}, "metric": {"lead": 2}, "bursts": 20}
    assert study(LINEAR | PREDICTED, **keys, **BUDGET).table.above_floor_db[0] < 1


def test_a_models_gate_still_cancels_the_previous_bursts_echo(study):
    # Before this burst's echo arrives, all that is heard is the end of the one before.
    results = study(
        LINEAR | PREDICTED | {"delay_line": "kept", "csi": {"kind": "estimated", "period": 1e9}},
        waveform={"edges": "gated"},
        channel={"paths": [{"delay": 20}]},
        traffic={"gap": 10},
        metric={"lead": 20},
        bursts=20,
    )
    assert results.details["profile"].error_db[:4].max() < -100


def test_a_model_spans_a_path_that_jumps_earlier(study):
    csi = {"kind": "estimated", "period": 5000}
    results = study(
        {"model": {"kind": "linear", "taps": 41}, "csi": csi},
        {"filter": DESIGN},
        waveform={"kind": "single-carrier", "edges": "ramped"},
        channel={"paths": [{"delay": 30.5, "jumps": [{"at": 3000, "delay": 2.5}]}]},
        bursts=12,
    )
    assert results.details["bursts"].query("row == 0").residual_db.iloc[-1] < -50
    assert results.table.lookahead[1] == 3


def test_a_late_jump_is_charged_to_staleness(study):
    causes = study(
        CORRECTED | {"csi": {"kind": "estimated", "period": 1e9}},
        waveform={"symbols": 10},
        channel={"paths": [{"delay": 5.5, "jumps": [{"at": 2.5e6, "phase_deg": 90}]}]},
        bursts=2500,
        causes=True,
    ).details["causes"]
    assert causes.set_index("cause").share["staleness"] > 0.99


def test_designs_inherit_the_references_rounding_noise(study):
    results = study({"filter": {"kind": "matched", "order": 3}}, reference={"bits": 12}, bursts=2)
    step = 2 * 10 ** (15 / 20) / 2**12
    assert results.points[0]["canceller"][0]["filter"]["noise_db"] == pytest.approx(
        db(step**2 / 12)
    )


def test_nlms_settles_at_its_misadjustment(study):
    row = study(
        LINEAR | {"csi": {"kind": "nlms", "step": 0.3}},
        waveform={"oversampling": 1, "symbols": 1000},
        channel={"paths": [{"delay": 6, "attenuation_db": 40}]},
        bursts=20,
        **BUDGET,
    ).table.iloc[0]
    assert row.si_dbm + row.steady_db == pytest.approx(-90 + db(0.3 / 1.7 * 13 / 12), abs=0.5)


def test_a_widely_linear_model_cancels_the_image(study):
    table = study(
        LINEAR | PREDICTED,
        {"model": {"kind": "widely-linear"}} | PREDICTED,
        transmitter={"image_rejection_db": 30},
        bursts=10,
    ).table
    assert table.residual_db[0] == pytest.approx(-30, abs=0.5)
    assert table.residual_db[1] < -90


def test_a_nonlinear_model_gains_from_a_head_and_from_oversampling(study):
    def polynomial(oversampling):
        model = {"kind": "memory-polynomial", "order": 3, "oversampling": oversampling}
        return {"model": model, "csi": {"kind": "estimated", "pilot": 2048, "period": 1e9}}

    ends = {
        end: {"kind": "least-squares", "order": 23, "noise_db": -70} for end in ("head", "tail")
    }
    table = study(
        polynomial(1) | ends,
        polynomial(2),
        polynomial(2) | ends,
        waveform={"oversampling": 2, "symbols": 100},
        transmitter={"amplifier": {"kind": "polynomial", "terms": [{"order": 3, "gain_db": -30}]}},
        receiver={"noise_floor_dbm": -120},
        bursts=30,
    ).table
    assert table.residual_db[2] < table.residual_db[:2].min() - 6


def test_an_estimate_ages_with_doppler(study):
    csi = {"kind": "estimated", "pilot": 256, "period": 1e9}
    results = study(
        CORRECTED | {"csi": csi},
        CORRECTED,
        sample_rate_hz=1e6,
        channel={"paths": [{"delay": 5.5, "doppler_hz": 2}]},
        traffic={"period": 20_000},
        bursts=10,
    )
    log = results.details["bursts"].query("row == 0")[1:]
    age = (log.estimate_age - 128 + 143) / 1e6  # from mid-pilot to mid-burst
    np.testing.assert_allclose(log.residual_db, db(2 - 2 * np.cos(2 * np.pi * 2 * age)), atol=0.1)
    assert results.table.residual_db[1] < -90


def test_separate_oscillators_age_an_estimate(study):
    row = study(
        CORRECTED | {"csi": {"kind": "estimated", "pilot": 256, "compute": 5000}},
        sample_rate_hz=20e6,
        oscillator={"linewidth_hz": 1, "shared": False},
        bursts=500,
    ).table
    walked = 256 / 3 + 6 + 5000 + 143
    assert row.residual_db[0] == pytest.approx(db(4 * np.pi * walked / 20e6), abs=0.7)


def test_a_jump_triggers_a_pilot_that_restores_the_floor(study):
    results = study(
        CORRECTED | {"csi": {"kind": "estimated", "trigger_db": 6, "compute": 800}},
        channel={
            "paths": [{"delay": 5.5, "attenuation_db": 40, "jumps": [{"at": 9500, "delay": 5.7}]}]
        },
        traffic={"period": 1000},
        bursts=20,
        **BUDGET,
    )
    log, events = results.details["bursts"], results.details["events"]
    assert list(log.burst[log.above_floor_db > 1]) == [10, 11, 12]
    assert log.residual_db[10] == pytest.approx(db(2 - 2 * np.sinc(0.2 / 4)), abs=1.5)
    assert list(events.event) == ["pilot", "estimate", "jump", "trigger", "pilot", "estimate"]


@pytest.mark.parametrize("traffic", [{"gap": 2}, {"gap": 0, "symbols_between": [3, 9]}])
def test_close_bursts_equal_one_stream_through_the_channel(traffic):
    filter = {"kind": "lagrange", "order": 11}
    scenario = Scenario(
        bursts=300,
        waveform={"edges": "gated", "symbols": 40},
        channel={"paths": [{"delay": 0.5}, {"delay": 30, "attenuation_db": 20}]},
        traffic=traffic,
        canceller=[
            {"name": line, "filter": filter, "delay_line": line} for line in ("kept", "cleared")
        ],
    )
    source = SimulatedSource(scenario)
    cancellers = [source.start(settings) for settings in scenario.canceller]
    batches = [
        (batch.air, left) for batch, left in residuals(source, scenario.canceller, cancellers)
    ]
    stream, near = np.zeros((2, batches[-1][0].group.end + 60), complex)
    for air, _ in batches:
        length = air.group.waveform.samples
        echoes = air.bursts[0].at(range(length + 1), 0.5)
        for start, samples, echo in zip(air.group.starts, air.reference[:, 0], echoes, strict=True):
            stream[start : start + length] = samples
            near[start : start + length + 1] += echo
    far = 0.1 * np.roll(stream, 30)
    rebuilt = np.convolve(stream, Lagrange(order=11).taps(5.5))[5:-6] + far
    for air, (kept, cleared) in batches:
        at = air.group.starts[:, None] + np.array(air.outputs)
        np.testing.assert_allclose(air.si[:, 0], (near + far)[at], atol=1e-12)
        np.testing.assert_allclose(kept.error[:, 0], (near + far - rebuilt)[at], atol=1e-12)
        assert not np.allclose(kept.error, cleared.error, atol=1e-3)


def test_no_canceller_changes_anothers_row(study):
    keys = {"waveform": {"edges": "gated", "symbols": 30}, "traffic": {"gap": 20}, "bursts": 150}
    cancellers = [
        CORRECTED,
        {"filter": {"kind": "lagrange", "order": 63}, "delay_line": "kept"},
        LINEAR | {"csi": {"kind": "rls"}},
        LINEAR | {"csi": {"kind": "estimated", "period": 5000}},
        CORRECTED | {"csi": {"kind": "estimated", "period": 5000}},
    ]
    together = study(*cancellers, **keys, **BUDGET).table
    for index, canceller in enumerate(cancellers):
        alone = study(canceller, **keys, **BUDGET).table.drop(columns="canceller").iloc[0]
        assert alone.dropna().to_dict() == together.iloc[index][alone.index].dropna().to_dict()


def test_causes_are_charged_with_their_closed_forms(study):
    causes = (
        study(
            CORRECTED | {"csi": {"kind": "offset", "gain_db": 0.1}},
            transmitter={"power_dbm": 10, "image_rejection_db": 35, "carrier_leak_db": -40},
            receiver={"noise_floor_dbm": -66},
            causes=True,
        )
        .details["causes"]
        .set_index("cause")
    )
    expected = {"estimate": -38.7, "I/Q image": -35, "carrier leak": -40, "noise": -36}
    assert causes.level_db[list(expected)].to_dict() == pytest.approx(expected, abs=0.5)
    assert causes.share.sum() == pytest.approx(1)


def test_a_gated_bursts_head_is_charged_to_the_head(study):
    results = study({"filter": DESIGN}, CORRECTED, waveform={"edges": "gated"}, causes=True)
    shares = results.details["causes"].set_index(["row", "cause"]).share
    assert shares[0, "head"] > 0.99
    assert shares.min() >= 0


@pytest.mark.parametrize(
    ("canceller", "keys", "cure"),
    [
        (CORRECTED | {"delay_line": "kept"}, {}, "waveform.edges"),
        (CORRECTED | {"csi": {"kind": "estimated", "trigger_db": 3}}, {}, "noise_floor_dbm"),
        (CORRECTED | {"csi": {"kind": "estimated", "period": 1000}}, {}, "above 1030"),
        (CORRECTED | {"csi": {"kind": "estimated", "period_s": 1}}, {}, "sample_rate_hz"),
        (CORRECTED | {"csi": {"kind": "rls"}}, {}, "adapts a model"),
        (LINEAR | {"csi": {"kind": "estimated", "pilot": 20}}, {}, "at least 25"),
        (LINEAR | {"csi": {"kind": "perfect"}}, {}, "a model is fitted"),
        ({"filter": DESIGN, "head": {"kind": "farrow"}}, {}, "off-centre"),
        ({"filter": {"kind": "fft"}, "head": DESIGN}, {}, "no window"),
        ({}, {}, "filter and model"),
        ({"filter": {"kind": "matched", "order": 3}, "delay_line": "kept"}, {}, "one burst alone"),
        (CORRECTED, {"require": {"cancellation_db": -60}}, "at least 0"),
        (
            CORRECTED,
            {"channel": {"paths": [{"delay": 1}, {"delay": 1, "phase_deg": 180}]}},
            "no SI",
        ),
        (CORRECTED, {"far_end": {"power_dbm": -70}}, "noise floor"),
        (CORRECTED, {"waveform": {"symbols": 1}}, "raise waveform.symbols"),
        (CORRECTED, {"channel": {"paths": [{"delay": 1, "delay_s": 1e-6}]}}, "not both"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cure(study, canceller, keys, cure):
    with pytest.raises(ValueError, match=cure):
        study(canceller, **keys)


def test_seconds_and_samples_give_the_same_row(study):
    seconds = study(CORRECTED, sample_rate_hz=20e6, channel={"paths": [{"delay_s": 350e-9}]})
    samples = study(CORRECTED, sample_rate_hz=20e6, channel={"paths": [{"delay": 7}]})
    assert seconds.table.equals(samples.table)
