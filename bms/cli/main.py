"""The entry point. It imports only the command that is asked for, and shows mistakes without a traceback."""

import io
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from bms.errors import BmsError

# Each names a module in this package, with a function of the same name.
COMMANDS = (
    "demo",
    "init",
    "check",
    "probe",
    "run",
    "reset",
    "export",
    "cycle",
    "identify",
    "validate",
    "estimate",
    "convert",
)


def _show_version(asked: bool) -> None:
    if asked:
        print(version("multicell-bms"))
        raise typer.Exit


def _root(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """State of charge of every cell in a lithium pack, with its uncertainty."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="replace")  # a Latin-1 terminal has no Ω
    app = typer.Typer(
        callback=_root, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    for name in [word for word in sys.argv[1:2] if word in COMMANDS] or COMMANDS:
        app.command(name)(getattr(import_module(f"bms.cli.{name}"), name))
    try:
        app()
    except BmsError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
