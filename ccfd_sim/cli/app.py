"""The `ccfd-sim` command. Each subcommand is a module that imports its work only when called."""

import atexit
import codecs
import gc
import io
import os
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated, Any, NoReturn

import typer

import ccfd_sim
from ccfd_sim import cli
from ccfd_sim.core.errors import InputError

# Status 1 is kept for a requirement that was not met, so that a script can rely on it.
_BAD_INPUT, _FAULT, _INTERRUPTED = 2, 3, 130
_OBJECTS_PER_COLLECTION = 50_000

app = typer.Typer(
    rich_markup_mode=None,
    add_completion=False,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ccfd-sim {ccfd_sim.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Simulate self-interference cancellation in full-duplex radios."""


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that Typer cannot turn an interruption or early exit into status 1."""

    @wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except KeyboardInterrupt:
            raise typer.Exit(_INTERRUPTED) from None
        except (EOFError, BrokenPipeError, SystemExit, typer.Abort) as error:
            raise RuntimeError(f"stopped early by {error!r}") from error

    return guarded


for module in iter_modules(cli.__path__):
    if module.name != "app":
        command = getattr(import_module(f"ccfd_sim.cli.{module.name}"), "command", None)
        if command:
            app.command(module.name)(_guarded(command))


_SPELLINGS = str.maketrans({"−": "-", "±": "+/-", "“": '"', "”": '"', "×": "x", "µ": "u", "–": "-"})


def _spelt_out(error: Any) -> tuple[str, int]:
    """Replace the characters that the console cannot encode with ASCII (a codec error handler)."""
    text = error.object[error.start : error.end].translate(_SPELLINGS)
    return text.encode("ascii", "backslashreplace").decode(), error.end


class _Output:
    """An output stream that ignores a broken pipe, so that `

    head` does not stop the work.
    """

    def __init__(self, stream: io.TextIOWrapper) -> None:
        codecs.register_error("ccfd-sim", _spelt_out)
        stream.reconfigure(errors="ccfd-sim")
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._unless_closed(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._unless_closed(self._stream.flush)

    def _unless_closed(self, action: Any, *arguments: str) -> None:
        try:
            action(*arguments)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


def main() -> None:
    for name in ("stdout", "stderr"):
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            setattr(sys, name, _Output(stream))
    warnings.formatwarning = _plain_warning
    # Imports and figures make many objects and little garbage, so collect seldom, and not at exit.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    try:
        app()
    except InputError as error:
        _fail(_BAD_INPUT, str(error))
    except MemoryError:
        _fail(_BAD_INPUT, "out of memory; use shorter bursts or recordings, or fewer --jobs")
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        _fail(_BAD_INPUT, f"{cause}; check the path, its permissions and the room on the disk")
    except Exception as error:
        cure = "this is a fault in ccfd-sim or a plug-in; CCFD_SIM_TRACEBACK=1 shows where"
        _fail(_FAULT, f"{type(error).__name__}: {error}; {cure}")


def _plain_warning(message: Warning | str, *where: object, **more: object) -> str:
    """Word a warning for the user, without Python's file name and line of source."""
    return f"warning: {message}\n"


def _fail(status: int, message: str) -> NoReturn:
    """Print the error that is being handled, and exit."""
    with suppress(OSError):  # the status must stand even if the message cannot be written
        if os.environ.get("CCFD_SIM_TRACEBACK"):
            traceback.print_exc()
        for line in message.split("\n"):
            print(line if line.startswith(" ") else f"error: {line}", file=sys.stderr)
    sys.exit(status)
