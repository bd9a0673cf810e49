"""Looks inside compressed files, archives and workbooks."""

from __future__ import annotations

import bz2
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from isal import igzip, isal_zlib

from fastmap.errors import InputError
from fastmap.formats.text.spelling import listed
from fastmap.formats.text.workbook import ReaderMessages, Workbook, is_workbook

_COMPRESSIONS: dict[bytes, Any] = {
    b"\x1f\x8b": igzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_DEEPEST_NESTING = 3
# zipfile raises RuntimeError for a password or an unknown method, ValueError for a bad offset.
_DAMAGE: tuple[Any, ...] = (
    OSError,
    zlib.error,
    isal_zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    RuntimeError,
    ValueError,
)
_LEADING_FILES = ((".yaml", ".yml"), (".json",), (".bed",), (".ped",), (".cro",))
"""The endings of the file that names the others, in formats that take several."""


@dataclass
class Contents:
    """What is left of a file without its packing."""

    stream: IO[bytes]
    members: tuple[str, ...] = ()
    """The files of the archive, if it is one."""
    member: str | None = None
    """The one that `stream` reads."""
    workbook: Workbook | None = None


@contextmanager
def unpacked(source: ReaderMessages, path: Path, member: str | None) -> Iterator[Contents]:
    try:
        with ExitStack() as stack:
            contents = Contents(stack.enter_context(path.open("rb")), member=member)
            for _ in range(_DEEPEST_NESTING):
                if not _remove_layer(source, contents, stack):
                    break
            yield contents
    except InputError:
        raise
    except (EOFError, *_DAMAGE) as error:
        fault = "cut short" if isinstance(error, EOFError) else f"damaged ({error})"
        raise source.error(f"the compressed file is {fault}; copy it again") from None


def _remove_layer(source: ReaderMessages, contents: Contents, stack: ExitStack) -> bool:
    stream = contents.stream
    magic = stream.read(8)
    stream.seek(0)
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        raise source.error("Zstandard is not read; unpack the file first")
    is_zip = magic.startswith(b"PK\x03\x04")
    archive = stack.enter_context(zipfile.ZipFile(stream)) if is_zip else None
    if is_workbook(magic, archive):
        contents.workbook = Workbook(source, stream, archive)
        return False
    if archive is not None:
        names = [name for name in archive.namelist() if not _is_clutter(name)]
        if contents.members:  # an archive within an archive
            member = _main_member(source, names)
        else:
            contents.members = tuple(names)
            member = contents.member = contents.member or _main_member(source, names)
        contents.stream = stack.enter_context(archive.open(member))
        return True
    for start, opener in _COMPRESSIONS.items():
        if magic.startswith(start):
            contents.stream = stack.enter_context(opener(stream))
            return True
    return False


def _is_clutter(name: str) -> bool:
    return name.startswith("__MACOSX") or name.endswith(("/", ".DS_Store"))


def _main_member(source: ReaderMessages, names: list[str]) -> str:
    if len(names) == 1:
        return names[0]
    for endings in _LEADING_FILES:
        leading = [name for name in names if name.lower().endswith(endings)]
        if len(leading) == 1:
            return leading[0]
        if leading:
            raise source.error(f"the archive holds {listed(leading)}; unpack it and name one")
    raise source.error(
        "the archive must hold one file, or one set for R/qtl2, PLINK or QTL Cartographer, "
        f"and holds {listed(names) or 'none'}"
    )
