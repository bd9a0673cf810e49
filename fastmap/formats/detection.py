"""Recognises a format from the content, and calls its reader."""

from __future__ import annotations

from collections.abc import Callable

from fastmap.formats.calls.codes import Reading
from fastmap.formats.options import Options
from fastmap.formats.readers import (
    cartographer,
    dart,
    genomestudio,
    hapmap,
    icimapping,
    joinmap,
    lepmap,
    mstmap,
    plink,
    probabilities,
    raw,
    rqtl,
)
from fastmap.formats.readers.rqtl2.control import is_control
from fastmap.formats.readers.rqtl2.reader import read_rqtl2
from fastmap.formats.readers.table import read_table
from fastmap.formats.readers.vcf import htslib
from fastmap.formats.strangers import refuse_stranger
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.source import Source


def _read_vcf(source: Source, options: Options) -> Reading:
    from fastmap.formats.readers.vcf.reader import read_vcf  # slow to import

    return read_vcf(source, options)


# The names that `format` takes, a test of the content and the reader; in the order of testing.
_FREE_FORM: list[tuple[str, Callable[[Source], object], Callable[[Source, Options], Reading]]] = [
    ("icimapping", icimapping.is_icimapping, icimapping.read_icimapping),
    ("plink", plink.is_bed, plink.read_plink),
    ("vcf", htslib.is_vcf, _read_vcf),
    ("qtlcart", cartographer.is_cartographer, cartographer.read_cartographer),
    ("genomestudio", genomestudio.is_genomestudio, genomestudio.read_genomestudio),
    ("lepmap", lepmap.is_lepmap, lepmap.read_lepmap),
    ("rqtl2", is_control, read_rqtl2),
    ("mapmaker onemap", raw.is_raw, raw.read_raw),
    ("mstmap", mstmap.is_mstmap, mstmap.read_mstmap),
    ("joinmap", joinmap.is_joinmap, joinmap.read_joinmap),
    ("plink", plink.is_ped, plink.read_plink),
]
_DELIMITED: list[tuple[str, Callable[[Grid], object], Callable[[Grid, Options], Reading]]] = [
    ("fitpoly updog", probabilities.probability_format, probabilities.read_probabilities),
    ("hapmap", hapmap.is_hapmap, hapmap.read_hapmap),
    ("dart dart-2row dartag silicodart", dart.is_dart, dart.read_dart),
    ("rqtl", rqtl.is_rqtl, rqtl.read_rqtl),
    ("rqtl-csvr", rqtl.is_rotated, rqtl.read_rotated),
]
_TABLES = ("table", "polymapr", "mappoly")
_NAMES = " ".join(entry[0] for entry in (*_DELIMITED, *_FREE_FORM)).split()
FORMATS = (*_TABLES, *dict.fromkeys(_NAMES))


def read_source(source: Source, options: Options) -> Reading:
    stated = options.format
    for names, fits, read_free_form in _FREE_FORM:
        if stated in names.split() if stated else fits(source):
            return read_free_form(source, options)
    grid = Grid(source)
    for names, fits_grid, read_grid in _DELIMITED:
        if stated in names.split() if stated else fits_grid(grid):
            return read_grid(grid, options)
    if not stated:
        refuse_stranger(source)
    return read_table(grid, options)
