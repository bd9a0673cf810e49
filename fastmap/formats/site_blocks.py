"""Runs of sites with their reads, from any file, and how they are joined."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices, positions_in, run_starts
from fastmap.site_reads import SiteReads, Sites, as_run

_SITE_BYTES = 100


@dataclass(frozen=True, eq=False)
class SiteBlock:
    """Of its input, `filtered` sites did not pass their FILTER, and `repeated` calls came twice."""

    samples: tuple[str, ...]
    sites: Sites
    reads: SiteReads
    filtered: int = 0
    repeated: int = 0

    def __sizeof__(self) -> int:
        return sys.getsizeof(self.reads) + _SITE_BYTES * len(self.sites)

    @classmethod
    def of_counts(
        cls,
        samples: tuple[str, ...],
        counts: NDArray[Any],
        *,
        chromosomes: Sequence[str],
        positions: Any,
        names: Sequence[str | None],
        alleles: Sequence[str],
    ) -> SiteBlock:
        """From (sites, samples, 2). A site without ID is CHROM_POS."""
        position, sequences = np.asarray(positions, np.int64), tuple(dict.fromkeys(chromosomes))
        named = [
            f"{chromosome}_{at}" if name in (None, "", ".") else name
            for name, chromosome, at in zip(names, chromosomes, position.tolist(), strict=True)
        ]
        sites = Sites(
            sequences=sequences,
            names=np.array(named, object),
            alleles=np.array(list(map(sys.intern, alleles)), object),
            sequence=positions_in(sequences, chromosomes),
            position=position,
        )
        site, sample = np.nonzero((counts[..., 0] > 0) | (counts[..., 1] > 0))
        found = counts[site, sample].astype(np.int64)
        found = found * 255 // np.maximum(np.maximum(found[:, :1], found[:, 1:]), 255)
        reads = SiteReads(
            n_samples=len(samples),
            first=site.searchsorted(np.arange(len(counts) + 1)),
            sample=sample.astype(np.uint16),
            counts=found.astype(np.uint8),
        )
        return cls(samples, sites, reads)

    def take(self, rows: Indices | slice) -> SiteBlock:
        return replace(self, sites=self.sites.take(rows), reads=self.reads.take(rows))


def end_to_end(
    blocks: Sequence[SiteBlock], samples: tuple[str, ...], sequences: tuple[str, ...]
) -> SiteBlock:
    """The sites of one block after another. All their `samples` and `sequences` must be given."""

    def renumbered(block: SiteBlock) -> SiteReads:
        if block.samples == samples:
            return block.reads
        sample = positions_in(samples, block.samples).astype(np.uint16)[block.reads.sample]
        return replace(block.reads, n_samples=len(samples), sample=sample)

    return SiteBlock(
        samples,
        Sites.joined([block.sites for block in blocks], sequences),
        SiteReads.joined(*map(renumbered, blocks)),
        sum(block.filtered for block in blocks),
    )


def by_sequence(block: SiteBlock) -> SiteBlock:
    """The sites that have no position go to the sequence ""."""
    sites = block.sites
    nameless = np.isin(sites.sequences, ["", "0", "."])[sites.sequence] | (sites.position <= 0)
    sequence = np.where(nameless, len(sites.sequences), sites.sequence)
    sites = replace(sites, sequences=(*sites.sequences, ""), sequence=sequence)
    return replace(block, sites=sites).take(as_run(np.argsort(sequence, kind="stable")))


def in_order(block: SiteBlock) -> SiteBlock:
    """By sequence and position.

    Records with the same position and alleles become one site. Where a sample has reads in several
    of them, the most are kept.
    """
    sites = block.sites
    order = np.lexsort((sites.position, sites.sequence))
    if len(run_starts(sites.sequence[order], sites.position[order])) > len(sites):
        return block.take(as_run(order))
    nameless = np.isin(sites.sequences, [""])[sites.sequence]
    alleles = positions_in(sorted(set(sites.alleles)), sites.alleles)
    alleles[nameless] = np.flatnonzero(nameless)
    order = np.lexsort((alleles, sites.position, sites.sequence))
    block = block.take(as_run(order))
    sites, reads = block.sites, block.reads
    starts = run_starts(sites.sequence, sites.position, alleles[order])
    if len(starts) > len(sites):
        return block
    site = np.arange(len(starts) - 1).repeat(np.diff(reads.first[starts]))
    key = site * reads.n_samples + reads.sample
    calls = np.lexsort((-reads.counts.sum(axis=1, dtype=np.int16), key))
    calls = calls[run_starts(key[calls])[:-1]]
    merged = replace(
        reads,
        first=site[calls].searchsorted(np.arange(len(starts))),
        sample=reads.sample[calls],
        counts=reads.counts[calls],
    )
    return replace(
        block, sites=sites.take(starts[:-1]), reads=merged, repeated=len(key) - len(calls)
    )
