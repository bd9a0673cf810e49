"""Write a result as a folder of tables, with an archive that holds all of it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np

from fastmap.results.anchors import why_no_genome
from fastmap.results.archive import write_archive
from fastmap.results.cells import numbers
from fastmap.results.folder import (
    Files,
    check_folder,
    write_folder,
)
from fastmap.results.landscape import Landscape
from fastmap.results.record import HomologProbabilities, MapRecord, tables_of
from fastmap.results.tables import text_column, write_columns, write_table

FORMAT_VERSION = 3

REPORT = "report.html"

ARCHIVE = "result.npz"
_HOMOLOGS = "homolog_probabilities.csv"
_IMPUTED = "imputed.csv"
TABLE_FILES = {
    "markers": "map.csv",
    "unplaced": "unplaced.csv",
    "groups": "groups.csv",
    "individuals": "individuals.csv",
    "parent_corrections": "parent_corrections.csv",
    "phase": "phase.csv",
    "joins": "joins.csv",
    "edges": "edges.csv",
    "crossovers": "crossovers.csv",
    "families": "families.csv",
    "other_allele": "other_allele.csv",
    "anchors": "anchors.csv",
    "conflicts": "conflicts.csv",
    "landscape": "landscape.csv",
    "pools": "pools.csv",
    "bins": "bins.csv",
}


def check_destination(folder: str | os.PathLike[str], *inputs: object) -> None:
    """Raise now, before a long run, any `OutputError` that saving to `folder` can be seen to."""
    names = [*TABLE_FILES.values(), _HOMOLOGS, _IMPUTED, ARCHIVE, REPORT]
    check_folder(Path(folder), names, inputs=files_among(inputs))


def files_among(arguments: Iterable[object]) -> tuple[Path, ...]:
    """The files that a run's `arguments` name. A result folder stands for its map."""
    files: list[Path] = []
    for argument in arguments:
        if isinstance(argument, list | tuple):
            files += files_among(argument)
        elif isinstance(argument, str | os.PathLike):
            path = Path("/dev/stdin" if os.fspath(argument) == "-" else argument)
            files.append(path / TABLE_FILES["markers"] if os.path.isdir(path) else path)
    return tuple(path.absolute() for path in files if os.path.isfile(path))


def save(
    result: MapRecord,
    folder: str | os.PathLike[str],
    *,
    extra_files: Files | None = None,
    threads: int | None = 1,
) -> None:
    """Write `result` and `extra_files` in place of any earlier result in `folder`, all or none."""
    files: dict[str, Callable[[Path], object]] = {
        TABLE_FILES[name]: partial(write_table, table=table)
        for name, table in tables_of(result).items()
    }
    if why_no_genome(result) is None:
        files[TABLE_FILES["landscape"]] = partial(write_table, table=Landscape(result).table)
    if result.homolog_probabilities is not None:
        files[_HOMOLOGS] = partial(_write_homologs, homologs=result.homolog_probabilities)
    if result.imputed is not None:
        sites, names = result.sites, (result.sites or result).markers["marker"]
        calls = result.imputed if sites is None else lambda rows: numbers(sites.dosages(rows))
        header = ["marker", *result.genotypes.individuals]
        files[_IMPUTED] = partial(
            write_columns, header=header, columns=[names, calls], rows=len(names)
        )
    files[ARCHIVE] = partial(write_archive, result=result)
    summary = {"format_version": None, **result.summary} | {"format_version": FORMAT_VERSION}
    files |= extra_files or {}
    write_folder(Path(folder), files, summary, inputs=result.genotypes.files, threads=threads)


def _write_homologs(path: Path, homologs: HomologProbabilities) -> None:
    loci, individuals, count = homologs.copies.shape
    write_columns(
        path,
        ["individual", "group", "position_cm", *homologs.homologs],
        [
            np.repeat(text_column(homologs.individuals), loci),
            np.tile(homologs.group, individuals),
            np.tile(homologs.position_cm, individuals),
            homologs.copies.transpose(1, 0, 2).reshape(-1, count),
        ],
        loci * individuals,
    )
