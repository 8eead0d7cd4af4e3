"""The report must own up to luck, to what cancellers are told, and to an idealised radio."""

from dataclasses import fields

import numpy as np
import pytest

from ccfd_sim.cancellers.canceller import Context, Observation
from ccfd_sim.cancellers.told import TOLD
from ccfd_sim.report.compare import changes
from ccfd_sim.report.sections.assumptions import assumptions
from ccfd_sim.report.sections.findings import findings
from ccfd_sim.report.sections.foreknowledge import foreknowledge
from ccfd_sim.report.sections.frequency import response_pictures
from ccfd_sim.report.sections.summary import summary
from ccfd_sim.report.sections.sweeps import sweep_pictures
from ccfd_sim.report.sections.tables import every_row, overview
from ccfd_sim.report.sections.warnings import study_warnings
from ccfd_sim.study.results.grid import Grid

DESIGN = {"kind": "least-squares", "order": 11, "noise_db": -90}
LAGRANGE = {"filter": {"kind": "lagrange", "order": 11}}
GATED = {"kind": "noise", "oversampling": 4, "symbols": 24, "edges": "gated"}
BUTTERWORTH = {"kind": "butterworth", "order": 3, "cutoff": 0.4}
BUDGET = {"transmitter": {"power_dbm": 10}, "receiver": {"noise_floor_dbm": -90}}
ONE_ESTIMATE = {"a": [1], "b": [1]}


def warned(results):
    return " ".join(study_warnings(Grid(results)))


def said(results):
    return " ".join(findings(Grid(results)))


def assumed(results):
    _, bullets, *_ = assumptions(Grid(results))
    return " ".join(bullets.items)


def test_every_field_that_reaches_a_canceller_is_described():
    given = {field.name for record in (Context, Observation) for field in fields(record)}
    assert {name for told in TOLD for name in told.fields} == given


def test_each_canceller_is_listed_with_what_it_is_told(study):
    estimator = LAGRANGE | {"csi": {"kind": "estimated", "pilot": 128}}
    results = study(LAGRANGE, estimator, {"model": {"kind": "linear"}}, simulate=False)
    (table,) = foreknowledge(Grid(results))
    told = dict(table.rows)
    assert told["Each path's true delay and gain"] == "“c0”"
    assert told["The true number of paths, unless csi.paths is set"] == "“c1”"
    assert told["The true delays, to place its taps"] == "“c2”"
    assert told["The signal's bandwidth"] == "all"
    assert not any("filters" in what or "jumps" in what for what in told)


def test_a_gate_without_an_analog_filter_is_owned_up_to(study):
    pair = {"filter": DESIGN}, {"filter": DESIGN, "head": DESIGN}
    sharp = study(*pair, waveform=GATED, simulate=False)
    assert "No radio has such edges" in warned(sharp)
    assert "No radio has such edges" in assumed(sharp)
    assert "the linear echo does not pass it" in assumed(sharp)
    assert "a real filter" in next(x for x in findings(Grid(sharp)) if x.startswith("Correcting"))
    smooth = study(*pair, waveform=GATED, simulate=False, receiver={"filter": BUTTERWORTH})
    assert "such edges" not in warned(smooth) + assumed(smooth)
    assert "Butterworth (order 3, cut-off 0.4 of Nyquist)" in assumed(smooth)
    assert not list(response_pictures(Grid(smooth)))


def test_the_cost_of_following_only_the_delay_is_what_the_run_shows(study):
    results = study(LAGRANGE, {"filter": DESIGN}, receiver={"filter": BUTTERWORTH}, bursts=100)
    stated_db = float(assumed(results).split("holds cancellation to about ")[1].split()[0])
    assert stated_db == pytest.approx(-results.table.steady_db[0], abs=0.5)
    assert "“c0” follows only the delay" in assumed(results)


def test_an_analog_canceller_that_falls_short_is_warned_of(study):
    def run(**taps):
        return study(LAGRANGE, analog={"cancellation_db": 40} | taps, simulate=False)

    # One tap, half a sample from the path, leaves 1 − sinc² of it.
    reached_db = -10 * np.log10(1 - np.sinc(0.5 / 4) ** 2)
    assert f"reaches {reached_db:.1f} dB, short of the 40 dB" in warned(run(delays=[5]))
    assert "analog" not in warned(run())


def test_desense_and_the_analog_depth_are_shown(study):
    keys = {"analog": {"cancellation_db": 20}, "sweep": {"waveform.symbols": [20, 40]}}
    results = study(LAGRANGE, bursts=10, **BUDGET, **keys)
    grid = Grid(results)
    for table in (overview(grid), *every_row(grid)):
        assert {"Desense (dB)", "Analog (dB)"} <= set(table.header)
    assert {"desense_db", "analog_db"} <= set(list(summary(results))[1].split())
    assert f"{results.table.desense_db.max():.1f} dB" in said(results).split("desense")[1]
    (floor,) = (picture for picture in sweep_pictures(grid) if picture.name.startswith("floor"))
    assert floor.figure.axes[0].get_ylabel() == "Desense (dB)"


@pytest.mark.parametrize(("offset_db", "doubtful"), [(0.05, True), (6, False)])
def test_a_desense_inside_the_interval_could_go_either_way(study, offset_db, doubtful):
    bound = study(LAGRANGE, bursts=20, **BUDGET).table.desense_db[0] + offset_db
    results = study(LAGRANGE, bursts=20, require={"desense_db": bound}, **BUDGET)
    assert ("could go either way" in warned(results)) == doubtful


def test_a_result_and_a_verdict_without_an_interval_are_warned_of(made):
    text = warned(made({"a": 73, "b": 70}, luck=ONE_ESTIMATE, bursts=200, require=72))
    assert "too few channel estimates" in text
    assert "timelines = 16" in text
    assert "The verdict on “a” and “b” has no interval behind it" in text
    assert "no interval behind" not in warned(made({"a": 73}, require=72))


def test_one_estimate_decides_only_what_luck_cannot_explain(made):
    pair = {"a": {"filter": "f", "head": "h"}, "b": {"filter": "f"}}
    near = said(made({"a": 46, "b": 40}, luck=ONE_ESTIMATE, bursts=200, parts=pair))
    assert "cannot be told from luck" in near
    assert "cancel 40.0 to 46.0 dB, and cannot be ranked" in near
    assert "gains 30.0 dB" in said(
        made({"a": 70, "b": 40}, luck=ONE_ESTIMATE, bursts=200, parts=pair)
    )
    swept = made({"a": [40, 46]}, {"csi.pilot": [256, 512]}, luck=ONE_ESTIMATE, bursts=200)
    assert "goes from" not in said(swept)


@pytest.mark.parametrize("luck", [ONE_ESTIMATE, None], ids=["simulated", "exact"])
def test_compare_does_not_call_luck_a_difference(made, luck):
    before = Grid(made({"a": 40, "b": 40}, luck=luck, bursts=200 if luck else 0))
    after = Grid(made({"a": 46, "b": 70}, luck=ONE_ESTIMATE, bursts=200))
    text = " ".join(next(changes(before, after)).items)
    assert "B is better in 1, by 30.0 dB" in text
    assert "1 row cannot be judged" in text
