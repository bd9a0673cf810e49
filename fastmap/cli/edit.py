"""`fastmap edit`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from fastmap.cli import common
from fastmap.cli.changing import changing_options, finish
from fastmap.cli.common import Decorator, option
from fastmap.cli.terminal import progress_bar
from fastmap.errors import SettingsError


def _edit(name: str, text: str, metavar: str, **details: Any) -> Decorator:
    return option(name, text, section="Edits", metavar=metavar, **details)


@common.command
@click.argument("result", type=Path)
@_edit(
    "--drop-markers",
    "Take these off the map: names (a,b), patterns ('tag12_*'), or a file with a name a line.",
    "NAMES",
    multiple=True,
)
@_edit("--drop-samples", "The same for samples.", "NAMES", multiple=True)
@_edit("--max-error-rate", "Drop the markers with a higher error_rate.", "X", type=float)
@_edit("--split", "Cut a group after this position.", "GROUP:CM", multiple=True)
@_edit(
    "--merge",
    "Join two groups by the ends that are linked best, or by those named: A:end B:start.",
    "A B",
    nargs=2,
    multiple=True,
)
@_edit("--flip", "Turn a group round.", "GROUP", multiple=True)
@_edit(
    "--name-by",
    "Name and turn the groups by a table of marker, chromosome and perhaps position.",
    "FILE",
    type=Path,
)
@_edit("--rename", "Give a group another name.", "OLD=NEW", multiple=True)
@changing_options
def edit(
    *, result: Path, out: Path, no_report: bool, strict: bool, as_json: bool, **options: Any
) -> None:
    """Edit a map, and fit again only what that touches.

    RESULT is a folder that fastmap wrote. Groups and positions are meant as it has them, and most
    edits can be repeated.
    """
    asked = (value for name, value in options.items() if name != "threads")
    if all(value is None or value is False or value == () for value in asked):
        raise SettingsError("no edit was asked for; `fastmap edit --help` lists them")
    with progress_bar() as progress:
        from fastmap.editing.edits import edit
        from fastmap.results.saving import check_destination

        check_destination(out, result, *options.values())
        edited = edit(result, progress=progress, **options)
    finish(
        edited,
        result,
        out,
        options["threads"],
        report=not no_report,
        strict=strict,
        as_json=as_json,
    )
