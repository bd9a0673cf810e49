"""R/qtl's csv, with markers in columns, and csvr, its transpose."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.schemes import read_calls
from fastmap.formats.calls.segregation import read_outcross
from fastmap.formats.options import Options
from fastmap.formats.readers.orientation import MARKER_HEADING
from fastmap.formats.readers.table import Places, select_rows, transposed
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import heading, number
from fastmap.genotypes import Genotypes

_NUMBERED = {"1": (0,), "2": (1,), "3": (2,), "4": (0, 1), "5": (1, 2)}
_FOUR_WAY = [
    *("", "ac", "bc", "ad", "bd", "ac ad", "bc bd", "ac bc", "ad bd", "ac bd", "ad bc"),
    *("bc ad bd", "ac ad bd", "ac bc bd", "ac bc ad"),
]
"""The offspring of ab x cd that each number allows."""


def _leading_blanks(cells: Sequence[str]) -> int:
    return next((at for at, cell in enumerate(cells) if cell), len(cells))


def _can_be_phenotype(name: str) -> bool:
    return bool(name) and not MARKER_HEADING.fullmatch(heading(name))


def is_rqtl(grid: Grid) -> bool:
    """Below the header comes a row that is blank under the phenotypes and full under markers."""
    header, *rows = grid.head
    if len(rows) < 2 or not _can_be_phenotype(header.cells[0]):
        return False
    blanks = _leading_blanks(rows[0].cells)
    full = rows[0].filled >= 0.9 * (header.width - blanks)
    return 0 < blanks < header.width and full and any(row.cells[0] for row in rows)


def is_rotated(grid: Grid) -> bool:
    """The first row is a phenotype, with a blank where the markers have their chromosome."""
    first, *rows = grid.head
    if len(first.cells) < 4 or not _can_be_phenotype(first.cells[0]) or first.cells[1]:
        return False
    return (not any(first.cells[1:3]) and len(rows) > 0) or any(row.padded(2)[1] for row in rows)


def read_rqtl(grid: Grid, options: Options) -> Reading:
    source, names = grid.source, grid.names_of_columns()
    width, header, second = len(names), grid.head[0], grid.head[1]
    phenotypes = _leading_blanks(second.cells)
    if not 0 < phenotypes < width:
        fault = "R/qtl's second row is blank under the phenotypes, then names the chromosomes"
        raise source.error(fault, second.line)
    third = grid.head[2].padded(width) if len(grid.head) > 2 else []
    numbers = sum(number(cell) is not None for cell in third)
    has_map = not any(third[:phenotypes]) and numbers > (width - phenotypes) / 2
    ids = [at for at in range(phenotypes) if names[at].lower() == "id"][:1]
    columns = range(phenotypes, width)
    body = grid.body(grid.head[1 + has_map].line, width, columns, ids)
    samples = body.texts[ids[0]] if ids else _numbered(len(body.lines))
    places = Places(source, header.line, body.lines, ids[0] if ids else 0, columns)
    codes = Codes(samples, names[phenotypes:], body.calls, body.tokens, options.missing, places)
    return _read(source, transposed(codes), second.padded(width)[phenotypes:], options, "rqtl")


def read_rotated(grid: Grid, options: Options) -> Reading:
    source, first = grid.source, grid.head[0]
    width = min(len(first.cells), max(row.width for row in grid.head))
    if width < 4 or first.cells[1]:
        raise source.error("R/qtl's csvr starts with a phenotype, then a blank", first.line)
    start = 2 if any(row.padded(3)[2] and not row.padded(2)[1] for row in grid.head) else 3
    columns = range(start, width)
    body = grid.body(first.line - 1, width, columns, [0, 1])
    names, chromosomes = body.texts[0], body.texts[1]
    ids = [at for at, name in enumerate(names) if name.lower() == "id" and not chromosomes[at]]
    samples = [body.tokens[at] for at in body.calls[ids[0]]] if ids else _numbered(len(columns))
    places = Places(source, body.lines[ids[0]] if ids else first.line, body.lines, 0, columns)
    codes = Codes(names, samples, body.calls, body.tokens, options.missing, places)
    phenotypes = _leading_blanks(chromosomes)
    if phenotypes == len(names):
        raise source.error("no row names a chromosome in column 2, as R/qtl's markers do")
    codes = select_rows(codes, range(phenotypes, len(names)))
    return _read(source, codes, chromosomes[phenotypes:], options, "rqtl-csvr")


def _numbered(count: int) -> list[str]:
    return [str(at + 1) for at in range(count)]


def _read(
    source: Source, codes: Codes, chromosomes: Sequence[str], options: Options, name: str
) -> Reading:
    if sex_linked := sum(chromosome.upper() == "X" for chromosome in chromosomes):
        source.note(f"The {sex_linked} markers of chromosome X are treated as autosomal.")
    genotypes = _decode(codes, options)
    genotypes = dataclasses.replace(genotypes, format=name, chromosomes=tuple(chromosomes))
    return Reading(genotypes, codes.locate)


def _decode(codes: Codes, options: Options) -> Genotypes:
    """Numbers from 1 are R/qtl's own codes. With a 0 among them they are dosages."""
    numbers = {at: int(call) for at, call in codes.calls.items() if call in map(str, range(15))}
    numeric = codes.counts[list(numbers)].sum() > codes.counts[list(codes.calls)].sum() / 2
    if not numeric or 0 in numbers.values():
        return read_calls(codes, options)
    table = np.zeros(len(codes.tokens), np.int8)
    table[list(numbers)] = list(numbers.values())
    calls = codes.lookup(table)
    # In an F2, "not BB" stands in for 1 and 2, and seldom beside them.
    beside = (calls == 4).sum(axis=1) * ((calls == 1).mean(axis=1) > 0.1)
    four_way = table.max() > 5 or beside.sum() > 0.05 * calls.size
    if options.population == "f1" or (four_way and options.population is None):
        allowed = {str(code): offspring.split() for code, offspring in enumerate(_FOUR_WAY)}
        crosses = ["abxcd"] * len(calls)
        return read_outcross(codes, crosses, lambda call, own: own in allowed.get(call, ()))
    if options.population in ("ril", "dh") and table.max() == 2:
        return codes.decode({"1": (0,), "2": (2,)}, "1 or 2")
    return codes.decode(_NUMBERED, "one of R/qtl's codes 1 to 5")
