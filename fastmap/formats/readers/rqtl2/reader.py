"""R/qtl2's set of files, in a folder or a zip."""

from __future__ import annotations

import bisect
import dataclasses
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastmap.arrays import positions_in
from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.declared import read_declared
from fastmap.formats.calls.many_founders import unseen_founders
from fastmap.formats.limits import check_size
from fastmap.formats.options import Options
from fastmap.formats.readers.body import read_body, transposed, with_choices
from fastmap.formats.readers.coordinates import from_megabases, physical_map
from fastmap.formats.readers.rqtl import NUMBERED
from fastmap.formats.readers.rqtl2.control import Control
from fastmap.formats.readers.rqtl2.founders import FOUNDER_CROSSES, FounderCross, founder_cross
from fastmap.formats.readers.samples import sexes_of
from fastmap.formats.readers.x_chromosome import with_x_chromosome
from fastmap.formats.text.grid import Grid, Vocabulary
from fastmap.formats.text.rows import all_rows
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import BLANKS, canonical, listed, number, shown
from fastmap.genotypes import Founders, Genotypes
from fastmap.populations import FOUNDER_POPULATIONS

_POPULATIONS = {
    **{name: name for name in ("bc", "f2", "dh", "haploid")},
    "riself": "ril",
    "risib": "rilsib",
    "ail": "f2",
}
_AIL_AS_F2 = (
    "The advanced intercross is mapped as an F2, so its distances are stretched, unless "
    "--population gives its generation, as in ail6."
)
_USUAL_CODES = {"A": "1", "H": "2", "B": "3", "D": "4", "C": "5"}
_COUNT = re.compile(r"#\s*(nrow|ncol)\s+(\d{1,12})\s*")
_MOST_MEGABASES = 10_000


def read_rqtl2(source: Source, options: Options) -> Reading:
    control = Control(source)
    kind = control.text("crosstype")
    many = founder_cross(kind.lower())
    if kind.lower() not in _POPULATIONS and many is None:
        known = ", ".join(
            [*_POPULATIONS, *FOUNDER_CROSSES, "genril3 to genril32", "genail3 to genail32"]
        )
        raise control.error("crosstype", f"the cross type {shown(kind)} is not one of {known}")
    if kind.lower() == "ail" and options.population is None:
        source.note(_AIL_AS_F2)
    population = many.population if many else _POPULATIONS[kind.lower()]
    missing = options.missing | set(map(canonical, control.texts("na.strings")))
    options = dataclasses.replace(options, missing=missing)
    if not (names := control.texts("geno")):
        raise control.error("geno", "the control file names no geno file")
    codes = with_choices(_joined(source, [_calls(control, name, options) for name in names]))
    genotypes = dataclasses.replace(
        read_declared(codes, _meanings(control, population)),
        format="rqtl2",
        population=population,
        sexes=_sexes(control, codes.samples),
        **_maps(control, codes.markers),
    )
    x_names = control.texts("x_chr")
    if many is not None:
        founders = _founders(control, many, genotypes, options)
        return Reading(dataclasses.replace(genotypes, founders=founders), codes.locate)
    directions = _directions(control, codes.samples) if x_names and kind.lower() == "f2" else None
    genotypes = with_x_chromosome(source, genotypes, options, x_names, directions)
    return Reading(genotypes, codes.locate)


