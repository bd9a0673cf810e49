"""QTL IciMapping's workbooks, whose sheets have no headers."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.schemes import best_scheme, read_calls
from fastmap.formats.options import Options
from fastmap.formats.readers.body import read_body, read_codes
from fastmap.formats.readers.coordinates import zero_as_unknown
from fastmap.formats.readers.records import count_in_header
from fastmap.formats.readers.samples import numbered
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.rows import Row, all_rows
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import heading
from fastmap.genotypes import Genotypes

_SPELLINGS: dict[tuple[int, ...], str] = {
    (0,): "2 A AA",
    (1,): "1 H AB BA",
    (2,): "0 B BB",
    (0, 1): "12 D AH HA AX XA A* *A A_ _A",
    (1, 2): "10 R BH HB BX XB B* *B B_ _B",
    (): "-1 X XX **",
}
_CODES = {code: dosages for dosages, codes in _SPELLINGS.items() for code in codes.split()}
_POPULATIONS = {1: "bc", 2: "bc", 3: "dh", 4: "ril", 7: "f2"}
_TYPES = range(1, 21)


def _sheet(source: Source, *words: str) -> Source | None:
    names = [name for name in source.sheet_names if heading(name) in words]
    return source.sheet(names[0]) if names else None


def is_icimapping(source: Source) -> bool:
    return {"generalinfo", "genotype"} <= set(map(heading, source.sheet_names))


def read_icimapping(source: Source, options: Options) -> Reading:
    about, sheet = _sheet(source, "generalinfo"), _sheet(source, "genotype")
    if about is None or sheet is None:
        raise source.error("IciMapping's input is a workbook with sheets GeneralInfo and Genotype")
    settings = [row for row in all_rows(about, "\t") if not row.cells[0].startswith("!")]
    grid = Grid(sheet, delimiter="\t")
    size = _setting(about, settings, "sizeofthe", "individuals")
    width = max(row.width for row in grid.head)
    if size is not None and width != size + 1:
        fault = f"GeneralInfo declares {size} individuals, but the rows have {width - 1} calls"
        raise sheet.error(fault, grid.head[0].line)
    if width < 2:
        raise sheet.error("expected a marker's name and its calls", grid.head[0].line)
    names, below = ["", *numbered(width - 1)], grid.head[0].line - 1
    codes = read_body(grid, names, below, 0, range(1, width), {}, options)
    markers = codes.markers
    if (declared := _setting(about, settings, "numberofmarkers", "markers")) not in (
        None,
        len(markers),
    ):
        raise sheet.error(f"GeneralInfo declares {declared} markers, but there are {len(markers)}")
    if chromosomes := _chromosomes(source, markers):
        codes = dataclasses.replace(codes, of_markers={"chromosome": chromosomes})

    def decode(codes: Codes) -> Genotypes:
        if _sheet(source, "parents") is not None and best_scheme(codes.call_counts) == "bases":
            return read_calls(codes, "bases")
        return codes.decode(_CODES, "one of IciMapping's codes 2, 1, 0, 12, 10 or A, H, B")

    return read_codes(source, codes, "icimapping", decode, population=_population(about, settings))


def _labelled(settings: Sequence[Row], words: str) -> Row | None:
    """A setting is a number, mostly with a remark beside it that says what it is."""
    return next((row for row in settings if words in heading("".join(row.cells[1:]))), None)


def _setting(about: Source, settings: Sequence[Row], words: str, what: str) -> int | None:
    row = _labelled(settings, words)
    return None if row is None else count_in_header(about, row.cells[0], what, row.line)


def _population(about: Source, settings: Sequence[Row]) -> str | None:
    """Without remarks the type is not known: its row depends on what the workbook is for."""
    if (row := _labelled(settings, "populationtype")) is None:
        about.note("No remark in GeneralInfo names the population type, so it is inferred.")
        return None
    kind = count_in_header(about, row.cells[0], "the population type", row.line)
    if kind not in _TYPES:
        raise about.error(f"the population type {kind} is not one of 1 to {_TYPES[-1]}", row.line)
    if kind not in _POPULATIONS:
        about.note(f"There is no model of IciMapping's type {kind}; the nearest is inferred.")
    return _POPULATIONS.get(kind)


def _chromosomes(source: Source, markers: Sequence[str]) -> list[str] | None:
    if (sheet := _sheet(source, "linkagemap", "anchor")) is None:
        return None
    known = {row.cells[0]: row.padded(2)[1] for row in all_rows(sheet, "\t")}
    return zero_as_unknown([known.get(marker, "") for marker in markers])
