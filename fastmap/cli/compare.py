"""`fastmap compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from fastmap.cli import common
from fastmap.cli.tables import print_first_rows, print_json, print_rows, rows_of
from fastmap.cli.terminal import show_notes

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
MOST_GROUPS_SHOWN = 60


@common.command
@click.argument("linkage_map", metavar="MAP", type=Path)
@click.argument("others", metavar="OTHER...", type=Path, nargs=-1, required=True)
@common.option(
    "--plot", "Draw MAP against the first OTHER, as .png, .svg or .pdf.", metavar="FILE", type=Path
)
@common.option("--disputed", "Write the markers in dispute, as CSV.", metavar="FILE", type=Path)
@common.as_json
def compare(
    linkage_map: Path,
    others: tuple[Path, ...],
    plot: Path | None,
    disputed: Path | None,
    as_json: bool,
) -> None:
    """Score a map against the true one, a genome or other maps.

    MAP and OTHER are each a result folder, a table of marker, group and position, or a map from
    MSTmap or JoinMap.
    """
    from fastmap import comparison
    from fastmap.comparison.several import named_maps
    from fastmap.errors import SettingsError
    from fastmap.results.folder import refuse_existing, refuse_inputs, write_file
    from fastmap.results.tables import write_table

    if plot is not None and plot.suffix.lower() not in PLOT_SUFFIXES:
        raise SettingsError(f"--plot {plot} must end in {' or '.join(PLOT_SUFFIXES)}")
    refuse_inputs([linkage_map, *others], [plot] if plot else [])
    if disputed is not None:
        refuse_existing(disputed)
    maps = named_maps([linkage_map, *others], None)
    show_notes(dict.fromkeys(note for places in maps.values() for note in places.notes))
    result = comparison.compare(*maps.values(), names=list(maps))
    groups, pairs, markers = map(rows_of, (result.groups, result.pairs, result.disputed))
    if plot is not None:
        write_file(plot, lambda path: result.plot().savefig(path, dpi=150))
    if disputed is not None:
        write_file(disputed, lambda path: write_table(path, result.disputed))
    if as_json:
        print_json(result.summary | {"per_group": groups, "pairs": pairs, "disputed": markers})
    elif len(others) == 1:
        _print_groups(groups)
        click.echo(_SUMMARY.format(**result.summary, disputed=len(markers)))
    else:
        print_rows(pairs, _PAIRS)
        click.echo(f"\nMarkers in dispute: {len(markers):,}")
        columns = {"marker": ("Marker", ""), "kind": ("Other", ""), "odd_map": ("Odd map", "")}
        for number in range(1, len(maps) + 1):
            columns[f"group_{number}"] = f"Map {number}", ""
            columns[f"position_{number}"] = "at", ",.1f"
        if markers:
            print_first_rows(markers, columns)


_PAIRS = {
    "map": ("Map", ""),
    "other": ("Other", ""),
    "shared_markers": ("Shared", ","),
    "ari": ("Adjusted Rand", ".4f"),
    "tau": ("Tau", ".4f"),
    "disputed": ("In dispute", ","),
}
_GROUPS = {
    "group": ("Group", "s"),
    "markers": ("Markers", ","),
    "length_cm": ("cM", ",.1f"),
    "chromosome": ("Chromosome", "s"),
    "on_chromosome": ("On it", ","),
    "other_length": ("Length", ",.1f"),
    "tau": ("Tau", ".3f"),
    "reversed": ("Reversed", "s"),
}
_SUMMARY = """
Groups            {groups:,} against {chromosomes:,} (grouping accuracy {grouping_accuracy:.3f})
Shared markers    {shared_markers:,} ({placed:.1%} of the other map's)
Adjusted Rand     {ari:.4f}
Kendall's tau     {tau:.4f} (ordering accuracy {ordering_accuracy:.3f})
Length            {length_cm:,.1f} against {other_length:,.1f}
In dispute        {disputed:,} markers"""


def _print_groups(groups: list[dict[str, Any]]) -> None:
    largest = sorted(range(len(groups)), key=lambda row: -groups[row]["markers"])
    shown = (groups[row] for row in sorted(largest[:MOST_GROUPS_SHOWN]))
    print_rows([own | {"reversed": "yes" if own["reversed"] else ""} for own in shown], _GROUPS)
    if rest := largest[MOST_GROUPS_SHOWN:]:
        click.echo(f"Smaller groups, which --json lists: {len(rest):,}")
