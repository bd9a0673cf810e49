"""Reads genotypes from files, arrays and data frames."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from fastmap.errors import InputError
from fastmap.formats.detection import FORMATS
from fastmap.formats.files import input_paths, is_paths, name_of, read_files
from fastmap.formats.options import Options
from fastmap.formats.readers.arrays import from_memory
from fastmap.formats.validation import chosen, finish
from fastmap.genotypes import Genotypes
from fastmap.runtime import Runtime
from fastmap.sources import GenotypesLike, PedigreeLike

__all__ = ["as_genotypes", "read"]

Names = str | int | os.PathLike[str] | Iterable[str | int | os.PathLike[str]] | None
Meaning = int | str | Sequence[int] | None


def read(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    format: str | None = None,
    ploidy: int | None = None,
    population: str | None = None,
    parents: Sequence[str] | None = None,
    pedigree: PedigreeLike | None = None,
    founders: Names = None,
    generations: int | None = None,
    markers_in: str | None = None,
    no_header: bool = False,
    missing: Sequence[str] | None = None,
    codes: str | Sequence[str] | Mapping[str, Meaning] | Mapping[int, Meaning] | None = None,
    skip_rows: Names = None,
    skip_columns: Names = None,
    samples: Names = None,
    exclude_samples: Names = None,
    markers: Names = None,
    exclude_markers: Names = None,
    encoding: str | None = None,
    unmask: bool = False,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Genotypes:
    """Read a file of genotypes, compressed or not.

    Parameters
    ----------
    path
        `-` is the standard input. Several VCF or BCF files, as a list or a folder, make one
        input. A folder can also be a VCF Zarr store.
    format : optional
        table, polymapr, mappoly, counts, long, rqtl, rqtl-csvr, rqtl2, hapmap, dart, dart-2row,
        dartag, silicodart, fitpoly, updog, vcf, plink, lepmap, crimap, genomestudio, genenetwork,
        mstmap, joinmap, mapmaker, onemap, mappoly-text, tetraploidsnpmap, icimapping or qtlcart.
        Known from the content by default.
    ploidy : optional
        The offspring's; 3 means a 4x by 2x cross.
    population : optional
        haploid, dh, bc, f2, ril, f1, rilsib, or a name like f3, bc2, bc2f4, bil2 or ail6.
        Of many founders: magic, magicdh, magicsib or hs. Overrides what the file says.
    parents : pair of str, optional
        The parents' sample names, by default P1 and P2 if present. Each can be a list (`"a1,a2"`)
        or a pattern (`"a*"`) of replicates, which are merged.
    pedigree : path or table, optional
        Of individual, mother and father, and perhaps sex and population: a file, a data frame, a
        dict of columns or a list of rows. With `parents`, only their family is read.
    founders : optional
        Of a multi-parent population: their samples, given as `samples` are, or else their number.
    generations : int, optional
        Of its crossing, with the founders' F1s as the first. By default those of a plain funnel.
    markers_in : {"rows", "columns"}, optional
        For a table whose content does not show it.
    no_header : bool
        The first row of the table holds calls. Its columns are named column1, column2, ...
    missing : sequence of str, optional
        Further codes for a missing call.
    codes : str or dict, optional
        The dosage that each call stands for: `"B6=0,H=1,D=2"`, or `{"B6": 0, "H": 1, "D": 2}`.
        A dominant call has several, as `1/2` or `(1, 2)`, and a missing one `NA` or None.
    skip_rows, skip_columns : optional
        What is not data: numbers from 1, ranges such as `"1-3"`, or names and patterns that match
        a row's first cell or a column's heading. One, or a list.
    samples, exclude_samples, markers, exclude_markers : optional
        Read only these, or all but these: names, patterns such as `"F2_*"`, or a file with a name
        a line. One, or a list. Parents are kept unless they are excluded.
    encoding : optional
        For text that is not UTF-8, UTF-16, UTF-32 or Windows-1252.
    unmask : bool
        Take back a VCF's calls that a filter masked, from their likelihoods or reads.
    threads : int, optional
        A VCF is unpacked on a second thread, unless this is 1. A skim is pooled on all of them.
    executor : concurrent.futures.Executor, optional
        Its workers read the files of a skim, and Dask's also keep its reads.

    Returns
    -------
    Genotypes
        Its `notes` say what was assumed. A skim's markers are pools of neighbouring sites.

    Raises
    ------
    InputError
        With the file, line and column of the fault.
    SettingsError
        If an argument cannot be used.
    """
    options = Options.checked(
        format=format,
        formats=FORMATS,
        ploidy=ploidy,
        population=population,
        parents=parents,
        pedigree=pedigree,
        founders=founders,
        generations=generations,
        markers_in=markers_in,
        no_header=no_header,
        missing=missing,
        codes=codes,
        choices={
            "skip_rows": skip_rows,
            "skip_columns": skip_columns,
            "samples": samples,
            "exclude_samples": exclude_samples,
            "markers": markers,
            "exclude_markers": exclude_markers,
        },
        encoding=encoding,
        unmask=unmask,
        runtime=Runtime(threads, executor=executor),
    )
    paths = input_paths(path)
    given = *paths, pedigree, *options.lists
    named = (Path(own) for own in given if isinstance(own, str | os.PathLike))
    files = tuple(own.absolute() for own in named if own.is_file())
    try:
        return dataclasses.replace(read_files(paths, options), files=files)
    except MemoryError:
        raise InputError(f"{name_of(paths)}: there is not enough free memory to read it") from None


def as_genotypes(
    data: GenotypesLike,
    *,
    ploidy: int | None = None,
    population: str | None = None,
    parents: Sequence[str] | None = None,
    pedigree: PedigreeLike | None = None,
    founders: Names = None,
    generations: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Genotypes:
    """Any source of calls as `Genotypes`, validated, and with what is stated about them.

    Parameters
    ----------
    data : Genotypes, path, array, data frame, xarray or sgkit dataset
        Markers in rows and individuals in columns; NaN is missing, and so is -1 unless the
        calls are on the scale -1, 0, 1. It is not changed.
        An array's markers are named m1, m2, ... and its individuals ind1, ind2, ...
    ploidy, population, parents, pedigree, founders, generations, threads, executor
        As for `read`.
    """
    stated: dict[str, Any] = {
        "ploidy": ploidy,
        "population": population,
        "parents": parents,
        "pedigree": pedigree,
        "founders": founders,
        "generations": generations,
    }
    if is_paths(data):
        return read(data, threads=threads, executor=executor, **stated)
    options = Options.checked(**stated)
    genotypes, locate, *_ = from_memory(data, options)
    if not isinstance(data, Genotypes):
        genotypes, locate = chosen(genotypes, options, locate)
    read_before = isinstance(data, Genotypes) and bool(data.files)
    return finish(genotypes, options, locate, in_memory=True, read_before=read_before)
