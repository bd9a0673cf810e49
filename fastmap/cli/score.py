"""`fastmap score` and `fastmap benchmark`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastmap.cli import common
from fastmap.cli.reading import read_input, reading_options
from fastmap.cli.tables import Row, print_first_rows, print_json, print_rows, rows_of
from fastmap.cli.terminal import progress_bar, show_notes

if TYPE_CHECKING:
    from fastmap.comparison.judging import Scores

_FIGURES = {
    "map": ("Map", ""),
    "groups": ("Groups", ","),
    "placed": ("Placed", ","),
    "length_cm": ("cM", ",.0f"),
    "crossovers": ("Crossovers", ","),
    "log_likelihood": ("Log-likelihood", ",.1f"),
    "standard_error": ("SE", ",.1f"),
    "log_likelihood_at_cm": ("At its cM", ",.1f"),
}
_USAGE = {"wall_s": ("Seconds", ",.1f"), "cpu_s": ("CPU", ",.1f"), "peak_mb": ("MB", ",.0f")}
_STRETCHES = {
    "map": ("Map", ""),
    "kind": ("Other", ""),
    "markers": ("Markers", ","),
    "group": ("Group", ""),
    "start": ("From", ",.1f"),
    "end": ("To", ",.1f"),
}
_MODELS = (
    "The crossovers are the fewest that the calls allow, and need no model. The log-likelihood "
    "rests on fastmap's.\nSE is the standard error of a map's difference from the best."
)
_genotypes = click.argument("file", metavar="GENOTYPES", type=Path)
_as_json = common.flag("--json as_json", "Print a list with each map's figures instead.")


@common.command
@_genotypes
@click.argument("maps", metavar="MAP...", type=Path, nargs=-1, required=True)
@common.together(_as_json, common.threads)
@reading_options
def score(
    file: Path, maps: tuple[Path, ...], as_json: bool, threads: int | None, reading: dict[str, Any]
) -> None:
    """Judge any mappers' maps by the genotypes alone.

    Each MAP is a result folder, a table of marker, group and position, or another mapper's output.
    """
    from fastmap.comparison import judging

    with progress_bar():
        genotypes = read_input(file, reading, threads)
        scores = judging.score(genotypes, *maps, threads=threads)
    show_notes([*genotypes.notes, *scores.notes])
    if as_json:
        print_json(_by_map(scores))
    else:
        _print_scores(scores, _by_map(scores), _FIGURES, "individuals")


@common.command
@_genotypes
@common.option(
    "--mapper mappers",
    "fastmap, mstmap, netgwas, mappoly2, lepmap3 or rqtl. Can be repeated.",
    metavar="NAME",
    multiple=True,
    show_default="all that are installed",
)
@common.option("--held-out", "The share of individuals to score on.", metavar="X", default=0.25)
@common.option("--limit", "Seconds that each mapper may take.", metavar="S", default=600.0)
@common.together(_as_json, common.seed, common.threads)
@reading_options
def benchmark(
    file: Path, mappers: tuple[str, ...], as_json: bool, reading: dict[str, Any], **options: Any
) -> None:
    """Run each installed mapper, and score it on held-out individuals."""
    from fastmap.comparison import contest

    with progress_bar() as progress:
        genotypes = read_input(file, reading, options["threads"])
        found = contest.benchmark(genotypes, mappers=mappers or None, progress=progress, **options)
    show_notes([*genotypes.notes, *found.scores.notes])
    scored = {row["map"]: row for row in _by_map(found.scores)}
    unscored = dict.fromkeys(next(iter(scored.values())))
    rows: list[Row] = [
        scored.get(name := run.pop("mapper"), unscored | {"map": name}) | run
        for run in rows_of(found.runs)
    ]
    if as_json:
        print_json(rows)
        return
    mapped = [row for row in rows if row["map"] in scored]
    _print_scores(found.scores, mapped, _FIGURES | _USAGE, "held-out individuals")
    click.echo()
    for row in rows:
        said = row["settings"] if row["map"] in scored else f"{row['status']}. {row['log']}"
        click.echo(f"{' '.join([row['map'], row['version']]).strip()}: {said.strip()}")


def _by_map(scores: Scores) -> list[Row]:
    rows: dict[str, Row] = {
        row["map"]: row | {"shared_markers": scores.shared_markers, "stretches": []}
        for row in rows_of(scores.maps)
    }
    for stretch in rows_of(scores.stretches):
        rows[stretch.pop("map")]["stretches"].append(stretch)
    return list(rows.values())


def _print_scores(scores: Scores, rows: list[Row], columns: dict[str, Any], who: str) -> None:
    print_rows(rows, columns)
    click.echo(
        f"\nScored on {scores.individuals:,} {who} at the {scores.shared_markers:,} markers that "
        f"all maps share.\n{_MODELS}"
    )
    if stretches := sorted(rows_of(scores.stretches), key=lambda row: -row["markers"]):
        click.echo(f"\nStretches of the best map, {scores.best}, on which another disagrees:")
        print_first_rows(stretches, _STRETCHES)
