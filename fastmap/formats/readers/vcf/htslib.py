"""Keeps htslib quiet, feeds it files that it would refuse, and says what it found wrong."""

from __future__ import annotations

import contextlib
import ctypes
import itertools
import re
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from fastmap.errors import InputError
from fastmap.formats.limits import check_size
from fastmap.formats.readers.vcf.batches import (
    EVIDENCE,
    Batch,
    RefusedError,
    declared_contigs,
    read_batches,
)
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import number, shown

Result = TypeVar("Result")
Rows = Iterator[tuple[int, list[str]]]
_FIXED_COLUMNS = 9
_ROWS_CHECKED = 100
_CALLS_AT_ONCE = 2**16
_BCF = b"BCF\x02"
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_CALL = re.compile(r"[|/]?(\d+|\.)([|/](\d+|\.))*", re.ASCII)
_FIRST_CELL = re.compile(rb'[ "]*([^\s#",<>=][^\s",<>]*)')
_log_level_lock = threading.Lock()


def is_vcf(source: Source) -> bool:
    if source.start.startswith(_BCF):
        return True
    first = (line.lstrip('" ')[:30].upper() for _, line in source.head[:3])
    return any(re.match(r"##FILEFORMAT=VCF|#CHROM\s+POS\s+ID\s+REF", line) for line in first)


