"""`fastmap convert`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from fastmap.cli.common import command, option
from fastmap.cli.reading import read_input, reading_options
from fastmap.cli.terminal import show_notes


@command
@click.argument("file", metavar="GENOTYPES", type=Path)
@option("--to", "mstmap, netgwas, mappoly2, lepmap3 or rqtl.", metavar="MAPPER", required=True)
@option("--out", "The file to write.", metavar="FILE", type=Path, required=True)
@reading_options
def convert(file: Path, to: str, out: Path, reading: dict[str, Any]) -> None:
    """Write genotypes as another mapper's input."""
    from fastmap.peers import converting

    genotypes = read_input(file, reading)
    show_notes([*genotypes.notes, *converting.convert(genotypes, out, to=to)])
    click.echo(f"Wrote {out}")
