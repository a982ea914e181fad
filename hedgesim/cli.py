"""The `hedgesim` command."""

import importlib
import io
import os
import pkgutil
import sys
from typing import Annotated

import typer

from hedgesim import commands
from hedgesim.console.messages import printing_messages

_FIRST = ("run", "value", "examples", "init")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hedgesim {version('hedgesim')}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Backtest and simulate hedges of guarantees on markets and lives."""


def application() -> typer.Typer:
    app = typer.Typer(
        callback=_top,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    found = (module.name for module in pkgutil.iter_modules(commands.__path__))
    for name in dict.fromkeys((*_FIRST, *found)):
        app.command(name)(importlib.import_module(f"{commands.__name__}.{name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Exits with 2 on bad input, and with 1 if the machine fails the run."""
    # The matrices here are small, and BLAS's idle threads spin against the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A legacy code page lacks some signs.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with printing_messages():
            application()(arguments, prog_name="hedgesim")
    except MemoryError:
        print(
            "error: out of memory. Lower record, --workers, ticks_per_year or solver.fineness",
            file=sys.stderr,
        )
        sys.exit(1)
    except (ValueError, OSError) as error:
        from markets.core.errors import InputError

        if not isinstance(error, InputError | OSError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
