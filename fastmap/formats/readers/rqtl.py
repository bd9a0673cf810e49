"""R/qtl's csv, with markers in columns, and csvr, its transpose."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Iterable, Sequence

import numpy as np

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.schemes import read_calls
from fastmap.formats.calls.segregation import read_outcross
from fastmap.formats.options import Options
from fastmap.formats.readers.body import (
    read_body,
    read_codes,
    row_of,
    select_rows,
    transposed,
    with_choices,
)
from fastmap.formats.readers.layout import call_share, counts_rows, middle, names_columns, role
from fastmap.formats.readers.orientation import MARKER_HEADING, SAMPLE_HEADING
from fastmap.formats.readers.samples import numbered, sexes_of
from fastmap.formats.readers.x_chromosome import with_x_chromosome
from fastmap.formats.remedies import passable
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.rows import Row
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import MISSING_CODES, canonical, heading, listed, number, shown
from fastmap.genotypes import Genotypes

NUMBERED = {"1": (0,), "2": (1,), "3": (2,), "4": (0, 1), "5": (1, 2)}
_FOUR_WAY = [
    *("", "ac", "bc", "ad", "bd", "ac ad", "bc bd", "ac bc", "ad bd", "ac bd", "ad bc"),
    *("bc ad bd", "ac ad bd", "ac bc bd", "ac bc ad"),
]
"""The offspring of ab x cd that each number allows."""
_NAMING = re.compile(
    rf"{SAMPLE_HEADING.pattern}|(geno|genotype|ril|strain|mouse|entry|clone)?(name|id)?"
)
_TRAITS_SEARCHED = 20


def _is_blank(cell: str) -> bool:
    """R and pandas fill in the cells that the format leaves empty."""
    return cell in ("", "NA", "X.1") or cell.startswith("Unnamed: ")


def _leading_blanks(cells: Sequence[str]) -> int:
    return next((at for at, cell in enumerate(cells) if not _is_blank(cell)), len(cells))


def _without_row_numbers(grid: Grid) -> Grid:
    return grid.without(
        [0] * counts_rows(grid.header()[0], (row.cells[0] for row in grid.head[1:]))
    )


def is_rqtl(grid: Grid) -> bool:
    """Below the header comes a row that is blank under the phenotypes and full under markers."""
    if len(grid.head) < 3:
        return False
    grid = _without_row_numbers(grid)
    header, rows = Row(0, grid.header()), grid.head[1:]
    if any(MARKER_HEADING.fullmatch(heading(header.cells[at])) for at in (0, -1)):
        return False
    if names_columns(rows[0].cells):
        return False
    blanks, second = _leading_blanks(rows[0].cells), rows[0].cells
    full = sum(not _is_blank(cell) for cell in second) >= 0.9 * (header.width - blanks)
    named = any(not _is_blank(row.cells[0]) for row in rows)
    return 0 < blanks < header.width and full and named and not _starts_with_calls(rows)


def _starts_with_calls(rows: Sequence[Row]) -> bool:
    """Whether the blank is only a missing call, in a table that has no names in front.

    Chromosomes come in runs or are unlike the calls, and phenotypes are unlike them too.
    """
    calls = {canonical(cell) for row in rows[2:] for cell in middle(row.cells)} | MISSING_CODES
    second = [canonical(cell) for cell in middle(rows[0].cells)]
    first = [canonical(row.cells[0]) for row in rows]
    in_runs = sum(left != right for left, right in itertools.pairwise(second)) < len(set(second))
    alike = all(sum(cell in calls for cell in cells) > len(cells) / 2 for cells in (first, second))
    return alike and not in_runs


def is_rotated(grid: Grid) -> bool:
    """The first row is a phenotype, with a blank where the markers have their chromosome."""
    first, *rows = _without_row_numbers(grid).head
    if (
        len(first.cells) < 4
        or not first.cells[0]
        or MARKER_HEADING.fullmatch(heading(first.cells[0]))
    ):
        return False
    blanks = 2 if first.cells[1:3] == ["X", "X.1"] else _leading_blanks(first.cells[1:3])
    return bool(rows) if blanks == 2 else blanks == 1 and any(row.padded(2)[1] for row in rows)


def read_rqtl(grid: Grid, options: Options) -> Reading:
    grid = _without_row_numbers(grid)
    source, names = grid.source, grid.names_of_columns()
    rows = [row.padded(len(names)) for row in grid.head[1:]]
    if not 0 < (start := _leading_blanks(rows[0])) < len(names):
        fault = "R/qtl's second row is blank under the phenotypes, then names the chromosomes"
        raise source.error(fault, grid.head[1].line)
    third = rows[1] if len(rows) > 1 else []
    numbers = sum(number(cell) is not None for cell in third[start:])
    has_map = all(map(_is_blank, third[:start])) and numbers > (len(names) - start) / 2
    columns = range(start, _end_of_markers(names, rows[1 + has_map :], start, options))
    if ignored := names[columns.stop :]:
        source.note(f"Not read as calls: {listed(ignored)}.")
    below, traits = grid.head[1 + has_map].line, _of_use(names[:start])
    codes = transposed(read_body(grid, names, below, 0, columns, traits, options))
    codes = dataclasses.replace(codes, of_markers={"chromosome": rows[0][start : columns.stop]})
    return _read(source, codes, "rqtl")


def _of_use(traits: Sequence[str]) -> dict[str, int]:
    """The phenotypes that may give the names, the sexes or the direction."""
    return {
        name: traits.index(name)
        for at, name in enumerate(traits)
        if at < _TRAITS_SEARCHED or name.lower() in ("id", "sex", "pgm")
    }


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
    grid = _without_row_numbers(grid)
    source, first = grid.source, grid.head[0]
    width = min(len(first.cells), max(row.width for row in grid.head))
    if width < 4 or not (_is_blank(first.cells[1]) or first.cells[1] == "X"):
        raise source.error("R/qtl's csvr starts with a phenotype, then a blank", first.line)
    start = 2 if any(_leading_blanks(row.padded(3)[1:]) == 1 for row in grid.head) else 3
    about = {"chromosome": 1}
    codes = read_body(grid, [""] * width, first.line - 1, 0, range(start, width), about, options)
    phenotypes = 1 + _leading_blanks(codes.of_markers["chromosome"][1:])
    if phenotypes == len(codes.markers):
        error = source.error("no row names a chromosome in column 2, as R/qtl's markers do")
        raise passable(error, "this is a plain table", format="table")
    traits = {name: row_of(codes, at) for name, at in _of_use(codes.markers[:phenotypes]).items()}
    codes = select_rows(codes, range(phenotypes, len(codes.markers)))
    return _read(source, dataclasses.replace(codes, of_samples=traits), "rqtl-csvr")


def _read(source: Source, codes: Codes, name: str) -> Reading:
    codes = with_choices(dataclasses.replace(codes, samples=_names(source, codes)))
    traits = {trait.lower(): cells for trait, cells in reversed([*codes.of_samples.items()])}
    sexes = sexes_of(source, codes.samples, traits.get("sex"), {"0": "F", "1": "M"})
    genotypes = read_codes(source, codes, name, _decode, sexes=sexes).genotypes
    genotypes = with_x_chromosome(source, genotypes, codes.options, ["X"], traits.get("pgm"))
    return Reading(genotypes, codes.locate)


def _names(source: Source, codes: Codes) -> Sequence[str]:
    """R/qtl takes only `id`, but people head the names as they like."""
    traits = codes.of_samples
    if found := [cells for trait, cells in traits.items() if trait.lower() == "id"]:
        return found[0]
    headed = [trait for trait in traits if _NAMING.fullmatch(heading(trait))]
    worded = [trait for trait, cells in traits.items() if _are_words(cells)]
    for trait in (*headed, *worded):
        if len(set(traits[trait]) - {"", "NA"}) == len(codes.samples):
            source.note(f"The individuals' names were taken from {shown(trait)}.")
            return traits[trait]
    if headed:
        source.note(f"The individuals were numbered, as {listed(headed)} has repeats or gaps.")
    return numbered(len(codes.samples))


def _are_words(cells: Iterable[str]) -> bool:
    return sum(number(cell) is None for cell in cells) > 1


def _decode(codes: Codes) -> Genotypes:
    """Numbers from 1 are R/qtl's own codes. With a 0 among them they are dosages."""
    numbers = {at: int(call) for at, call in codes.calls.items() if call in map(str, range(15))}
    numeric = codes.counts[list(numbers)].sum() > codes.counts[list(codes.calls)].sum() / 2
    if not numeric or 0 in numbers.values():
        return read_calls(codes)
    options = codes.options
    if options.codes:
        return codes.decode(NUMBERED, "one of R/qtl's codes 1 to 5")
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
