"""A canceller with a `datapath`, as `run`, `simulate` and the report show it."""

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.report.document import Table
from ccfd_sim.report.sections.outline import study_document
from ccfd_sim.report.sections.warnings import study_warnings
from ccfd_sim.study.results.grid import Grid

WIDE = {"input_bits": 32, "coefficient_bits": 32, "output_bits": 32}
FIT = {"kind": "least-squares", "order": 5, "noise_db": -70}
MATCHED = {"kind": "matched", "order": 5, "noise_db": -70}
PATHS = [
    {"delay": 2.4, "attenuation_db": 20},
    {"delay": 3.7, "attenuation_db": 35, "phase_deg": 60},
]
CARRIER = {"kind": "single-carrier", "oversampling": 2, "span": 4, "symbols": 30}
BUTTERWORTH = {"filter": {"kind": "butterworth", "order": 3, "cutoff": 0.6}}

CASES = {
    "plain": ({"filter": FIT}, {}),
    "head and tail": ({"filter": FIT, "head": FIT, "tail": FIT}, {}),
    "gated": ({"filter": FIT, "head": FIT, "tail": FIT}, {"waveform": {"edges": "gated"}}),
    "shorter than the head": (
        {"filter": FIT, "head": FIT | {"order": 11}, "tail": FIT},
        {"waveform": {"symbols": 2}},
    ),
    "lengths that differ": (
        {"filter": FIT, "head": FIT, "tail": FIT},
        {"traffic": {"kind": "poisson", "period": 500, "symbols": [1, 2, 30]}},
    ),
    "matched to a period": (
        {"filter": MATCHED, "head": MATCHED, "tail": MATCHED},
        {"waveform": CARRIER | {"edges": "ramped"}},
    ),
    "ramped blocks longer than the probe": (
        {"filter": FIT, "head": FIT},
        {"waveform": {"kind": "ofdm", "subcarriers": 256, "symbols": 400, "edges": "ramped"}},
    ),
    "matched ends on ramped blocks": (
        {"filter": FIT, "head": MATCHED, "tail": MATCHED},
        {"waveform": {"kind": "ofdm", "subcarriers": 16, "symbols": 70, "edges": "ramped"}},
    ),
    "causal": ({"filter": FIT, "head": FIT, "causal": True}, {}),
    "an analog filter": ({"filter": FIT, "head": FIT}, {"receiver": BUTTERWORTH}),
    "estimated paths": ({"filter": FIT, "csi": {"kind": "estimated", "pilot": 128}}, {}),
    "a fitted model": (
        {"model": {"kind": "linear", "taps": 7, "constant": True}, "head": FIT},
        {"transmitter": {"carrier_leak_db": -30}, "reference": {"noise_db": -60}},
    ),
}


def scenario(canceller, **keys):
    return {
        "bursts": 4,
        "causes": False,
        "waveform": {"symbols": 20},
        "channel": {"paths": PATHS},
        "canceller": [{"name": "c"} | canceller],
    } | keys


@pytest.mark.parametrize("case", CASES)
def test_with_long_words_every_output_is_that_of_the_floating_point_canceller(case):
    canceller, keys = CASES[case]
    both = [{"name": "float"} | canceller, {"name": "fixed", "datapath": WIDE} | canceller]
    signals = ccfd_sim.simulate(scenario({}, metric={"tail": True}, **keys) | {"canceller": both})
    difference = np.abs(signals.residual["fixed"] - signals.residual["float"])
    # The input's step is 2e-9, and these heads amplify it some tens of times.
    assert 0 < difference.max() < 1e-6 * np.abs(signals.si).max()


def test_input_and_output_words_leave_the_noise_of_a_uniform_quantiser():
    """With a whole delay the filter is exact. Each word's full scale is 15 dB above the signal."""
    keys = {
        "bursts": 50,
        "channel": {"paths": [{"delay": 2, "phase_deg": 40, "attenuation_db": 0.01}]},
    }
    for word in ("input_bits", "output_bits"):
        canceller = {"filter": {"kind": "lagrange", "order": 3}, "datapath": WIDE | {word: 10}}
        table = ccfd_sim.run(scenario(canceller, **keys), jobs=1).table
        assert table.cancellation_db[0] == pytest.approx(10 * np.log10(3 * 4**10) - 15, abs=0.3)
        assert table.real_multipliers[0] == 4


