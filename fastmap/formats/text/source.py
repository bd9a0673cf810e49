"""A file as lines of UTF-8 text, however it was compressed, encoded or saved."""

from __future__ import annotations

import codecs
import functools
import io
import itertools
import os
import posixpath
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO

import numpy as np

from fastmap.errors import InputError
from fastmap.formats.limits import MAX_LINE_BYTES
from fastmap.formats.remedies import passable
from fastmap.formats.text.choices import Choice
from fastmap.formats.text.packing import Contents, unpacked
from fastmap.formats.text.signatures import binary_fault
from fastmap.formats.text.spelling import clean

CHUNK_BYTES = 2**19
_ENCODINGS = (
    "utf-8",
    "utf-8-sig",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    "utf-32-le",
    "utf-32-be",
    "cp1252",
)
_HEAD_LINES = range(14, 60)
_MOST_COMMENTS = 100_000
_MOST_BAD_ROWS = 20
_MOST_LINES_IN_CELL = 10
_OPEN_CELL = re.compile(rb'(?:^|[,;\t]) *"[^"]*(?:""[^"]*)*$')
_FIRST_CELL = re.compile(r'[\s,;]*(?:"([^"]*)"|([^\t,;]*)[\t,;]|(\S*))')


class Source:
    """An input that can be read more than once, and the notes made while reading it."""

    def __init__(self, path: Path, name: str, encoding: str | None, piped: bool = False) -> None:
        self.path, self.name, self._encoding = path, name, encoding
        self.piped = piped  # then `path` is a copy, which lasts only while the input is open
        self.notes: list[str] = []
        self._detected = "utf-8"
        self._member: str | None = None
        self._sheet: bytes | None = None
        self._skipped: list[int] | None = None  # for a file that --skip-rows does not reach

    def elsewhere(self) -> Source:
        """The same input for another process, which may work in another folder."""
        other = Source(self.path.absolute(), self.name, self._encoding)
        other._skipped = self._skipped
        return other

    def place(self, line: int | None = None, column: int | None = None) -> str:
        numbered = (("line", line), ("column", column))
        return ", ".join([self.name, *(f"{unit} {at}" for unit, at in numbered if at is not None)])

    def error(self, fault: str, line: int | None = None, column: int | None = None) -> InputError:
        return InputError(f"{self.place(line, column)}: {fault}")

    def bad_row(
        self, fault: str, line: int, column: int | None = None, others: Iterable[int] = ()
    ) -> InputError:
        """An error that skipping this line gets past, with the `others` that have its fault."""
        error, lines = self.error(fault, line, column), sorted({line, *others})
        if len(lines) > _MOST_BAD_ROWS or self._skipped is None:
            return error
        those = "that line" if len(lines) == 1 else "these lines"
        return passable(error, f"{those} can be left out", skip_rows=[",".join(map(str, lines))])

    def skip(self, rows: Choice) -> None:
        """From now on these lines are blank, so that the others keep their numbers."""
        self._skipped = []
        if rows:
            starts = (_FIRST_CELL.match(line[:200]) for _, line in self.lines())
            names = [clean(start[start.lastindex or 0]) if start else "" for start in starts]
            skipped = sorted(rows.among(names, self.name, self.notes, numbered=True))
            self._skipped = [at + 1 for at in skipped]
            lines = ", ".join(map(str, self._skipped[:_MOST_BAD_ROWS]))
            self.note(f"Lines skipped: {lines}{' and more' * (len(skipped) > _MOST_BAD_ROWS)}.")

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    @functools.cached_property
    def _contents(self) -> Contents:
        with unpacked(self, self.path, self._member) as contents:
            if len(contents.members) > 1 and self._member is None:
                self.name += f", file {contents.member}"
            return contents

    @property
    def file_name(self) -> str:
        """Without folders and the ending of a compression; in an archive, the member's."""
        name = posixpath.basename(self._contents.member or self.path.name)
        return re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)

    def beside(self, name: str) -> Source | None:
        """Another file in the same folder or archive, compressed or not. It shares the notes."""
        members, current = self._contents.members, self._contents.member or ""
        for spelt in (name + ending for ending in ("", ".gz", ".bz2", ".xz")):
            member = posixpath.normpath(posixpath.join(posixpath.dirname(current), spelt))
            if member in members:
                label = f"{self.name.removesuffix(f', file {current}')}, file {member}"
                other = Source(self.path, label, self._encoding)
                other._member = member
            elif os.path.isfile(path := self.path.parent / spelt):
                other = Source(path, str(path), self._encoding)
            else:
                continue
            other.notes = self.notes
            return other
        return None

    @property
    def sheet_names(self) -> list[str]:
        """Of a workbook, the largest first."""
        workbook = self._contents.workbook
        return [] if workbook is None else workbook.names

    def sheet(self, name: str) -> Source:
        other = Source(self.path, f"{self.name}, sheet {name}", None)
        workbook = self._contents.workbook
        other.notes, other._sheet = self.notes, b"" if workbook is None else workbook.text(name)
        return other

    @functools.cached_property
    def start(self) -> bytes:
        """The first bytes, once decompressed."""
        return next(self.blocks(), b"")

    @functools.cached_property
    def head(self) -> list[tuple[int, str]]:
        """The first lines that are not blank, with their numbers: enough to tell the layout."""
        if lines := self.head_below(0):
            return lines
        raise self.error("the file is empty")

    def head_below(self, skipped: int) -> list[tuple[int, str]]:
        lines: list[tuple[int, str]] = []
        count = size = 0
        for number, line in self.lines():
            if number > skipped and line.strip(" \t,;"):
                lines.append((number, line))
                count += line[0] not in "#;"
                size += len(line)
            enough = count >= _HEAD_LINES.start and size > CHUNK_BYTES // 4
            if enough or count >= _HEAD_LINES.stop or size > 2 * MAX_LINE_BYTES:
                break
            if number > _MOST_COMMENTS and lines:
                break
        return lines

    def lines(self) -> Iterator[tuple[int, str]]:
        for first, chunk in self.chunks():
            yield from enumerate(chunk.decode().split("\n")[:-1], first)

    def chunks(self) -> Iterator[tuple[int, bytes]]:
        """Whole lines that end in a line feed, and the number of the first."""
        for first, chunk in _with_cells_joined(self._whole_lines()):
            if self._skipped:
                lines = chunk.split(b"\n")
                for at in self._skipped:
                    if first <= at < first + len(lines):
                        lines[at - first] = b""
                chunk = b"\n".join(lines)
            yield first, chunk

    def _whole_lines(self) -> Iterator[tuple[int, bytes]]:
        line, size = 1, 0
        pending: list[bytes] = []
        try:
            for block in self._unix_blocks():
                end = block.rfind(b"\n") + 1
                if (at := block.find(0)) >= 0:
                    raise self.error(binary_fault(self.start), line + block.count(b"\n", 0, at))
                if size + (block.find(b"\n") if end else len(block)) > MAX_LINE_BYTES:
                    fault = f"the line is past the limit of {MAX_LINE_BYTES >> 20} MB"
                    raise self.error(fault, line)
                if end:
                    chunk = b"".join([*pending, block[:end]])
                    yield line, chunk
                    line += count_lines(chunk)
                    pending, size = [], 0
                pending.append(block[end:])
                size += len(block) - end
        except UnicodeError as error:
            fault = f"not {self._encoding or self._detected} text, or cut short; see --encoding"
            if isinstance(error, UnicodeDecodeError):
                line += error.object.count(b"\n", 0, error.start)
            # Every byte is a letter of Latin-1, so only names can come out wrong.
            raise passable(self.error(fault, line), None, encoding="latin-1") from None
        if rest := b"".join(pending).rstrip(b"\x1a"):  # DOS ends a file with Ctrl-Z
            yield line, rest + b"\n"

    def blocks(self) -> Iterator[bytes]:
        """The bytes without their compression. Of a workbook, its largest sheet as text."""
        if self._sheet is None and (workbook := self._contents.workbook) is not None:
            self._sheet = b"".join(map(workbook.text, workbook.names[:1]))
            self._encoding = None
            if len(workbook.names) > 1:
                self.note(f"Of the workbook's sheets the largest, {workbook.names[0]!r}, was read.")
        if self._sheet is not None:
            yield from _pieces(io.BytesIO(self._sheet))
        else:
            with unpacked(self, self.path, self._contents.member) as contents:
                yield from _pieces(contents.stream)

    def _unix_blocks(self) -> Iterator[bytes]:
        """Without a byte-order mark or carriage returns."""
        after_return = False
        for index, block in enumerate(self._utf8_blocks()):
            block = block.removeprefix(codecs.BOM_UTF8) if index == 0 else block
            block = block.removeprefix(b"\n") if after_return else block
            after_return = block.endswith(b"\r")
            yield block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if 13 in block else block

    def _utf8_blocks(self) -> Iterator[bytes]:
        """Unless it was stated, the encoding is that of the first block that is not ASCII."""
        blocks = self.blocks()
        for block in blocks:
            if self._encoding is None and block.isascii() and 0 not in block:
                yield block
                continue
            block += next(blocks, b"")  # a character may straddle the two
            if (encoding := self._encoding or self._detect(block)) is None:
                yield block  # binary data, which `chunks` refuses
            else:
                for text in codecs.iterdecode(itertools.chain([block], blocks), encoding):
                    yield text.encode()

    def _detect(self, block: bytes) -> str | None:
        """The encoding; None for a block with zero bytes that is not text."""
        with suppress(UnicodeDecodeError):
            if "\0" not in codecs.getincrementaldecoder("utf-8")().decode(block):
                return "utf-8"
        import chardet  # slow to import

        found = chardet.detect(
            block, max_bytes=len(block), include_encodings=_ENCODINGS, compat_names=False
        )["encoding"]
        if found is None and 0 in block:
            return None
        self._detected = found or self._detected
        if found == "cp1252":
            self.note(
                "The text is not UTF-8 and was read as Windows-1252; "
                "if names look wrong, pass --encoding."
            )
        return self._detected


