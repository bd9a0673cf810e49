"""How the homologs of different groups go together: the null, and what stands out from it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from fastmap.arrays import Floats, Indices
from fastmap.fit.genome.pieces import Outline
from fastmap.linkage import DISTORTED_Z, SHORTEST_CHROMOSOME_CM, Null, chi_square, lod
from fastmap.meiosis.families import Families
from fastmap.model.homologs import best_labels

_MOST_ANCHORS = 250  # of a genome; beyond this they are thinned, since the work is quadratic
# Of homologs at two anchors, to fit the null to; neighbours repeat each other.
_MOST_PAIRS = 200_000
_TRIAL_RISK = 0.01  # of one group being tried in vain on a larger, by its independent loci
_UNKNOWN_COPIES = 0.01  # standard deviation of a homolog's expected copies
_KINSHIP_GROUPS = 7  # the first and largest; the median of their pairs is enough
_RISK = 0.01  # of one pair of unlinked groups standing out


@dataclass(frozen=True)
class Peak:
    """The strongest association of two pieces, and how far along each it lies, from 0 to 1."""

    pieces: tuple[int, int]
    along: tuple[float, float]
    correlation: float
    lod: float
    beyond_chance: bool


@dataclass(frozen=True, eq=False)
class Association:
    """`peaks` are those that stand out, strongest first.

    `chance_lod` is the highest that chance gives between plainly distinct groups.
    """

    null: Null
    peaks: list[Peak]
    chance_lod: float

    @classmethod
    def of(cls, pieces: Sequence[Outline], size: float, families: Families) -> Association:
        contrasts = 1 if families.several else families.contrasts  # the tests at a pair of loci
        counts = np.array([len(piece.haplotypes) for piece in pieces])
        counts = np.maximum(counts // -(-counts.sum() // _MOST_ANCHORS), 2)
        along = np.concatenate([np.linspace(0, 1, count) for count in counts])
        starts = np.concatenate([[0], counts.cumsum()])
        copies = np.concatenate(
            [
                piece.haplotypes[np.linspace(0, len(piece.haplotypes) - 1, count).astype(int)]
                for piece, count in zip(pieces, counts, strict=True)
            ]
        )
        if named := families.cross.named_homologs:
            # One founder can have too few lines for a normal tail, so all are pooled.
            scores = _unit_copies(copies).reshape(len(copies), -1)
            correlation = (scores @ scores.T / copies.shape[1])[None, :, None]
        else:
            correlation = homolog_correlation(copies, families)
        kinship = _kinship(correlation, starts, size, families)
        if named:
            alike = correlation * math.sqrt(contrasts) - kinship / math.sqrt(size)
            correlation, contrasts = alike.clip(-1, 1), 1
        distorted = np.abs(families.distortion(copies)).max(axis=1) > DISTORTED_Z
        strength = np.abs(correlation).max(axis=0).max(axis=1)
        owner = np.repeat(np.arange(len(pieces)), counts)

        ends = np.column_stack([starts[:-1], starts[1:] - 1])
        by_ends = strength[ends.ravel()][:, ends.ravel()].reshape(ends.shape * 2).max(axis=(1, 3))
        # Only neighbours beyond doubt are left out, or the null would have no tail.
        distinct = np.triu(
            by_ends < Null(size).by_chance(2 * (len(pieces) * contrasts) ** 2, _RISK / 10), 1
        )
        loci = contrasts * (1 + np.array([p.group.length for p in pieces]) / SHORTEST_CHROMOSOME_CM)
        pairs = np.argwhere(distinct[owner][:, owner])
        left, right = pairs[:: 1 + len(pairs) * len(correlation) ** 2 // _MOST_PAIRS].T
        sample = correlation[:, left, :, right]
        both = np.broadcast_to((distorted[left] & distorted[right])[:, None, None], sample.shape)
        null = replace(Null.fit(sample, both, size, float(loci @ distinct @ loci)), kinship=kinship)

        highest = np.maximum.reduceat(np.maximum.reduceat(strength, starts[:-1]), starts[:-1], 1)
        certain = null.by_chance(loci.sum() * len(owner) * contrasts, _RISK)
        worth_a_try = [null.by_chance(count * loci.sum(), _TRIAL_RISK) for count in loci]
        peaks = []
        for first, second in np.argwhere(np.triu(highest > worth_a_try, 1)).tolist():
            block = strength[starts[first] : starts[first + 1], starts[second] : starts[second + 1]]
            here, there = divmod(int(block.argmax()), block.shape[1])
            where = (float(along[starts[first] + here]), float(along[starts[second] + there]))
            peak = float(block[here, there])
            beyond = _two_class_chi_square(peak, size) > chi_square(np.array(certain), size)
            peaks.append(Peak((first, second), where, peak, _lod(peak, size), bool(beyond)))
        peaks.sort(key=lambda peak: -peak.correlation)
        return cls(null, peaks, _lod(highest[distinct & (highest <= certain)].max(initial=0), size))


def _kinship(correlation: Floats, starts: Indices, size: float, families: Families) -> float:
    """A founder's copies on two groups correlate by r, in each of F - 1 independent contrasts."""
    if not families.cross.design.founders:
        return 0.0
    found = []
    for first, second in combinations(pairwise(starts[: _KINSHIP_GROUPS + 1]), 2):
        alike = correlation[:, slice(*first), :, slice(*second)].mean(axis=(1, 3))
        found.append(alike[np.arange(len(alike)), best_labels(families.cross, alike)].mean())
    return max(float(np.median(found or 0)), 0) * math.sqrt(size * families.contrasts)


def _lod(correlation: float, size: float) -> float:
    return lod(float(chi_square(np.array(correlation), size)) / 2)


def _two_class_chi_square(correlation: float, size: float) -> float:
    """The G statistic of a 2 x 2 table with even margins: n sum of (1 +- r) log(1 +- r).

    A gamete has a homolog or lacks it. Among few, chance gives such data high correlations more
    often than it gives them to normal ones.
    """
    shares = (1 + correlation, max(1 - correlation, 1e-12))
    return size * sum(share * math.log(share) for share in shares)


def homolog_correlation(copies: Floats, families: Families) -> Floats:
    """From (loci, homologs, individuals) to (homologs, loci, homologs, loci).

    Several families' homologs are pooled into one. Of a parent's two, the second is left out,
    since it only mirrors the first.
    """
    if families.several:
        pooled = families.sibships.homolog_correlation(copies, families.cross.parents)
        return pooled[None, :, None]
    if max(families.cross.homologs) == 2:
        copies = copies[:, ::2]
    centred = _unit_copies(copies).swapaxes(0, 1)
    flat = centred.reshape(-1, centred.shape[2])
    return (flat @ flat.T).reshape(centred.shape[:2] * 2)


def _unit_copies(copies: Floats) -> Floats:
    """Centred over the individuals, and of length one."""
    centred: Floats = copies - copies.mean(axis=2, keepdims=True)
    # A homolog of which next to nothing is known correlates with nothing.
    unknown = _UNKNOWN_COPIES * math.sqrt(copies.shape[2])
    centred /= np.maximum(np.linalg.norm(centred, axis=2, keepdims=True), unknown)
    return centred
