"""`fastmap plot`."""

from __future__ import annotations

from pathlib import Path

import click

from fastmap.cli.common import command, flag, option, result_folder


@command
@result_folder
@option(
    "--figure",
    "map, linkage, network, precision, path, homologs, intervals, segregation, physical, "
    "landscape, sexes, individuals or certainty. May be repeated.",
    metavar="NAME",
    multiple=True,
    show_default="all",
)
@option("--group", "Draw only this linkage group.", metavar="NAME", show_default="all")
@flag("--labels", "Name the markers in the map, as many as there is room for.")
@option(
    "--label",
    "Name only these: names (a,b), patterns ('QTL*'), or a file with a name a line.",
    metavar="NAMES",
    multiple=True,
)
@option(
    "--out",
    "A folder, or a .png, .svg or .pdf file for one figure.",
    metavar="PATH",
    type=Path,
    show_default="DIR/figures",
)
@option("--format file_format", "png, svg or pdf.", metavar="FORMAT", show_default="png")
def plot(
    folder: Path,
    figure: tuple[str, ...],
    group: str | None,
    labels: bool,
    label: tuple[str, ...],
    out: Path | None,
    file_format: str | None,
) -> None:
    """Save the report's figures as PNG, SVG or PDF.

    DIR is a folder that `fastmap build` wrote.
    """
    from fastmap.report.figures.saving import save_figures
    from fastmap.resampling.saved import certainty_of

    destination = out or folder / "figures"
    for line in save_figures(
        folder,
        list(figure),
        destination,
        file_format=file_format,
        group=group,
        certainty_of=certainty_of,
        labels=label or labels,
    ):
        click.echo(line)
