"""`fastmap export`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from fastmap.cli.common import command, flag, option, result_folder


@command
@result_folder
@option(
    "--to",
    "rqtl, rqtl2, mapchart, joinmap, allmaps, polyqtlr or polyorigin; after --reference also "
    "plink, beagle, shapeit, bedgraph or agp; for a skim also vcf.",
    metavar="FORMAT",
    required=True,
)
@option("--out", "Where to put the files.", metavar="FOLDER", type=Path, show_default="DIR/export")
@option(
    "--lengths",
    "For agp, the sequences' lengths: a .fai or chrom.sizes, a FASTA file or a VCF.",
    metavar="FILE",
    type=Path,
    show_default="up to the last marker",
)
@option(
    "--spacing",
    "Only a framework of the most informative and reliable markers, at least this far apart.",
    metavar="CM",
    type=float,
    show_default="all markers",
)
@flag("--imputed", "Write the corrected, imputed calls instead of the input's.")
@flag("--bins", "Of a skim's sites, only those that stand for its bins.")
def export(folder: Path, to: str, out: Path | None, **options: Any) -> None:
    """Write a map for a QTL, phasing, drawing or scaffolding program.

    DIR is a folder that `fastmap build` wrote.
    """
    from fastmap.export import export_map
    from fastmap.stored.loading import load

    written = export_map(load(folder), out or folder / "export", to=to, **options)
    for path in written.files:
        click.echo(f"Wrote {path}")
    for note in written.notes:
        click.echo(note)
