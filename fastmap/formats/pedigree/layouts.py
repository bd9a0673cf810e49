"""Reads a pedigree: a table with a header, or PLINK's, Lep-MAP3's or PolyOrigin's."""

from __future__ import annotations

import dataclasses
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fastmap.errors import InputError, SettingsError
from fastmap.formats.columns import possible_headers
from fastmap.formats.limits import MAX_PLOIDY
from fastmap.formats.pedigree.table import Entry, PedigreeTable
from fastmap.formats.text.rows import all_rows, sniff_delimiter
from fastmap.formats.text.source import Source, open_source
from fastmap.formats.text.spelling import BLANKS, canonical, clean, heading, listed, shown
from fastmap.populations import population_name
from fastmap.sources import frame_columns

_HEADINGS = {
    "individual": r"(individual|indiv|ind|offspring|progeny|sample|animal|line|member)(id|name|no)?"
    r"|i?id",
    "mother": r"(mother|m[ou]m|dam|female|maternal|seed)(id|name|no|parent)?|mat|p(ar|arent)?1",
    "father": r"(father|dad|sire|male|paternal|pollen)(id|name|no|parent)?|pat|p(ar|arent)?2",
    "sex": r"(phenotypic)?(sex|gender)(mf|fm|code)?",
    "population": r"population",
    "ploidy": r"ploidy",
}
_OTHER_NAMES = (
    *("name", "genotype", "plant", "tree", "clone", "child", "accession"),
    r"(?!f(am|id)|cross|pop|plate).+(id|name)",
)
_NEEDED = ("individual", "mother", "father")
_SEXES = {"F": "F", "FEMALE": "F", "2": "F", "M": "M", "MALE": "M", "1": "M"}
_SEXES |= {"\N{FEMALE SIGN}": "F", "\N{MALE SIGN}": "M"}
_NO_SEX = BLANKS | {"0", "-9", "U", "UNKNOWN"}
_NOBODY = BLANKS | {"0", "UNKNOWN"}
_LINKAGE_COLUMNS = 5
_EXPECTED = (
    "expected a header with individual, mother and father, "
    "or a pedigree of PLINK, Lep-MAP3 or PolyOrigin"
)


class Record(NamedTuple):
    place: str
    cells: Sequence[str]


def read_pedigree(pedigree: Any, encoding: str | None = None) -> PedigreeTable:
    """From a path, a data frame, a dict of columns, or rows that are tuples or dicts."""
    if not isinstance(pedigree, str | os.PathLike):
        return _with_header("the pedigree", _records_in_memory(frame_columns(pedigree) or pedigree))
    with open_source(Path(pedigree), encoding) as source:
        return _from_file(source)


def _from_file(source: Source) -> PedigreeTable:
    for sheet in map(source.sheet, source.sheet_names) if source.sheet_names[1:] else [source]:
        # The words of a title can pass for headings, so the row with the fewest others wins.
        headers = [(mark, row) for mark, row in possible_headers(sheet) if _has_header(row.cells)]
        if headers:
            mark, top = max(headers, key=lambda own: len(_columns(own[1].cells)) / own[1].filled)
            rows = (row for row in all_rows(sheet, mark, top.line) if row.cells[0][:1] != "#")
            # Joined files repeat the header, and a remark has one cell of several words.
            rows = (row for row in rows if row.cells != top.cells)
            rows = (row for row in rows if len(row.cells) > 1 or " " not in row.cells[0])
            records = [Record(sheet.place(row.line), row.cells) for row in (top, *rows)]
            return _with_header(sheet.name, records)
    lines = [line for _, line in source.head if not line.startswith("#")]
    records = []
    for row in all_rows(source, sniff_delimiter(lines or [source.head[0][1]])):
        if not row.cells[0].startswith("#") and (records or row.filled > 1):
            records.append(Record(source.place(row.line), row.cells))
            if len(records) == _LINKAGE_COLUMNS and _is_lepmap(records[0].cells):
                break  # genotypes may follow
    if not records:
        raise source.error(f"there are no rows; {_EXPECTED}")
    if _is_lepmap(records[0].cells):
        return linkage_pedigree(source.name, _turned(source, records), by_family=False)
    if _has_header([cells[0] for _, cells in records]):  # an individual a column
        columns = itertools.zip_longest(*(cells for _, cells in records), fillvalue="")
        turned = [Record(source.place(None, at), cells) for at, cells in enumerate(columns, 1)]
        return _with_header(source.name, [record for record in turned if any(record.cells)])
    header = ["", *records[0].cells]  # R leaves out the cell above row names
    if _has_header(header) and len(records[-1].cells) == len(header):
        return _with_header(source.name, [Record(records[0].place, header), *records[1:]])
    if all(_is_linkage_row(record.cells) for record in records[:2]):
        plink = source.file_name.lower().endswith((".fam", ".ped"))
        return linkage_pedigree(source.name, records, by_family=plink)
    found = _columns(records[0].cells)
    lacking = " or ".join(name for name in _NEEDED if name not in found)
    raise InputError(f"{records[0].place}: no column is headed {lacking}; {_EXPECTED}")


