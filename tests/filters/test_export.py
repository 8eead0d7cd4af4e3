import ctypes
import re
import shutil
import subprocess
from io import BytesIO

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from ccfd_sim.filters import Farrow, Lagrange, LeastSquares, Thiran, fractional_delay
from ccfd_sim.filters.datasheet import Datasheet
from ccfd_sim.filters.delay import delayed
from ccfd_sim.filters.export import export

EDGE = LeastSquares(order=15, bandwidth=0.5, noise_db=-60)
SHEETS = [
    Datasheet(Lagrange(order=11), 5.4),
    Datasheet(Lagrange(order=11), 0.25, EDGE, EDGE),
    Datasheet(Lagrange(order=11, bits=16), 5.4, Lagrange(order=11, bits=16)),
    Datasheet(Farrow(order=8, bandwidth=0.5, bits=12), 7.7, Lagrange(order=2), Lagrange(order=3)),
    Datasheet(Lagrange(order=4), -9.5, EDGE, EDGE.replace(bits=20)),
    Datasheet(Thiran(order=4), 0.3),
    Datasheet(Thiran(order=3, bits=14), 9.6),
]


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_compiled_header_gives_the_librarys_output(tmp_path):
    source = ""
    for k, sheet in enumerate(SHEETS):
        (tmp_path / f"f{k}.h").write_bytes(export(sheet, f"f{k}", "h")[f"f{k}.h"])
        source += f'#include "f{k}.h"\n'
        source += f"void run{k}(double *x, double *y, long n) {{ f{k}_apply(x, y, n); }}\n"
    (tmp_path / "all.c").write_text(source)
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(
        ["cc", *strict, "-shared", "-fPIC", "all.c", "-o", "all.so"], cwd=tmp_path, check=True
    )
    library = ctypes.CDLL(str(tmp_path / "all.so"))
    for k, sheet in enumerate(SHEETS):
        for length in (max(sheet.shortest, 1), 60):
            x, y = np.random.default_rng(k).normal(size=(2, length))
            library[f"run{k}"](x.ctypes, y.ctypes, ctypes.c_long(length))
            expected = fractional_delay(x, sheet.delay, sheet.design, sheet.head, sheet.tail)
            assert_allclose(y, expected, rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize("sheet", [SHEETS[1], SHEETS[3]])
def test_the_matrices_give_the_first_and_last_outputs(sheet):
    x = np.random.default_rng(1).normal(size=50)
    y = delayed(x, sheet.delay, sheet.design, sheet.head, sheet.tail, outputs=range(70))
    head, tail = sheet.tables["head"].values, sheet.tables["tail"].values
    assert_allclose(head @ x[: head.shape[1]], y[: len(head)])
    assert_allclose(
        tail @ x[-tail.shape[1] :], y[50 + sheet.shift : 50 + int(np.ceil(sheet.delay))]
    )


def test_edge_responses_predict_a_tones_error():
    sheet, time = SHEETS[1], np.arange(50)
    x, truth = np.exp(0.4j * np.pi * time), np.exp(0.4j * np.pi * (time - sheet.delay))
    plain = np.abs(fractional_delay(x, sheet.delay, sheet.design) - truth)
    corrected = np.abs(fractional_delay(x, sheet.delay, sheet.design, EDGE, EDGE) - truth)
    assert list(sheet.truncated) == list(sheet.head_filters) == list(range(6))
    assert list(sheet.tail_filters) == list(range(-5, 1))
    for output in range(6):
        assert abs(sheet.truncated[output].error(0.4)) == pytest.approx(plain[output])
        assert abs(sheet.head_filters[output].error(0.4)) == pytest.approx(corrected[output])
    for output in range(-5, 0):
        assert abs(sheet.tail_filters[output].error(0.4)) == pytest.approx(corrected[output])


@pytest.mark.parametrize("sheet", SHEETS)
def test_every_form_holds_the_same_numbers(sheet):
    files = {}
    for form in ("csv", "npy", "mat", "coe"):
        files |= export(sheet, "f", form)
    mat = loadmat(BytesIO(files["f.mat"]))
    assert mat["shift"] == sheet.shift
    for name, (values, bits) in sheet.tables.items():
        rows = np.atleast_2d(values)
        assert_array_equal(np.load(BytesIO(files[f"f_{name}.npy"])), values)
        assert_array_equal(
            np.loadtxt(BytesIO(files[f"f_{name}.csv"]), delimiter=",", ndmin=2), rows
        )
        assert_array_equal(mat[name], rows)
        body = re.sub(r"(?m)^;.*\n", "", files[f"f_{name}.coe"].decode())
        words = re.fullmatch(r"radix=10;\ncoefdata=\n([-\d.,\n]+);\n", body)[1].split(",")
        assert all(("." in word) == (bits is None) for word in words)
        sets = np.array(words, dtype=float).reshape(rows.shape) / 2.0 ** ((bits or 1) - 1)
        assert_array_equal(sets[:, ::-1] if name in ("head", "tail") else sets, rows)


def test_a_word_too_wide_for_c_is_refused_and_not_cut():
    sheet = Datasheet(Lagrange(order=11), 5.4, Lagrange(order=11, bits=50))
    with pytest.raises(ValueError, match="71-bit words"):
        export(sheet, "f", "h")
