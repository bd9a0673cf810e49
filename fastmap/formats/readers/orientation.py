"""Tells whether a table has its markers in rows or in columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats
from fastmap.errors import InputError
from fastmap.formats.calls.codes import Codes
from fastmap.formats.calls.parents import find_parents
from fastmap.formats.calls.read_counts import are_read_counts, pairs_of
from fastmap.formats.calls.schemes import founders_of
from fastmap.formats.limits import MAX_INDIVIDUALS
from fastmap.formats.remedies import passable
from fastmap.formats.text.spelling import canonical, heading, shown

MARKER_HEADING = re.compile(r"(snp|ssr)?(marker|snp|locus|loci|rs|variant|site|probe)s?(name|id)?")
SAMPLE_HEADING = re.compile(
    r"(sample|ind|indiv|individual|line|taxa|taxon|plant|progeny|offspring|accession|animal"
    r"|subject)s?(name|id)?|iid"
)
_MARKER_NAME = re.compile(r"(m|mk|mrk|marker|snp|rs|locus|loc|chr|ssr)[._ -]?\d", re.IGNORECASE)
_SAMPLE_NAME = re.compile(
    r"(i|id|ind|indiv|individual|sample|line|plant|progeny|offspring|ril|dh|bc|f[12])[._ -]?\d",
    re.IGNORECASE,
)
_COMPARED, _OBSERVED = 200, 600
_FEWEST = 20


def markers_are_rows(codes: Codes, corner: str) -> tuple[bool, bool]:
    """The verdict, and whether it calls for a note.

    `codes` is the table read with markers in rows, and `corner` the cell above their names.
    """
    source = codes.locate(None, None)
    rows, columns = codes.ids.shape
    if parents := parents_vote(codes.markers, codes.samples):
        return parents > 0, False
    names, label = names_vote(codes.markers, codes.samples), label_vote(corner)
    if max(rows, columns) > MAX_INDIVIDUALS:
        # If the table says that these are individuals, the limit is the answer.
        verdict = names + label > 0 if names + label else rows > columns
        return verdict, not verdict
    calls = linkage_vote(_as_numbers(codes), codes.ids)
    # The shape only ever backs the calls: it alone says little.
    shape = calls if calls == np.sign(rows - columns) else 0
    if names + label + calls:
        verdict = names + label + calls > 0
    elif names or shape:
        verdict = (names or shape) > 0
    else:
        fault = f"cannot tell whether the {rows:,} rows or the {columns:,} columns are the markers"
        likelier = "rows" if rows >= columns else "columns"
        error = InputError(f"{source}: {fault}")
        raise passable(error, f"the {likelier} are", markers_in=likelier)
    return verdict, not verdict or -1 in (names, label, calls)


def orientation_note(in_rows: bool, contrary_heading: str | None) -> str:
    here, other = ("rows", "columns") if in_rows else ("columns", "rows")
    though = f", though the rows are headed {shown(contrary_heading)}" if contrary_heading else ""
    return f"The {here} were taken to be the markers{though}; if not, pass --markers-in {other}."


# Each vote is 1 if it finds the markers in the rows, -1 if in the columns, and else 0.


def parents_vote(rows: Sequence[str], columns: Sequence[str]) -> int:
    return bool(find_parents(columns, None, "")) - bool(find_parents(rows, None, ""))


def names_vote(rows: Sequence[str], columns: Sequence[str]) -> int:
    return int(np.sign(_like_markers(rows) - _like_markers(columns)))


def label_vote(corner: str) -> int:
    word = heading(corner)
    return bool(MARKER_HEADING.fullmatch(word)) - bool(SAMPLE_HEADING.fullmatch(word))


def _like_markers(names: Sequence[str]) -> int:
    some = names[:: -(-len(names) // 50)]
    as_markers, as_samples = (
        sum(bool(pattern.match(name)) for name in some) > len(some) / 2
        for pattern in (_MARKER_NAME, _SAMPLE_NAME)
    )
    return as_markers - as_samples


def _as_numbers(codes: Codes) -> Floats:
    """Any numbering of the calls shows linkage; sorted order keeps dosages in theirs."""
    if are_read_counts(codes):
        pairs = pairs_of(codes)
        depths = np.where(pairs.sum(axis=1) > 0, pairs.sum(axis=1), np.nan)
        return (pairs[:, 1] / depths).astype(np.float32)
    founders = codes.options.codes or founders_of(codes.call_counts, None)
    order = {canonical(call): str(dosages) for call, dosages in founders.items()} or {
        "H": "AB",
        "X": "AB",
    }
    spelt = {at: order.get(call, call) for at, call in codes.calls.items()}
    rank = {call: at for at, call in enumerate(sorted(set(spelt.values())))}
    table = np.full(len(codes.tokens), np.nan, np.float32)
    table[list(spelt)] = [rank[call] for call in spelt.values()]
    return table


def linkage_vote(values: Floats, ids: NDArray[np.integer]) -> int:
    """1 if the rows of `values[ids]` behave like markers, -1 if the columns do, else 0.

    Most pairs of markers are independent and a few closely linked, whereas all pairs of siblings
    are about equally alike. So the markers' correlations have much the heavier tails.
    """
    if min(ids.shape) < _FEWEST:
        return 0
    rows, columns = _tail_weight(values, ids), _tail_weight(values, ids.T)
    heavier, lighter = max(rows, columns), min(rows, columns)
    # Inbred siblings give about 3 and full sibs about 1, but the markers of a single chromosome
    # lie in between, so there it takes more.
    if lighter > 0 and heavier > max(1.5 * lighter, 6.5 if 1.3 < lighter < 2.3 else 4.5):
        return 1 if rows > columns else -1
    return 0


def _tail_weight(values: Floats, ids: NDArray[np.integer]) -> float:
    """The kurtosis about zero of the correlations between rows."""
    rows, columns = (
        np.linspace(0, size - 1, min(size, most)).astype(np.intp)
        for size, most in zip(ids.shape, (_COMPARED, _OBSERVED), strict=True)
    )
    table = values[ids[np.ix_(rows, columns)]].astype(np.float64)
    called = ~np.isnan(table)
    table[~called] = 0
    table = (table - table.sum(1, keepdims=True) / called.sum(1, keepdims=True).clip(1)) * called
    norms = np.linalg.norm(table, axis=1)
    table = table[norms > 1e-6] / norms[norms > 1e-6, None]
    squares = (table @ table.T)[np.triu_indices(len(table), 1)] ** 2
    if len(table) < _FEWEST or squares.mean() == 0:
        return 0
    return float(np.mean(squares**2) / squares.mean() ** 2)
