"""The `greenran` command: gathers the subcommands and turns errors into exit codes."""

import codecs
import importlib
import io
import os
import sys
from typing import Annotated

import typer

import greenran
from controller.interrupts import interruptible
from greenran.processes.blas import ONE_THREAD
from protocol.errors import InputError, RunError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _name in (
    "demo",
    "scenario",
    "serve",
    "simulate",
    "replay",
    "report",
    "solve",
    "sweep",
    "estimate",
    "paper",
    "keygen",
):
    _command = getattr(importlib.import_module(f"greenran.commands.{_name}"), _name)
    app.command(_name)(interruptible(_command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"greenran {greenran.__version__}")
        raise typer.Exit


@app.callback()
def _greenran(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A real-time energy controller for multicast Cloud-RAN.

    Example: greenran demo --duration 10
    """


def _respell(error: UnicodeError) -> tuple[str | bytes, int]:
    """Print a character that the locale lacks. A byte of a file's name goes out as it came in."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    if "\udc80" <= character <= "\udcff":
        return os.fsencode(character), error.start + 1
    return {"±": "+/-", "×": "x", "·": "-"}.get(character, ascii(character)[1:-1]), error.start + 1


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exit with 0 when done, 1 when a check or the run failed, 2 on bad input."""
    # The matrices are small: BLAS threads only take the core that the other process needs.
    for variable, count in ONE_THREAD.items():
        os.environ.setdefault(variable, count)
    codecs.register_error("greenran", _respell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="greenran")
    try:
        app(arguments, prog_name="greenran")
    except (InputError, RunError, OSError) as error:
        print(f"greenran: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except UnicodeEncodeError as error:
        print(
            f"greenran: this locale cannot spell {error.object!r:.200}; set LC_ALL=C.UTF-8", file=sys.stderr
        )
        sys.exit(2)
