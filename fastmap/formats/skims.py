"""Recognise a skim, read it sparse, and give its pooled markers as `Genotypes`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from fastmap.arrays import Doubles
from fastmap.errors import InputError
from fastmap.formats.limits import check_size
from fastmap.formats.options import Options
from fastmap.formats.pooled_markers import pooled_genotypes
from fastmap.formats.readers import vcf_zarr
from fastmap.formats.readers.vcf.htslib import open_variants
from fastmap.formats.readers.vcf.ploidy import calling_of
from fastmap.formats.readers.vcf.reader import header_pedigree
from fastmap.formats.selection import chosen_markers, made_unique
from fastmap.formats.skim_files import Input, blocks_of, chosen_reads, read_all
from fastmap.formats.text.source import Source
from fastmap.genotypes import Genotypes
from fastmap.remote import awaiting, client_of
from fastmap.runtime import Runtime
from fastmap.site_reads import MOST_SAMPLES

_DEEPEST = {1: 1.5, 2: 1.5, 4: 4.0}  # by ploidy: from these reads a call on, a site can stand alone
_HOPELESS = 1 / 3  # of those; with fewer, sites that cannot be pooled give a wrong map
_FEWEST_SITES = 5000
_FIRST_LOOK = 2.0  # a file's first sites can be this much deeper than the rest
_LEAST_CALLS = 3.0  # of an offspring on a sequence, for pooling to gain anything


def read_skim(inputs: Sequence[Input], name: str, options: Options) -> Genotypes | None:
    """None for an input that is to be read site by site."""
    if (first := _first_depth(inputs[0])) >= _FIRST_LOOK * max(_DEEPEST.values()):
        return None
    options = replace(options, notes=[])
    ploidy, options = _stated(inputs[0], options)
    if first >= _FIRST_LOOK * _DEEPEST.get(ploidy, 0):
        return None
    skim = read_all(inputs, runtime := _readers(inputs, options))
    sites, n_samples = skim.sites, len(skim.reads.samples)
    check_size(name, len(sites), 0)
    depth = _depth(skim.totals, len(sites))
    if len(sites) < _FEWEST_SITES or depth >= _DEEPEST[ploidy] or n_samples > MOST_SAMPLES:
        return None
    if isinstance(options.founders, int):
        if depth >= _HOPELESS * _DEEPEST[ploidy]:
            return None
        raise InputError(
            f"{name}: at {depth:.2g} reads a call, sites must be pooled, and that needs the "
            "founders' reads. Give --founders their sample names."
        )
    calls = np.bincount(sites.sequence, np.diff(skim.reads.first), len(sites.sequences))
    if calls[:-1][calls[:-1] >= _LEAST_CALLS * n_samples].sum() < calls.sum() / 2:
        if depth >= _HOPELESS * _DEEPEST[ploidy]:
            return None
        lack = "have no position" if calls[-1] > calls.sum() / 2 else "are on too short sequences"
        raise InputError(
            f"{name}: at {depth:.2g} reads a call, sites cannot be mapped one by one, and most "
            f"{lack}, so they cannot be pooled with their neighbours. Align the reads to a "
            "reference or a draft, and keep CHROM and POS."
        )
    notes, rows, excluded = options.notes, None, tuple[str, ...]()
    notes += [note for source in inputs if isinstance(source, Source) for note in source.notes]
    if skim.filtered:
        notes.append(f"{skim.filtered:,} sites did not pass their FILTER, and were kept.")
    if skim.repeated:
        notes.append(f"{skim.repeated:,} calls were given twice; the one with more reads was used.")
    if options.markers or options.exclude_markers:
        chosen, excluded = chosen_markers(sites.names.tolist(), options, name)
        sites = sites.take(rows := np.array(chosen, np.int64))
    sites = replace(sites, names=np.array(made_unique(sites.names.tolist(), notes), object))
    reads = chosen_reads(skim, rows, inputs, name, runtime)
    del skim
    found = pooled_genotypes(sites, reads, ploidy, depth, name, options)
    kind = "vcf" if isinstance(inputs[0], Source) else "vcf-zarr"
    return replace(found, excluded_markers=excluded, format=kind)


def _depth(totals: Doubles, sites: int) -> float:
    """The mean reads at a site of the median sample, which deep parents leave as it is."""
    return float(np.median(totals)) / max(sites, 1)


def _first_depth(source: Input) -> float:
    """At the first sites. It is infinite if they have no reads, or a fault for a reader to name."""
    with suppress(InputError), closing(blocks_of(source, Runtime(1))) as blocks:
        for block in blocks:
            reads = block.reads
            return _depth(reads.totals(), len(reads)) if len(reads.sample) else np.inf
    return np.inf


def _stated(source: Input, options: Options) -> tuple[int, Options]:
    """The ploidy, and the options with any pedigree that the file's header has."""
    if isinstance(source, Path):
        return options.ploidy or vcf_zarr.called_ploidy(source), options
    with open_variants(source) as variants:
        pedigree = options.pedigree or header_pedigree(variants, options)
        anyone = replace(options, parents=None, pedigree=None)  # they can be in another file
        ploidy = options.ploidy or calling_of(variants, anyone).read.offspring
    return ploidy, replace(options, pedigree=pedigree)


def _readers(inputs: Sequence[Input], options: Options) -> Runtime:
    """Without the executor, if its workers cannot read the input, now or when one has died."""
    if (executor := options.runtime.executor) is None:
        return options.runtime
    here = replace(options.runtime, executor=None)
    if len(inputs) == 1 and client_of(executor) is None:  # the reads would only come back
        return here
    paths = [(own if isinstance(own, Path) else own.path).absolute() for own in inputs]
    if not any(isinstance(source, Source) and source.piped for source in inputs):
        with awaiting("map"):
            if executor.submit(_all_exist, paths).result():
                return options.runtime
    options.notes.append("The workers do not see the input, so this machine held all its reads.")
    return here


def _all_exist(paths: Sequence[Path]) -> bool:
    return all(map(os.path.exists, paths))
