"""`load`: a result from its folder."""

from __future__ import annotations

import os
import zipfile
from pathlib import Path
from typing import cast

from fastmap.errors import InputError
from fastmap.results.archive import LaterFormatError, read_archive
from fastmap.results.folder import (
    SUMMARY,
    checksum,
    listed_files,
    read_summary,
    settled,
)
from fastmap.results.linkage_map import LinkageMap
from fastmap.results.saving import (
    ARCHIVE,
    FORMAT_VERSION,
    TABLE_FILES,
)
from fastmap.results.summary import Summary
from fastmap.stored.migration import migrated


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
                parts = read_archive(path / ARCHIVE)
                if summary["format_version"] < FORMAT_VERSION:
                    return migrated(summary, parts)
                return LinkageMap(summary=cast(Summary, summary), **parts)
            except LaterFormatError as error:
                raise InputError(
                    f"{path} is from a later fastmap, which stores {error.args[0]!r} with a map. "
                    "Upgrade fastmap to open it."
                ) from None
            except (zipfile.BadZipFile, EOFError, KeyError, TypeError, ValueError) as error:
                raise InputError(f"{path / ARCHIVE} is damaged; build the map again") from error
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from error


def _check_files(folder: Path) -> None:
    """The map comes from the archive, so an edit to a table would be ignored without a word."""
    listed = listed_files(folder / SUMMARY)
    if ARCHIVE not in listed:
        raise InputError(f"{folder} holds no map: its {SUMMARY} does not list {ARCHIVE}")
    for name in (ARCHIVE, *(name for name in TABLE_FILES.values() if name in listed)):
        path = folder / name
        if not path.is_file():
            raise InputError(f"{path} is missing; restore it or build the map again")
        # The archive checks its own members as they are read.
        if name != ARCHIVE and checksum(path) != listed[name]:
            raise InputError(
                f"{path} was edited or damaged after fastmap wrote it. Restore it, or move it "
                "and build the map again; to use an edited map, give it to `fastmap build --order`."
            )
