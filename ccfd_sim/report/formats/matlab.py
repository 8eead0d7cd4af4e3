"""The table of results as a MATLAB file."""

import re
from io import BytesIO

import numpy as np
import pandas as pd

_LONGEST_NAME = 63


def mat_file(table: pd.DataFrame, stem: str) -> dict[str, bytes]:
    """Write each column as a MATLAB column vector, with text in cells. `a.b` becomes `a_b`."""
    from scipy.io import savemat

    columns = {}
    for index, (key, cells) in enumerate(table.items()):
        name = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", key, flags=re.ASCII))
        if name in columns or len(name) > _LONGEST_NAME:
            name = f"{name[: _LONGEST_NAME - 6]}_{index + 1}"
        numeric = pd.api.types.is_numeric_dtype(cells)
        columns[name] = cells.to_numpy(float) if numeric else np.array(cells.fillna(""), object)
    file = BytesIO()
    savemat(file, columns, oned_as="column", long_field_names=True, do_compression=True)
    return {f"{stem}.mat": file.getvalue()}
