"""Read a skim's files, and sort their reads into parts of whole sequences, where they were read."""

from __future__ import annotations

import re
import zlib
from collections import Counter
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastmap.arrays import Doubles, Indices, positions_in, ragged_take, run_starts
from fastmap.errors import InputError
from fastmap.formats.readers import vcf_zarr
from fastmap.formats.readers.vcf.htslib import open_variants
from fastmap.formats.readers.vcf.sparse import vcf_blocks
from fastmap.formats.site_blocks import SiteBlock, by_sequence, end_to_end, in_order
from fastmap.formats.text.source import Source
from fastmap.held import Held, Step, fetched, kept, started
from fastmap.runtime import Runtime
from fastmap.site_reads import HeldReads, SiteReads, Sites, as_run, batches

Input = Source | Path
"""A path is that of a Zarr store."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Skim:
    """By sequence and position, with the sites that have none last, on the sequence "".

    `totals` has each sample's reads. For `filtered` and `repeated`, see `SiteBlock`.
    """

    sites: Sites
    reads: HeldReads
    totals: Doubles
    filtered: int
    repeated: int
    checksum: tuple[int, ...]


class _File(NamedTuple):
    """`starts` and `calls` count the sites and the calls before each sequence, and in all."""

    start: tuple[str, int]
    samples: tuple[str, ...]
    sequences: tuple[str, ...]
    starts: Indices
    calls: Indices
    filtered: int


class _Part(NamedTuple):
    sites: Sites
    calls: Indices
    totals: Doubles
    repeated: int
    checksum: int


def blocks_of(source: Input, runtime: Runtime) -> Generator[SiteBlock]:
    if isinstance(source, Path):
        yield from vcf_zarr.zarr_blocks(source)
        return
    with open_variants(source) as variants:
        if re.search(r"\b(L?AD|AO)\b", variants.header) or b":AD" in source.start:
            yield from vcf_blocks(variants, runtime)


def read_all(inputs: Sequence[Input], runtime: Runtime) -> Skim:
    samples, sequences, filtered, blocks = _in_parts(inputs, runtime)
    parts = fetched((Step(_part, block) for block in blocks), runtime)
    reads = HeldReads(
        samples=samples,
        first=np.concatenate([[0], *(part.calls for part in parts)]).cumsum(),
        bounds=np.cumsum([0, *(len(part.sites) for part in parts)]),
        parts=tuple(kept((Step(attrgetter("reads"), block) for block in blocks), runtime)),
    )
    return Skim(
        sites=Sites.joined([part.sites for part in parts], sequences),
        reads=reads,
        totals=np.sum([part.totals for part in parts], axis=0),
        filtered=filtered,
        repeated=sum(part.repeated for part in parts),
        checksum=tuple(part.checksum for part in parts),
    )


def elsewhere(source: Input) -> Input:
    return source.absolute() if isinstance(source, Path) else source.elsewhere()


def chosen_reads(
    skim: Skim, rows: Indices | None, inputs: Sequence[Input], name: str, runtime: Runtime
) -> HeldReads:
    """Of these rising `rows`, or of all. If their cluster closes, this machine reads them again."""
    inputs, checksum, threads = list(map(elsewhere, inputs)), skim.checksum, runtime.threads

    @cache
    def read_again() -> HeldReads:
        again = read_all(inputs, Runtime(threads))
        if again.checksum != checksum:
            raise InputError(f"{name} changed after the cluster read it; build the map again")
        return again.reads.only(rows, Runtime(threads))

    def part_again(number: int) -> SiteReads:
        part = read_again().parts[number]
        assert isinstance(part, SiteReads)
        return part

    reads = skim.reads.only(rows, runtime)
    parts = (
        replace(part, again=partial(part_again, number)) if isinstance(part, Held) else part
        for number, part in enumerate(reads.parts)
    )
    return replace(reads, parts=tuple(parts))


def _in_parts(
    inputs: Sequence[Input], runtime: Runtime
) -> tuple[tuple[str, ...], tuple[str, ...], int, list[SiteBlock | Held[SiteBlock]]]:
    """The samples, the sequences, the number of filtered sites, and the parts."""
    here = runtime.executor is None
    threads = runtime.threads if here and len(inputs) == 1 else 1
    sources = inputs if here else map(elsewhere, inputs)
    blocks = started((Step(partial(_read, source, threads)) for source in sources), runtime)
    files = fetched((Step(_file, block) for block in blocks), runtime)
    # So that the order in which the files were named changes nothing.
    order = sorted(range(len(files)), key=lambda at: (files[at].start, files[at].samples))
    files, blocks = [files[at] for at in order], [blocks[at] for at in order]
    samples = tuple(dict.fromkeys(name for file in files for name in file.samples))
    sequences = (*dict.fromkeys(name for file in files for name in file.sequences if name), "")
    number = positions_in(sequences, (name for file in files for name in file.sequences))
    calls = np.bincount(number, np.concatenate([np.diff(file.calls) for file in files]))
    numbers = np.split(number, np.cumsum([len(file.sequences) for file in files]))
    steps = []
    for start, stop in pairwise(batches(np.append(0, calls.cumsum()).astype(np.int64)).tolist()):
        pieces = [
            Step(partial(SiteBlock.take, rows=as_run(ragged_take(file.starts, wanted)[0])), block)
            for file, block, own in zip(files, blocks, numbers, strict=False)
            if len(wanted := np.flatnonzero((own >= start) & (own < stop)))
        ]
        steps.append(Step(partial(_merged, samples, sequences[start:stop]), *pieces))
    return samples, sequences, sum(file.filtered for file in files), kept(steps, runtime)


def _read(source: Input, threads: int | None) -> SiteBlock:
    name = source.name if isinstance(source, Source) else source
    try:
        blocks = list(blocks_of(source, Runtime(threads)))
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    if not any(len(block.reads.sample) for block in blocks):
        raise InputError(f"{name}: the file has no counts of reads (AD), which a skim needs")
    for sample, count in Counter(blocks[0].samples).most_common(1):
        if count > 1:
            raise InputError(f"{name}: the sample name {sample!r} is repeated")
    sequences = tuple(dict.fromkeys(own for block in blocks for own in block.sites.sequences))
    return by_sequence(end_to_end(blocks, blocks[0].samples, sequences))


def _file(block: SiteBlock) -> _File:
    sites, starts = block.sites, run_starts(block.sites.sequence)
    sequences = tuple(sites.sequences[at] for at in sites.sequence[starts[:-1]].tolist())
    start = sequences[0], int(sites.position[0])
    return _File(start, block.samples, sequences, starts, block.reads.first[starts], block.filtered)


def _merged(samples: tuple[str, ...], sequences: tuple[str, ...], *pieces: SiteBlock) -> SiteBlock:
    return in_order(end_to_end(pieces, samples, sequences))


def _part(block: SiteBlock) -> _Part:
    reads, checksum = block.reads, 0
    for array in (block.sites.position, reads.first, reads.sample, reads.counts):
        checksum = zlib.crc32(array.data, checksum)
    return _Part(block.sites, np.diff(reads.first), reads.totals(), block.repeated, checksum)
