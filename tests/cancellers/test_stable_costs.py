"""A filter's costs depend neither on how they are found nor on rounding."""

import pytest

import ccfd_sim
from ccfd_sim.cancellers.analysis import analyse
from ccfd_sim.metrics.closed_form import truths
from ccfd_sim.sources.simulated.source import SimulatedSource
from ccfd_sim.study.scenario import Scenario

DESIGN = {"kind": "least-squares", "order": 9, "noise_db": -70}
MATCHED = {"kind": "matched", "order": 9}


@pytest.mark.parametrize("edges", ["ongoing", "gated", "ramped", "converter"])
@pytest.mark.parametrize("kind", ["ofdm", "single-carrier"])
def test_the_costs_alone_are_those_of_the_closed_form_behind_a_filter(kind, edges):
    scenario = Scenario(
        waveform={"kind": kind, "symbols": 333, "oversampling": 1.5, "edges": edges},
        channel={"paths": [{"delay": 2.3}, {"delay": 6.6, "attenuation_db": 9}]},
        receiver={"filter": {"kind": "butterworth", "order": 3, "cutoff": 0.8}},
        metric={"tail": True},
        canceller=[{"name": "ends", "filter": DESIGN, "head": DESIGN, "tail": DESIGN}],
    )
    burst, (truth,) = scenario.longest, truths(scenario).values()
    (filter,) = SimulatedSource(scenario).start(scenario.canceller[0]).weights(burst).values()
    alone, _ = analyse(filter, scenario.scored(burst))
    assert alone == pytest.approx(analyse(filter, scenario.scored(burst), truth)[0], rel=1e-6)


def test_a_matched_head_that_only_ties_adds_no_cost():
    """Two tones are predicted exactly from a few samples, so that most of the head is a tie."""
    table = ccfd_sim.run(
        {
            "simulate": False,
            "waveform": {"kind": "tones", "frequencies": [-0.1, 0.07], "symbols": 50},
            "channel": {"paths": [{"delay": 1.3}]},
            "canceller": [
                {"name": "plain", "filter": MATCHED},
                {"name": "head", "filter": MATCHED, "head": MATCHED},
            ],
            "sweep": {"channel.paths.0.delay": {"from": 1.1, "to": 1.4, "count": 8}},
        },
        jobs=1,
    ).table
    plain, head = (table[table.canceller == name] for name in ("plain", "head"))
    assert head.lookahead.tolist() == plain.lookahead.tolist()
    assert head.multiplies.tolist() == plain.multiplies.tolist()
