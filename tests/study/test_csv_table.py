"""The table of a run is the one that reading results.csv back gives."""

import numpy as np
import pandas as pd
import pytest

from ccfd_sim.study.results.csv_table import as_read_back, csv_text, parse_table, text_columns

COLUMNS = {
    "floats": [0.1 + 0.2, -np.inf, np.nan],
    "whole floats": [1.0, 2.0, 1e22],
    "empty": [np.nan] * 3,
    "integers": [1, -2, 2**62],
    "truth": [True, False, True],
    "truth with a gap": [True, None, False],
    "words": ["=1+1", "'quoted", 'a,"b"\nc'],
    "like numbers": ["007", "NA", ""],
    "mixed": [-1.5, "none", 3],
    "nothing": [None] * 3,
}


@pytest.mark.parametrize("odd", [{}, {"single": np.float32([0.1, 0.2, 0.3])}])
def test_a_table_is_as_if_written_and_read(odd):
    table = pd.DataFrame(COLUMNS | odd)
    written_and_read = parse_table(csv_text(table), text_columns(table))
    pd.testing.assert_frame_equal(as_read_back(table), written_and_read, check_exact=True)
