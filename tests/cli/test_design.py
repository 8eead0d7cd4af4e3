import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ccfd_sim.cli.app import main
from ccfd_sim.filters import Lagrange, LeastSquares, WindowedSinc
from ccfd_sim.filters.designs.kinds import DESIGNS


@pytest.fixture
def design(monkeypatch, capsys, tmp_path):
    def run(line):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr("sys.argv", ["ccfd-sim", "design", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return run


def test_it_prints_the_figures_and_writes_nothing_unasked(design, tmp_path):
    status, text = design("lagrange --order 1 --delay 7.5 --bandwidth 0.5")
    assert status == 0
    assert re.search(r"Whole-sample shift +7\n", text)
    assert re.search(r"Peak error.* -10.7 dB", text)  # 1 − cos(π/4)
    assert re.search(r"Noise gain +-3.0 dB", text)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", list(DESIGNS.members))
def test_every_kind_is_exported(design, tmp_path, kind):
    order = "" if kind == "fft" else "--order 5"
    status, _ = design(f"{kind} {order} --bandwidth 0.5 --out . --format h,coe")
    assert status == 0
    assert (tmp_path / "delay.h").exists()


def test_a_head_inherits_and_is_reported_with_its_width(design, tmp_path):
    status, text = design(
        "lagrange order=11 --delay 5.4 --bits 16 --bandwidth 0.25 --head lagrange "
        "--tail least-squares tail.order=15 --out plots --name si"
    )
    assert status == 0
    assert re.search(r"head +11 × 12 .* 21 +37\n", text)
    assert "warning: The head amplifies input noise" in text
    assert "worse than no head at these outputs: 0, 1, 2." in text
    folder = tmp_path / "plots"
    assert_allclose(
        np.load(folder / "si_head.npy")[0], Lagrange(order=11, bits=16).taps(16.4)[::-1]
    )
    tail = LeastSquares(order=15, bandwidth=0.25, bits=16).taps(-0.6)
    assert_allclose(np.load(folder / "si_tail.npy")[-1], tail[::-1])
    assert {path.suffix for path in folder.glob("[!.]*")} == {
        ".html",
        ".csv",
        ".npy",
        ".mat",
        ".h",
        ".coe",
    }


@pytest.mark.parametrize("value", ["chebwin,40", '["chebwin",40]'])
def test_a_list_can_be_written_plainly_or_as_toml(design, tmp_path, value):
    design(f"windowed-sinc --order 7 window={value} --out . --format npy")
    expected = WindowedSinc(order=7, window=("chebwin", 40)).taps(3.5)
    assert_allclose(np.load(tmp_path / "delay_taps.npy"), expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("lagrang", 'did you mean "lagrange"'),
        ("lagrange", "add order=VALUE"),
        ("lagrange oder=3", 'did you mean "order"'),
        ("lagrange order=-1", "order: -1 will not do; give at least 0"),
        ("lagrange order=3 --head matched", "use ccfd-sim export"),
        ("lagrange order=3 --lead 0", "needs a head"),
        ("lagrange order=3 head_outputs=1", "needs a head"),
        ("lagrange order=3 causal=maybe", "causal=true"),
        ("lagrange 11", "write KEY=VALUE"),
        ("lagrange order=3 head.order=5", "add --head"),
        ("lagrange order=3 --delay nan", "finite"),
        ("lagrange order=3 --delay 1e9", "within ±1024"),
        ("lagrange order=3 --bandwidth 2", "at most 1"),
        ("lagrange order=3 --noise-db -60", "leave it out"),
        ("lagrange order=3 --bandwidth 0.5 --head farrow", "cannot be a head"),
        ("lagrange order=3 --delay -50 --head thiran", "FIR"),
        ("thiran order=3 --head lagrange", "takes no head"),
        ("lagrange order=3 --format cvs", 'did you mean "csv"'),
        ("lagrange order=3 --name ../up", "name must be"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(design, tmp_path, line, message):
    status, text = design(f"{line} --out folder")
    assert status == 2
    assert message in text
    assert not list(tmp_path.iterdir())
