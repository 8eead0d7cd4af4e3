"""The search finds the design that a radio calls for, and names what stops it."""

import numpy as np
import pytest

import ccfd_sim
from ccfd_sim.recommend.adviser import recommend
from ccfd_sim.recommend.candidate import Goal
from ccfd_sim.recommend.evaluator import Evaluator
from ccfd_sim.recommend.operating_points import operating_points, read
from ccfd_sim.recommend.order_search import OrderSearch
from ccfd_sim.recommend.report import as_text

NOISE = {"kind": "noise", "symbols": 32}
BASE = {"bursts": 12, "causes": False, "waveform": NOISE, "channel": {"paths": [{"delay": 5.5}]}}
CUBIC = {"kind": "polynomial", "terms": [{"order": 3, "gain_db": -25}]}
BUTTERWORTH = {"kind": "butterworth", "order": 5, "cutoff": 0.6}


def depth_db(scenario, advice):
    assert advice.met, as_text(advice)
    pasted = scenario | {"canceller": [advice.table], "seed": 77}
    return ccfd_sim.run(pasted, jobs=1).table.cancellation_db.min()


@pytest.mark.parametrize(
    "radio",
    [
        {"transmitter": {"image_rejection_db": 25, "amplifier": CUBIC}},
        {"receiver": {"iip3_dbm": 25}},
        {"receiver": {"iip2_dbm": 35}},
        {"receiver": {"image_rejection_db": 30, "dc_offset_dbm": -30, "filter": BUTTERWORTH}},
    ],
)
def test_a_model_follows_the_stages_of_the_radio(radio):
    advice = recommend(BASE | radio, Goal(54))
    assert depth_db(BASE | radio, advice) >= 54 and "model" in advice.table


@pytest.mark.parametrize("part", ["transmitter", "receiver"])
def test_the_search_sees_an_analog_filter(part):
    scenario = BASE | {"waveform": NOISE | {"edges": "gated"}, part: {"filter": BUTTERWORTH}}
    assert depth_db(scenario, recommend(scenario, Goal(60))) >= 60


def test_matched_is_tried_on_an_impaired_chain():
    scenario = BASE | {
        "waveform": {"kind": "single-carrier", "symbols": 16, "edges": "converter"},
        "receiver": {"adc_bits": 12},
        "bursts": 100,
    }
    advice = recommend(scenario, Goal(48))
    assert depth_db(scenario, advice) >= 48 and advice.table["filter"]["kind"] == "matched"
    assert "portable" in recommend(scenario, Goal(48, portable=True)).obstacles[0]


@pytest.mark.parametrize(
    ("radio", "obstacle", "ceiling_db"),
    [
        # Rounding noise lies 6.02 dB a bit, and 4.77 dB more, below full scale.
        ({"receiver": {"adc_bits": 12, "adc_headroom_db": 15}}, "ADC", 6.02 * 12 + 4.77 - 15),
        ({"transmitter": {"noise_db": -50}}, "transmitter noise", 50),
    ],
)
def test_a_floor_is_blamed_on_its_stage(radio, obstacle, ceiling_db):
    advice = recommend(BASE | {"waveform": NOISE | {"edges": "gated"}} | radio, Goal(80))
    assert not advice.met and "portable" not in as_text(advice)
    assert advice.obstacles[0].startswith(obstacle)
    assert advice.reachable_db == pytest.approx(ceiling_db - 0.5, abs=1)


def random_scenario(seed):
    """Return a radio and one canceller, which may be of a kind that the search never tries."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    head = {"head": {"kind": pick("least-squares", "matched"), "order": 9, "noise_db": -70}}
    canceller = [
        {"filter": {"kind": "minimax", "order": 9}} | head,
        {"filter": {"kind": "thiran", "order": 5}},
        {"model": {"kind": "widely-linear"}, "csi": {"kind": "rls", "pilot": 256}} | head,
        {"model": {"kind": "linear", "taps": 15, "constant": True}} | head,
    ][seed % 4]
    paths = [{"delay": rng.uniform(4, 8)}, {"delay": rng.uniform(8, 10), "attenuation_db": 25}]
    first = {"name": "first", "filter": {"kind": "lagrange", "order": 1}}
    return BASE | {
        "waveform": NOISE | {"edges": pick("ongoing", "gated", "converter")},
        "channel": {"paths": paths[: pick(1, 2)]},
        "transmitter": pick({}, {"image_rejection_db": 35}, {"carrier_leak_db": -35}),
        "receiver": pick({}, {"adc_bits": 10}, {"noise_floor_dbm": -55}),
        "canceller": [
            first | {"csi": pick({"kind": "perfect"}, {"kind": "offset", "gain_db": 1})},
            {"name": "listed"} | canceller,
        ],
    }


@pytest.mark.parametrize("seed", range(8))
def test_what_a_listed_design_reaches_is_never_out_of_reach(seed):
    scenario = random_scenario(seed)
    reached_db = ccfd_sim.run(scenario, jobs=1).table.cancellation_db.max()
    advice = recommend(scenario, Goal(reached_db - 0.01))
    assert advice.met or "not assured" in as_text(advice)
    assert advice.reachable_db > reached_db - 6


def test_a_swept_design_counts_as_listed():
    offset = {"kind": "offset", "gain_db": 1}
    lagrange = {"filter": {"kind": "lagrange", "order": 1}, "head": {"kind": "lagrange"}}
    scenario = BASE | {
        "canceller": [{"name": "a", "csi": offset} | lagrange, {"name": "b"} | lagrange],
        "sweep": {"canceller.b.filter.order": [1, 5, 7]},
    }
    advice = recommend(scenario, Goal(50))
    assert advice.met and advice.table["filter"] == {"kind": "lagrange", "order": 5}


def test_the_search_goes_on_past_orders_too_short_for_a_filters_ringing():
    """Behind this filter the error does not fall at every step among the low orders."""
    paths = [{"delay": 0.08, "attenuation_db": 25}, {"delay": 0.56, "attenuation_db": 40}]
    scenario = BASE | {
        "waveform": {"kind": "ofdm", "oversampling": 2, "ofdm_symbols": 2, "edges": "gated"},
        "channel": {"paths": paths},
        "receiver": {"filter": {"kind": "chebyshev", "cutoff": 0.55}},
        "reference": {"noise_db": -85},
        "metric": {"tail": True},
    }
    goal = Goal(45, portable=True, bits=18)
    points, _ = operating_points(read(scenario), goal.target_db, None)
    evaluator = Evaluator([points[0].linear_part({}, 12, goal.bits)], goal, np.array([45.0]))
    assert evaluator.meets(OrderSearch(evaluator).deepest(("least-squares",), enough=1.0))
