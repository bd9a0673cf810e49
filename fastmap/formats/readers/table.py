"""Tables with a header, a name for each row and one call a cell, either way round."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Callable, Sequence

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.dosage_codes import read_dosages
from fastmap.formats.calls.parents import find_parents
from fastmap.formats.calls.schemes import best_scheme, read_calls
from fastmap.formats.calls.segregation import are_types, read_typed
from fastmap.formats.options import Options
from fastmap.formats.readers.allele_columns import joined, names_of_pairs, read_allele_pairs
from fastmap.formats.readers.body import read_body, read_codes, row_of, select_rows, transposed
from fastmap.formats.readers.layout import (
    Layout,
    call_share,
    find_layout,
    is_label,
    label_of,
    middle,
    names_columns,
    role,
    summary_rows,
    useful_columns,
)
from fastmap.formats.readers.orientation import label_vote, markers_are_rows, orientation_note
from fastmap.formats.readers.samples import doubtful_samples
from fastmap.formats.remedies import passable
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import canonical, listed
from fastmap.genotypes import Genotypes

_END_ROWS = 8
_FEWEST_CELLS = 5


def read_table(grid: Grid, options: Options) -> Reading:
    """A generic table, JoinMap's data sheet, a polymapR table or a MAPpoly csv."""
    source, names = grid.source, grid.names_of_columns()
    layout, mappoly = _layout(grid, names, options)
    codes, ignored = _by_marker(grid, names, layout, options, mappoly)
    if ignored and not mappoly:
        source.note(f"Not read as calls: {listed(ignored)}.")
    if all(name.startswith("*") for name in codes.markers):  # as in MapMaker's and OneMap's files
        codes = dataclasses.replace(codes, markers=[name[1:] for name in codes.markers])
    if mappoly or options.format == "polymapr":
        codes = _first_two_are_parents(codes)
    decode: Callable[[Codes], Genotypes] = read_calls
    if "type" in codes.of_markers and not options.codes:
        decode = read_typed
    elif mappoly:
        decode = lambda codes: read_dosages(codes, ploidy_plus_one=True)  # noqa: E731
    elif paired := _with_alleles_joined(codes, source):
        codes, decode = paired, read_allele_pairs
    name = "mappoly" if mappoly else options.format or "table"
    reading = read_codes(source, codes, name, decode)
    if decode is not read_typed:
        source.notes += doubtful_samples(reading.genotypes, codes.options, source.name)
    return reading


def _layout(grid: Grid, names: list[str], options: Options) -> tuple[Layout, bool]:
    """Also whether it is MAPpoly's: the parents, chromosome and position after the name."""
    source, header = grid.source, grid.head[0]
    rows = [row.padded(len(names)) for row in grid.head[1:]]
    share_of_calls, some = call_share(rows, options), middle(names)
    if share_of_calls(some) == 1 and len(set(some)) < len(some) / 2 and all(some):
        error = source.error("the table needs a header, but its first row holds calls", header.line)
        raise passable(error, "the columns have no names", no_header=True)
    # R's row names have no heading, and the names proper can follow them.
    if len(names) > len(header.cells) and is_label(names[1]):
        second = [row[1] for row in rows]
        if len(set(second)) < len(second) or share_of_calls(second) == 1:
            fault = f"the header has {len(header.cells)} columns, but the rows have {len(names)}"
            raise source.error(fault, header.line)
    layout = find_layout(names, rows, options)
    if len(names) < 6 and options.format == "mappoly":
        raise source.error("a MAPpoly table has five columns before the offspring", header.line)
    if len(names) < 6 or options.format not in (None, "mappoly"):
        return layout, False
    shares = [share_of_calls(row[at] for row in rows) for at in range(min(len(names), 7))]
    chromosome, position = (layout.extras.get(at) for at in (3, 4))
    numbered = all(row[4].isdigit() or row[4].upper() in options.missing for row in rows)
    placed = (chromosome, position) == ("chromosome", "position") or (
        position not in ("other", "summary") and numbered and shares[4] < 0.3 < min(shares[1:3])
    )
    calls = Counter(canonical(cell) for row in rows for cell in middle(row))
    fits = placed and layout.calls[:2] == [1, 2] and best_scheme(calls) == "dosages"
    if not fits and options.format is None:
        return layout, False
    extras = dict.fromkeys(at for at in range(5, len(shares)) if shares[at] < 0.3) | layout.extras
    extras = {at: kind for at, kind in extras.items() if at > 4} | {3: "chromosome", 4: "position"}
    return Layout(0, [at for at in range(1, len(names)) if at not in extras], extras), True


