import numpy as np
import pytest

from ccfd_sim.sources.simulated.burst_group import BurstGroup
from ccfd_sim.sources.simulated.pilots import PilotReceiver
from ccfd_sim.study.loading.sweep import read_point
from ccfd_sim.waveforms.random_streams import RandomStreams

SAMPLES = 200
MOVING = [{"delay": 5}, {"delay": 7.3, "attenuation_db": 10, "doppler_hz": 500}]
RADIOS = {
    "noise": {"waveform": {"kind": "noise"}},
    "ofdm": {"waveform": {"kind": "ofdm"}, "reference": {"noise_db": -30}},
    "amplifier": {"transmitter": {"amplifier": {"kind": "saleh"}, "noise_db": -30}},
    "oscillators": {"oscillator": {"linewidth_hz": 1e3, "shared": False, "offset_hz": 1e3}},
    "clock": {"receiver": {"clock_offset_ppm": 500, "noise_floor_dbm": -30}},
    "antennas": {
        "antennas": {"tx": 2, "rx": 2},
        "channel": {"paths": [{"delay": 3, "tx": tx, "rx": rx} for tx in (0, 1) for rx in (0, 1)]},
    },
}


def radio(keys):
    canceller = {"name": "plain", "filter": {"kind": "lagrange", "order": 1}}
    common = {"sample_rate_hz": 20e6, "waveform": {}, "channel": {"paths": MOVING}}
    return read_point(common | {"canceller": canceller} | keys)


def pilots_of(simulation, numbers):
    timeline = RandomStreams(simulation.seed, "timeline", range(0))
    return [BurstGroup.pilot(simulation, SAMPLES, n, timeline, 3000 * n) for n in numbers]


@pytest.mark.parametrize("name", RADIOS)
def test_a_pilot_is_the_same_among_others_as_on_its_own(name):
    simulation, times = radio(RADIOS[name]), range(SAMPLES)
    pilots = pilots_of(simulation, [0, 1, 2, 5, 6, 80, 81, 82])
    receiver = PilotReceiver(simulation, SAMPLES)
    for pilot, training in zip(pilots, receiver.trainings(pilots), strict=True):
        (alone,) = receiver.hear([pilot])
        np.testing.assert_allclose(training.reference(times), alone.reference(times), atol=1e-12)
        # Distortion is computed in single precision.
        np.testing.assert_allclose(training.received(times), alone.received(times), atol=1e-5)
        assert training.estimates is pilot.estimates


def test_a_pilot_whose_estimate_is_in_force_is_not_heard_again():
    simulation = radio({})
    pilots, receiver = pilots_of(simulation, range(3)), PilotReceiver(simulation, SAMPLES)
    assert all(receiver.trainings(pilots[:2]))
    assert [training is None for training in receiver.trainings(pilots[1:])] == [True, False]
