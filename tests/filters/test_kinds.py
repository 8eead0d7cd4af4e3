import numpy as np
import pytest
from numpy.testing import assert_allclose

from ccfd_sim.filters import FirDesign, fractional_delay
from ccfd_sim.filters.designs.kinds import DESIGNS

PLUGIN = """
import numpy as np
from ccfd_sim.filters import FirDesign

class Triangle(FirDesign):
    def formula(self, delay):
        return np.maximum(0, 1 - abs(np.arange(self.order + 1) - delay))
"""


def test_an_installed_package_adds_a_design(tmp_path, monkeypatch):
    (tmp_path / "triangle_design.py").write_text(PLUGIN)
    info = tmp_path / "triangle_design-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: triangle-design\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[ccfd_sim.designs]\ntriangle = triangle_design:Triangle\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(DESIGNS, "members", dict(DESIGNS.members))

    design = DESIGNS.build({"kind": "triangle", "order": 1})
    assert_allclose(fractional_delay([4, 8, 12], 0.25, design), [3, 7, 11])


def test_a_formula_of_the_wrong_shape_is_named():
    class Short(FirDesign):
        def formula(self, delay):
            return np.ones((len(delay), self.order))

    with pytest.raises(ValueError, match=r"Short.formula must return shape \(1, 4\)"):
        Short(order=3).taps(1.5)
