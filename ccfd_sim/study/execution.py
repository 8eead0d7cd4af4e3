"""Running a study."""

from ccfd_sim.study.causes import stage_tallies
from ccfd_sim.study.closed_form import closed_form
from ccfd_sim.study.outcome import Outcome, outcome
from ccfd_sim.study.parts import simulate, split, timelines
from ccfd_sim.study.results import Stored
from ccfd_sim.study.scenario import Scenario
from ccfd_sim.study.sweep import Study
from ccfd_sim.study.tabulation import tabulate
from ccfd_sim.study.tally import Tally


def execute(study: Study) -> Stored:
    return tabulate(study, enumerate(_outcomes(point.scenario) for point in study.points))


def _outcomes(scenario: Scenario) -> list[Outcome]:
    tallies: dict[int, Tally] = {}
    for whole in timelines(scenario) if scenario.simulate else ():
        for part in split(scenario, whole):
            for index, tally in zip(part.cancellers, simulate(scenario, part), strict=True):
                tallies.setdefault(index, Tally()).merge(tally)
    outcomes = []
    for index, canceller in enumerate(scenario.canceller):
        stages = stage_tallies(scenario, index) if tallies and scenario.causes else []
        outcomes.append(
            outcome(scenario, closed_form(scenario, canceller), tallies.get(index), stages)
        )
        outcomes[-1].columns["stopped"] = "bursts" if tallies else "exact"
    return outcomes
