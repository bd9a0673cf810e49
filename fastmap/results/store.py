"""Save a `LinkageMap` as a folder, and load it again."""

from __future__ import annotations

import json
import os
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fastmap.errors import InputError
from fastmap.results.archive import read_archive, write_archive
from fastmap.results.folder import (
    SUMMARY,
    Files,
    check_folder,
    checksum,
    listed_files,
    settled,
    write_folder,
)
from fastmap.results.linkage_map import HomologProbabilities, LinkageMap, tables_of
from fastmap.results.tables import text_column, write_columns, write_table

FORMAT_VERSION = 1
REPORT = "report.html"

_ARCHIVE = "result.npz"
_HOMOLOGS = "homolog_probabilities.csv"
_IMPUTED = "imputed.csv"
_TABLE_FILES = {
    "markers": "map.csv",
    "unplaced": "unplaced.csv",
    "groups": "groups.csv",
    "individuals": "individuals.csv",
    "parent_corrections": "parent_corrections.csv",
    "phase": "phase.csv",
    "edges": "edges.csv",
}


def check_destination(folder: str | os.PathLike[str]) -> None:
    """Raise now, before a long run, any `OutputError` that saving to `folder` can be seen to."""
    check_folder(Path(folder), [*_TABLE_FILES.values(), _HOMOLOGS, _IMPUTED, _ARCHIVE, REPORT])


def save(
    result: LinkageMap, folder: str | os.PathLike[str], *, extra_files: Files | None = None
) -> None:
    """Write `result` and `extra_files` in place of any earlier result in `folder`, all or none."""
    files: dict[str, Callable[[Path], object]] = {
        _TABLE_FILES[name]: partial(write_table, table=table)
        for name, table in tables_of(result).items()
    }
    if result.homolog_probabilities is not None:
        files[_HOMOLOGS] = partial(_write_homologs, homologs=result.homolog_probabilities)
    if result.imputed is not None:
        files[_IMPUTED] = partial(
            write_columns,
            header=["marker", *result.genotypes.individuals],
            columns=[result.markers["marker"], result.imputed],
            rows=len(result.imputed),
        )
    files[_ARCHIVE] = partial(write_archive, result=result)
    summary = {"format_version": None, **result.summary} | {"format_version": FORMAT_VERSION}
    write_folder(Path(folder), {**files, **(extra_files or {})}, summary)


def load(folder: str | os.PathLike[str]) -> LinkageMap:
    """Open the result that `fastmap build` or `LinkageMap.save` wrote to `folder`.

    Returns
    -------
    LinkageMap
        The whole result at full precision, with its genotypes and network.

    Raises
    ------
    InputError
        If the folder holds no result, a damaged or edited one, or one of a newer format.
    """
    path = Path(folder)
    if not path.is_dir():
        problem = "is a file" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}; give the folder that `fastmap build --out` wrote")
    try:
        with settled(path):
            summary = read_summary(path, FORMAT_VERSION)
            _check_files(path)
            try:
                return read_archive(path / _ARCHIVE, summary)
            except (zipfile.BadZipFile, EOFError, KeyError, TypeError, ValueError) as error:
                raise InputError(f"{path / _ARCHIVE} is damaged; build the map again") from error
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from error


def read_summary(folder: Path, newest_version: int) -> dict[str, Any]:
    """The folder's `summary.json`, if its `format_version` is one that we can read."""
    path = folder / SUMMARY
    if not path.is_file():
        raise InputError(f"{folder} holds no fastmap result: it has no {SUMMARY}")
    try:
        summary = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from error
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path} is not the summary of a fastmap result: no format_version")
    if version > newest_version:
        raise InputError(
            f"{folder} has format version {version}, and this fastmap reads up to version "
            f"{newest_version}. Upgrade fastmap to open it."
        )
    return summary


def _check_files(folder: Path) -> None:
    """The map comes from the archive, so an edit to a table would be ignored without a word."""
    listed = listed_files(folder / SUMMARY)
    if _ARCHIVE not in listed:
        raise InputError(f"{folder} holds no map: its {SUMMARY} does not list {_ARCHIVE}")
    for name in (_ARCHIVE, *(name for name in _TABLE_FILES.values() if name in listed)):
        path = folder / name
        if not path.is_file():
            raise InputError(f"{path} is missing; restore it or build the map again")
        # The archive checks its own members as they are read.
        if name != _ARCHIVE and checksum(path) != listed[name]:
            raise InputError(
                f"{path} was edited or damaged after fastmap wrote it. Restore it or build the "
                "map again; to use an edited map, give it to `fastmap build --order`."
            )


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
