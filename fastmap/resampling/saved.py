"""A bootstrap's folder: the replicates, saved as they come, and the tables made from them."""

from __future__ import annotations

import json
import logging
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fastmap.errors import InputError, OutputError
from fastmap.resampling.origin import Origin, difference, origin_of
from fastmap.resampling.replicate import Replicate
from fastmap.results.certainty import BOOTSTRAP_FORMAT, Certainty, read_certainty
from fastmap.results.folder import check_folder, read_summary, write_file, write_folder
from fastmap.results.linkage_map import LinkageMap
from fastmap.results.tables import write_table

FOLDER = "bootstrap"

_EDGES, _MARKERS, _GRAPH = "edges.csv", "markers.csv", "certainty.png"
_DAMAGE = (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error)
_log = logging.getLogger("fastmap.resampling")


class BootstrapFolder:
    """`bootstrap/` in the result folder `out`. Each replicate's file records its own origin."""

    def __init__(self, out: Path, origin: Origin, inputs: Iterable[Path] = ()) -> None:
        self._folder = out / FOLDER
        self._replicates = self._folder / "replicates"
        self._origin = origin
        self._stamp = {"format_version": BOOTSTRAP_FORMAT, **origin}
        check_folder(self._folder, [_EDGES, _MARKERS, _GRAPH], inputs=inputs)
        check_folder(self._replicates, [])

    def finished(self) -> Iterator[tuple[int, Replicate]]:
        """The saved replicates by number. Refuses those of other data or settings."""
        for path in sorted(self._replicates.glob("*.npz")):
            if not re.fullmatch(r"[1-9][0-9]*", path.stem):
                continue
            try:
                with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                    other = difference(dict(json.loads(arrays["origin"].item())), self._stamp)
                    if other:
                        raise OutputError(
                            f"cannot resume: {self._folder} holds replicates of {other}. "
                            "Choose another folder, or remove that one to start again."
                        )
                    parts = {field.name: arrays[field.name] for field in fields(Replicate)}
            except _DAMAGE:
                _log.warning("%s is damaged, and is not used", path)
            else:
                yield int(path.stem), Replicate(**parts)

    def add(self, number: int, replicate: Replicate) -> None:
        save = partial(np.savez_compressed, origin=json.dumps(self._stamp), **vars(replicate))
        write_file(self._replicates / f"{number}.npz", save)

    def finish(self, certainty: Certainty, summary: dict[str, Any]) -> None:
        from fastmap.report.figures import plot_certainty

        graph = plot_certainty(certainty.edges, certainty.markers)
        files = {
            _EDGES: partial(write_table, table=certainty.edges),
            _MARKERS: partial(write_table, table=certainty.markers),
            _GRAPH: partial(graph.savefig, dpi=150),
        }
        content = {"format_version": BOOTSTRAP_FORMAT, **summary, "origin": self._origin}
        write_folder(self._folder, files, content)


def certainty_of(folder: Path, result: LinkageMap) -> Certainty:
    """The bootstrap in `folder`. It is an `InputError` if that is not one of `result`."""
    earlier = read_summary(folder, BOOTSTRAP_FORMAT).get("origin")
    other = difference(earlier if isinstance(earlier, dict) else {}, origin_of(result))
    if other or result.network is None:
        raise InputError(f"it was run on {other or 'a map whose order was not given'}")
    return read_certainty(folder)


def stored_certainty(out: Path, result: LinkageMap) -> tuple[Certainty | None, list[str]]:
    """The bootstrap in the result folder `out` if it is one of `result`, or else a note on why."""
    folder = out / FOLDER
    try:
        return certainty_of(folder, result) if folder.is_dir() else None, []
    except (InputError, OSError) as error:
        return None, [f"The report leaves out the bootstrap in {folder}: {error}."]