class Variants:
    """The samples and records of `source`, which htslib reads from `path`."""

    def __init__(self, source: Source, path: Path) -> None:
        self.source, self._path = source, path
        with self._open() as file:
            self.samples: list[str] = list(file.samples)
            declared = declared_contigs(file) or source.start.startswith(_BCF)
        self._contigs = () if declared else _contigs(source)
        if not self.samples:
            raise RefusedError(0)
        check_size(source.name, 0, len(self.samples))

    @contextlib.contextmanager
    def _open(self) -> Iterator[Any]:
        import cyvcf2

        # By descriptor, since htslib takes some file names for addresses.
        with self._path.open("rb") as stream:
            try:
                file = cyvcf2.VCF(stream.fileno(), lazy=True)
            except Exception:
                raise RefusedError(0) from None
            try:
                yield file
            except UnicodeError:
                raise RefusedError(0) from None
            finally:
                file.close()

    def batches(self, fields: Sequence[str]) -> Iterator[Batch]:
        """`fields` are the sources of likelihoods to look for, best first."""
        with self._open() as file:
            size = max(_CALLS_AT_ONCE // len(self.samples), 1)
            yield from read_batches(file, size, fields, self._contigs)

    def place(self, site: int | None, sample: int | None) -> str:
        if self.source.start.startswith(_BCF):
            return self.source.name + ("" if site is None else f", record {site + 1}")
        if site is None and sample is None:
            return self.source.name
        lines = itertools.islice(_table(self.source), 0 if site is None else site + 1, None)
        column = None if sample is None else _FIXED_COLUMNS + sample + 1
        return self.source.place(next(lines, (None,))[0], column)

    def error(self, fault: str, site: int, sample: int) -> InputError:
        return InputError(f"{self.place(site, sample)}: {fault}")


def _contigs(source: Source) -> list[str]:
    """The names in the first column."""
    names = set()
    for _, chunk in source.chunks():
        start = 0
        while start < len(chunk):  # `find` is much quicker than a pattern at skipping a line
            if name := _FIRST_CELL.match(chunk, start):
                names.add(name[1])
            start = chunk.find(b"\n", start) + 1
    return sorted(name.decode() for name in names)


@contextlib.contextmanager
def _silenced(source: Source) -> Iterator[None]:
    """htslib writes to the standard error, at a level that is global and so is put back."""
    try:
        from cyvcf2 import cyvcf2
    except ImportError:
        raise source.error("reading VCF needs the package cyvcf2, which is not installed") from None
    with _log_level_lock:
        level = 3  # htslib's default
        with contextlib.suppress(OSError, AttributeError):
            level = ctypes.CDLL(cyvcf2.__file__).hts_get_log_level()
        cyvcf2.set_htslib_log_level(0)
        try:
            yield
        finally:
            cyvcf2.set_htslib_log_level(level)


def read_with(source: Source, read: Callable[[Variants], Result]) -> Result:
    """Call `read` on the file itself or, if htslib will not have that, on a tidied copy."""
    with source.path.open("rb") as stream:
        magic = stream.read(14)
        stream.seek(max(stream.seek(0, 2) - len(_BGZF_END), 0))
        if magic[:4] == _BGZF_END[:4] and magic[12:] == b"BC" and stream.read() != _BGZF_END:
            raise source.error("the compressed file is cut short; copy it again")
    binary = source.start.startswith(_BCF)
    native = binary or _starts_well(source)
    with _silenced(source), tempfile.TemporaryDirectory() as folder:
        if native and magic.startswith((b"\x1f\x8b", b"##", _BCF)):
            try:
                return read(Variants(source, source.path))
            except RefusedError as refusal:
                if binary:
                    fault = f"record {refusal.args[0] + 1} is damaged or cut short, or has no calls"
                    raise source.error(fault) from None
        copy = Path(folder, "copy")
        with copy.open("wb") as out:
            out.writelines(source.blocks() if binary else _tidied(source))
        try:
            return read(Variants(source, copy))
        except RefusedError as refusal:
            damaged = source.error("the file is damaged")
            raise (damaged if binary else _diagnosis(source, refusal.args[0])) from None


def _cells(line: str) -> list[str]:
    cells = line.strip().split("\t") if "\t" in line else line.split()
    return [cell.strip(' "') for cell in cells] if " " in line or '"' in line else cells


def _table(source: Source) -> Rows:
    """The line that names the columns, then the records."""
    started = False
    for at, line in source.lines():
        if started and line.strip() and not line.startswith("#"):
            yield at, _cells(line)
        elif not started and line.lstrip('" ').upper().startswith("#CHROM"):
            started = True
            yield at, _cells(line)


def _whole_rows(source: Source, rows: Rows, width: int) -> Rows:
    for at, cells in rows:
        if len(cells) != width:
            fault = f"the row has {len(cells)} columns, but the header has {width}"
            cut = "; is the file cut short?" * (len(cells) < width and next(rows, None) is None)
            raise source.error(fault + cut, at, min(len(cells), width) + 1)
        yield at, cells


def _starts_well(source: Source) -> bool:
    """htslib takes no notice of columns beyond the header's, so a lost name would go unseen."""
    widths = {len(cells) for _, cells in itertools.islice(_table(source), _ROWS_CHECKED)}
    return source.start.startswith(b"##fileformat=VCF") and len(widths) == 1


def _tidied(source: Source) -> Iterator[bytes]:
    """Without blank lines, padding and the header lines that say nothing about the calls."""
    yield b"##fileformat=VCFv4.3\n"  # the fields that we read are then declared afresh
    table = _table(source)
    at, names = next(table, (0, []))
    if not names:
        raise source.error("the line #CHROM, which names the samples, is missing")
    samples = names[_FIXED_COLUMNS:]
    if not samples:
        raise source.error("the file has no samples", at)
    seen: set[str] = set()
    for column, name in enumerate(samples, _FIXED_COLUMNS + 1):
        if name in seen or not name:
            raise source.error(f"the sample name {shown(name)} is repeated or empty", at, column)
        seen.add(name)
    yield "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples]).encode()
    for _, cells in _whole_rows(source, table, len(names)):
        cells[7] = "."
        # Version 4.4 allows a separator before the first allele.
        yield ("\n" + "\t".join(cells).replace("\t|", "\t").replace("\t/", "\t")).encode()
    yield b"\n"


def _diagnosis(source: Source, site: int) -> InputError:
    at, cells = next(itertools.islice(_table(source), site + 1, None), (None, []))
    if cells and not _FIRST_CELL.fullmatch(cells[0].encode()):
        return source.error(f"{shown(cells[0])} is not a valid chromosome name", at, 1)
    if cells and not cells[1].isdigit():
        return source.error(f"{shown(cells[1])} is not a position", at, 2)
    keys = cells[_FIXED_COLUMNS - 1].split(":") if cells else []
    for column, cell in enumerate(cells[_FIXED_COLUMNS:], _FIXED_COLUMNS + 1):
        parts = cell.split(":")
        if len(parts) > len(keys):
            return source.error(f"{shown(cell)} has more fields than FORMAT names", at, column)
        for key, part in zip(keys, parts, strict=False):
            values = part.split(",") if key in EVIDENCE else []
            numeric = all(value == "." or number(value) is not None for value in values)
            if not numeric or (key == "GT" and not _CALL.fullmatch(part)):
                return source.error(f"{shown(part)} is not a valid {key}", at, column)
    return source.error("this is not valid VCF", at)
