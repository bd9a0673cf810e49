"""One file, several, or a folder, as one input."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard

from fastmap.errors import InputError
from fastmap.formats.calls.codes import Reading
from fastmap.formats.detection import is_variant_file, read_source
from fastmap.formats.options import Options
from fastmap.formats.pedigree.table import PedigreeTable
from fastmap.formats.readers import vcf_zarr
from fastmap.formats.text.choices import Choice
from fastmap.formats.text.source import Source, open_source
from fastmap.formats.validation import chosen, finish
from fastmap.genotypes import Genotypes
from fastmap.joining import join_genotypes

_VARIANT_FILE = re.compile(r"(?i)[^.].*\.(vcf|bcf)(\.(b?gz|bz2|xz))?")


def is_paths(data: Any) -> TypeGuard[str | os.PathLike[str] | Sequence[str | os.PathLike[str]]]:
    """A path, or a list of them."""
    listed = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(item, str | os.PathLike) for item in listed)


def input_paths(given: Any) -> list[Path]:
    """A folder stands for its VCF and BCF files, unless it is a Zarr store."""
    if not is_paths(given):
        raise InputError(f"expected the path of a file, not a {type(given).__name__}")
    paths = []
    for path in map(Path, [given] if isinstance(given, str | os.PathLike) else given):
        if not os.path.isdir(path) or vcf_zarr.is_store(path):
            paths.append(path)
        elif found := [file for file in path.glob("*") if _VARIANT_FILE.fullmatch(file.name)]:
            paths += sorted(found)
        else:
            raise InputError(f"cannot read {path}: it is a folder without VCF or BCF files")
    seen: set[str] = set()
    for path in paths if len(paths) > 1 else ():
        if (real := os.path.realpath(path)) in seen:
            raise InputError(f"{path} is given twice")
        seen.add(real)
    return paths


def name_of(paths: Sequence[Path]) -> str:
    more = len(paths) - 1
    return str(paths[0]) + f" and {more:,} more file{'s' * (more > 1)}" * bool(more)


def read_files(paths: Sequence[Path], options: Options) -> Genotypes:
    with ExitStack() as stack:
        inputs: list[Source | Path] = [
            path
            if vcf_zarr.is_store(path)
            else stack.enter_context(open_source(path, options.encoding))
            for path in paths
        ]
        sources = [source for source in inputs if isinstance(source, Source)]
        for source in sources:
            source.skip(options.skip_rows)
        others = [source for source in sources if not is_variant_file(source, options)]
        if others and len(inputs) > 1:
            raise others[0].error("only VCF, BCF and VCF Zarr can be given as several files")
        name = sources[0].name if len(paths) == len(sources) == 1 else name_of(paths)
        if not others:
            from fastmap.formats.skims import read_skim  # slow to import

            if (skim := read_skim(inputs, name, options)) is not None:
                return skim
        genotypes, locate, own_parents, own_pedigree = _reading(inputs, name, options)
        notes = (*(note for source in sources for note in source.notes), *genotypes.notes)
        if own_pedigree is not None:
            options = replace(options, pedigree=own_pedigree)
        elif options.pedigree is None:
            options = replace(options, parents=options.parents or own_parents)
        genotypes, locate = chosen(replace(genotypes, notes=notes), options, locate)
        return finish(genotypes, options, locate, in_memory=False)


def _reading(inputs: Sequence[Source | Path], name: str, options: Options) -> Reading:
    def one(source: Source | Path, options: Options) -> Reading:
        if isinstance(source, Source):
            return read_source(source, options)
        return Reading(vcf_zarr.read_calls(source), lambda site, sample: str(source))

    if len(inputs) == 1:
        return one(inputs[0], options)
    # A batch need not have the samples that the options name.
    plain = replace(options, samples=Choice(""), exclude_samples=Choice(""))
    plain = replace(plain, parents=None, pedigree=None)
    parts = [one(source, plain) for source in inputs]
    try:
        joined = join_genotypes(*(part.genotypes for part in parts))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    pedigree, stated = None, [part.pedigree for part in parts if part.pedigree]
    if stated and not (options.pedigree or options.parents):
        pedigree = PedigreeTable.of(name, (row for each in stated for row in each.entries.values()))
    return Reading(joined, lambda site, sample: name, pedigree=pedigree)
