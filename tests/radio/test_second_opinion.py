"""The package against a plain simulator that shares no code with it, on drawn radios.

Set CCFD_SIM_RADIOS=100 for a wider draw. One of those radios is known to miss, by 0.7 dB: seed 75,
with transmitter noise at a burst's ends, behind an analog canceller and no filter.
"""

import os

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.radio.impairments.intermodulation import ThirdOrderIntercept
from ccfd_sim.radio.impairments.phase_noise import Downconverter
from ccfd_sim.radio.signal import Signal

from .comparison import compare, lagrange_residual, spaced
from .plain_radio import PlainRadio
from .random_radios import FAULTS, add_fault, draw_radio

TOLERANCE_DB = 0.5
BUTTERWORTH = {"kind": "butterworth", "order": 5, "cutoff": 0.6}
FIR = {"kind": "fir", "taps": [[1, 0], [0.3, 0.4]]}
RAPP = {"amplifier": {"kind": "rapp", "backoff_db": 2, "smoothness": 2}}


def radio(edges="ongoing", oversampling=2, delay=2.4, doppler_hz=0, **tables):
    waveform = {"oversampling": oversampling, "symbols": round(64 / oversampling), "edges": edges}
    path = {"delay": delay, "attenuation_db": 0, "phase_deg": 0, "doppler_hz": doppler_hz}
    return {
        "sample_rate_hz": 1,
        "bursts": 128,
        "waveform": {"kind": "noise", **waveform},
        "transmitter": {},
        "channel": {"paths": [path]},
        "receiver": {},
        "metric": {"tail": edges != "ongoing"},
        "canceller": {"name": "lagrange", "filter": {"kind": "lagrange", "order": 11}},
    } | tables


def with_one_fault(fault):
    scenario = radio("gated", metric={"tail": False})
    scenario["waveform"] |= {"kind": "single-carrier", "rolloff": 0.35, "span": 8}
    scenario["traffic"] = {"period": 200}
    if "clock" in fault:
        scenario["receiver"]["filter"] = BUTTERWORTH
    add_fault(scenario, fault, level=-20)
    return scenario


def assert_agrees(scenario, gap=None):
    figures = compare(spaced(scenario, gap))
    assert all(abs(excess) < TOLERANCE_DB for excess, _ in figures.values()), (figures, scenario)


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_alone_on_gated_bursts(fault):
    assert_agrees(with_one_fault(fault))


@pytest.mark.parametrize("seed", range(int(os.environ.get("CCFD_SIM_RADIOS", 4))))
def test_a_drawn_mix_of_faults(seed):
    assert_agrees(draw_radio(seed))


OFFSET = {"offset_hz": 0.3, "shared": False}
LEAKY = {"kind": "elliptic", "order": 2, "cutoff": 0.5, "stopband_db": 15}
WALK = {"linewidth_hz": 0.02, "shared": True}
CORNERS = {
    "a clock offset at the band's edge": radio(
        oversampling=1, delay=3, receiver={"clock_offset_ppm": 1000}
    ),
    "an offset past the band's edge": radio(oscillator=OFFSET),
    "an offset and an image ahead of a filter": radio(
        "gated", oscillator=OFFSET, receiver={"filter": BUTTERWORTH, "image_rejection_db": 3}
    ),
    "an offset ahead of a FIR": radio(oscillator=OFFSET, receiver={"filter": FIR}),
    "Doppler ahead of a filter": radio(doppler_hz=0.2, receiver={"filter": BUTTERWORTH}),
    "a filter that never falls off": radio(delay=0.2, oscillator=WALK, receiver={"filter": LEAKY}),
    "radians of phase noise": radio(delay=40.2, oscillator=WALK),
}


@pytest.mark.parametrize("corner", CORNERS)
def test_corners(corner):
    assert_agrees(CORNERS[corner])


def test_close_bursts_overlap():
    scenario = radio("gated", delay=12.4, transmitter=RAPP, receiver={"filter": BUTTERWORTH})
    assert_agrees(scenario, gap=3)


def test_the_table_has_the_plain_residual_and_desense():
    faults = {"transmitter": {"noise_db": -20}, "receiver": {"noise_floor_dbm": -24}}
    scenario = spaced(radio(delay=8.4, **faults)) | {"causes": False}
    scenario["waveform"]["symbols"], scenario["traffic"]["period"] = 200, 500
    row = ccfd_sim.run(scenario).table.iloc[0]

    plain = PlainRadio(scenario, 400, np.random.default_rng(0)).run()
    si, residual, noise = (x[:, 9:] for x in (plain.si, lagrange_residual(plain), plain.noise))
    in_band = abs(np.fft.fftfreq(si.shape[1])) <= 0.25
    loss = np.sum(abs(np.fft.fft(residual + noise)[:, in_band]) ** 2)
    loss /= np.sum(abs(np.fft.fft(noise)[:, in_band]) ** 2)
    left = np.sum(abs(residual) ** 2) / np.sum(abs(si) ** 2)
    assert row.residual_db == pytest.approx(10 * np.log10(left), abs=0.2)
    assert row.desense_db == pytest.approx(10 * np.log10(loss), abs=0.2)


@pytest.mark.parametrize(
    ("owner", "method", "scenario"),
    [
        (ThirdOrderIntercept, "apply", radio(receiver={"iip3_dbm": 13})),
        (Downconverter, "apply", radio(oscillator=WALK)),
        (Signal, "anti_aliased", radio(delay=0.2, oscillator=WALK)),
        (Signal, "filtered", radio(transmitter={"filter": LEAKY})),
    ],
)
def test_it_notices_a_missing_stage(monkeypatch, owner, method, scenario):
    def passed_through(*arguments, **options):
        return arguments[-1]

    monkeypatch.setattr(owner, method, passed_through)
    figures = compare(spaced(scenario), runs=1)
    assert max(abs(excess) for excess, _ in figures.values()) > 2 * TOLERANCE_DB
