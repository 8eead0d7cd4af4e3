"""The `ccfd-sim` command. Each subcommand is a module that imports its work only when called."""

import sys
from importlib import import_module
from pkgutil import iter_modules

import typer

from ccfd_sim import cli
from ccfd_sim.errors import InputError

app = typer.Typer(rich_markup_mode=None, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def _about() -> None:
    """Simulate self-interference cancellation in full-duplex radios."""


for module in iter_modules(cli.__path__):
    if module.name != "app":
        command = getattr(import_module(f"ccfd_sim.cli.{module.name}"), "command", None)
        if command:
            app.command(module.name)(command)


def main() -> None:
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
