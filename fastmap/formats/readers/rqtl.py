"""R/qtl's csv, with markers in columns, and csvr, its transpose."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.schemes import read_calls
from fastmap.formats.calls.segregation import read_outcross
from fastmap.formats.options import Options
from fastmap.formats.readers.body import CellPlaces, select_rows, transposed
from fastmap.formats.readers.layout import call_share, counts_rows, middle, role
from fastmap.formats.readers.orientation import MARKER_HEADING
from fastmap.formats.readers.samples import numbered, sexes_of
from fastmap.formats.readers.x_chromosome import with_x_chromosome
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.rows import Row
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import MISSING_CODES, canonical, heading, label, listed, number
from fastmap.genotypes import Genotypes

NUMBERED = {"1": (0,), "2": (1,), "3": (2,), "4": (0, 1), "5": (1, 2)}
_FOUR_WAY = [
    *("", "ac", "bc", "ad", "bd", "ac ad", "bc bd", "ac bc", "ad bd", "ac bd", "ad bc"),
    *("bc ad bd", "ac ad bd", "ac bc bd", "ac bc ad"),
]
"""The offspring of ab x cd that each number allows."""


def _is_blank(cell: str) -> bool:
    """R writes NA for the cells that the format leaves empty."""
    return cell in ("", "NA")


def _leading_blanks(cells: Sequence[str]) -> int:
    return next((at for at, cell in enumerate(cells) if not _is_blank(cell)), len(cells))


def _can_be_phenotype(name: str) -> bool:
    return bool(name) and not MARKER_HEADING.fullmatch(heading(name))


def _row_numbers(grid: Grid, names: Sequence[str]) -> int:
    """How many columns R or pandas put in front: 0 or 1."""
    return int(counts_rows(names[0], (row.cells[0] for row in grid.head[1:])))


def is_rqtl(grid: Grid) -> bool:
    """Below the header comes a row that is blank under the phenotypes and full under markers."""
    header, *rows = grid.head
    if len(rows) < 2:
        return False
    names = ["", *header.cells] if rows[0].width == len(header.cells) + 1 else header.cells
    skipped = _row_numbers(grid, names)
    names, second = names[skipped:], rows[0].cells[skipped:]
    if not names or not _can_be_phenotype(names[0]) or MARKER_HEADING.fullmatch(heading(names[-1])):
        return False
    blanks, width = _leading_blanks(second), len(names) - len(header.cells) + header.width
    full = sum(not _is_blank(cell) for cell in second) >= 0.9 * (width - blanks)
    named = any(not _is_blank(row.padded(2)[skipped]) for row in rows)
    return 0 < blanks < width and full and named and not _starts_with_calls(rows, skipped)


def _starts_with_calls(rows: Sequence[Row], skipped: int) -> bool:
    """Whether the blank is only a missing call, in a table that has no names in front.

    Chromosomes come in runs or are unlike the calls, and phenotypes are unlike them too.
    """
    calls = {canonical(cell) for row in rows[2:] for cell in middle(row.cells)} | MISSING_CODES
    second = [canonical(cell) for cell in middle(rows[0].cells)]
    first = [canonical(row.padded(2)[skipped]) for row in rows]
    in_runs = sum(left != right for left, right in itertools.pairwise(second)) < len(set(second))
    alike = all(sum(cell in calls for cell in cells) > len(cells) / 2 for cells in (first, second))
    return alike and not in_runs


def is_rotated(grid: Grid) -> bool:
    """The first row is a phenotype, with a blank where the markers have their chromosome."""
    first, *rows = grid.head
    if len(first.cells) < 4 or not _can_be_phenotype(first.cells[0]):
        return False
    blanks = _leading_blanks(first.cells[1:3])
    return bool(rows) if blanks == 2 else blanks == 1 and any(row.padded(2)[1] for row in rows)


def read_rqtl(grid: Grid, options: Options) -> Reading:
    source, names = grid.source, grid.names_of_columns()
    header, second = grid.head[0], grid.head[1]
    rows = [row.padded(len(names)) for row in grid.head[1:]]
    skipped = _row_numbers(grid, names)
    start = skipped + _leading_blanks(rows[0][skipped:])
    if not skipped < start < len(names):
        fault = "R/qtl's second row is blank under the phenotypes, then names the chromosomes"
        raise source.error(fault, second.line)
    third = rows[1] if len(rows) > 1 else []
    numbers = sum(number(cell) is not None for cell in third[start:])
    has_map = all(map(_is_blank, third[skipped:start])) and numbers > (len(names) - start) / 2
    columns = range(start, _end_of_markers(names, rows[1 + has_map :], start, options))
    if ignored := names[columns.stop :]:
        source.note(f"Not read as calls: {listed(ignored)}.")
    traits = {names[at].lower(): at for at in reversed(range(start))}
    texts = {name: traits[name] for name in ("id", "sex", "pgm") if name in traits}
    body = grid.body(grid.head[1 + has_map].line, len(names), columns, [*texts.values()])
    samples = body.texts[texts["id"]] if "id" in texts else numbered(len(body.lines))
    places = CellPlaces(source, header.line, body.lines, texts.get("id", 0), columns)
    markers = names[start : columns.stop]
    codes = transposed(Codes(samples, markers, body.calls, body.tokens, options.missing, places))
    sexes, pgm = (body.texts[texts[name]] if name in texts else None for name in ("sex", "pgm"))
    return _read(source, codes, rows[0][start : columns.stop], sexes, pgm, options, "rqtl")


def _end_of_markers(
    names: Sequence[str], rows: Sequence[Sequence[str]], start: int, options: Options
) -> int:
    """People add remarks and sums after the last marker."""
    share_of_calls = call_share([row[start:] for row in rows], options)
    for at in range(len(names) - 1, start, -1):
        cells = [row[at] for row in rows]
        if role(names[at]) is None and (len(cells) < 3 or share_of_calls(cells) > 0.3):
            return at + 1
    return len(names)


def read_rotated(grid: Grid, options: Options) -> Reading:
    source, first = grid.source, grid.head[0]
    width = min(len(first.cells), max(row.width for row in grid.head))
    if width < 4 or not _is_blank(first.cells[1]):
        raise source.error("R/qtl's csvr starts with a phenotype, then a blank", first.line)
    start = 2 if any(_leading_blanks(row.padded(3)[1:]) == 1 for row in grid.head) else 3
    columns = range(start, width)
    body = grid.body(first.line - 1, width, columns, [0, 1])
    names, chromosomes = body.texts[0], body.texts[1]
    phenotypes = _leading_blanks(chromosomes)
    if phenotypes == len(names):
        raise source.error("no row names a chromosome in column 2, as R/qtl's markers do")
    rows = {names[at].lower(): at for at in reversed(range(phenotypes))}
    ids, sexes, pgm = (
        [body.tokens[at] for at in body.calls[rows[name]]] if name in rows else None
        for name in ("id", "sex", "pgm")
    )
    places = CellPlaces(source, body.lines[rows.get("id", 0)], body.lines, 0, columns)
    samples = ids or numbered(len(columns))
    codes = Codes(names, samples, body.calls, body.tokens, options.missing, places)
    codes = select_rows(codes, range(phenotypes, len(names)))
    return _read(source, codes, chromosomes[phenotypes:], sexes, pgm, options, "rqtl-csvr")


def _read(
    source: Source,
    codes: Codes,
    chromosomes: Sequence[str],
    sexes: Sequence[str] | None,
    pgm: Sequence[str] | None,
    options: Options,
    name: str,
) -> Reading:
    genotypes = dataclasses.replace(
        _decode(codes, options),
        format=name,
        chromosomes=tuple(map(label, chromosomes)),
        sexes=sexes_of(source, codes.samples, sexes, {"0": "F", "1": "M"}),
    )
    return Reading(with_x_chromosome(source, genotypes, options, ["X"], pgm), codes.locate)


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
        return read_outcross(
            codes, crosses, lambda call, genotype: genotype in allowed.get(call, ())
        )
    if options.population in ("ril", "rilsib", "dh") and table.max() == 2:
        return codes.decode({"1": (0,), "2": (2,)}, "1 or 2")
    return codes.decode(NUMBERED, "one of R/qtl's codes 1 to 5")
