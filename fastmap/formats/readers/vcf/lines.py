"""A VCF as text: a tidied copy for htslib, and the place of what it refused."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from fastmap.errors import InputError
from fastmap.formats.readers.vcf.batches import NUMERIC
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import number, shown

Rows = Iterator[tuple[int, list[str]]]
FIXED_COLUMNS = 9
_ROWS_CHECKED = 100
_CALL = re.compile(r"[|/]?(\d+|\.)([|/](\d+|\.))*", re.ASCII)
_FIRST_CELL = re.compile(rb'[ "]*([^\s#",<>=][^\s",<>]*)')
_WRITTEN_BY_R = re.compile(r"\bNA\b")


def contigs(source: Source) -> list[str]:
    """The names in the first column."""
    names = set()
    for _, chunk in source.chunks():
        start = 0
        while start < len(chunk):  # `find` is much quicker than a pattern at skipping a line
            if name := _FIRST_CELL.match(chunk, start):
                names.add(name[1])
            start = chunk.find(b"\n", start) + 1
    return sorted(name.decode() for name in names)


def _cells(line: str) -> list[str]:
    cells = line.strip().split("\t") if "\t" in line else line.split()
    return [cell.strip(' "') for cell in cells] if " " in line or '"' in line else cells


def table_rows(source: Source) -> Rows:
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


def starts_well(source: Source) -> bool:
    """htslib takes no notice of columns beyond the header's, so a lost name would go unseen."""
    widths = {len(cells) for _, cells in itertools.islice(table_rows(source), _ROWS_CHECKED)}
    return source.start.startswith(b"##fileformat=VCF") and len(widths) == 1


def tidied(source: Source) -> Iterator[bytes]:
    """Without blank lines, padding and the header lines that say nothing about the calls."""
    yield b"##fileformat=VCFv4.3\n"  # the fields that we read are then declared afresh
    table = table_rows(source)
    at, names = next(table, (0, []))
    if not names:
        raise source.error("the line #CHROM, which names the samples, is missing")
    samples = names[FIXED_COLUMNS:]
    if not samples:
        raise source.error("the file has no samples", at)
    seen: set[str] = set()
    for column, name in enumerate(samples, FIXED_COLUMNS + 1):
        if name in seen or not name:
            raise source.error(f"the sample name {shown(name)} is repeated or empty", at, column)
        seen.add(name)
    yield "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples]).encode()
    for _, cells in _whole_rows(source, table, len(names)):
        cells[7] = "."
        cells[8] = "GT" if cells[8] == "." else cells[8]  # a site without any calls
        calls = "\t" + "\t".join(cells[FIXED_COLUMNS:])
        # Version 4.4 allows a separator before the first allele.
        calls = calls.replace("\t|", "\t").replace("\t/", "\t")
        calls = _WRITTEN_BY_R.sub(".", calls) if "NA" in calls else calls
        yield ("\n" + "\t".join(cells[:FIXED_COLUMNS]) + calls).encode()
    yield b"\n"


def diagnosis(source: Source, site: int) -> InputError:
    at, cells = next(itertools.islice(table_rows(source), site + 1, None), (None, []))
    if cells and not _FIRST_CELL.fullmatch(cells[0].encode()):
        return source.error(f"{shown(cells[0])} is not a valid chromosome name", at, 1)
    if cells and not cells[1].isdigit():
        return source.error(f"{shown(cells[1])} is not a position", at, 2)
    keys = cells[FIXED_COLUMNS - 1].split(":") if cells else []
    for column, cell in enumerate(cells[FIXED_COLUMNS:], FIXED_COLUMNS + 1):
        parts = cell.split(":")
        if len(parts) > len(keys):
            return source.error(f"{shown(cell)} has more fields than FORMAT names", at, column)
        for key, part in zip(keys, parts, strict=False):
            values = part.split(",") if key in NUMERIC else []
            numeric = all(value == "." or number(value) is not None for value in values)
            if not numeric or (key == "GT" and not _CALL.fullmatch(part)):
                return source.error(f"{shown(part)} is not a valid {key}", at, column)
    return source.error("this is not valid VCF", at)
