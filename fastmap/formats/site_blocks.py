"""Runs of sites with their reads, from any file, joined into the reads of one skim."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices, positions_in, run_starts
from fastmap.site_reads import SiteReads


@dataclass(frozen=True, eq=False)
class SiteBlock:
    """`filtered` is the number of its sites that did not pass their FILTER."""

    reads: SiteReads
    filtered: int = 0

    @classmethod
    def of(
        cls,
        samples: tuple[str, ...],
        calls: tuple[Indices, NDArray[np.uint16], NDArray[np.uint8]],
        *,
        chromosomes: Sequence[str],
        positions: Any,
        names: Sequence[str | None],
        alleles: Sequence[str],
        filtered: int = 0,
    ) -> SiteBlock:
        """`calls` are the last three fields of `SiteReads`. A site without ID is CHROM_POS."""
        position, sequences = np.asarray(positions, np.int64), tuple(dict.fromkeys(chromosomes))
        named = [
            f"{chromosome}_{at}" if name in (None, "", ".") else name
            for name, chromosome, at in zip(names, chromosomes, position.tolist(), strict=True)
        ]
        reads = SiteReads(
            samples=samples,
            sequences=sequences,
            names=np.array(named, object),
            alleles=np.array(list(map(sys.intern, alleles)), object),
            sequence=positions_in(sequences, chromosomes),
            position=position,
            first=calls[0],
            sample=calls[1],
            counts=calls[2],
        )
        return cls(reads, filtered)

    @classmethod
    def of_counts(cls, samples: tuple[str, ...], counts: NDArray[Any], **sites: Any) -> SiteBlock:
        """From (sites, samples, 2)."""
        site, sample = np.nonzero((counts[..., 0] > 0) | (counts[..., 1] > 0))
        found = counts[site, sample].astype(np.int64)
        found = found * 255 // np.maximum(np.maximum(found[:, :1], found[:, 1:]), 255)
        first = site.searchsorted(np.arange(len(counts) + 1))
        return cls.of(samples, (first, sample.astype(np.uint16), found.astype(np.uint8)), **sites)


def end_to_end(blocks: Sequence[SiteBlock]) -> SiteBlock:
    """The sites of one block after another, with the samples and sequences of them all."""
    parts = [block.reads for block in blocks]
    samples = parts[0].samples
    if any(part.samples != samples for part in parts):
        samples = tuple(dict.fromkeys(name for part in parts for name in part.samples))
    names = dict.fromkeys(name for part in parts for name in part.sequences)
    number = {name: at for at, name in enumerate(names)}
    before = np.cumsum([0, *(len(part.sample) for part in parts)])
    reads = SiteReads(
        samples=samples,
        sequences=tuple(names),
        sequence=np.concatenate(
            [np.array([number[n] for n in p.sequences], np.int64)[p.sequence] for p in parts]
        ),
        first=np.concatenate(
            [[0], *(part.first[1:] + n for part, n in zip(parts, before, strict=False))]
        ),
        sample=np.concatenate(
            [
                part.sample
                if part.samples == samples
                else positions_in(samples, part.samples).astype(np.uint16)[part.sample]
                for part in parts
            ]
        ),
        **{
            field: np.concatenate([getattr(part, field) for part in parts])
            for field in ("names", "alleles", "position", "counts")
        },
    )
    return SiteBlock(reads, sum(block.filtered for block in blocks))


def in_order(reads: SiteReads) -> tuple[SiteReads, int]:
    """By sequence and position, with the sites that have none last, on the sequence "".

    Records with the same position and alleles become one site. Where a sample has reads in several
    of them, the most are kept; the second result counts the calls that were thus left out.
    """
    nameless = np.isin(reads.sequences, ["", "0", "."])[reads.sequence] | (reads.position <= 0)
    sequence = np.where(nameless, len(reads.sequences), reads.sequence)
    reads = replace(reads, sequences=(*reads.sequences, ""), sequence=sequence)
    order = np.lexsort((reads.position, sequence))
    if len(run_starts(sequence[order], reads.position[order])) > len(reads):
        return reads.take(order), 0
    alleles = positions_in(sorted(set(reads.alleles)), reads.alleles)
    alleles[nameless] = np.flatnonzero(nameless)
    order = np.lexsort((alleles, reads.position, sequence))
    reads = reads.take(order)
    starts = run_starts(reads.sequence, reads.position, alleles[order])
    if len(starts) > len(reads):
        return reads, 0
    site = np.arange(len(starts) - 1).repeat(np.diff(reads.first[starts]))
    key = site * len(reads.samples) + reads.sample
    calls = np.lexsort((-reads.counts.sum(axis=1, dtype=np.int16), key))
    calls = calls[run_starts(key[calls])[:-1]]
    merged = replace(
        reads.take(starts[:-1]),
        first=site[calls].searchsorted(np.arange(len(starts))),
        sample=reads.sample[calls],
        counts=reads.counts[calls],
    )
    return merged, len(key) - len(calls)
