"""HapMap: eleven columns about each marker, then calls in bases."""

from __future__ import annotations

import dataclasses

import numpy as np

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.schemes import read_calls
from fastmap.formats.options import Options
from fastmap.formats.readers.body import read_body, read_codes
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.spelling import heading

_LEADING = 11


def is_hapmap(grid: Grid) -> bool:
    words = [heading(cell) for cell in grid.head[0].cells[:_LEADING]]
    return len(words) == _LEADING and words[1] == "alleles" and "qccode" in words[-1]


def read_hapmap(grid: Grid, options: Options) -> Reading:
    names, about = grid.names_of_columns(), {"counted": 1, "chromosome": 2, "position": 3}
    codes = read_body(
        grid, names, grid.head[0].line, 0, range(_LEADING, len(names)), about, options
    )
    alleles = codes.of_markers["counted"]
    codes = _with_deletions(
        codes, [at for at, pair in enumerate(alleles) if "-" in pair.split("/")]
    )
    counted = [pair.replace("-", "D").replace("+", "I") for pair in alleles]
    codes = dataclasses.replace(codes, of_markers={**codes.of_markers, "counted": counted})
    return read_codes(grid.source, codes, "hapmap", lambda own: read_calls(own, "bases"))


def _with_deletions(codes: Codes, rows: list[int]) -> Codes:
    """A dash is an allele where the marker lists it as one, and a missing call elsewhere."""
    if not rows:
        return codes
    respelt = ["DD" if token == "-" else token.replace("-", "D") for token in codes.tokens]
    ids = codes.ids.astype(np.min_scalar_type(2 * len(respelt)))
    ids[rows] += len(respelt)
    return dataclasses.replace(codes, ids=ids, tokens=[*codes.tokens, *respelt])
