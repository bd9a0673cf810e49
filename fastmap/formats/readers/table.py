"""Tables with a header, a name for each row and one call a cell."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import InputError
from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.dosage_codes import read_dosages
from fastmap.formats.calls.parents import find_parents, unnamed_parents
from fastmap.formats.calls.schemes import best_scheme, is_call, read_calls
from fastmap.formats.options import Options
from fastmap.formats.readers import joinmap
from fastmap.formats.readers.orientation import MARKER_HEADING, SAMPLE_HEADING, markers_are_rows
from fastmap.formats.text.grid import Body, Grid
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import MISSING_CODES, canonical, heading, listed, number, shown

_ROLES = {
    "position": r"(physical|genome|genomic|sequence|chr|chrom|chromosome|snp)?(pos|position)(bp)?"
    r"|bp|chrompos\w+",
    "chromosome": r"chr|chrom|chromosome|chrname|scaffold|contig|sequence|seqname",
    "counted": r"alt|altallele|alleles",
    "other": r"(genetic|map)?(pos|position|distance|dist)?(cm|mb|mbp|kb)|lg|(linkage)?group"
    r"|ref|refallele|allele[ab]|strand|qual|filter|info|maf|callrate|segregation|segtype|phase"
    r"|classification|type|sex|pgm|family|pop|population|plate|well|notes?|comments?|remarks?",
}
_CELLS_JUDGED = 200


def role(name: str) -> str | None:
    """What a column of this name holds, if not calls."""
    word = heading(name) if len(name) < 40 else ""
    return next((role for role, pattern in _COMPILED.items() if pattern.fullmatch(word)), None)


_COMPILED = {name: re.compile(pattern) for name, pattern in _ROLES.items()}


@dataclass(frozen=True)
class Places:
    """The line of each row, and the column (from 0) of each column of calls."""

    source: Source
    header_line: int
    lines: Sequence[int] | NDArray[np.int64]
    name_column: int
    columns: Sequence[int] | NDArray[np.int64]

    def __call__(self, row: int | None, column: int | None) -> str:
        if row is None and column is None:
            return self.source.name
        line = self.header_line if row is None else self.lines[row]
        return self.source.place(
            line, (self.name_column if column is None else self.columns[column]) + 1
        )


def transposed(codes: Codes) -> Codes:
    return dataclasses.replace(
        codes,
        markers=codes.samples,
        samples=codes.markers,
        ids=np.ascontiguousarray(codes.ids.T),
        locate=lambda marker, sample: codes.locate(sample, marker),
    )


def read_body(
    grid: Grid,
    header: int,
    name_column: int | None,
    calls: Sequence[int],
    texts: Sequence[int],
    options: Options,
) -> tuple[Codes, Body]:
    """The table below row `header` of the head, taken to have its markers in rows."""
    names, line = grid.names_of_columns(header), grid.head[header].line
    if not calls:
        raise grid.source.error("no column holds calls; is this a genotype table?", line)
    wanted = [*texts] if name_column is None else [name_column, *texts]
    body = grid.body(line, len(names), calls, wanted)
    rows = [f"line{at}" for at in body.lines] if name_column is None else body.texts[name_column]
    places = Places(grid.source, line, body.lines, name_column or 0, calls)
    samples = [names[at] for at in calls]
    return Codes(rows, samples, body.calls, body.tokens, options.missing, places), body


def physical_map(
    notes: list[str], chromosomes: Sequence[str] | None, positions: Sequence[str] | None
) -> dict[str, Any]:
    """The fields of `Genotypes` for these columns. Genetic positions are left out."""
    fields: dict[str, Any] = {}
    if chromosomes is not None:
        known = {name: re.sub(r"^(\d+)[.,]0$", r"\1", name) for name in set(chromosomes)}
        known |= {name: "" for name in known if name.upper() in MISSING_CODES}
        fields["chromosomes"] = tuple(map(known.__getitem__, chromosomes))
    if positions is not None:
        values = np.array([_base_pair(cell) for cell in positions])
        if np.isnan(values).any():
            example = shown(positions[int(np.isnan(values).argmax())])
            notes.append(f"Positions were not used, as {example} is not a number of base pairs.")
        else:
            fields["positions_bp"] = values.astype(np.int64)
    return fields


def _base_pair(cell: str) -> float:
    if cell.isascii() and cell.isdigit() and len(cell) < 16:
        return int(cell)
    if cell.upper() in MISSING_CODES:
        return -1
    if re.fullmatch(r"\d{1,3}([,' \xa0\u202f]\d{3}){1,4}|\d{1,3}(\.\d{3}){2,4}", cell, re.ASCII):
        return int(re.sub(r"\D", "", cell))
    value = number(cell)
    return value if value is not None and value.is_integer() and -1 <= value < 1e15 else np.nan


@dataclass(frozen=True)
class _Layout:
    name_column: int | None
    calls: list[int]
    extras: dict[int, str | None]
    """The role of each other column that is not empty."""


def _layout(grid: Grid, names: list[str], options: Options) -> _Layout:
    """Further columns are known by name anywhere, and by their content at either end."""
    width, line = len(names), grid.head[0].line
    rows = [row.padded(width) for row in grid.head[1:] if not role(row.cells[0])]
    middle = range(width // 2, min(width, width // 2 + _CELLS_JUDGED))
    seen = Counter(canonical(row[at]) for row in rows for at in middle)
    scheme = best_scheme({call: n for call, n in seen.items() if call not in options.missing})

    def share_of_calls(cells: Sequence[str]) -> float:
        calls = [call for call in map(canonical, cells) if call not in options.missing]
        return sum(is_call(scheme, call) for call in calls) / len(calls) if calls else 1

    def holds_calls(at: int) -> bool:
        cells = [row[at] for row in rows]
        few = sum(map(bool, cells)) < 3
        return not _is_label(names[at]) and (few or share_of_calls(cells) > 0.3)

    header = names[middle.start : middle.stop]
    if share_of_calls(header) == 1 and len(set(header)) <= len(header) / 2 and all(header):
        raise grid.source.error("the table needs a header that names its columns", line)
    used = [at for at in range(width) if names[at] or any(row[at] for row in rows)]
    # Only a name without digits can be a role's, and testing for that is the quick part.
    worded = (at for at in used if not names[at][-1:].isdigit() or "pos" in names[at].lower())
    extras = {at: kind for at in worded if (kind := role(names[at]))}
    ends: set[int] = set()
    for run in (used, used[::-1]):
        ends.update(itertools.takewhile(lambda at: at in extras or not holds_calls(at), run))
    if len(ends) == len(used):  # nothing looks like a call: the first cell will be the error
        ends = set()
    unknown = sorted(ends - extras.keys())
    if (first := used[0]) not in extras and first not in ends:
        # Names can look like calls, but they do not repeat.
        cells = [row[first] for row in rows]
        if not names[first] or _is_label(names[first]) or len(set(cells)) > len(cells) / 2:
            unknown.insert(0, first)
    labelled = (at for at in unknown if _is_label(names[at]))
    name_column = next(labelled, min(unknown, default=None))
    others = dict.fromkeys(unknown) | extras
    calls = [at for at in range(width) if at not in others]
    return _Layout(name_column, calls, {at: others[at] for at in others if at != name_column})


def _is_label(name: str) -> bool:
    return any(pattern.fullmatch(heading(name)) for pattern in (MARKER_HEADING, SAMPLE_HEADING))


def _without_blank_columns(codes: Codes) -> Codes:
    blank = np.array([not token for token in codes.tokens])
    unnamed = [at for at, name in enumerate(codes.samples) if not name]
    if not (empty := {at for at in unnamed if blank[codes.ids[:, at]].all()}):
        return codes
    kept = [at for at in range(len(codes.samples)) if at not in empty]
    return transposed(select_rows(transposed(codes), kept))


def select_rows(codes: Codes, rows: Sequence[int]) -> Codes:
    def locate(marker: int | None, sample: int | None) -> str:
        return codes.locate(None if marker is None else rows[marker], sample)

    if not rows:
        raise InputError(f"{codes.locate(None, None)} has no calls")
    markers = [codes.markers[at] for at in rows]
    return dataclasses.replace(codes, markers=markers, ids=codes.ids[rows], locate=locate)


def _is_mappoly(names: Sequence[str], layout: _Layout) -> bool:
    roles = [layout.extras.get(at) for at in (3, 4)]
    return layout.calls[:2] == [1, 2] and roles == ["chromosome", "position"] and len(names) > 5


def read_table(grid: Grid, options: Options) -> Reading:
    """A generic table, a polymapR table or a MAPpoly csv."""
    source, names = grid.source, grid.names_of_columns()
    header = grid.head[0]
    if len(names) > len(header.cells) and _is_label(header.cells[0]):
        fault = f"the header has {len(header.cells)} columns, but the rows have {len(names)}"
        raise source.error(fault, header.line)
    layout = _layout(grid, names, options)
    if options.format == "mappoly":
        extras = {at: kind for at, kind in layout.extras.items() if at < 7 and kind}
        extras |= {3: "chromosome", 4: "position"}
        if len(names) < 6:
            raise source.error("a MAPpoly table has five columns before the offspring", header.line)
        layout = _Layout(0, [at for at in range(1, len(names)) if at not in extras], {**extras})
    mappoly = options.format in (None, "mappoly") and _is_mappoly(names, layout)
    codes, body = read_body(grid, 0, layout.name_column, layout.calls, [*layout.extras], options)
    codes = _without_blank_columns(codes)
    columns = {kind: body.texts[at] for at, kind in reversed(layout.extras.items()) if kind}
    crosses = next(filter(joinmap.are_crosses, (body.texts[at] for at in layout.extras)), None)
    ignored = [names[at] or f"column {at + 1}" for at, kind in layout.extras.items() if not kind]
    ignored += [names[at] for at, kind in layout.extras.items() if kind == "other"]

    top = {at: kind for at, name in enumerate(codes.markers[:8]) if (kind := role(name))}
    known = "chromosome" in columns or "position" in columns or crosses is not None
    if options.markers_in or known or options.format in ("mappoly", "polymapr"):
        in_rows = options.markers_in != "columns"
    elif {"chromosome", "position"} & set(top.values()):
        in_rows = False
    elif options.parents and (options.parents[0] in codes.samples) != (
        options.parents[0] in codes.markers
    ):
        in_rows = options.parents[0] in codes.samples
    else:
        corner = "" if layout.name_column is None else names[layout.name_column]
        in_rows = markers_are_rows(codes, corner, source.notes)
    if not in_rows:
        columns = {kind: [codes.tokens[id] for id in codes.ids[at]] for at, kind in top.items()}
        ignored += [codes.markers[at] for at, kind in top.items() if kind == "other"]
        codes = transposed(
            select_rows(codes, [at for at in range(len(codes.markers)) if at not in top])
        )
    if layout.name_column is None:
        codes = _named(codes, columns if in_rows else {}, source)
    if ignored and not mappoly:
        source.note(f"Not read as calls: {listed(ignored)}.")

    if crosses is not None and in_rows:
        genotypes = joinmap.read_cross_pollinated(codes, crosses)
    elif mappoly:
        options = _first_two_are_parents(codes, options)
        genotypes = read_dosages(codes, options, ploidy_plus_one=True)
    else:
        genotypes = read_calls(codes, options, counted=counted_alleles(columns.get("counted")))
    if options.format == "polymapr":
        options = _first_two_are_parents(codes, options)
    if crosses is None and find_parents(codes.samples, options.parents, source.name) is None:
        source.notes += unnamed_parents(genotypes)
    fields = physical_map(source.notes, columns.get("chromosome"), columns.get("position"))
    name = "mappoly" if mappoly else options.format or "table"
    return Reading(
        dataclasses.replace(genotypes, format=name, **fields), codes.locate, options.parents
    )


def counted_alleles(cells: Sequence[str] | None) -> list[str] | None:
    """The alternative allele, from cells such as `G` or `A/G`."""
    return None if cells is None else [cell.rpartition("/")[2] for cell in cells]


def _named(codes: Codes, columns: dict[str, list[str]], source: Source) -> Codes:
    if "chromosome" in columns and "position" in columns:
        pairs = zip(columns["chromosome"], columns["position"], strict=True)
        return dataclasses.replace(codes, markers=["_".join(pair) for pair in pairs])
    source.note("The rows have no names, and were named after their lines.")
    return codes


def _first_two_are_parents(codes: Codes, options: Options) -> Options:
    if len(codes.samples) < 2 or find_parents(
        codes.samples, options.parents, codes.locate(None, None)
    ):
        return options
    return dataclasses.replace(options, parents=(codes.samples[0], codes.samples[1]))
