"""GenomeStudio's final report: a matrix of calls, or a row for each SNP and sample."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.schemes import read_calls
from fastmap.formats.options import Options
from fastmap.formats.readers.body import read_body, read_codes
from fastmap.formats.readers.long_form import long_codes
from fastmap.formats.readers.samples import doubtful_samples
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import heading, listed

_SECTION = re.compile(r'[\s"]*\[(header|data)\][\s",;]*', re.IGNORECASE)
_COUNT = re.compile(r'[\s"]*num (snps|samples)\W+(\d{1,12})\W*', re.IGNORECASE)
_PART = re.compile(r'[\s"]*file\W+\d+ of (?!1\b)\d', re.IGNORECASE)
_STRANDS = ("ab", "top", "forward", "plus", "design")
_SAMPLE_COLUMNS = ("sampleid", "samplename", "sampleindex")
_PREAMBLE_LINES = 40


def _preamble(source: Source) -> list[tuple[int, str]]:
    """The lines up to [Data], which a report that has been edited may have lost."""
    lines = []
    for at, line in source.lines():
        lines.append((at, line))
        if (section := _SECTION.fullmatch(line)) and section[1].lower() == "data":
            return lines
        if at > _PREAMBLE_LINES:
            break
    return []


def is_genomestudio(source: Source) -> bool:
    first = source.head[0][1]
    words = heading(first[:2000])
    long_form = "snpname" in words and "allele1" in words and "sample" in words
    return long_form or (_SECTION.fullmatch(first) is not None and not _is_sample_sheet(source))


def _is_sample_sheet(source: Source) -> bool:
    return any(
        re.match(r"\W*(\[manifests\]|investigator name)", line, re.I) for _, line in source.head
    )


def read_genomestudio(source: Source, options: Options) -> Reading:
    preamble = _preamble(source)
    if not preamble and _SECTION.fullmatch(source.head[0][1]):
        raise source.error("no [Data] follows this [Header]; is the file cut short?", 1)
    grid = Grid(source, below=preamble[-1][0] if preamble else 0)
    names = grid.names_of_columns()
    words = [heading(name) for name in names]
    if "snpname" in words and not set(words).isdisjoint(_SAMPLE_COLUMNS):
        codes = _long_form(grid, words, options)
    else:
        codes = read_body(grid, names, grid.head[0].line, 0, range(1, len(words)), {}, options)
        # With scores, a cell reads AB|0.85.
        codes = dataclasses.replace(
            codes, tokens=[token.partition("|")[0] for token in codes.tokens]
        )
    _check_counts(source, preamble, codes)
    reading = read_codes(source, codes, "genomestudio", read_calls)
    source.notes += doubtful_samples(reading.genotypes, options, source.name)
    return reading


def _long_form(grid: Grid, words: Sequence[str], options: Options) -> Codes:
    source, line = grid.source, grid.head[0].line
    spellings = [*([f"allele1{strand}", f"allele2{strand}"] for strand in _STRANDS), ["gtype"]]
    columns = next((spelling for spelling in spellings if set(spelling) <= set(words)), None)
    if columns is None:
        found = listed(grid.head[0].cells)
        fault = f"the report has no calls, only {found}; export it with Allele1 and Allele2"
        raise source.error(fault, line)
    sample = next(words.index(word) for word in _SAMPLE_COLUMNS if word in words)
    keys = words.index("snpname"), sample
    return long_codes(grid, keys, [words.index(word) for word in columns], options, whole=True)


def _check_counts(source: Source, preamble: Sequence[tuple[int, str]], codes: Codes) -> None:
    found = {"snps": len(codes.markers), "samples": len(codes.samples)}
    in_parts = any(_PART.match(line) for _, line in preamble)
    for at, line in preamble:
        if (count := _COUNT.fullmatch(line)) and int(count[2]) != found[count[1].lower()]:
            there = found[count[1].lower()]
            fault = f"header declares {int(count[2]):,} {count[1]}, but there are {there:,}"
            if not in_parts:
                raise source.bad_row(f"the {fault}, so the file may be cut short", at)
            source.note(f"The report is one of several parts: its {fault}.")
