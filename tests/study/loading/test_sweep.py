import numpy as np
import pytest

from ccfd_sim.core.errors import InputError
from ccfd_sim.filters import Lagrange
from ccfd_sim.study.loading.sweep import read_study

LAGRANGE = {"kind": "lagrange", "order": 5}
BASE = {
    "waveform": {"kind": "noise"},
    "channel": {"paths": [{"delay": 5.5}, {"delay": 7}]},
    "canceller": [
        {"name": "plain", "filter": LAGRANGE},
        {"name": "head", "filter": LAGRANGE, "head": {"kind": "least-squares"}},
        {"name": "v1.2", "filter": {"kind": "fft"}, "csi": {"kind": "offset"}},
        {"name": "fitted", "model": {"kind": "linear"}},
    ],
}


def swept(sweep, overrides=None, **keys):
    return read_study(BASE | keys | {"sweep": sweep}, overrides)


def values(study):
    return [tuple(point.values.values()) for point in study.points]


def test_a_grid_moves_its_last_key_fastest_and_together_keys_in_step():
    together = {"canceller.filter.order": [3, 7], "channel.paths.0.delay": [1.5, 3.5]}
    study = swept({"together": together, "seed": [8, 9]})
    assert study.axes == [tuple(together), ("seed",)]
    assert values(study) == [(3, 1.5, 8), (3, 1.5, 9), (7, 3.5, 8), (7, 3.5, 9)]
    last = study.points[-1].scenario
    assert (last.seed, last.channel.paths[0].delay, last.channel.paths[1].delay) == (9, 3.5, 7)
    assert last.canceller[1].head.order == 7


@pytest.mark.parametrize(
    "sweep",
    [
        {"channel.paths.1.delay": [6]},
        {"channel.paths[1].delay": [6]},
        {"channel": {"paths": {"1": {"delay": [6]}}}},
        {"channel.paths.1": [{"delay": 6}]},
        {"channel.paths": [[{"delay": 5.5}, {"delay": 6}]]},
    ],
)
def test_keys_reach_into_lists(sweep):
    assert [path.delay for path in swept(sweep).points[0].scenario.channel.paths] == [5.5, 6]


@pytest.mark.parametrize(
    ("key", "value", "changed"),
    [
        ("canceller.filter.order", 9, ["plain", "head"]),
        ("canceller.head.order", 9, ["head"]),
        ("canceller.head.filter.order", 9, ["head"]),
        ("canceller.head", {"kind": "lagrange"}, ["head"]),
        ("canceller.plain.head", {"kind": "lagrange"}, ["plain"]),
        ("canceller.head_outputs", 2, ["head"]),
        ("canceller.causal", True, ["plain", "head"]),
        ("canceller.csi.delay", 0.1, ["v1.2"]),
        ("canceller.csi.pilot", 512, ["fitted"]),
        ("canceller.model.taps", 9, ["fitted"]),
        ("canceller.v1.2.filter.cyclic", False, ["v1.2"]),
        ("canceller[0].filter.order", 9, ["plain"]),
    ],
)
def test_a_canceller_key_reaches_those_that_can_take_it(key, value, changed):
    before = read_study(BASE).points[0].scenario.canceller
    after = swept({key: [value]}).points[0].scenario.canceller
    assert [new.name for old, new in zip(before, after, strict=True) if old != new] == changed


@pytest.mark.parametrize(
    ("key", "span", "expected"),
    [
        ("metric.lead", {"from": 0, "to": 7, "step": 3}, [0, 3, 6]),
        ("metric.lead", {"from": 0, "to": 2, "count": 9}, [0, 1, 2]),
        (
            "waveform.symbols",
            {"from": 10, "to": 1000, "count": 4, "scale": "log"},
            [10, 46, 215, 1000],
        ),
        ("canceller.filter.order", {"from": 2, "to": 16, "step": 2, "scale": "Log"}, [2, 4, 8, 16]),
        ("channel.paths.0.delay", {"from": 0, "to": 0.3, "step": 0.1}, [0.0, 0.1, 0.2, 0.3]),
        ("reference.noise_db", {"from": -20, "to": -60, "step": 20}, [-20.0, -40.0, -60.0]),
        ("canceller.csi.delay", {"from": -0.1, "to": 0.2, "count": 4}, [-0.1, 0.0, 0.1, 0.2]),
        ("waveform.oversampling", {"from": 2, "to": 3, "count": 3}, [2.0, 2.5, 3.0]),
    ],
)
def test_ranges(key, span, expected):
    found = [value for (value,) in values(swept({key: span}))]
    assert found == expected
    assert list(map(type, found)) == list(map(type, expected))


def test_values_are_recorded_in_their_standard_spelling():
    study = swept({"canceller.plain.filter": [{"kind": "Least_Squares", "order": 3.0}]})
    assert repr(values(study)) == "[({'kind': 'least-squares', 'order': 3},)]"


def test_a_swept_kind_sheds_and_skips_the_keys_that_it_lacks():
    study = swept(
        {"canceller.filter.noise_db": [-50], "canceller.filter.kind": ["sinc", "least-squares"]},
        canceller={"name": "a", "filter": {"kind": "farrow", "order": 5, "degree": 3}},
    )
    filters = [point.resolved["canceller"][0]["filter"] for point in study.points]
    assert filters == [
        {"kind": "sinc", "order": 5},
        {"kind": "least-squares", "order": 5, "bandwidth": 0.25, "noise_db": -50},
    ]