def _founders(
    control: Control, cross: FounderCross, genotypes: Genotypes, options: Options
) -> Founders:
    founders = unseen_founders(cross.founders, len(genotypes.markers))
    if names := control.texts("founder_geno"):
        every = Options(missing=options.missing, encoding=options.encoding)
        parts = [_calls(control, name, every, "founder_geno") for name in names]
        read = read_declared(_joined(control.source, parts), _meanings(control, cross.population))
        if len(set(read.individuals)) != cross.founders or len(read.individuals) > cross.founders:
            fault = f"this cross type has {cross.founders} founders, not {listed(read.individuals)}"
            raise control.error("founder_geno", fault)
        rows = positions_in(read.markers, genotypes.markers)
        if absent := np.count_nonzero(rows < 0):
            control.source.note(f"The founders have no calls at {absent:,} of the markers.")
        dosages = np.where(rows[:, None] < 0, founders.dosages, read.dosages[rows])
        founders = Founders(names=read.individuals, dosages=dosages)
    x_names = [name.upper() for name in control.texts("x_chr")]
    on_x = np.isin([name.upper() for name in genotypes.chromosomes or ()], x_names)
    return dataclasses.replace(
        founders,
        generations=options.generations or _generations(control, cross, genotypes.individuals),
        on_x=on_x if on_x.any() else None,
    )


def _generations(control: Control, cross: FounderCross, samples: Sequence[str]) -> int:
    if cross.generations is not None:
        return cross.generations
    cells = _directions(control, samples) or ()
    counted = [value for value in map(number, cells) if value is not None and value >= 0]
    if not counted:
        raise control.error("cross_info", "this cross type needs each individual's generations")
    generations = cross.generations_for(float(np.mean(counted)))
    control.source.note(
        f"The cross_info's mean of {np.mean(counted):.3g} generations was taken as --generations "
        f"{generations}, which counts from the founders' F1s."
    )
    return generations


def _meanings(control: Control, population: str) -> dict[str, Sequence[int]]:
    numbers = control.pairs("genotypes") or _USUAL_CODES
    dosages: Mapping[str, Sequence[int]] = NUMBERED
    if (
        population in ("ril", "rilsib", "dh", "haploid", *FOUNDER_POPULATIONS)
        and "3" not in numbers.values()
    ):
        dosages = {"1": (0,), "2": (2,)}
    for code, digit in numbers.items():
        if digit not in dosages:
            fault = f"the code {shown(code)} stands for {shown(digit)}, not for {listed(dosages)}"
            raise control.error("genotypes", fault)
    return {code: dosages[digit] for code, digit in numbers.items()}


def _grid(control: Control, key: str, name: str) -> Grid:
    source, marks = control.file(key, name), tuple(control.texts("comment.char") or "#")
    comments = itertools.takewhile(lambda line: line[1].startswith(marks), source.head)
    return Grid(source, below=max((at for at, _ in comments), default=0))


def _calls(control: Control, name: str, options: Options, key: str = "geno") -> Codes:
    grid = _grid(control, key, name)
    width = len(names := grid.names_of_columns())
    codes = read_body(grid, names, grid.head[0].line, 0, range(1, width), {}, options)
    found = {"nrow": len(codes.markers), "ncol": width}
    for at, line in grid.source.head:
        if (count := _COUNT.fullmatch(line)) and int(count[2]) != found[count[1]]:
            fault = f"this declares {count[1]} {count[2]}, but there are {found[count[1]]}"
            raise grid.source.error(fault, at)
    return codes if control.flag(f"{key}_transposed") else transposed(codes)


def _joined(source: Source, parts: Sequence[Codes]) -> Codes:
    """Files of different markers, whose individuals are matched by name."""
    if len(parts) == 1:
        return parts[0]
    samples, tokens = Vocabulary(), Vocabulary({"": 0})
    columns = [samples.numbers(part.samples).tolist() for part in parts]
    renumbered = [tokens.numbers(part.tokens) for part in parts]
    starts = [0, *itertools.accumulate(len(part.markers) for part in parts)]
    check_size(source.name, starts[-1], len(samples))
    ids = np.zeros((starts[-1], len(samples)), np.min_scalar_type(len(tokens)))
    for part, start, part_columns, table in zip(parts, starts, columns, renumbered, strict=False):
        if len(set(part_columns)) < len(part_columns):
            return part  # to be refused for its repeated name
        if absent := len(samples) - len(part_columns):
            source.note(f"{part.locate(None, None)} lacks {absent:,} of the individuals.")
        ids[start : start + len(part.markers), part_columns] = part.lookup(table)

    def locate(marker: int | None, sample: int | None) -> str:
        if marker is None:
            return source.name
        at = bisect.bisect_right(starts, marker) - 1
        column = columns[at].index(sample) if sample in columns[at] else None
        return parts[at].locate(marker - starts[at], column)

    markers = [marker for part in parts for marker in part.markers]
    return Codes(markers, [*samples], ids, [*tokens], parts[0].options, locate)


