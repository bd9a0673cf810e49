"""`fastmap compare`."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

import click

from fastmap.cli import common
from fastmap.cli.terminal import show_notes

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
MOST_GROUPS_SHOWN = 60


@common.command
@click.argument("linkage_map", metavar="MAP", type=Path)
@click.argument("other", type=Path)
@common.option(
    "--plot", "Draw one against the other, as .png, .svg or .pdf.", metavar="FILE", type=Path
)
@common.as_json
def compare(linkage_map: Path, other: Path, plot: Path | None, as_json: bool) -> None:
    """Score a map against the true one, a genome or another map.

    MAP and OTHER are each a result folder, a table of marker, group and position, or a map from
    MSTmap or JoinMap.
    """
    from fastmap import comparison
    from fastmap.errors import SettingsError
    from fastmap.places import as_places
    from fastmap.results.folder import plain, refuse_inputs, write_file

    if plot is not None and plot.suffix.lower() not in PLOT_SUFFIXES:
        raise SettingsError(f"--plot {plot} must end in {' or '.join(PLOT_SUFFIXES)}")
    refuse_inputs([linkage_map, other], [plot] if plot else [])
    maps = as_places(linkage_map, "the map"), as_places(other, "the other map")
    show_notes(dict.fromkeys(note for places in maps for note in places.notes))
    result = comparison.compare(*maps)
    if plot is not None:
        write_file(plot, lambda path: result.plot().savefig(path, dpi=150))
    columns = result.groups
    groups = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if as_json:
        click.echo(json.dumps(plain(result.summary | {"per_group": groups}), indent=2))
    else:
        _print_groups(groups)
        click.echo(_SUMMARY.format(**result.summary))


_SUMMARY = """
Groups            {groups:,} against {chromosomes:,} (grouping accuracy {grouping_accuracy:.3f})
Shared markers    {shared_markers:,} ({placed:.1%} of the other map's)
Adjusted Rand     {ari:.4f}
Kendall's tau     {tau:.4f} (ordering accuracy {ordering_accuracy:.3f})
Length            {length_cm:,.1f} against {other_length:,.1f}"""


def _print_groups(groups: list[dict[str, Any]]) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    def figure(value: float, form: str) -> str:
        return "" if math.isnan(value) else format(value, form)

    headings = ("Group", "Markers", "cM", "Chromosome", "On it", "Length", "Tau", "Reversed")
    table = Table(*(Column(heading, justify="right") for heading in headings), box=None)
    largest = sorted(range(len(groups)), key=lambda row: -groups[row]["markers"])
    for group in (groups[row] for row in sorted(largest[:MOST_GROUPS_SHOWN])):
        table.add_row(
            group["group"],
            f"{group['markers']:,}",
            f"{group['length_cm']:,.1f}",
            group["chromosome"],
            f"{group['on_chromosome']:,}",
            figure(group["other_length"], ",.1f"),
            figure(group["tau"], ".3f"),
            "yes" if group["reversed"] else "",
        )
    Console(markup=False, emoji=False, highlight=False).print(table)
    if rest := largest[MOST_GROUPS_SHOWN:]:
        click.echo(f"Smaller groups, which --json lists: {len(rest):,}")
