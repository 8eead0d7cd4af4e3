import numpy as np
import pytest

from ccfd_sim.sources.simulated.events import EventModel
from ccfd_sim.sources.simulated.schedule import Schedule
from ccfd_sim.sources.simulated.simulation import Simulation


def play(bursts=12, schedule=None, exceeds_trigger=None, paths=({"delay": 4},), **keys):
    link = Simulation(bursts=bursts, waveform={"symbols": 25}, channel={"paths": paths}, **keys)
    timeline = EventModel(link, range(link.count), schedule or Schedule(), [7, 0], exceeds_trigger)
    trains = list(timeline)
    assert [burst for train in trains for burst in train.indices] == list(range(link.count))
    return timeline, trains


def starts(trains):
    return [int(start) for train in trains for start in train.starts]


def in_force(trains):
    return [int(pilot.starts[0]) for train in trains for pilot in train.pilots]


def test_periodic_bursts_leave_on_the_next_sample():
    timeline, trains = play(600, traffic={"period": 150.5})
    assert starts(trains) == [int(np.ceil(150.5 * k)) for k in range(600)]
    assert timeline.latencies == [7, 0]


def test_a_busy_transmitter_makes_bursts_queue():
    trace = {"kind": "trace", "starts": [0, 10, 500, 510], "symbols": [25, 10, 25, 5], "gap": 3}
    assert starts(play(traffic=trace)[1]) == [0, 103, 500, 603]


def test_a_trace_is_read_in_seconds(tmp_path):
    (tmp_path / "trace.csv").write_text("start_s,symbols\n0,10\n1e-4,20\n")
    trace = {"kind": "trace", "file": str(tmp_path / "trace.csv")}
    _, trains = play(traffic=trace, sample_rate_hz=20e6)
    assert starts(trains) == [0, 2000]
    assert [train.waveform.samples for train in trains] == [40, 80]


def test_poisson_gaps_are_exponential():
    gaps = np.diff(starts(play(4000, traffic={"kind": "poisson", "period": 1e5})[1]))
    assert [gaps.mean(), gaps.std()] == pytest.approx([1e5, 1e5], rel=0.06)


def test_drawn_lengths_cover_their_range():
    _, trains = play(600, traffic={"symbols_between": [10, 12]})
    lengths, counts = np.unique([train.waveform.symbols for train in trains], return_counts=True)
    assert list(lengths) == [10, 11, 12]
    assert counts.min() > 160


def test_pilots_take_airtime_and_old_estimates_stay_until_new_ones_are_ready():
    schedule = Schedule(pilot=96, period=600, compute=150)
    timeline, trains = play(10, schedule, traffic={"gap": 0})
    # The pilot due at 350 waits for the burst on air, ends at 500, and is ready at 650.
    assert starts(trains) == [0, 100, 200, 300, 500, 600, 700, 800, 900, 1100]
    assert in_force(trains) == [-250] * 6 + [400] * 4
    assert timeline.events[:4] == [
        (-250, "pilot"),
        (0, "estimate"),
        (400, "pilot"),
        (650, "estimate"),
    ]


def test_pilots_keep_their_period_while_no_burst_is_offered():
    _, trains = play(2, Schedule(pilot=96, period=1000), traffic={"period": 5500})
    assert starts(trains) == [0, 5500]
    assert in_force(trains) == [-100, 4900]


def test_by_default_every_burst_has_its_own_pilot():
    _, trains = play(5, Schedule(pilot=96, compute=20, every_burst=True))
    assert np.subtract(starts(trains), in_force(trains)).tolist() == [120] * 5


def test_a_loud_residual_calls_one_pilot():
    def exceeds_trigger(train):
        return train.channel_states[0] > train.pilots[0].channel_states[0]

    paths = [{"delay": 4, "jumps": [{"at": 450, "phase_deg": 90}]}]
    timeline, trains = play(
        8, Schedule(96, trigger_db=3), exceeds_trigger, paths, traffic={"period": 300}
    )
    # The burst at 600 meets the new channel, and is released 7 samples after it ends.
    assert timeline.events[2:] == [
        (450, "jump"),
        (707, "trigger"),
        (707, "pilot"),
        (807, "estimate"),
    ]
    assert in_force(trains) == [-100] * 3 + [707] * 5
