"""`fastmap export`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from fastmap.cli.common import ResultFolder


def export(
    folder: ResultFolder,
    to: Annotated[
        str,
        typer.Option(
            metavar="FORMAT",
            help="rqtl, rqtl2, mapchart, joinmap, allmaps, polyqtlr or polyorigin; after "
            "--reference also plink, beagle, shapeit, bedgraph or agp.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Where to put the files.", show_default="DIR/export"),
    ] = None,
    lengths: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="For agp, the sequences' lengths: a .fai or chrom.sizes, a FASTA file or a VCF.",
            show_default="up to the last marker",
        ),
    ] = None,
) -> None:
    """Write a map for a QTL, phasing, drawing or scaffolding program."""
    from fastmap.export import export_map
    from fastmap.results.store import load

    written = export_map(load(folder), out or folder / "export", to=to, lengths=lengths)
    for path in written.files:
        typer.echo(f"Wrote {path}")
    for note in written.notes:
        typer.echo(note)
