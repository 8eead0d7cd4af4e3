"""Figures that a physical radio must have, each against its closed form."""

import numpy as np
import pytest
from scipy import integrate, signal

import ccfd_sim

DESIGN = {"kind": "least-squares", "order": 23, "noise_db": -140}
IDEAL = {"filter": DESIGN, "head": DESIGN, "tail": DESIGN}
FITTED = {"model": {"kind": "linear", "taps": 15}, "csi": {"kind": "estimated", "pilot": 16384}}
BUTTERWORTH = {"kind": "butterworth", "order": 5, "cutoff": 0.6}
HALF_BAND = {"kind": "noise", "oversampling": 2, "symbols": 400}


def db(power):
    return 10 * np.log10(power)


def one_path(**path):
    return {"paths": [path]}


@pytest.mark.parametrize("delay_s", [0.2e-9, 1e-9, 5e-9])
def test_a_shared_oscillator_behind_a_short_path(study, delay_s):
    keys = {"channel": one_path(delay_s=delay_s), "oscillator": {"linewidth_hz": 50}}
    row = study(IDEAL, sample_rate_hz=40e6, waveform=HALF_BAND, bursts=40, **keys).table
    band = 0.95 * 40e6
    assert row.steady_db[0] == pytest.approx(db(2 * np.pi * 50 * delay_s**2 * band), abs=0.2)


@pytest.mark.parametrize("delay_s", [1e-9, 30e-9])
def test_without_a_filter_all_of_the_phase_noise_aliases(study, delay_s):
    keys = {"channel": one_path(delay_s=delay_s), "oscillator": {"linewidth_hz": 50}}
    keys |= {"receiver": {"filter": "none"}, "waveform": HALF_BAND}
    row = study(IDEAL, sample_rate_hz=40e6, bursts=40, **keys).table
    assert row.steady_db[0] == pytest.approx(db(2 * np.pi * 50 * delay_s), abs=0.2)


def test_the_analog_canceller_removes_phase_noise_with_the_echo(study):
    row = study(
        IDEAL,
        sample_rate_hz=40e6,
        waveform=HALF_BAND,
        channel=one_path(delay_s=12e-9),
        analog={"delays_s": [8e-9, 16e-9], "gain_error_db": 0.3, "phase_error_deg": 2},
        oscillator={"linewidth_hz": 50},
        bursts=40,
    ).table
    assert -row.steady_db[0] == pytest.approx(45.0, abs=0.5)


MASK = [[1e4, -90], [1e6, -100], [1e7, -130]]


def masked(frequency):
    corners, levels = np.array(MASK).T
    return 10 ** (np.interp(np.log10(frequency), np.log10(corners), levels) / 10)


@pytest.mark.parametrize(("delay_s", "symbols"), [(2e-9, 400), (100e-9, 400), (100e-9, 30)])
def test_a_shared_oscillator_with_a_mask(study, delay_s, symbols):
    keys = {"channel": one_path(delay_s=delay_s), "oscillator": {"mask": MASK}}
    waveform = HALF_BAND | {"symbols": symbols}
    bursts = 120_000 // symbols  # a short burst holds few cycles of the noise
    row = study(IDEAL, sample_rate_hz=40e6, waveform=waveform, bursts=bursts, **keys).table
    # Each part of the signal's 20 MHz carries the noise, so the filter's edge is spread by as much.
    frequency = np.geomspace(1, 29e6, 4000)
    passed = np.clip((29e6 - frequency) / 20e6, 0, 1)
    density = 8 * masked(frequency) * np.sin(np.pi * frequency * delay_s) ** 2
    expected = np.trapezoid(passed * density, frequency)
    assert row.steady_db[0] == pytest.approx(db(expected), abs=0.3)


def test_separate_oscillators_with_a_mask_part_as_its_integral_says(study):
    """Perfect CSI knows the phase at time 0, so the error at time t is its change since then."""
    keys = {"channel": one_path(delay=0), "oscillator": {"mask": MASK, "shared": False}}
    row = study(IDEAL, sample_rate_hz=40e6, waveform=HALF_BAND, bursts=500, **keys).table
    frequency, time = np.linspace(1, 19e6, 40000), np.arange(12, 788, 16)[:, None] / 40e6
    change = np.trapezoid(8 * masked(frequency) * np.sin(np.pi * frequency * time) ** 2, frequency)
    assert row.steady_db[0] == pytest.approx(db(2 * change.mean()), abs=0.4)


