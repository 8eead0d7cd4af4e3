"""Status 1 means an unmet requirement and nothing else, and no failure shows a traceback."""

import pytest
import typer


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (MemoryError(), 2),
        (PermissionError(13, "Permission denied", "a.toml"), 2),
        (KeyError("x"), 3),
        (EOFError(), 3),
        (BrokenPipeError(32, "Broken pipe"), 3),
        (SystemExit(1), 3),
        (typer.Abort(), 3),
        (KeyboardInterrupt(), 130),
    ],
)
def test_a_failure_is_never_status_1(cli, monkeypatch, error, status):
    def fail(*arguments):
        raise error

    monkeypatch.setattr("ccfd_sim.api.read_studies", fail)
    ended, _, message = cli("check", "a.toml")
    assert ended == status
    assert "Traceback" not in message
    assert message.startswith("error: ") or status == 130


def test_the_traceback_can_be_asked_for(cli, monkeypatch):
    monkeypatch.setattr("ccfd_sim.api.read_studies", lambda *_: 1 / 0)
    monkeypatch.setenv("CCFD_SIM_TRACEBACK", "1")
    status, _, message = cli("check", "a.toml")
    assert (status, "Traceback" in message) == (3, True)
