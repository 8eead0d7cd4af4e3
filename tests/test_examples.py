"""The example notebook runs, and shows what it says."""

from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import nbformat
from matplotlib.colors import to_hex
from PIL import Image

NOTEBOOK = Path(__file__).parents[1] / "examples" / "neural-canceller.ipynb"


def test_the_neural_canceller(tmp_path, monkeypatch):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    setup, *cells = (cell.source for cell in notebook.cells if cell.cell_type == "code")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = {"__name__": "__main__"}
    with matplotlib.rc_context():
        exec(setup, names)
        style = dict(matplotlib.rcParams)
        for cell in cells:
            exec(cell, names)
        names["results"].report(tmp_path / "report")
        assert dict(matplotlib.rcParams) == style
    plt.close("all")

    table = names["results"].table
    depth = table.pivot(index=names["backoff"], columns="canceller", values="cancellation_db")
    assert (depth["neural"] > depth["linear"] + 6).all()
    colours = {to_hex(line.get_color()) for line in names["left"].lines}
    assert colours >= {to_hex(colour) for colour in style["axes.prop_cycle"].by_key()["color"][:3]}
    assert Image.open(tmp_path / "neural-canceller.png").size == (1320, 480)