def test_a_carrier_offset_turns_the_echo(study):
    row = study(IDEAL, sample_rate_hz=20e6, oscillator={"offset_hz": 300}).table
    expected = np.mean(2 - 2 * np.cos(2 * np.pi * 300 / 20e6 * np.arange(6, 280)))
    assert row.residual_db[0] == pytest.approx(db(expected), abs=0.2)


@pytest.mark.parametrize(
    "canceller", [IDEAL, FITTED | {"csi": {"kind": "estimated", "period": 1e6}}]
)
@pytest.mark.parametrize("edges", ["ongoing", "gated"])
def test_no_digital_canceller_removes_transmitter_noise(study, canceller, edges):
    waveform = HALF_BAND | {"edges": edges}
    row = study(canceller, transmitter={"noise_db": -55}, waveform=waveform, bursts=40).table
    assert row.steady_db[0] == pytest.approx(-55, abs=0.3)


@pytest.mark.parametrize(
    ("receiver", "expected"),
    [
        ({"iip3_dbm": -5}, db(2) + 2 * (-30 + 5)),
        ({"iip2_dbm": 20}, db(2) + (-30 - 20)),  # E|x|⁴ = 2P², and half of that is DC
        ({"image_rejection_db": 35}, -35),
        ({"dc_offset_dbm": -72}, -42),
    ],
)
def test_the_receivers_own_faults(study, receiver, expected):
    csi = FITTED["csi"] | {"period": 1e9}
    keys = {"transmitter": {"power_dbm": 10}, "receiver": receiver, "bursts": 400}
    row = study(FITTED | {"csi": csi}, **keys).table
    assert row.steady_db[0] == pytest.approx(expected, abs=0.4)


@pytest.mark.parametrize(("period_s", "expected"), [(1e-4, 40.0), (1e-3, 19.8), (1e-2, 0.9)])
def test_a_free_clock_ages_the_estimate(study, period_s, expected):
    csi = {"kind": "estimated", "pilot": 256, "period_s": period_s}
    keys = {"sample_rate_hz": 20e6, "traffic": {"gap": 0}, "waveform": HALF_BAND | {"symbols": 100}}
    keys |= {
        "receiver": {"clock_offset_ppm": 10, "clock": "free"},
        "bursts": round(max(200, period_s * 1e5)),
    }
    row = study(IDEAL | {"csi": csi}, **keys).table
    assert row.cancellation_db[0] == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("oversampling", [2, 4, 8])
@pytest.mark.parametrize("rate_is_given", [False, True])
def test_thermal_noise_has_its_true_density(study, oversampling, rate_is_given):
    row = study(
        IDEAL,
        waveform={"oversampling": oversampling, "symbols": 100},
        receiver={"noise_figure_db": 5, "bandwidth_hz": 20e6},
        far_end={"power_dbm": -88},
        **{"sample_rate_hz": 20e6 * oversampling} if rate_is_given else {},
    ).table
    assert row.sinr_db[0] == pytest.approx(7.96, abs=0.1)
    assert row.noise_floor_dbm[0] == pytest.approx(-95.96, abs=0.01)


def test_desense_is_what_the_wanted_signal_loses(study):
    residual_db = db(10**0.095 - 1) - 50  # which raises the floor in the samples by 0.95 dB
    gain_db = 20 * np.log10(1 + 10 ** (residual_db / 20))
    results = study(
        IDEAL | {"csi": {"kind": "offset", "gain_db": gain_db}},
        IDEAL,
        receiver={"noise_floor_dbm": -90},
        far_end={"power_dbm": -80},
        require={"desense_db": 1},
    )
    row = results.table
    assert row.above_floor_db[0] == pytest.approx(0.95, abs=0.01)
    assert row.desense_db[0] == pytest.approx(db(1 + 4 * (10**0.095 - 1)), abs=0.1)
    assert row.desense_db[0] == pytest.approx(row.sinr_db[1] - row.sinr_db[0], abs=0.1)
    assert list(row.verdict) == ["fail", "pass"]


