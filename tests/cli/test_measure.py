import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import ccfd_sim
from ccfd_sim.cli.app import app
from ccfd_sim.core.errors import InputError


def redraw(folder):
    return ccfd_sim.load_results(folder).report(folder)


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_from_the_synthetic_capture_to_a_report_that_outlives_it(tmp_path):
    file, out = tmp_path / "a&b $x$.npz", tmp_path / "out"
    assert "Synthetic" in invoke("capture", file).output
    with np.load(file) as archive:
        assert "not measured" in str(archive["description"])
    with pytest.raises(InputError, match="it exists"):
        invoke("capture", file)

    recordings = f"{file}:tx", f"{file}:rx", "--noise", f"{file}:noise"
    assert "head-corrected" in invoke("measure", *recordings, "--burst", 32, "--out", out).output
    table = pd.read_csv(out / "results.csv", index_col="canceller")
    assert list(table.index) == [
        *["linear", "polynomial", "auto", "conventional", "head-corrected"],
        *["cascade", "conventional-tuned", "auto-conventional", "auto-head-corrected"],
    ]
    assert table.above_floor_db["auto"] < 0.5 < 10 < table.above_floor_db["linear"]
    record = json.loads((out / "run.json").read_text())
    assert [path["delay"] for path in record["paths"]] == pytest.approx([7.3, 10.6], abs=0.02)
    assert (record["kind"], record["format"], record["warnings"]) == ("measure", 1, [])

    page = (out / "report.html").read_text()
    assert "a&amp;b $x$.npz" in page
    assert f"{table.cancellation_db['auto']:.2f}" in page
    file.unlink()
    (out / "report.html").unlink()
    assert redraw(out)[0].read_text() == page


def test_clipping_is_passed_on_and_the_report_can_be_skipped(tmp_path):
    x = np.random.default_rng(0).normal(size=(1000, 2))
    np.savez(tmp_path / "c.npz", tx=x @ [1, 1j], rx=x.clip(-1.5, 1.5) @ [1, 1j])
    pair = (f"{tmp_path}/c.npz:{name}" for name in ("tx", "rx"))
    assert "clipped" in invoke("measure", *pair, "--out", tmp_path / "out", "--no-report").output
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert written == {"results.csv", "run.json", "details.npz", "channel.toml", ".ccfd-sim-files"}
    assert "clipped" in redraw(tmp_path / "out")[0].read_text()


def test_measuring_again_loses_no_edit_and_leaves_no_stale_report(tmp_path):
    x = np.random.default_rng(0).normal(size=(1000, 4)).view(complex)
    np.savez(tmp_path / "c.npz", tx=x[:, 0], one=x @ [1, 0.01], other=x @ [1, 0.1])
    out = tmp_path / "out"

    def measure(name):
        invoke(
            "measure",
            f"{tmp_path}/c.npz:tx",
            f"{tmp_path}/c.npz:{name}",
            "--out",
            out,
            "--no-report",
        )

    measure("one")
    redraw(out)
    (out / "channel.toml").write_text("# mine")
    measure("other")
    assert (out / "channel.toml").read_text() == "# mine"
    assert (out / "channel.new.toml").exists()
    assert not (out / "report.html").exists()
    (out / "run.json").write_text('{"kind": "study"}')
    with pytest.raises(InputError, match="results of a scenario"):
        measure("one")


@pytest.mark.parametrize("text", ["{", "[]", '{"kind": "measure", "format": 2}'])
def test_a_damaged_record_is_named(tmp_path, text):
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(InputError, match=r"run\.json: (damaged|format .* is not format 1)"):
        redraw(tmp_path)
