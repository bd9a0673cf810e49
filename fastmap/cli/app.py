"""The commands."""

from __future__ import annotations

from typing import Annotated

import typer

from fastmap._version import __version__
from fastmap.cli.bootstrap import bootstrap
from fastmap.cli.build import build
from fastmap.cli.compare import compare
from fastmap.cli.compile import compile
from fastmap.cli.demo import demo
from fastmap.cli.export import export
from fastmap.cli.inspect import inspect
from fastmap.cli.plot import plot
from fastmap.cli.simulate import simulate
from fastmap.cli.startup import check_memory_limits

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (build, inspect, export, plot, bootstrap, compare, simulate, demo, compile):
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
    """Genetic linkage maps from one cross or several, at any ploidy."""
    check_memory_limits()