@pytest.mark.parametrize("waveform", [{}, {"kind": "ofdm"}, {"kind": "single-carrier"}])
@pytest.mark.parametrize("delays", [None, [0.0, 0.3, 0.6]])
def test_the_analog_canceller_reaches_the_depth_that_it_is_given(study, waveform, delays):
    paths = [{"delay": 0.04, "attenuation_db": 20}, {"delay": 0.24, "attenuation_db": 25}]
    paths.append({"delay": 3.2, "attenuation_db": 65})
    keys = {"channel": {"paths": paths}, "waveform": waveform, "transmitter": {"power_dbm": 23}}
    bare = study(IDEAL, **keys).table
    row = study(IDEAL, analog={"cancellation_db": 40, "delays": delays}, **keys).table
    assert row.analog_db[0] == pytest.approx(40, abs=1e-6)
    assert bare.si_dbm[0] - row.si_dbm[0] == pytest.approx(40, abs=0.2)


def test_given_taps_that_cannot_reach_the_depth_say_what_they_do(study):
    row = study(IDEAL, analog={"cancellation_db": 60, "delays": [5.0]}).table
    assert row.analog_db[0] == pytest.approx(-db(1 - np.sinc(0.5 / 4) ** 2), abs=1e-6)


FILTERS = {
    "butterworth": ({}, lambda n: signal.butter(n, 1, analog=True)),
    "bessel": ({}, lambda n: signal.bessel(n, 1, analog=True, norm="mag")),
    "chebyshev": ({"ripple_db": 1}, lambda n: signal.cheby1(n, 1, 1, analog=True)),
    "elliptic": ({"stopband_db": 40}, lambda n: signal.ellip(n, 0.5, 40, 1, analog=True)),
}


@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize(("order", "cutoff"), [(1, 0.6), (4, 0.3), (5, 2.5)])
@pytest.mark.parametrize("part", ["transmitter", "receiver"])
def test_a_gated_tone_through_an_analog_filter(kind, order, cutoff, part):
    """With H(s) = Σ r/(s − p), a tone that starts at 0 gives Σ r·(e^jωt − e^pt)/(jω − p)."""
    keys, prototype = FILTERS[kind]
    omegas = np.linspace(0.5, 4, 350001)
    power = abs(signal.freqs(*prototype(order), omegas)[1]) ** 2
    edge = np.interp(-0.5, -power[power.argmin() - 1 :: -1][::-1], omegas[: power.argmin()])
    residues, poles, direct = signal.residue(
        *signal.lp2lp(*prototype(order), np.pi * cutoff / edge)
    )
    signals = ccfd_sim.simulate(
        {
            "bursts": 1,
            "waveform": {"kind": "tones", "frequencies": [0.8], "symbols": 20, "edges": "gated"},
            "channel": one_path(delay=2.3),
            "metric": {"tail": True},
            part: {"filter": {"kind": kind, "order": order, "cutoff": cutoff, **keys}},
            "canceller": {"name": "any", "filter": {"kind": "sinc", "order": 1}},
        }
    )
    omega = 0.8 * np.pi / 4

    def switched_on(t):
        modes = (
            residues * (np.exp(1j * omega * t) - np.exp(poles * t.clip(0))) / (1j * omega - poles)
        )
        return (t[:, 0] > 0) * (modes.sum(axis=1) + sum(direct) * np.exp(1j * omega * t[:, 0]))

    time = np.arange(signals.si.shape[1])[:, None] - 2.3
    expected = switched_on(time) - np.exp(1j * omega * 79) * switched_on(time - 79)
    np.testing.assert_allclose(signals.si[0], signals.reference[0, 0] * expected, atol=1e-6)


def test_a_users_fir_is_a_convolution():
    taps = [0.2, [0.5, 0.3], -0.1]
    scenario = {"waveform": {"edges": "gated"}, "channel": one_path(delay=2), "bursts": 2}
    scenario |= {"receiver": {"filter": {"kind": "fir", "taps": taps}}, "metric": {"tail": True}}
    signals = ccfd_sim.simulate(scenario | {"canceller": {"name": "fit", **IDEAL}})
    expected = np.convolve(signals.reference[0], [0, 0, 0.2, 0.5 + 0.3j, -0.1])
    np.testing.assert_allclose(signals.si[0], expected, atol=1e-12)
    assert np.abs(signals.residual["fit"]).max() < 1e-4


