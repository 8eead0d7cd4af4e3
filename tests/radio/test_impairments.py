"""Each fault of the hardware against its closed form, through a whole simulated radio."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import integrate, special

import ccfd_sim
from ccfd_sim.radio.amplifiers import Rapp
from ccfd_sim.radio.oversampled import phasor_less_one

DESIGN = {"kind": "least-squares", "order": 11, "noise_db": -120}
IDEAL = {"filter": DESIGN, "head": DESIGN, "tail": DESIGN}
BUDGET = {"transmitter": {"power_dbm": 10}, "receiver": {"noise_floor_dbm": -90}}


def db(power):
    return 10 * np.log10(power)


@pytest.mark.parametrize(
    ("csi", "keys", "expected"),
    [
        ({"delay": 0.01}, {}, db(2 - 2 * np.sinc(0.25 * 0.01))),
        ({"gain_db": 0.1}, {}, db((10 ** (0.1 / 20) - 1) ** 2)),
        ({}, {"transmitter": {"image_rejection_db": 30}}, -30),
        ({}, {"transmitter": {"carrier_leak_db": -35}}, -35),
        ({}, {"oscillator": {"linewidth_hz": 100}}, db(2 * np.pi * 100 * 5.5 / 20e6)),
        # Two oscillators part company for 142.5 samples on average.
        (
            {},
            {"oscillator": {"linewidth_hz": 1, "shared": False}, "bursts": 1500},
            db(2 * np.pi / 20e6 * (2 * 142.5 - 5.5)),
        ),
        (
            {},
            {"receiver": {"clock_offset_ppm": 20}},
            db(np.mean(2 - 2 * np.sinc(0.25 * 20e-6 * np.arange(6, 280)))),
        ),
    ],
)
def test_closed_forms(study, csi, keys, expected):
    row = study(IDEAL | {"csi": {"kind": "offset", **csi}}, sample_rate_hz=20e6, **keys).table
    assert row.residual_db[0] == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("bits", [6, 10, 14])
@pytest.mark.parametrize("key", ["transmitter.dac_bits", "receiver.adc_bits", "reference.bits"])
def test_quantisation_noise_is_a_twelfth_of_a_step_squared(study, key, bits):
    table, name = key.split(".")
    sinc = {"filter": {"kind": "sinc", "order": 1}}
    row = study(sinc, channel={"paths": [{"delay": 3}]}, bursts=40, **{table: {name: bits}}).table
    step = 2 * 10 ** (15 / 20) / 2**bits
    assert row.residual_db[0] == pytest.approx(db(step**2 / 12), abs=0.15)
    assert row.clipped_share[0] == 0


def test_clipping_is_counted_and_leaves_the_tails_energy(study):
    row = study(IDEAL, receiver={"adc_bits": 16, "adc_headroom_db": 6}, bursts=400).table.iloc[0]
    limit = 10 ** (6 / 20)
    beyond = 2 * special.ndtr(-limit)
    lost = (1 + limit**2) * beyond - limit * np.sqrt(2 / np.pi) * np.exp(-(limit**2) / 2)
    assert row.residual_db == pytest.approx(db(lost), abs=0.5)
    assert row.clipped_share == pytest.approx(1 - (1 - beyond) ** 2, rel=0.1)


@pytest.mark.parametrize(
    ("amplifier", "gain"),
    [
        (
            {"kind": "rapp", "backoff_db": 6, "smoothness": 2},
            lambda p: (1 + (p / 3.981) ** 2) ** -0.25,
        ),
        (
            {"kind": "saleh", "backoff_db": 20},
            lambda p: np.exp(3.476j * p / (100 + 7.905 * p)) / (1 + p / 100),
        ),
        (
            {"kind": "polynomial", "terms": [{"order": 3, "gain_db": -40}]},
            lambda p: 1 - 0.01 * p,
        ),
    ],
)
def test_amplifiers_distort_a_gaussian_as_their_curves_say(study, amplifier, gain):
    def mean(function):
        return integrate.quad(lambda p: function(p) * p * np.exp(-p), 0, 60)[0]

    expected = mean(lambda p: abs(gain(p) - 1) ** 2) / mean(lambda p: abs(gain(p)) ** 2)
    row = study(IDEAL, transmitter={"amplifier": amplifier}, bursts=500).table
    assert row.residual_db[0] == pytest.approx(db(expected), abs=0.4)


@pytest.mark.parametrize(("filter", "products"), [("anti-alias", 18), ("none", 20)])
def test_regrowth_beyond_nyquist_does_not_alias(study, filter, products):
    # Tones at ±0.4 make products of amplitude 3 on themselves and 1 at ±1.2, in units of c/√8.
    row = study(
        {"filter": {"kind": "sinc", "order": 1}},
        waveform={"kind": "tones", "frequencies": [-0.4, 0.4], "oversampling": 1, "symbols": 1003},
        channel={"paths": [{"delay": 3}]},
        transmitter={"amplifier": {"kind": "polynomial", "terms": [{"order": 3, "gain_db": -80}]}},
        receiver={"filter": filter},
        bursts=4,
    ).table
    assert row.residual_db[0] == pytest.approx(-80 + db(products / 8), abs=0.01)


def test_an_amplifiers_memory_is_a_further_delay(study):
    term = {"order": 1, "gain_db": -20, "phase_deg": 0, "lag": 1.7}
    memory = study(
        IDEAL,
        transmitter={"amplifier": {"kind": "polynomial", "terms": [term]}},
        **{"receiver": BUDGET["receiver"]},
    )
    paths = [{"delay": 5.5, "attenuation_db": 40}, {"delay": 7.2, "attenuation_db": 60}]
    echo = study(IDEAL, channel={"paths": paths}, receiver=BUDGET["receiver"], simulate=False)
    assert memory.table.si_dbm[0] == pytest.approx(echo.table.si_dbm[0], abs=0.15)
    assert echo.table.si_dbm[0] == pytest.approx(-40 + db(1.01 + 0.2 * np.sinc(1.7 / 4)))


def test_link_budget(study):
    row = study(
        IDEAL | {"csi": {"kind": "offset", "gain_db": 0.1}},
        simulate=False,
        transmitter={"power_dbm": 20},
        channel={"isolation_db": 15, "paths": [{"delay": 5.5, "attenuation_db": 25}]},
        analog={"delays": [5.5], "gain_error_db": 0, "phase_error_deg": 1},
        receiver={"noise_figure_db": 6, "bandwidth_hz": 20e6},
    ).table.iloc[0]
    si_dbm = -20 + db(2 - 2 * np.cos(np.radians(1)))
    assert row.noise_floor_dbm == pytest.approx(-173.98 + 73.01 + 6, abs=0.01)
    assert row.si_dbm == pytest.approx(si_dbm)
    assert row.residual_dbm == pytest.approx(si_dbm - 38.73, abs=0.01)
    rise = db(1 + 10 ** ((si_dbm - 38.73 + 94.97) / 10))
    assert row.above_floor_db == pytest.approx(rise, abs=0.01)


def test_an_analog_tap_leaves_what_it_cannot_reach(study):
    analog = {"delays": [5.2], "gain_error_db": 0, "phase_error_deg": 0}
    row = study(IDEAL, analog=analog, simulate=False, **BUDGET).table
    assert row.si_dbm[0] == pytest.approx(-30 + db(1 - np.sinc(0.3 / 4) ** 2))


def gray_qam_ber(snr, points):
    """Exact for square Gray-coded QAM (Cho and Yoon, 2002)."""
    side = int(points**0.5)
    total = 0
    for k in range(1, side.bit_length()):
        for i in range(side - side // 2**k):
            turn = i * 2 ** (k - 1) / side
            weight = (-1) ** int(turn) * (2 ** (k - 1) - int(turn + 0.5))
            total += weight * special.erfc((2 * i + 1) * np.sqrt(1.5 * snr / (points - 1))) / side
    return total / (side.bit_length() - 1)


@pytest.mark.parametrize(
    ("modulation", "points", "snr_db"),
    [("bpsk", 2, 2), ("qpsk", 4, 6), ("16-qam", 16, 12), ("64-qam", 64, 18), ("256-qam", 256, 24)],
)
def test_bit_errors_lie_on_the_textbook_curve(study, modulation, points, snr_db):
    # 68 symbols in 274 samples gain 6.05 dB over the noise.
    far_end = {"power_dbm": -90 + snr_db - db(274 / 68), "modulation": modulation}
    row = study(IDEAL, far_end=far_end, bursts=1000, **BUDGET).table.iloc[0]
    snr = 10 ** (snr_db / 10)
    expected = special.erfc(np.sqrt(snr)) / 2 if points == 2 else gray_qam_ber(snr, points)
    assert row.ber == pytest.approx(expected, rel=0.06)
    assert row.sinr_db == pytest.approx(snr_db, abs=0.1)
    assert row.evm_percent == pytest.approx(100 / np.sqrt(snr), rel=0.02)
    assert row.rate_gain == pytest.approx(2, abs=1e-3)


def test_the_residual_costs_the_far_end_its_rate(study):
    offset = {"kind": "offset", "gain_db": 20 * np.log10(1.001)}  # leaves −90 dBm, all in band
    row = study(IDEAL | {"csi": offset}, far_end={"power_dbm": -70}, **BUDGET).table.iloc[0]
    snr, sinr = 100 / (68 / 274), 100 / (1 + 68 / 274)
    assert row.sinr_db == pytest.approx(db(sinr), abs=0.2)
    assert row.rate_gain == pytest.approx(2 * np.log2(1 + sinr) / np.log2(1 + snr), rel=0.01)


def test_the_adc_has_its_stated_headroom_over_an_echo_that_is_not_flat():
    # Two opposed paths differentiate the signal, as the remainder of an analog canceller does.
    scenario = {
        "bursts": 20,
        "causes": False,
        "waveform": {"kind": "single-carrier", "symbols": 200},
        "channel": {"paths": [{"delay": 8}, {"delay": 9, "phase_deg": 180}]},
        "receiver": {"adc_bits": 8, "adc_headroom_db": 15},
        "canceller": {"name": "exact", "filter": {"kind": "lagrange", "order": 1}},
    }
    steady_db = ccfd_sim.run(scenario).table.steady_db[0]
    assert steady_db == pytest.approx(15 - 10 * np.log10(3 * 4**8), abs=0.2)


@pytest.mark.parametrize("smoothness", [0.5, 1, 1.5, 2, 4, 20])
def test_rapps_distortion_keeps_its_digits_from_a_whisper_to_deep_saturation(smoothness):
    envelope = np.geomspace(0.2, 1e4, 40) if smoothness > 4 else np.geomspace(1e-3, 1e4, 40)
    drive = (envelope * np.exp(0.7j)).astype(np.complex64)
    found = Rapp(backoff_db=0, smoothness=smoothness).distortion(lambda lag: drive)
    with localcontext(prec=80):
        degree = Decimal(2 * smoothness)
        gains = [(1 + Decimal(abs(complex(u))) ** degree) ** (-1 / degree) - 1 for u in drive]
    np.testing.assert_allclose(found, drive * np.array(gains, float), rtol=1e-5)


@pytest.mark.parametrize("largest", [1e-6, 0.999, 1.001, 40])
def test_a_phasors_change_keeps_its_digits_in_both_parts(largest):
    phase = np.linspace(-largest, largest, 1000, dtype=np.float32)
    found, expected = phasor_less_one(phase), np.expm1(1j * phase.astype(float))
    np.testing.assert_allclose(found.real, expected.real, rtol=5e-7)
    np.testing.assert_allclose(found.imag, expected.imag, rtol=5e-7)
