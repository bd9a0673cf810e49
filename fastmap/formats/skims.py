"""Recognise a skim, read it sparse, and give its pooled markers as `Genotypes`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from fastmap.errors import InputError
from fastmap.formats.limits import check_size
from fastmap.formats.options import Options
from fastmap.formats.pooled_markers import pooled_genotypes
from fastmap.formats.readers import vcf_zarr
from fastmap.formats.readers.vcf.htslib import open_variants
from fastmap.formats.readers.vcf.ploidy import calling_of
from fastmap.formats.readers.vcf.reader import header_pedigree
from fastmap.formats.readers.vcf.sparse import vcf_blocks
from fastmap.formats.selection import chosen_markers, made_unique
from fastmap.formats.site_blocks import SiteBlock, end_to_end, in_order
from fastmap.formats.text.source import Source
from fastmap.genotypes import Genotypes
from fastmap.runtime import Runtime
from fastmap.site_reads import MOST_SAMPLES, SiteReads

_DEEPEST = {1: 1.5, 2: 1.5, 4: 4.0}  # by ploidy: from these reads a call on, a site can stand alone
_HOPELESS = 1 / 3  # of those; with fewer, sites that cannot be pooled give a wrong map
_FEWEST_SITES = 5000
_FIRST_LOOK = 2.0  # a file's first sites can be this much deeper than the rest
_LEAST_CALLS = 3.0  # of an offspring on a sequence, for pooling to gain anything


def read_skim(inputs: Sequence[Source | Path], name: str, options: Options) -> Genotypes | None:
    """None for an input that is to be read site by site. A path is that of a Zarr store."""
    if (first := _first_depth(inputs[0])) >= _FIRST_LOOK * max(_DEEPEST.values()):
        return None
    options = replace(options, notes=[])
    ploidy, options = _stated(inputs[0], options)
    if first >= _FIRST_LOOK * _DEEPEST.get(ploidy, 0):
        return None
    whole = _read_all(inputs, options.runtime)
    filtered, (reads, repeated) = whole.filtered, in_order(whole.reads)
    del whole
    check_size(name, len(reads), 0)
    depth = _depth(reads)
    if len(reads) < _FEWEST_SITES or depth >= _DEEPEST[ploidy] or len(reads.samples) > MOST_SAMPLES:
        return None
    if isinstance(options.founders, int):
        if depth >= _HOPELESS * _DEEPEST[ploidy]:
            return None
        raise InputError(
            f"{name}: at {depth:.2g} reads a call, sites must be pooled, and that needs the "
            "founders' reads. Give --founders their sample names."
        )
    calls = np.bincount(reads.sequence, np.diff(reads.first), len(reads.sequences))
    if calls[:-1][calls[:-1] >= _LEAST_CALLS * len(reads.samples)].sum() < calls.sum() / 2:
        if depth >= _HOPELESS * _DEEPEST[ploidy]:
            return None
        lack = "have no position" if calls[-1] > calls.sum() / 2 else "are on too short sequences"
        raise InputError(
            f"{name}: at {depth:.2g} reads a call, sites cannot be mapped one by one, and most "
            f"{lack}, so they cannot be pooled with their neighbours. Align the reads to a "
            "reference or a draft, and keep CHROM and POS."
        )
    notes, excluded = options.notes, tuple[str, ...]()
    notes += [note for source in inputs if isinstance(source, Source) for note in source.notes]
    if filtered:
        notes.append(f"{filtered:,} sites did not pass their FILTER, and were kept.")
    if repeated:
        notes.append(f"{repeated:,} calls were given twice; the one with more reads was used.")
    if options.markers or options.exclude_markers:
        rows, excluded = chosen_markers(reads.names.tolist(), options, name)
        reads = reads.take(np.array(rows, np.int64))
    reads = replace(reads, names=np.array(made_unique(reads.names.tolist(), notes), object))
    found = pooled_genotypes(reads, ploidy, depth, name, options)
    kind = "vcf" if isinstance(inputs[0], Source) else "vcf-zarr"
    return replace(found, excluded_markers=excluded, format=kind)


def _depth(reads: SiteReads) -> float:
    """The mean reads at a site of the median sample, which deep parents leave as it is."""
    totals, step = np.zeros(len(reads.samples)), 2**20
    for calls in (slice(start, start + step) for start in range(0, len(reads.sample), step)):
        both = reads.counts[calls, 0] + reads.counts[calls, 1].astype(np.float64)
        totals += np.bincount(reads.sample[calls], both, len(totals))
    return float(np.median(totals)) / max(len(reads), 1)


def _blocks(source: Source | Path, runtime: Runtime) -> Generator[SiteBlock]:
    if isinstance(source, Path):
        yield from vcf_zarr.zarr_blocks(source)
        return
    with open_variants(source) as variants:
        if re.search(r"\b(L?AD|AO)\b", variants.header) or b":AD" in source.start:
            yield from vcf_blocks(variants, runtime)


def _first_depth(source: Source | Path) -> float:
    """At the first sites. It is infinite if they have no reads, or a fault for a reader to name."""
    with suppress(InputError), closing(_blocks(source, Runtime(1))) as blocks:
        for block in blocks:
            return _depth(block.reads) if len(block.reads.sample) else np.inf
    return np.inf


def _stated(source: Source | Path, options: Options) -> tuple[int, Options]:
    """The ploidy, and the options with any pedigree that the file's header has."""
    if isinstance(source, Path):
        return options.ploidy or vcf_zarr.called_ploidy(source), options
    with open_variants(source) as variants:
        pedigree = options.pedigree or header_pedigree(variants, options)
        anyone = replace(options, parents=None, pedigree=None)  # they can be in another file
        ploidy = options.ploidy or calling_of(variants, anyone).read.offspring
    return ploidy, replace(options, pedigree=pedigree)


def _read_all(inputs: Sequence[Source | Path], runtime: Runtime) -> SiteBlock:
    if runtime.executor is not None and len(inputs) > 1:
        tasks = [runtime.executor.submit(_read_one, _absolute(source)) for source in inputs]
        parts = [task.result() for task in tasks]
    else:
        threads = runtime.threads if len(inputs) == 1 else 1
        parts = runtime.map(partial(_read_one, threads=threads), inputs)
    # So that the order in which the files were named changes nothing.
    parts.sort(key=lambda p: (p.reads.sequences[0], p.reads.position[0], p.reads.samples))
    return end_to_end(parts) if len(parts) > 1 else parts[0]


def _absolute(source: Source | Path) -> Source | Path:
    return source.absolute() if isinstance(source, Path) else source.elsewhere()


def _read_one(source: Source | Path, threads: int | None = 1) -> SiteBlock:
    name = source.name if isinstance(source, Source) else source
    try:
        blocks = list(_blocks(source, Runtime(threads)))
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    if not any(len(block.reads.sample) for block in blocks):
        raise InputError(f"{name}: the file has no counts of reads (AD), which a skim needs")
    for sample, count in Counter(blocks[0].reads.samples).most_common(1):
        if count > 1:
            raise InputError(f"{name}: the sample name {sample!r} is repeated")
    return end_to_end(blocks)