def test_noise_behind_the_receive_filter_has_its_noise_bandwidth(study):
    row = study(IDEAL, transmitter={"noise_db": -50}, receiver={"filter": BUTTERWORTH}).table
    passed = integrate.quad(lambda f: 1 / (1 + (f / 0.6) ** 10), 0, 1)[0]
    assert row.steady_db[0] == pytest.approx(-50 + db(passed), abs=0.15)


class TestBehindAButterworthFilter:
    """Flat noise, 24 symbols at R = 4, a delay of 5.5, reference noise at −80 dB, and 16 taps."""

    def scenario(self, edges, *heads):
        filter = {"kind": "least-squares", "order": 15}
        cancellers = [
            {"name": str(k), "filter": filter, "head": head} for k, head in enumerate(heads)
        ]
        return {
            "bursts": 600,
            "causes": False,
            "waveform": {"symbols": 24, "edges": edges},
            "channel": one_path(delay=5.5),
            "reference": {"noise_db": -80},
            "receiver": {"filter": BUTTERWORTH},
            "canceller": cancellers,
        }

    @pytest.mark.parametrize(
        ("edges", "expected"), [("ongoing", [20.0, 70.7, 70.7]), ("gated", [27.5, 83.2, 83.2])]
    )
    def test_no_head_and_both_heads_that_fit_the_response(self, edges, expected):
        scenario = self.scenario(edges, None, {"kind": "least-squares"}, {"kind": "matched"})
        table = ccfd_sim.run(scenario, jobs=1).table
        assert list(-table.exact_db) == pytest.approx(expected, abs=0.1)
        assert list(table.cancellation_db) == pytest.approx(expected, abs=0.5)
        assert (table.limit_db <= table.exact_db + 1e-9).all()

    def test_a_head_that_continues_the_stream_hurts_a_gated_burst(self):
        """The ongoing burst's reconstruction is that head's, and the reference is the same."""
        ongoing, gated = (
            ccfd_sim.simulate(self.scenario(edges, {"kind": "least-squares"}))
            for edges in ("ongoing", "gated")
        )
        left = (gated.si - (ongoing.si - ongoing.residual["0"]))[:, gated.scored]
        assert db(np.var(gated.si[:, gated.scored]) / np.var(left)) == pytest.approx(17.5, abs=0.5)


@pytest.mark.parametrize(
    "design", [{"kind": "lagrange", "order": 11}, {"kind": "thiran", "order": 5}]
)
def test_other_designs_follow_the_filters_delay(study, design):
    frequency = np.linspace(-0.25, 0.25, 2001) * np.pi
    response = signal.freqs(*signal.butter(5, 0.6 * np.pi, analog=True), frequency)[1]
    fits = abs(np.exp(1j * np.outer(np.linspace(1.5, 2, 5001), frequency)) @ response / 2001) ** 2
    row = study(
        {"filter": design}, receiver={"filter": BUTTERWORTH}, waveform={"symbols": 400}
    ).table
    assert row.steady_db[0] == pytest.approx(
        db(1 - fits.max() / np.mean(abs(response) ** 2)), abs=0.3
    )
    assert row.exact_db[0] == pytest.approx(row.residual_db[0], abs=0.5)


@pytest.mark.parametrize("edges", ["ongoing", "gated"])
def test_estimated_paths_do_as_well_as_known_ones_behind_both_filters(study, edges):
    design = {"kind": "least-squares", "order": 19, "noise_db": -100}
    known = {"filter": design, "head": design, "tail": design}
    row = study(
        known | {"csi": {"kind": "estimated"}},
        known,
        waveform={"edges": edges},
        channel={
            "paths": [{"delay": 2.4, "attenuation_db": 30}, {"delay": 6.1, "attenuation_db": 45}]
        },
        transmitter={"filter": BUTTERWORTH},
        receiver={"filter": BUTTERWORTH, "noise_floor_dbm": -85},
        bursts=20,
    ).table
    assert row.above_floor_db[0] < row.above_floor_db[1] + 0.2
    assert row.steady_db[0] < -55 - 15  # far below the noise


@pytest.mark.parametrize(
    ("taps", "cure"), [([1e-200], "scale them up"), ([[1, 2, 3]], "or as a pair")]
)
def test_bad_fir_taps_are_refused(study, taps, cure):
    receiver = {"filter": {"kind": "fir", "taps": taps}}
    with pytest.raises(ValueError, match=cure):
        study(IDEAL, waveform=HALF_BAND, channel=one_path(delay=2), receiver=receiver)
