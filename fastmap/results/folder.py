"""Replace a set of files in a folder, all or none, and leave its other files alone.

A JSON manifest lists the files that fastmap wrote, with their checksums. Only those are ever
replaced, and none that was edited since. New files are written to a hidden work folder and then
swapped in under a journal, so a swap that fails, or whose process is killed, can be undone.

A workflow manager removes a step's outputs before it runs the step again, and the manifest can be
one of them. So the checksums of a visible manifest are also kept in a hidden file.
"""

from __future__ import annotations

import json
import math
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from fastmap._version import __version__
from fastmap.errors import InputError, OutputError
from fastmap.runtime import Runtime

Files = Mapping[str, Callable[[Path], object]]
"""For each file's name, a function that writes it at the path that it is given."""

SUMMARY = "summary.json"
_WORK = ".fastmap-work"
_LATER = "written_later"
"""The hidden file's key for the manifest's own checksum, and those of files written after it."""


def check_folder(
    folder: Path, names: Iterable[str], *, manifest: str = SUMMARY, inputs: Iterable[Path] = ()
) -> None:
    """Raise the `OutputError` that writing `names` would. Creates nothing.

    It also refuses to replace any of the run's `inputs`.
    """
    with _as_output_error(folder):
        nearest = next(
            path for path in (folder, *folder.absolute().parents) if os.path.lexists(path)
        )
        if not nearest.is_dir():
            raise OutputError(f"cannot write to {folder}: {nearest} is not a folder")
        with tempfile.TemporaryFile(dir=nearest):
            pass
        if nearest == folder:
            with settled(folder):
                refuse_inputs(inputs, [folder / name for name in _checksums(folder, manifest)])
                _earlier_files(folder, names, manifest)


