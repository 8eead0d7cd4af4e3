"""The words in which a capture's faults are told."""

import pytest

from ccfd_sim.sources.recorded.synchronisation.accidents import Accident


@pytest.mark.parametrize(
    ("accident", "remedy"),
    [
        (Accident("gain step", 100, -1), "is scaled"),
        (Accident("phase step", 100, 30), "is rotated"),
        (Accident("lost samples", 100, 1), "is realigned"),
        (Accident("gain step", 100, -1, "one side"), "only the longest"),
    ],
)
def test_a_warning_names_what_was_done(accident, remedy):
    assert remedy in str(accident)
