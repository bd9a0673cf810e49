"""HapMap: eleven columns about each marker, then calls in bases."""

from __future__ import annotations

import dataclasses

import numpy as np

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.schemes import read_calls
from fastmap.formats.options import Options
from fastmap.formats.readers.body import read_body
from fastmap.formats.readers.coordinates import physical_map
from fastmap.formats.readers.table import counted_alleles
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.spelling import heading

_LEADING = 11


def is_hapmap(grid: Grid) -> bool:
    words = [heading(cell) for cell in grid.head[0].cells[:_LEADING]]
    return len(words) == _LEADING and words[1] == "alleles" and "qccode" in words[-1]


def read_hapmap(grid: Grid, options: Options) -> Reading:
    width = len(grid.names_of_columns())
    codes, body = read_body(grid, 0, 0, range(_LEADING, width), [1, 2, 3], options)
    alleles = body.texts[1]
    codes = _with_deletions(
        codes, [at for at, spelt in enumerate(alleles) if "-" in spelt.split("/")]
    )
    counted = counted_alleles([pair.replace("-", "D").replace("+", "I") for pair in alleles])
    genotypes = read_calls(codes, options, scheme="bases", counted=counted)
    fields = physical_map(grid.source.notes, body.texts[2], body.texts[3])
    return Reading(dataclasses.replace(genotypes, format="hapmap", **fields), codes.locate)


def _with_deletions(codes: Codes, rows: list[int]) -> Codes:
    """A dash is an allele where the marker lists it as one, and a missing call elsewhere."""
    if not rows:
        return codes
    respelt = ["DD" if token == "-" else token.replace("-", "D") for token in codes.tokens]
    ids = codes.ids.astype(np.min_scalar_type(2 * len(respelt)))
    ids[rows] += len(respelt)
    return dataclasses.replace(codes, ids=ids, tokens=[*codes.tokens, *respelt])
