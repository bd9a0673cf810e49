"""The commands, and how their errors reach the user."""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
from typing import Annotated

import typer

from fastmap._version import __version__
from fastmap.cli.bootstrap import bootstrap
from fastmap.cli.build import build
from fastmap.cli.compare import compare
from fastmap.cli.demo import demo
from fastmap.cli.export import export
from fastmap.cli.inspect import inspect
from fastmap.cli.plot import plot
from fastmap.cli.simulate import simulate
from fastmap.cli.startup import tune_interpreter
from fastmap.errors import FastmapError

_INTERRUPTED = 130
_SECONDS_TO_STOP = 1.2
_SHOW_CURSOR = b"\x1b[?25h\n"

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (build, inspect, export, plot, bootstrap, compare, simulate, demo):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"fastmap {__version__}")
        raise typer.Exit


@app.callback()
def _fastmap(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Genetic linkage maps from biparental crosses of any ploidy."""


def _interrupt(*_: object) -> None:
    """Stop in good order if that is quick. A thread that is compiling cannot be stopped at all."""
    timer = threading.Timer(_SECONDS_TO_STOP, _leave_at_once)
    timer.daemon = True
    timer.start()
    raise KeyboardInterrupt


def _leave_at_once() -> None:
    if os.isatty(2):
        os.write(2, _SHOW_CURSOR)  # the progress bar hid it
    os._exit(_INTERRUPTED)


def main() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    tune_interpreter()
    try:
        app(prog_name="fastmap")
    except FastmapError as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(error.exit_code)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except MemoryError:
        typer.echo("error: there is not enough memory for this run", err=True)
        sys.exit(1)
    finally:
        gc.freeze()