def _is_lepmap(cells: Sequence[str]) -> bool:
    return [cell.upper() for cell in cells[:2]] == ["CHR", "POS"]


def _is_linkage_row(cells: Sequence[str]) -> bool:
    return len(cells) >= _LINKAGE_COLUMNS and canonical(cells[4]) in {*_SEXES, *_NO_SEX}


def _turned(source: Source, rows: Sequence[Record]) -> list[Record]:
    """Lep-MAP3 writes PLINK's columns as rows, each behind the words CHR and POS."""
    if len(rows) < _LINKAGE_COLUMNS or not all(_is_lepmap(row.cells) for row in rows):
        raise source.error(
            "a pedigree of Lep-MAP3 has rows for family, individual, father, mother and sex, "
            "which all start with CHR and POS"
        )
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            sizes = len(row.cells) - 2, len(rows[0].cells) - 2
            raise InputError(
                f"{row.place}: the row has {sizes[0]} samples, but the first {sizes[1]}"
            )
    columns = list(zip(*(row.cells for row in rows), strict=True))
    return [Record(source.place(None, at + 1), columns[at]) for at in range(2, len(columns))]


def linkage_names(columns: Sequence[Sequence[str]], *, by_family: bool) -> list[list[str]]:
    """Individuals, fathers and mothers, from these columns with the family's in front.

    Lep-MAP3 lists a parent again in each of its families. Where names hold `by_family`, as in
    PLINK or if offspring share them, one that is repeated gets the family's before it.
    """
    families, ids, fathers, mothers = columns[:4]
    repeated = {name for name, count in Counter(ids).items() if count > 1}
    if not by_family and repeated <= {*fathers, *mothers}:
        repeated = set()
    return [
        [
            f"{family}_{name}" if name in repeated else name
            for family, name in zip(families, column, strict=True)
        ]
        for column in (ids, fathers, mothers)
    ]


def linkage_pedigree(source: str, records: Sequence[Record], *, by_family: bool) -> PedigreeTable:
    """From rows of family, individual, father, mother and sex."""
    for place, cells in records:
        if len(cells) < _LINKAGE_COLUMNS:
            raise InputError(
                f"{place}: the row has {len(cells)} columns, "
                "not family, individual, father, mother and sex"
            )
    columns = list(zip(*(cells for _, cells in records), strict=False))
    entries = []
    for (place, cells), name, *couple in zip(
        records, *linkage_names(columns, by_family=by_family), strict=True
    ):
        father, mother = ("" if parent.upper() in _NOBODY else parent for parent in couple)
        entries.append(Entry(name, mother, father, _sex(place, cells[4]), place=place))
    # These programs want a sex for each parent, so a plant can be listed with both.
    parents = {name for entry in entries for name in entry.couple}
    if not any(entry.sex for entry in entries if entry.individual not in parents):
        entries = [dataclasses.replace(entry, sex="") for entry in entries]
    offspring = {entry.individual for entry in entries if any(entry.couple)}
    return PedigreeTable.of(
        source,
        (entry for entry in entries if any(entry.couple) or entry.individual not in offspring),
    )


def _columns(header: Sequence[str]) -> dict[str, int]:
    words = [heading(re.sub(r"(?<=.)[(\[].*", "", cell)) for cell in header]  # as in Sex (M/F)
    found = {}
    for name, pattern in _HEADINGS.items():
        fitting = [at for at, word in enumerate(words) if re.fullmatch(pattern, word)]
        if fitting:
            found[name] = words.index(name) if name in words else fitting[0]
    others = [
        at for own in _OTHER_NAMES for at, word in enumerate(words) if re.fullmatch(own, word)
    ]
    others = [at for at in others if at not in found.values()] + [0] * ("" in words[:1])  # R's
    if "individual" not in found and others:
        found["individual"] = others[0]
    return found


def _has_header(cells: Sequence[str]) -> bool:
    return set(_NEEDED) <= _columns(cells).keys()


