import io
import sys

import pytest

from ccfd_sim.cli.app import main


@pytest.fixture
def cli(monkeypatch):
    """Call the command in this process. Returns its status, standard output and standard error."""

    def call(*arguments):
        streams = {name: io.StringIO() for name in ("stdout", "stderr")}
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as end:
            for name, value in (streams | {"argv": ["ccfd-sim", *arguments]}).items():
                patch.setattr(sys, name, value)
            main()
        return end.value.code or 0, *(stream.getvalue() for stream in streams.values())

    return call