def write_folder(
    folder: Path,
    files: Files,
    summary: Mapping[str, Any],
    *,
    manifest: str = SUMMARY,
    inputs: Iterable[Path] = (),
    threads: int | None = 1,
) -> None:
    """Write `files`, and `summary` as the `manifest`, in place of what that manifest listed.

    The manifest also gets `fastmap_version`, `written` and `files`. NaN is written as null.
    """
    check_folder(folder, files, manifest=manifest, inputs=inputs)
    work = folder / _WORK
    is_new = not folder.exists()
    with _as_output_error(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with settled(folder):
            try:
                shutil.rmtree(work, ignore_errors=True)
                _stage(work / "new", files, summary, manifest, Runtime(threads))
                new = dict.fromkeys([*files, manifest, _hidden(manifest)])
                _swap(folder, _earlier_files(folder, files, manifest), list(new))
            finally:
                _undo_swap(folder)
                shutil.rmtree(work, ignore_errors=True)
                if is_new and not any(folder.iterdir()):
                    folder.rmdir()


def write_file(path: Path, write: Callable[[Path], object]) -> None:
    """Replace one file, or on any failure leave it as it was."""
    with _as_output_error(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".fastmap-", dir=path.parent) as work:
            write(Path(work, path.name))
            Path(work, path.name).replace(path)


def write_again(path: Path, write: Callable[[Path], object]) -> None:
    """As `write_file`. A file of the result in that folder does not then count as edited."""
    write_file(path, write)
    record = path.with_name(_hidden(SUMMARY))
    if path.name in (listed := listed_files(record)):
        with _as_output_error(path):
            later = listed_files(record, _LATER) | {path.name: checksum(path)}
        write_file(record, partial(_write_json, {"files": listed, _LATER: later}))


def refuse_existing(path: Path) -> None:
    """For a lone file, which no manifest can show to be fastmap's own."""
    if os.path.lexists(path):
        raise OutputError(f"{path} exists already; remove it, or write another file")


def refuse_inputs(inputs: Iterable[Path], replaced: Iterable[Path]) -> None:
    """Raise `OutputError` if one of a run's `inputs` is, by any name, among those `replaced`."""
    for file, path in product(filter(os.path.isfile, replaced), filter(os.path.isfile, inputs)):
        if file.samefile(path):
            raise OutputError(
                f"{path} is an input of this run, and would be replaced by what the run writes "
                f"in {file.parent}. Write somewhere else, or work from a copy of the file."
            )


@contextmanager
def settled(folder: Path) -> Iterator[None]:
    """Keep other runs out of `folder`, and first undo any swap that was killed midway."""
    with _locked(folder):
        _undo_swap(folder)
        yield


def listed_files(path: Path, key: str = "files") -> dict[str, str]:
    """The checksums by file name in the manifest at `path`; empty if it is not one of ours."""
    try:
        content = json.loads(path.read_bytes())
        files = dict(content[key]) if "fastmap_version" in content else {}
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return {}
    return {name: value for name, value in files.items() if _is_plain_name(name)}


def checksum(path: Path) -> str:
    value = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            value = zlib.crc32(block, value)
    return f"{value:08x}"


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON, which has no NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _stage(
    staging: Path, files: Files, summary: Mapping[str, Any], manifest: str, runtime: Runtime
) -> None:
    def written(name: str) -> str:
        files[name](staging / name)
        return checksum(staging / name)

    staging.mkdir(parents=True)
    names = sorted(files, key=lambda name: not name.endswith(".npz"))  # it takes longest
    checksums = dict(zip(names, runtime.map(written, names), strict=True))
    content = {
        **summary,
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "files": {name: checksums[name] for name in files},
    }
    _write_json(content, staging / manifest)
    if (hidden := _hidden(manifest)) != manifest:
        later = {manifest: checksum(staging / manifest)}
        _write_json({"files": content["files"], _LATER: later}, staging / hidden)


def _write_json(content: Mapping[str, Any], path: Path) -> None:
    text = json.dumps(plain({"fastmap_version": __version__, **content}), indent=2)
    path.write_text(text + "\n", encoding="ascii")


def _hidden(manifest: str) -> str:
    return manifest if manifest.startswith(".") else f".fastmap-{manifest}"


def _checksums(folder: Path, manifest: str) -> dict[str, str]:
    """Of the earlier set of files, as fastmap last wrote each."""
    listed, hidden = listed_files(folder / manifest), folder / _hidden(manifest)
    kept = listed_files(hidden)
    if listed and listed != kept:  # the set was copied here without its hidden file
        return listed
    return kept | listed_files(hidden, _LATER)


def _earlier_files(folder: Path, names: Iterable[str], manifest: str) -> list[str]:
    """The files that a new set replaces. Refuses if any, or any of `names`, is the user's."""
    checksums, listed = _checksums(folder, manifest), listed_files(folder / manifest)
    known = [*([manifest] if listed else []), *checksums]
    if _hidden(manifest) != manifest:
        known.append(_hidden(manifest))
    ours = [name for name in dict.fromkeys(known) if (folder / name).is_file()]
    foreign = [
        name for name in (*names, manifest) if name not in ours and os.path.lexists(folder / name)
    ]
    if foreign:
        raise OutputError(
            f"{folder} already holds {', '.join(foreign)}, not as part of an earlier result that "
            "fastmap may replace. Choose another folder, or move what is in the way."
        )
    # Nobody edits a result's archive. A change to it is damage, and must not stop a new build.
    archives = [name for name in listed if name.endswith(".npz")]
    guarded = [name for name in ours if name in checksums and name not in archives]
    if edited := [name for name in guarded if checksum(folder / name) != checksums[name]]:
        raise OutputError(
            f"in {folder}, {' and '.join(edited)} {'was' if len(edited) == 1 else 'were'} edited "
            "after fastmap wrote there, and the changes would be lost. Choose another folder, or "
            "move what was edited."
        )
    return ours


def _swap(folder: Path, old: list[str], new: list[str]) -> None:
    work = folder / _WORK
    (work / "old").mkdir()
    (work / "draft").write_text(json.dumps(new), encoding="ascii")
    os.replace(work / "draft", work / "journal")
    for name in old:
        os.replace(folder / name, work / "old" / name)
    for name in new:
        os.replace(work / "new" / name, folder / name)
    (work / "journal").unlink()


def _undo_swap(folder: Path) -> None:
    """Reverse an unfinished `_swap`. This can itself be interrupted and run again."""
    work = folder / _WORK
    if not (work / "journal").exists():
        return
    for name in filter(_is_plain_name, json.loads((work / "journal").read_bytes())):
        if not (work / "new" / name).exists() and (folder / name).exists():
            os.replace(folder / name, work / "new" / name)
    for path in list((work / "old").iterdir()):
        os.replace(path, folder / path.name)
    (work / "journal").unlink()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        with suppress(OSError):  # a child forked meanwhile would otherwise keep the lock
            fcntl.flock(handle, fcntl.LOCK_UN)
        os.close(handle)


@contextmanager
def _as_output_error(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"cannot write to {place}: {error.strerror or error}") from error


def _is_plain_name(name: object) -> bool:
    return isinstance(name, str) and name not in ("", "..") and Path(name).name == name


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
