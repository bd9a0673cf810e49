"""The lengths of a reference's sequences, from an index, a FASTA file or a VCF's header."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from fastmap.formats.text.source import Source, count_lines, open_source

_EXPECTED = "give a .fai or a table of names and lengths, a FASTA file, or a VCF"

_Entries = Iterator[tuple[int, str, int]]
"""The line, the name and the length of each sequence."""


def read_lengths(path: Path) -> dict[str, int]:
    lengths: dict[str, int] = {}
    with open_source(path, None) as source:
        start = source.start.lstrip()
        reader = _of_table
        if start.startswith(b">"):
            reader = _of_fasta
        elif start.startswith(b"##fileformat=VCF"):
            reader = _of_vcf
        for line, name, length in reader(source):
            if lengths.setdefault(name, length) != length:
                raise source.error(f"{name!r} is given a second, different length", line)
        if not lengths:
            what = "##contig line with a length" if reader is _of_vcf else "sequence"
            raise source.error(f"there is no {what}; {_EXPECTED}")
    return lengths


def _of_table(source: Source) -> _Entries:
    is_first = True
    for line, text in source.lines():
        if not text.strip() or text.startswith("#"):
            continue
        separator = next((mark for mark in "\t," if mark in text), None)
        name, length, *_ = (*(cell.strip(' "') for cell in text.split(separator)), "")
        if length.isdecimal():
            yield line, name, int(length)
        elif not (is_first and length[:1].isalpha()):  # a heading
            raise source.error(f"{length[:40]!r} is not a length in bp; {_EXPECTED}", line, 2)
        is_first = False


def _of_vcf(source: Source) -> _Entries:
    for line, text in source.lines():
        if not text.startswith("##"):
            return
        name, length = re.search(r"[<,]ID=([^,>]+)", text), re.search(r"[<,]length=(\d+)", text)
        if text.startswith("##contig=") and name and length:
            yield line, name[1], int(length[1])


def _of_fasta(source: Source) -> _Entries:
    """By blocks, since a whole chromosome may be on one line."""
    name, named_at, length = None, 0, 0
    line, pending = 1, b""
    for block in chain(source.blocks(), [b"\n"]):
        rest, pending = pending + block, b""
        while rest:
            bases, mark, rest = rest.partition(b">")
            length += len(bases.translate(None, b" \t\r\n"))
            line += count_lines(bases)
            header, newline, rest = rest.partition(b"\n")
            if not newline:
                pending = mark + header
                break
            if name is not None:
                yield named_at, name, length
            if not header.split():
                raise source.error("a sequence has no name", line)
            name, named_at, length = header.split()[0].decode(errors="replace"), line, 0
            line += 1
    if name is not None:
        yield named_at, name, length
