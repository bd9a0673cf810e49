"""`fastmap plot`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from fastmap.cli.common import ResultFolder


def plot(
    folder: ResultFolder,
    figure: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="map, linkage, network, precision, path, homologs, intervals, segregation, "
            "physical, landscape, sexes, individuals or certainty. May be repeated.",
            show_default="all",
        ),
    ] = None,
    group: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Draw only this linkage group.", show_default="all"),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A folder, or a .png, .svg or .pdf file for one figure.",
            show_default="DIR/figures",
        ),
    ] = None,
    file_format: Annotated[
        str | None,
        typer.Option("--format", metavar="FORMAT", help="png, svg or pdf.", show_default="png"),
    ] = None,
) -> None:
    """Save the report's figures as PNG, SVG or PDF."""
    from fastmap.report.figures.saving import save_figures

    destination = out or folder / "figures"
    for line in save_figures(
        folder, figure or [], destination, file_format=file_format, group=group
    ):
        typer.echo(line)