def _with_header(source: str, records: Sequence[Record]) -> PedigreeTable:
    (top, header), body = records[0], records[1:]
    columns = _columns(header)
    if lacking := [name for name in _NEEDED if name not in columns]:
        raise InputError(f"{top}: no column is headed {' or '.join(lacking)}: {listed(header)}")
    longer = all(len(cells) == len(header) + 1 for _, cells in body)
    if longer and any(cells[-1] for _, cells in body):
        columns = {name: at + 1 for name, at in columns.items()}  # behind R's row names
    rows = []
    for place, cells in body:
        if len(cells) <= max(columns[name] for name in _NEEDED):
            fault = f"the row has {len(cells)} columns, but the header has {len(header)}"
            raise InputError(f"{place}: {fault}")
        rows.append({name: cells[at] if at < len(cells) else "" for name, at in columns.items()})
    # pandas writes a column of numbers with a gap in it as 101.0.
    if not any(row["individual"].endswith(".0") for row in rows):
        rows = [
            row | {key: re.sub(r"^(\d+)\.0$", r"\1", row[key]) for key in _NEEDED} for row in rows
        ]
    # In PolyOrigin's and diaQTL's tables the population is only a label of the family.
    labelled = "ploidy" in columns or all(row.get("population", "").isdigit() for row in rows)
    named = {row["individual"] for row in rows if row["mother"].upper() not in _NOBODY}
    entries, ploidies = [], set()
    for (place, _), row in zip(body, rows, strict=True):
        mother, father = (
            "" if name.upper() in _NOBODY and name not in named else name
            for name in (row["mother"], row["father"])
        )
        population = _population(place, row.get("population", ""), labelled)
        sex = _sex(place, row.get("sex", ""))
        entries.append(Entry(row["individual"], mother, father, sex, population, place))
        if (mother or father) and row.get("ploidy", "").upper() not in BLANKS:
            ploidies.add(_ploidy(place, row["ploidy"]))
    if len(ploidies) > 1:
        found = " and ".join(map(str, sorted(ploidies)))
        raise InputError(f"{source}: the offspring have the ploidies {found}; map each by itself")
    codes = {canonical(row.get("sex", "")) for row in rows if row["individual"] in named}
    if {"0", "1"} <= codes and "2" not in codes:
        raise InputError(
            f"{source}: the sexes are 0 and 1, which programs read in different ways; write F and M"
        )
    return PedigreeTable.of(source, entries, min(ploidies, default=None))


def _sex(place: str, cell: str) -> str:
    code = canonical(cell)
    if code not in _SEXES and code not in _NO_SEX:
        raise InputError(f"{place}: the sex {shown(cell)} is not F or M, or 1 (male) or 2 (female)")
    return _SEXES.get(code, "")


def _population(place: str, cell: str, labelled: bool) -> str:
    try:
        return "" if cell.upper() in BLANKS else population_name(cell)
    except SettingsError as error:
        if labelled:
            return ""
        raise InputError(f"{place}: {error}. For a family's label, rename the column") from None


def _ploidy(place: str, cell: str) -> int:
    if canonical(cell) not in map(str, range(1, MAX_PLOIDY + 1)):
        raise InputError(f"{place}: the ploidy {shown(cell)} is not from 1 to {MAX_PLOIDY}")
    return int(canonical(cell))


def _records_in_memory(table: Any) -> list[Record]:
    header, rows = _header_and_rows(table)
    return [
        Record("the pedigree", list(map(str, header))),
        *(Record(f"the pedigree, row {at}", list(map(_text, row))) for at, row in enumerate(rows)),
    ]


def _header_and_rows(table: Any) -> tuple[Sequence[Any], Iterable[Iterable[Any]]]:
    if hasattr(table, "columns") and hasattr(table, "iloc"):
        if "individual" not in _columns(list(map(str, table.columns))):
            table = table.rename_axis("individual").reset_index()
        return list(table.columns), table.to_numpy(object)
    try:
        if isinstance(table, Mapping):
            return list(table), list(zip(*table.values(), strict=True))
        rows = list(table)
        if rows and all(isinstance(row, Mapping) for row in rows):
            header = list(dict.fromkeys(name for row in rows for name in row))
            return header, [[row.get(name) for name in header] for row in rows]
        if not any(isinstance(row, str | bytes) for row in rows):
            rows = [list(row) for row in rows]
            if rows and _has_header(list(map(str, rows[0]))):
                return rows[0], rows[1:]
            return [*_NEEDED, "sex", "population"], rows
    except ValueError:
        raise InputError("the pedigree's columns differ in length") from None
    except TypeError:
        pass
    raise SettingsError(
        "pedigree must be a path, or a table of individual, mother and father, "
        f"not this {type(table).__name__}"
    )


def _text(cell: Any) -> str:
    """A column of numbers with a gap in it holds floats."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else clean(str(cell))
