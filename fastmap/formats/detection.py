"""Recognises a format from the content, and calls its reader."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from fastmap.errors import SettingsError
from fastmap.formats.calls.codes import Reading
from fastmap.formats.options import Options
from fastmap.formats.readers import (
    cartographer,
    crimap,
    dart,
    dosage_lists,
    genenetwork,
    genomestudio,
    hapmap,
    icimapping,
    joinmap,
    lepmap,
    long_form,
    mstmap,
    plink,
    probabilities,
    raw,
    rqtl,
)
from fastmap.formats.readers.rqtl2.control import is_control
from fastmap.formats.readers.rqtl2.reader import read_rqtl2
from fastmap.formats.readers.table import read_table
from fastmap.formats.readers.tidying import tidied
from fastmap.formats.readers.vcf import htslib
from fastmap.formats.strangers import refuse_stranger
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.source import Source

_Reader = Callable[[Source, Options], Reading]


def _read_vcf(source: Source, options: Options) -> Reading:
    from fastmap.formats.readers.vcf.reader import read_vcf  # slow to import

    return read_vcf(source, options)


# The names that `format` takes, a test of the content and the reader; in the order of testing.
_FREE_FORM: list[tuple[str, Callable[[Source], object], _Reader]] = [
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
    ("genenetwork", genenetwork.is_genenetwork, genenetwork.read_genenetwork),
    ("mappoly-text", dosage_lists.is_mappoly_text, dosage_lists.read_mappoly_text),
    ("tetraploidsnpmap", dosage_lists.is_tetraploidsnpmap, dosage_lists.read_tetraploidsnpmap),
    ("plink", plink.is_ped, plink.read_plink),
    ("crimap", crimap.is_crimap, crimap.read_crimap),
]
_DELIMITED: list[tuple[str, Callable[[Grid], object], Callable[[Grid, Options], Reading]]] = [
    ("hapmap", hapmap.is_hapmap, hapmap.read_hapmap),
    ("dart dart-2row dartag silicodart", dart.is_dart, dart.read_dart),
    ("long", long_form.long_columns, long_form.read_long),
    ("rqtl", rqtl.is_rqtl, rqtl.read_rqtl),
    ("rqtl-csvr", rqtl.is_rotated, rqtl.read_rotated),
]
_TABLES = ("table", "polymapr", "mappoly", "counts")
_NAMES = " ".join(entry[0] for entry in (*_DELIMITED, *_FREE_FORM)).split()
FORMATS = (*_TABLES, "fitpoly", "updog", *dict.fromkeys(_NAMES))


def _free_forms(source: Source, stated: str | None) -> Iterator[tuple[str, bool, _Reader]]:
    """Each one's name, whether the source is of it, and its reader; tested only when asked for."""
    for names, fits, reader in _FREE_FORM:
        yield names.split()[0], bool(stated in names.split() if stated else fits(source)), reader


def is_variant_file(source: Source, options: Options) -> bool:
    """VCF or BCF."""
    forms = _free_forms(source, options.format)
    return next(name == "vcf" and fits for name, fits, _ in forms if fits or name == "vcf")


def read_source(source: Source, options: Options) -> Reading:
    stated = options.format
    for form, fits, read_free_form in _free_forms(source, stated):
        if fits:
            _refuse_unusable(form, options)
            return read_free_form(source, options)
    grid = Grid(source)
    if (name := stated or probabilities.probability_format(grid)) in ("fitpoly", "updog"):
        _refuse_unusable(name, options)
        return probabilities.read_probabilities(grid, options)
    grid = tidied(grid, options)
    for names, fits_grid, read_grid in _DELIMITED:
        if stated in names.split() if stated else fits_grid(grid):
            return read_grid(grid, options)
    if not stated:
        refuse_stranger(source)
    return read_table(grid, options)


def _refuse_unusable(name: str, options: Options) -> None:
    """For the formats that are no plain tables."""
    if options.skip_columns and name != "genenetwork":
        fault = f"--skip-columns is for tables; in the format {name}, leave out what is not wanted"
        raise SettingsError(f"{fault} with --exclude-samples or --exclude-markers")
    if options.no_header:
        raise SettingsError(f"--no-header is for tables, not for the format {name}")
    if options.codes and name in ("vcf", "plink", "lepmap", "crimap", "fitpoly", "updog"):
        raise SettingsError(f"--codes gives dosages, and the format {name} has no codes for them")
