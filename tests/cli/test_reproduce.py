from pathlib import Path

import pytest
from typer.testing import CliRunner

from ccfd_sim.cli.app import app
from ccfd_sim.core.errors import InputError
from ccfd_sim.papers import reproduction
from ccfd_sim.report.document import Picture, file_name

KEPT = Path(__file__).parents[2] / "reports" / "papers"


def test_the_kept_report_is_what_the_command_writes(tmp_path, monkeypatch):
    whole = reproduction.reproduction()
    pictures = [part for part in whole.parts if isinstance(part, Picture)]
    assert {path.name for path in (KEPT / "figures").iterdir()} == {
        f"report-{file_name(picture.name)}.png" for picture in pictures
    }
    # Rendering the pictures would take most of the time, and their bytes vary with the fonts.
    monkeypatch.setattr("ccfd_sim.report.formats.markdown.small_png", lambda figure: b"")
    monkeypatch.setattr(reproduction, "reproduction", lambda: whole)
    result = CliRunner().invoke(app, ["reproduce", "--out", str(tmp_path), "--format", "md"])
    assert result.exit_code == 0
    fresh, kept = (
        (folder / "report.md").read_text("utf-8").splitlines() for folder in (tmp_path, KEPT)
    )
    assert len(fresh) > 100
    assert fresh == kept


def test_an_unknown_format_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr(reproduction, "reproduction", pytest.fail)
    result = CliRunner().invoke(app, ["reproduce", "--out", str(tmp_path), "--format", "htm"])
    assert isinstance(result.exception, InputError)
    assert 'did you mean "html"' in str(result.exception)