def _by_marker(
    grid: Grid, names: list[str], layout: Layout, options: Options, mappoly: bool
) -> tuple[Codes, list[str]]:
    """The calls with markers in rows, and the names of the rows and columns that are not used."""
    source, line = grid.source, grid.head[0].line
    extras = {str(at): at for at in layout.extras}
    codes = read_body(grid, names, line, layout.name_column, layout.calls, extras, options)
    corner = "" if layout.name_column is None else names[layout.name_column]
    # JoinMap labels the rows above the calls in its column of row numbers.
    labels = list(codes.markers[:_END_ROWS])
    for at, row in enumerate(grid.head[1 : 1 + len(labels)]):
        if not labels[at] or names_columns(row.cells):
            labels[at] = label_of(row.cells[: layout.calls[0]])
    above = {at: row_of(codes, at) for at in range(len(labels))}
    naming = [at for at in above if names_columns([labels[at], *above[at]])][:1]
    row_roles = {at: role(labels[at]) for at in above}
    rows = _used({at: row_roles[at] for at in above if at not in naming}, above.__getitem__)
    columns = _used(layout.extras, lambda at: codes.of_markers[str(at)])
    for at in naming:
        codes = dataclasses.replace(codes, samples=above[at])
    # If the rows' names have no heading of their own, this row is the header proper.
    corner = labels[naming[0]] if naming and not is_label(corner) else corner

    if options.markers_in or mappoly or options.format == "polymapr":
        in_rows = options.markers_in != "columns"
    else:
        of_rows, of_columns = (
            {"chromosome", "position", "type"} & {*own} for own in (columns, rows)
        )
        told = [label_vote(corner) > 0 for at in naming if labels[at] != corner]
        told += [bool(of_rows)] if of_rows or of_columns else []
        # The names that rows get from their lines say nothing.
        own = [""] * len(codes.markers) if layout.name_column is None else codes.markers
        named = dataclasses.replace(codes, markers=own)
        in_rows = _markers_in_rows(named, corner, told[0] if told else None, source.notes)
    rows, columns = ({}, columns) if in_rows else (rows, {})
    other = {*naming, *rows.values(), *summary_rows(codes.markers)}
    other.update(at for at in above if row_roles[at] and not in_rows)
    if "type" not in rows | columns:
        other.update(_rows_of_remarks(codes))
    ignored = [
        names[at] or f"column {at + 1}" for at in layout.extras if at not in columns.values()
    ]
    unused = sorted(other - {*naming, *rows.values()})
    ignored += [labels[at] if at < len(labels) else codes.markers[at] for at in unused]

    codes = dataclasses.replace(
        codes,
        of_markers={kind: codes.of_markers[str(at)] for kind, at in columns.items()},
        of_samples={kind: above[at] for kind, at in rows.items()},
    )
    codes = select_rows(codes, [at for at in range(len(codes.markers)) if at not in other])
    if layout.name_column is None:
        codes = _named(codes, source)
    return codes if in_rows else transposed(codes), ignored


def _used(roles: dict[int, str | None], cells: Callable[[int], Sequence[str]]) -> dict[str, int]:
    """Those that say something of the markers. Segregation types are known by their look."""
    typed = [at for at in roles if are_types(cells(at))]
    return useful_columns(roles) | ({"type": typed[0]} if typed else {})


def _markers_in_rows(codes: Codes, corner: str, told: bool | None, notes: list[str]) -> bool:
    if told is None:
        told = codes.options.is_sample_axis(codes.samples, codes.markers)
    in_rows, doubt = markers_are_rows(codes, corner) if told is None else (told, False)
    against_header = label_vote(corner) == (-1 if in_rows else 1)
    if doubt or against_header:
        notes.append(orientation_note(in_rows, corner if against_header else None))
    return in_rows


def _rows_of_remarks(codes: Codes) -> list[int]:
    """Rows near either end that hold no calls and have a word for a name, such as a trait's."""
    size = len(codes.markers)
    ends = sorted({*range(size)[:_END_ROWS], *range(size)[-_END_ROWS:]})
    worded = [at for at in ends if not any(map(str.isdigit, codes.markers[at]))]
    if not worded or len(codes.samples) < _FEWEST_CELLS:
        return []
    inner = [row_of(codes, at) for at in range(0, size, -(-size // (4 * _END_ROWS)))]
    share_of_calls = call_share(inner, codes.options)
    remarks = [at for at in worded if share_of_calls(row_of(codes, at)) <= 0.3]
    if remarks and remarks[-1] >= _END_ROWS:  # among them, small numbers would pass for calls
        first = min(at for at in remarks if at >= _END_ROWS)
        remarks = [at for at in worded if at in remarks or at > first]
    return remarks if 2 * len(remarks) < min(size, 4 * _END_ROWS) else []


def _with_alleles_joined(codes: Codes, source: Source) -> Codes | None:
    # Only the names are needed to see that most tables have no pairs, and turning one is slow.
    turned = dataclasses.replace(codes, markers=codes.samples, ids=codes.ids.T)
    note = "Each {} has two cells, which were read as its two alleles, in any order."
    if names := names_of_pairs(turned):
        source.note(note.format("individual"))
        return transposed(joined(transposed(codes), names))
    if names := names_of_pairs(codes):
        source.note(note.format("marker"))
        return joined(codes, names)
    return None


def _named(codes: Codes, source: Source) -> Codes:
    if {"chromosome", "position"} <= (about := codes.of_markers).keys():
        pairs = zip(about["chromosome"], about["position"], strict=True)
        return dataclasses.replace(codes, markers=["_".join(pair) for pair in pairs])
    source.note("The rows have no names, and were named after their lines.")
    return codes


def _first_two_are_parents(codes: Codes) -> Codes:
    options, source = codes.options, codes.locate(None, None)
    if options.pedigree or len(codes.samples) < 2:
        return codes
    if find_parents(codes.samples, options.parents, source):
        return codes
    parents = codes.samples[0], codes.samples[1]
    return dataclasses.replace(codes, options=dataclasses.replace(options, parents=parents))
