"""A VCF as text: its header, its rows as htslib takes them, and the place of a fault."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from fastmap.errors import InputError
from fastmap.formats.readers.vcf.batches import NUMERIC
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import number, shown

FIXED_COLUMNS = 9
CONTIG = "c"
"""Stands for every chromosome, since htslib wants each declared and restricts their names."""
_PIECE_BYTES = 2**21
_CALL = re.compile(r"[|/]?(\d+|\.)([|/](\d+|\.))*", re.ASCII)
_LEADING_SEPARATOR = re.compile(r"\t[|/]")
_WRITTEN_BY_R = re.compile(r"\bNA\b")


def _tabbed(line: str) -> str:
    """With a tab between cells, and without padding or quotes."""
    line = line.strip()
    if " " not in line and '"' not in line:
        return line
    return "\t".join(cell.strip(' "') for cell in line.split("\t" if "\t" in line else None))


def _names_columns(line: str) -> bool:
    return line.lstrip('" ')[:6].upper() == "#CHROM"


def table_rows(source: Source) -> Iterator[tuple[int, str]]:
    """The line that names the columns, then the records."""
    started = False
    for at, line in source.lines():
        if (line.strip() and line[0] != "#") if started else _names_columns(line):
            started = True
            yield at, _tabbed(line)


def header_and_samples(source: Source) -> tuple[str, list[str]]:
    header: list[str] = []
    for at, line in source.lines():
        if not _names_columns(line):
            header += [line] * line.startswith("##")
            continue
        if not (samples := _tabbed(line).split("\t")[FIXED_COLUMNS:]):
            raise source.error("the file has no samples", at)
        return "\n".join(header), samples
    raise source.error("the line #CHROM, which names the samples, is missing")


def pieces(source: Source, n_samples: int) -> Iterator[tuple[list[str], bytes]]:
    """Runs of records: their chromosomes, and their lines on `CONTIG` and without INFO."""
    rows, width = itertools.islice(table_rows(source), 1, None), FIXED_COLUMNS + n_samples
    chromosomes: list[str] = []
    records: list[str] = []
    size = 0
    for at, row in rows:
        # htslib takes no notice of columns beyond the header's, so a lost name would go unseen.
        if (count := row.count("\t") + 1) != width:
            fault = f"the row has {count} columns, but the header has {width}"
            cut = ", as if the file is cut short" * (count < width and next(rows, None) is None)
            raise source.bad_row(fault + cut, at, min(count, width) + 1)
        chromosome, *site, _, keys, calls = row.split("\t", FIXED_COLUMNS)
        keys = "GT" if keys == "." else keys  # a site without any calls
        # Version 4.4 allows a separator before the first allele.
        calls = _LEADING_SEPARATOR.sub("\t", calls.lstrip("|/"))
        calls = _WRITTEN_BY_R.sub(".", calls) if "N" in calls else calls
        chromosomes.append(chromosome)
        records.append("\t".join([CONTIG, *site, ".", keys, calls]))
        if (size := size + len(row)) >= _PIECE_BYTES:
            yield chromosomes, "\n".join(records).encode()
            chromosomes, records, size = [], [], 0
    if records:
        yield chromosomes, "\n".join(records).encode()


def diagnosis(source: Source, site: int) -> InputError:
    at, row = next(itertools.islice(table_rows(source), site + 1, None))
    cells = row.split("\t")
    if not cells[1].isdigit():
        return source.bad_row(f"{shown(cells[1])} is not a position", at, 2)
    keys = cells[FIXED_COLUMNS - 1].split(":")
    for column, cell in enumerate(cells[FIXED_COLUMNS:], FIXED_COLUMNS + 1):
        parts = cell.split(":")
        if len(parts) > len(keys):
            return source.bad_row(f"{shown(cell)} has more fields than FORMAT names", at, column)
        for key, part in zip(keys, parts, strict=False):
            values = part.split(",") if key in NUMERIC else []
            numeric = all(value == "." or number(value) is not None for value in values)
            if not numeric or (key == "GT" and not _CALL.fullmatch(part)):
                return source.bad_row(f"{shown(part)} is not a valid {key}", at, column)
    return source.bad_row("this is not valid VCF", at)