def test_a_sweep_of_one_word_is_charged_to_that_word_and_tabulated():
    canceller = {"filter": FIT, "head": FIT}
    swept = scenario(
        canceller | {"datapath": {}}, sweep={"canceller.datapath.coefficient_bits": [6, 9, 18]}
    )
    results = ccfd_sim.run(swept, jobs=1)
    table, floating = results.table, ccfd_sim.run(scenario(canceller), jobs=1).table
    assert table.floating_db.tolist() == pytest.approx([floating.cancellation_db[0]] * 3)
    assert table.cancellation_db.is_monotonic_increasing
    loss = table.floating_db - table.cancellation_db
    assert loss[0] > 10
    assert table.coefficient_loss_db[:2].tolist() == pytest.approx(loss[:2].tolist(), abs=0.1)
    assert table.exact_db.isna().all()
    parts = study_document(Grid(results)).parts
    (shown,) = [part for part in parts if isinstance(part, Table) and "Bits" in part.header]
    assert [row[1] for row in shown.rows] == ["16/6/18", "16/9/18", "16/18/18"]


def test_saturation_is_counted_and_warned_of():
    squeezed = scenario({"filter": FIT, "datapath": {"headroom_db": 3}})
    results, reference = ccfd_sim.run(squeezed, jobs=1), ccfd_sim.simulate(squeezed).reference
    full_scale = np.sqrt(10**0.3 / 2)
    beyond = np.maximum(abs(reference.real), abs(reference.imag)) > full_scale
    assert results.table.saturated_share[0] == pytest.approx(beyond.mean())
    assert any("saturates" in warning for warning in study_warnings(Grid(results)))


class Cubic:
    def fit(self, reference, received):
        pass

    def predict(self, reference):
        return reference * (1 + 0.01 * abs(reference) ** 2)


@pytest.mark.parametrize(
    ("canceller", "keys", "reason"),
    [
        ({"filter": {"kind": "thiran", "order": 3}}, {}, "not a FIR"),
        ({"model": {"kind": "widely-linear"}}, {}, "not a linear filter"),
        ({"model": Cubic()}, {}, "not a linear filter"),
        ({"model": {"kind": "linear"}, "csi": {"kind": "nlms"}}, {}, "at every sample"),
        ({"filter": FIT, "delay_line": "kept"}, {"waveform": {"edges": "gated"}}, "idle time"),
        ({"filter": FIT}, {"antennas": {"tx": 2}}, "one antenna"),
        (
            {"filter": FIT},
            {"sample_rate_hz": 1e6, "channel": {"paths": [{"delay": 2, "doppler_hz": 5}]}},
            "Doppler",
        ),
        ({"filter": MATCHED}, {"waveform": CARRIER | {"oversampling": np.pi}}, "do not repeat"),
        (
            {"filter": FIT},
            {"channel": {"paths": [{"delay": 2000}]}, "metric": {"tail": True}},
            "limit",
        ),
    ],
)
def test_what_no_table_can_do_is_refused_with_the_reason(canceller, keys, reason):
    with pytest.raises(ValueError, match=f"no fixed-point circuit.*{reason}"):
        ccfd_sim.simulate(scenario(canceller | {"datapath": {}}, **keys))


@pytest.mark.parametrize("end", ["matched", "least-squares"])
@pytest.mark.parametrize("input_bits", [10, 16])
def test_default_ends_are_designed_for_the_input_word(end, input_bits):
    """They do as well as ends that are told the rounding noise, Δ²/12 at 15 dB of headroom."""
    rounding_db = 15 - 10 * np.log10(3 * 4**input_bits)

    def canceller(name, **noise):
        design = {"kind": end, **noise}
        fit, words = {"kind": "least-squares", "order": 11}, WIDE | {"input_bits": input_bits}
        return {"name": name, "filter": fit, "head": design, "tail": design, "datapath": words}

    scenario = {
        "bursts": 50,
        "causes": False,
        "waveform": {"kind": "noise", "symbols": 16, "edges": "gated"},
        "channel": {"paths": PATHS},
        "metric": {"tail": True},
        "canceller": [
            canceller("default"),
            canceller("told", noise_db=rounding_db),
            canceller("careless", noise_db=-250),
        ],
    }
    default, told, careless = ccfd_sim.run(scenario, jobs=1).table.cancellation_db
    assert default > told - 0.1
    assert told > careless + 1
