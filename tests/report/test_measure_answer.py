"""The words of a measurement's report, on records made to order."""

import pytest

from ccfd_sim.report.measure import _paths
from ccfd_sim.report.measure_findings import measure_answer


@pytest.mark.parametrize(("worst_db", "named"), [(44.1, True), (48.3, False)])
def test_the_answer_names_an_antenna_that_does_worse(worst_db, named):
    auto = {"canceller": "auto", "cancellation_db": 48.3, "ci_low_db": None}
    auto |= {"worst_antenna": 1, "worst_cancellation_db": worst_db}
    rows = [auto, {"canceller": "linear", "cancellation_db": 37.0}]
    text = measure_answer({"rows": rows, "noise_db": None, "bursts": None})
    assert (f"at the worst, rx 1, “auto” cancels {worst_db} dB" in text) == named


def test_a_path_has_no_negative_zero():
    path = {"delay": 11.3, "attenuation_db": -0.001, "phase_deg": -0.01}
    table = _paths({"paths": [path], "delay": 11.3, "paths_db": 50.0})
    assert table.rows == [["11.300", "0.0", "0"]]
