"""The search against plain enumeration of whole cancellers."""

from itertools import product

import pytest

from ccfd_sim.metrics.closed_form import closed_form
from ccfd_sim.recommend.candidate import Candidate, DesignSpec, Goal
from ccfd_sim.recommend.evaluator import Evaluator
from ccfd_sim.recommend.order_search import MATCHED, PORTABLE, OrderSearch
from ccfd_sim.recommend.search import Search
from ccfd_sim.study.scenario import Scenario


def link(*delays, lead=0, noise_db=None, **waveform):
    """So many bursts leave no margin to speak of."""
    return Scenario(
        bursts=10**9,
        waveform={"kind": "noise", "symbols": 8} | waveform,
        channel={"paths": [{"delay": d, "attenuation_db": 20 * i} for i, d in enumerate(delays)]},
        metric={"lead": lead},
        reference={"noise_db": noise_db},
        canceller=[{"name": "unused", "filter": {"kind": "lagrange", "order": 1}}],
    )


def solved(scenario, table):
    with_cancellers = scenario.replace(canceller=[{"name": "it"} | table])
    return closed_form(with_cancellers, with_cancellers.canceller[0], brief=True)


def found(scenarios, goal, kinds):
    return Search(OrderSearch(Evaluator(scenarios, goal))).cheapest(kinds)


def enumerated(kind, tails):
    def ends(end):
        designs = [{end: {"kind": kind, "order": order}} for order in range(5)]
        return [
            {},
            *designs,
            *(design | {f"{end}_outputs": n} for design in designs for n in (0, 1)),
        ]

    last = (
        [{}, *({"tail": {"kind": kind, "order": order}} for order in range(4))] if tails else [{}]
    )
    for order, head, tail in product(range(1, 5), ends("head"), last):
        yield {"filter": {"kind": kind, "order": order}} | head | tail


@pytest.mark.parametrize(
    ("scenario", "kind", "tails", "targets"),
    [
        (link(5.5), "least-squares", False, (20, 35, 50, 60)),
        (link(4.3, lead=1, noise_db=-60), "least-squares", False, (25, 40)),
        (link(0.4, oversampling=3), "least-squares", True, (30, 45)),
        (link(3.2, 4.7, kind="single-carrier", edges="gated"), "matched", False, (25, 38)),
    ],
)
def test_nothing_enumerated_is_cheaper(scenario, kind, tails, targets):
    forms = [solved(scenario, table) for table in enumerated(kind, tails)]
    for target in targets:
        cheapest = min(form.cost.multiplies for form in forms if form.exact_db <= -target)
        ours = solved(scenario, found([scenario], Goal(target), (kind,)).table)
        assert ours.exact_db <= -target
        assert ours.cost.multiplies <= cheapest


def test_no_shorter_word_will_do():
    scenario = link(5.3)
    candidate = found([scenario], Goal(55), PORTABLE)
    words = (candidate._replace(bits=bits).table for bits in range(2, candidate.bits + 1))
    assert [solved(scenario, table).exact_db <= -55 for table in words][-2:] == [False, True]


def test_a_point_that_looked_easy_still_decides():
    """A delay near a whole sample is easy for any long filter, but needs long words."""
    scenarios = [link(delay) for delay in (5.5, 5.25, 5.37, 5.03)]
    table = found(scenarios, Goal(30), PORTABLE).table
    assert all(solved(scenario, table).exact_db <= -30 for scenario in scenarios)


def test_matched_must_be_cheaper_to_displace_a_portable_design():
    search = Search(OrderSearch(Evaluator([link(5.5)], Goal(60))))
    portable = search.cheapest(PORTABLE)
    assert search.cheapest(MATCHED, portable) == portable


@pytest.mark.parametrize("scenario", [link(0.4, 6.2), link(0.4, 3.3, symbols=3, edges="gated")])
def test_zones_sum_to_the_whole_burst(scenario):
    """In the second burst the head and the tail overlap."""
    candidate = Candidate(
        DesignSpec("lagrange", 7), DesignSpec("least-squares", 5, -60, 2), DesignSpec("lagrange", 3)
    )
    evaluator, whole = Evaluator([scenario], Goal(1)), solved(scenario, candidate.table)
    assert evaluator.cost(candidate) == whole.cost.multiplies
    assert evaluator.depth_db(candidate) == pytest.approx(-whole.exact_db, abs=1e-3)