def test_seconds_take_the_place_of_samples():
    study = swept({"channel.paths.0.delay_s": [1e-7]}, sample_rate_hz=2e7)
    assert values(study) == [(1e-7,)]
    assert study.points[0].scenario.channel.paths[0].delay == 2


def test_a_swept_sample_rate_moves_every_time():
    study = swept({"sample_rate_hz": [1e7, 3e7]}, channel={"paths": [{"delay_s": 1e-7}]})
    assert [point.resolved["channel"]["paths"][0]["delay"] for point in study.points] == [1, 3]


def test_a_mapping_may_hold_arrays_and_designs_and_is_left_unchanged():
    scenario = BASE | {"canceller": [{"name": "a", "filter": Lagrange(order=3)}]}
    scenario["sweep"] = {"canceller.filter.order": np.arange(4, 6), "seed": range(1)}
    before = repr(scenario)
    orders = [point.scenario.canceller[0].filter.order for point in read_study(scenario).points]
    assert orders == [4, 5]
    assert repr(scenario) == before


def test_overrides_pin_and_add_swept_keys():
    sweep = {"seed": [1, 2], "together": {"metric.lead": [0, 1], "channel.paths[0].delay": [1, 2]}}
    study = swept(sweep, {"seed": 7, "channel.paths.0.delay": 3, "sweep.bursts": [5]})
    assert study.axes == [("metric.lead",), ("bursts",)]
    assert {(p.scenario.seed, p.scenario.channel.paths[0].delay) for p in study.points} == {(7, 3)}
    assert values(read_study(study.table)) == values(study) == [(0, 5), (1, 5)]
    assert values(swept({"seed": [1, 2]}, {"sweep.seed": [3]})) == [(3,)]
    with pytest.raises(InputError, match=r"sweep of canceller\.filter\.order would undo it"):
        swept({"canceller.filter.order": [3]}, {"canceller.plain.filter.order": 9})


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        (
            {"waveform.symbol": [1]},
            'waveform.symbol: unknown key for noise; did you mean "symbols"?',
        ),
        ({"waveform.symbols": [70, -1]}, "give at least 1 (at waveform.symbols = -1)"),
        ({"waveform.symbols": 70}, "give a list of values"),
        ({"waveform.symbols": []}, "give a list of values"),
        ({"waveform.symbols": {"start": 1, "stop": 9}}, "{ from = 10, to = 100, count = 4 }"),
        ({"seed": {"from": 1, "to": 9}}, "one of count and step"),
        ({"seed": {"from": 1, "to": 9, "step": 0}}, "goes nowhere"),
        ({"seed": {"from": 0, "to": 9, "count": 3, "scale": "log"}}, "positive numbers"),
        ({"seed": {"from": 0, "to": 1e18, "step": 1}}, "limit of 20,000 points"),
        (
            dict.fromkeys(["seed", "bursts", "metric.lead"], range(1, 9000)),
            "limit of 20,000 points",
        ),
        ({"seed": [1, 1.0]}, "listed twice"),
        ({"seed": [1], "together": {"seed": [2]}}, "set the same key"),
        ({"together": {"seed": [1], "bursts": [1, 2]}}, "seed has 1, bursts has 2"),
        ({"channel.paths.2.delay": [1]}, "no entry 2 in a list of 2"),
        ({"channel.paths.delay": [1]}, 'write ".0.delay"'),
        ({"canceller.tail.order": [1]}, "no canceller has a tail"),
        ({"canceller.csi.step": [1]}, 'give one csi = { kind = "nlms" }'),
        ({"canceller.filter.oder": [1]}, 'did you mean "order"?'),
        ({"canceller.order": [1]}, "write canceller.filter.order"),
        ({"canceller.plan.filter.order": [1]}, 'did you mean "plain"?'),
        ({"canceller.name": ["a"]}, "cannot be swept"),
    ],
)
def test_a_bad_sweep_is_refused(sweep, message):
    with pytest.raises(InputError) as refusal:
        swept(sweep)
    assert message in str(refusal.value)


def test_a_trace_is_found_beside_its_scenario_and_read_once(tmp_path):
    (tmp_path / "trace.csv").write_text("start,symbols\n0,20\n500,30\n")
    (tmp_path / "a.toml").write_text(
        'traffic = { kind = "trace", file = "trace.csv" }\nwaveform.kind = "noise"\n'
        'channel.paths = [{ delay = 1 }]\nsweep.seed = [1, 2]\n[canceller]\nname = "a"\n'
        'filter = { kind = "sinc", order = 3 }'
    )
    first, second = read_study(tmp_path / "a.toml").points
    assert first.scenario.traffic is second.scenario.traffic
    assert (second.resolved["bursts"], second.resolved["traffic"]["starts"]) == (2, [0, 500])


def test_points_that_share_tables_are_what_each_would_be_alone():
    keys = {"sample_rate_hz": 1e6, "channel": {"paths": [{"delay_s": 4e-6}]}}
    sweep = {
        "waveform.oversampling": [2, 4],
        "canceller.filter.order": [3, 7],
        "sample_rate_hz": [1e6, 2e6],
        "reference.noise_db": [-60, -40],
        "seed": [1, 2],
    }
    points = swept(sweep, **keys).points
    for point in points:
        (alone,) = read_study(BASE | keys, point.values).points
        assert point.scenario == alone.scenario
        assert point.resolved == alone.resolved
    assert len({id(point.scenario.channel) for point in points}) == 2
    assert len({id(point.scenario.canceller) for point in points}) == 16
