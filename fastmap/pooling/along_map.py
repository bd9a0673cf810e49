"""Phase the sites of a whole linkage group, in the order of its map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Mask
from fastmap.pooling.crossovers import Paths, find_paths
from fastmap.pooling.many_founders import FounderPhasing
from fastmap.pooling.phasing import Phasing
from fastmap.site_reads import Kinship, SiteReads

_LEAST_GUESS = 0.02
_KNOWN_PHASE = 0.55  # above the half that a site without reads has


@dataclass(frozen=True, eq=False, kw_only=True)
class Placed:
    """`placed` and `stray` are by site; `pattern` and `certainty` by placed site."""

    placed: Mask
    stray: Mask
    pattern: NDArray[np.signedinteger]
    certainty: Floats
    paths: Paths


def along_group(
    kinship: Kinship,
    prior: Doubles,
    gaps: Doubles,
    states: Floats,
    node: NDArray[np.int32],
    reads: SiteReads,
) -> Placed:
    """The first guess at a site's states is its `node` of `states` (nodes, samples, states)."""
    cell = (node * reads.n_samples).repeat(np.diff(reads.first)) + reads.sample
    guess = (states + np.float32(_LEAST_GUESS)).reshape(-1, states.shape[2]).take(cell, axis=0)
    phasing = Phasing(reads, kinship, prior, gaps, guess)
    del cell, guess
    phasing.sweep()
    paths = find_paths(phasing)
    # A site from elsewhere can seem to follow in a family with few reads, but not in most.
    placed = (phasing.pooled_patterns() >= 0).sum(axis=1) > (phasing.pattern < 0).sum(axis=1)
    pattern, certainty = known_phases(phasing, placed)
    return Placed(
        placed=placed,
        stray=np.asarray((phasing.pattern < 0).any(axis=1)),
        pattern=pattern,
        certainty=certainty,
        paths=paths,
    )


def along_group_of_founders(
    kinship: Kinship, haplotypes: int, gaps: Doubles, reads: SiteReads
) -> Placed:
    phasing = FounderPhasing(reads, kinship, haplotypes, gaps)
    phasing.settle()
    paths, placed = find_paths(phasing), phasing.segregates
    pattern, certainty = known_alleles(phasing, placed)
    return Placed(
        placed=placed, stray=phasing.stray > 0.5, pattern=pattern, certainty=certainty, paths=paths
    )


def known_alleles(phasing: FounderPhasing, sites: Mask) -> tuple[NDArray[np.int8], Floats]:
    """With many founders a site's pattern is their alleles, with -1 for unknown."""
    alt = phasing.allele[sites]
    pattern = np.where(np.maximum(alt, 1 - alt) > _KNOWN_PHASE, alt > 0.5, np.int8(-1))
    return pattern, phasing.certainty[sites]


def known_phases(phasing: Phasing, sites: Mask) -> tuple[NDArray[np.int16], Floats]:
    """Each family's pattern if known, and the least probability of those that segregate."""
    pattern = np.where(phasing.certainty > _KNOWN_PHASE, phasing.pattern, np.int16(-1))
    certainty = np.where(phasing.pooled_patterns() >= 0, phasing.certainty, 1).min(axis=1)
    return pattern[sites], certainty[sites]
