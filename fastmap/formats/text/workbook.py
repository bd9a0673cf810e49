"""A spreadsheet's sheets as tab-separated text, so that rows and columns keep numbers."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Protocol

from fastmap.errors import InputError
from fastmap.formats.limits import check_memory

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_LAST_CELL = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')
_BYTES_PER_CELL = 40


class ReaderMessages(Protocol):
    """How the file that holds a workbook words its errors."""

    @property
    def name(self) -> str: ...

    def error(self, message: str, /) -> InputError: ...


def is_workbook(magic: bytes, archive: zipfile.ZipFile | None) -> bool:
    if archive is None:
        return magic.startswith(_OLD_EXCEL)
    return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())


class Workbook:
    """`names` lists the sheets that are not empty, the largest first."""

    def __init__(self, source: ReaderMessages, stream: IO[bytes], archive: zipfile.ZipFile | None):
        from python_calamine import CalamineWorkbook

        if archive is not None:
            check_memory(source.name, _bytes_needed(archive))
        stream.seek(0)
        self._source = source
        with self._faults_worded():
            book = CalamineWorkbook.from_filelike(io.BytesIO(stream.read()))
            self._sheets = {
                name: book.get_sheet_by_name(name, load_merged_cells=False)
                for name in book.sheet_names
            }
            sizes = {name: sheet.height * sheet.width for name, sheet in self._sheets.items()}
        self.names = sorted(filter(sizes.get, sizes), key=lambda name: -sizes[name])

    def text(self, name: str) -> bytes:
        with self._faults_worded():
            rows = self._sheets[name].to_python(skip_empty_area=False)
        return "".join("\t".join(map(_cell_text, row)) + "\n" for row in rows).encode()

    @contextmanager
    def _faults_worded(self) -> Iterator[None]:
        try:
            yield
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as error:  # a panic in the library's Rust code is not an Exception
            raise self._source.error(f"the workbook cannot be opened ({error})") from None


def _bytes_needed(archive: zipfile.ZipFile) -> int:
    """The library unpacks everything, and fills the rectangle around a sheet's cells."""
    needed = 0
    for part in archive.infolist():
        needed += part.file_size
        with archive.open(part) as stream:
            if last := _LAST_CELL.search(stream.read(4096)):
                letters = enumerate(reversed(last[1]))
                columns = sum((letter - ord("@")) * 26**place for place, letter in letters)
                needed += _BYTES_PER_CELL * columns * int(last[2])
    return needed


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else str(value)
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
