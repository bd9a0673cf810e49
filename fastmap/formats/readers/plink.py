"""PLINK's text files (.ped and .map) and binary files (.bed, .bim and .fam)."""

from __future__ import annotations

import dataclasses
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fastmap.formats.calls.codes import Codes, Reading, row_blocks
from fastmap.formats.limits import check_size
from fastmap.formats.options import Options
from fastmap.formats.readers.allele_columns import joined
from fastmap.formats.readers.body import CellPlaces, transposed
from fastmap.formats.readers.coordinates import physical_map, zero_as_unknown
from fastmap.formats.readers.families import pick_family, read_with_pedigree
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.rows import Row, all_rows
from fastmap.formats.text.source import Source
from fastmap.genotypes import MISSING, Genotypes

_BY_MARKER, _BY_SAMPLE = b"l\x1b\x01", b"l\x1b\x00"
_LEADING = 6
_PED_ROW = re.compile(r"\s*\S+\s+(\S+)\s+\S+\s+\S+\s+(?:[012]|-9)\s+(?:-?[\d.]+|NA)(\s+\S+){2}")


def is_bed(source: Source) -> bool:
    return source.start.startswith((_BY_MARKER, _BY_SAMPLE))


def is_ped(source: Source) -> bool:
    rows = [_PED_ROW.match(line) for _, line in source.head if not line.startswith("#")]
    if not rows or not all(rows):
        return False
    # A table of dosages without its header has a call where PLINK has the individual's name.
    names = {row[1] for row in rows if row}
    return source.file_name.lower().endswith(".ped") or len(names) > max(len(rows) / 2, 13)


def read_plink(source: Source, options: Options) -> Reading:
    return _read_bed(source, options) if is_bed(source) else _read_ped(source, options)


def _companion(source: Source, ending: str, widths: Sequence[int]) -> tuple[Source, list[Row]]:
    """The file of the same name with this ending, and its rows."""
    name = re.sub(r"\.\w+$", "", source.file_name) + ending
    if (other := source.beside(name)) is None:
        raise source.error(f"PLINK's genotypes need the file {name} beside them")
    rows = [row for row in all_rows(other, " ") if not row.cells[0].startswith("#")]
    if not rows:
        raise other.error("the file is empty")
    for row in rows:
        if len(row.cells) not in widths or len(row.cells) != len(rows[0].cells):
            expected = len(rows[0].cells) if len(rows[0].cells) in widths else widths[0]
            fault = f"the row has {len(row.cells)} columns, not the {expected} of a {ending} file"
            raise other.error(fault, row.line)
    return other, rows


def _markers(rows: Sequence[Row], column: int) -> tuple[list[str], list[str], list[str]]:
    """The names, the chromosomes, and the positions, which are in `column`."""
    chromosomes, positions = ([row.cells[at] for row in rows] for at in (0, column))
    names = [
        f"{row.cells[0]}_{row.cells[column]}" if row.cells[1] == "." else row.cells[1]
        for row in rows
    ]
    return names, zero_as_unknown(chromosomes), zero_as_unknown(positions)


def _read_bed(source: Source, options: Options) -> Reading:
    (bim, markers), (fam, samples) = (_companion(source, end, [6]) for end in (".bim", ".fam"))
    check_size(source.name, len(markers), len(samples))
    family = pick_family(
        source, [[row.cells[at] for row in samples] for at in range(5)], options, by_family=True
    )
    names, chromosomes, positions = _markers(markers, 3)
    dosages = _bed_dosages(source, len(markers), len(samples), family.kept)

    def locate(marker: int | None, sample: int | None) -> str:
        if marker is not None:
            return bim.place(markers[marker].line)
        return source.name if sample is None else fam.place(samples[family.kept[sample]].line)

    genotypes = Genotypes(
        markers=tuple(names),
        individuals=tuple(family.names),
        dosages=dosages,
        ploidy=2,
        parent_ploidy=(2, 2),
        sexes=family.sexes,
        format="plink",
        **physical_map(source.notes, chromosomes, positions),
    )
    return Reading(genotypes, locate, family.parents, family.pedigree)


def _bed_dosages(source: Source, markers: int, samples: int, kept: list[int]) -> NDArray[np.int8]:
    """Copies of the first allele of the .bim file, as in PLINK's own exports."""
    from bed_reader import open_bed

    rows, columns = (
        (markers, samples) if source.start.startswith(_BY_MARKER) else (samples, markers)
    )
    expected, size = len(_BY_MARKER) + rows * -(-columns // 4), 0
    with tempfile.TemporaryDirectory() as folder:
        # The library reads only plain files.
        with (path := Path(folder, "calls.bed")).open("wb") as copy:
            for block in source.blocks():
                size += copy.write(block)
                if size > expected:
                    break
        if size != expected:
            raise source.error(
                f"{markers:,} markers in the .bim file and {samples:,} samples in the .fam file "
                f"take {expected:,} bytes, but this has "
                + ("more" if size > expected else f"{size:,}; is it cut short?")
            )
        with open_bed(path, iid_count=samples, sid_count=markers, num_threads=1) as bed:
            dosages = np.ascontiguousarray(bed.read(np.s_[kept, :], dtype="int8").T)
    for block_rows in row_blocks(dosages.shape):
        np.maximum(dosages[block_rows], MISSING, out=dosages[block_rows])
    return dosages


def _read_ped(source: Source, options: Options) -> Reading:
    listing, markers = _companion(source, ".map", [4, 3])
    names, chromosomes, positions = _markers(markers, len(markers[0].cells) - 1)
    grid = Grid(source, delimiter=" ")
    line, text = next((row for row in source.head if not row[1].startswith("#")), source.head[0])
    width = len(text.split())
    if width - _LEADING not in (len(names), 2 * len(names)):
        fault = f"the row has {width} columns, but the {len(names):,} markers of {listing.name}"
        raise source.error(f"{fault} need {_LEADING + 2 * len(names)}", line)
    body = grid.body(line - 1, width, range(_LEADING, width), range(5))
    step = (width - _LEADING) // len(names)
    places = CellPlaces(source, line, body.lines, 1, range(_LEADING, width))

    def locate(sample: int | None, column: int | None) -> str:
        if sample is None and column is not None:
            return listing.place(markers[column // step].line)
        return places(sample, column)

    columns = [name for name in names for _ in range(step)]
    codes = transposed(Codes(body.texts[1], columns, body.calls, body.tokens, options, locate))
    about = {"chromosome": chromosomes, "position": positions}
    codes = dataclasses.replace(joined(codes, names) if step == 2 else codes, of_markers=about)
    return read_with_pedigree(source, codes, [body.texts[at] for at in range(5)], "plink")