def _with_cells_joined(chunks: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, bytes]]:
    """A line break in a quoted cell becomes a blank. Empty lines keep the others' numbers."""
    held, start = b"", 0
    for first, chunk in chunks:
        first, chunk, held = start if held else first, held + chunk, b""
        if b'"' in chunk:
            lines, opened = chunk.split(b"\n"), None
            for at in [at for at, line in enumerate(lines) if line.count(b'"') % 2]:
                if opened is not None and at - opened <= _MOST_LINES_IN_CELL:
                    row = b" ".join(lines[opened : at + 1])
                    lines[opened : at + 1], opened = [row, *[b""] * (at - opened)], None
                else:
                    opened = at if _OPEN_CELL.search(lines[at]) else None
            if opened is not None and len(lines) - 1 - opened <= _MOST_LINES_IN_CELL:
                held, start, lines[opened:] = b"\n".join(lines[opened:]), first + opened, [b""]
            chunk = b"\n".join(lines)
        if chunk:
            yield first, chunk
    if held:
        yield start, held


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    while block := stream.read(CHUNK_BYTES):
        yield block


def count_lines(text: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


@contextmanager
def open_source(path: Path, encoding: str | None) -> Iterator[Source]:
    """`-` is the standard input. A pipe is copied to a file, as the start is read twice."""
    piped = str(path) == "-"
    name = "the standard input" if piped else str(path)
    with ExitStack() as stack:
        try:
            with nullcontext(sys.stdin.buffer) if piped else path.open("rb") as stream:
                stored = path
                if piped or not stream.seekable():
                    stored = Path(stack.enter_context(tempfile.TemporaryDirectory()), "input")
                    with stored.open("wb") as copy:
                        shutil.copyfileobj(stream, copy)
        except (OSError, ValueError, AttributeError) as error:  # the last if stdin is closed
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"cannot read {name}: {reason}") from None
        yield Source(stored, name, encoding, piped=stored != path)