def _small_table(control: Control, key: str, name: str) -> list[Sequence[str]]:
    """A map or the covariates: the header, then each row, all equally wide."""
    grid = _grid(control, key, name)
    header = grid.names_of_columns()
    rows: list[Sequence[str]] = [header]
    for row in all_rows(grid.source, grid.delimiter, grid.head[0].line):
        if len(row.cells) < len(header) or row.width > len(header):
            fault = f"the row has {len(row.cells)} columns, but the header has {len(header)}"
            raise grid.source.error(fault, row.line)
        rows.append(row.cells[: len(header)])
    return list(zip(*rows, strict=True)) if control.flag(f"{key}_transposed") else rows


def _maps(control: Control, markers: Sequence[str]) -> dict[str, Any]:
    """Chromosomes from either map, and positions from the physical one."""
    chromosomes: dict[str, str] = {}
    physical: dict[str, str] = {}
    for key in ("gmap", "pmap"):
        for name in control.texts(key):
            header, *rows = _small_table(control, key, name)
            if len(header) < 3:
                raise control.error(key, f"{shown(name)} needs a marker, chromosome and position")
            chromosomes |= {row[0]: row[1] for row in rows if row[1].upper() not in BLANKS}
            physical |= {row[0]: row[2] for row in rows if key == "pmap"}
    if not chromosomes:
        return {}
    if absent := sum(marker not in chromosomes for marker in markers):
        control.source.note(f"{absent:,} markers are on no map of the set, and were kept.")
    positions = [physical.get(marker, "") for marker in markers] if physical else None
    values = [number(cell) for cell in positions or ()]
    if positions and max((abs(value) for value in values if value), default=0) < _MOST_MEGABASES:
        control.source.note("The physical map was taken to be in Mbp.")
        positions = from_megabases(positions)
    own_chromosomes = [chromosomes.get(marker, "") for marker in markers]
    return physical_map(control.source.notes, own_chromosomes, positions)


def _sexes(control: Control, samples: Sequence[str]) -> dict[str, str] | None:
    cells, codes = _covariate(control, "sex", samples)
    sex_codes = {code: "F" if sex[:1] in "fF0" else "M" for code, sex in codes.items() if sex}
    return sexes_of(control.source, samples, cells, sex_codes or {"0": "F", "1": "M"})


def _directions(control: Control, samples: Sequence[str]) -> list[str] | None:
    cells, codes = _covariate(control, "cross_info", samples)
    return cells and [codes.get(cell, cell) for cell in cells]


def _covariate(
    control: Control, setting: str, samples: Sequence[str]
) -> tuple[list[str] | None, dict[str, str]]:
    """Each sample's cell, from a column of the covariates or a file of its own; and the codes."""
    codes = control.pairs(setting, alone="file")
    column, file = codes.pop("covar", None), codes.pop("file", None)
    key, names = ("covar", control.texts("covar")) if file is None else (setting, [file])
    if column is None and file is None:
        return None, codes
    for name in names:
        header, *rows = _small_table(control, key, name)
        if (column in header[1:]) if file is None else len(header) > 1:
            at = 1 if file is not None else header.index(column, 1)
            cells = {row[0]: row[at] for row in rows}
            return [cells.get(id, "") for id in samples], codes
    raise control.error(
        setting, f"no column {shown(column or setting)} is in {listed(names) or 'a covar file'}"
    )
