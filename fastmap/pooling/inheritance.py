"""The states that an offspring can have, and the patterns of alleles that a site can have."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices, Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Transmission:
    """For a family whose two parents have so many homologs each. The first parent's come first.

    Attributes
    ----------
    copies : int64 (states, homologs of both)
    gametes : int64 (parents that can be told apart, states)
        Which of its possible gametes each state has from that parent. Inbreds have one row.
    alleles : int64 (patterns, homologs of both)
    absent : int64 (patterns,)
        The homolog that lacks the site, as a Y does, or -1. It is given its partner's allele.
    carried : int8 (patterns, states, ploidy)
        An offspring's alleles, with a single copy twice.
    dosage : uint8 (patterns, states)
    segregates : bool (patterns,)
    stands_for : int64 (patterns,)
        The simplest pattern that tells the same states apart.
    """

    ploidy: int
    copies: Indices
    gametes: Indices
    alleles: Indices
    absent: Indices
    carried: NDArray[np.int8]
    dosage: NDArray[np.uint8]
    segregates: Mask
    stands_for: Indices

    def labels(self) -> list[str]:
        """By state: A, H and B for inbreds, and else a letter for each homolog."""
        if len(self.gametes) == 1:
            return ["A", "H", "B"]
        return ["".join(chr(ord("a") + k) for k in np.flatnonzero(row)) for row in self.copies]


@cache
def inheritance(homologs: int) -> Transmission:
    if homologs == 1:
        copies, gametes = np.array([[2, 0], [1, 1], [0, 2]]), np.arange(3)[None]
    else:
        halves = combinations(range(homologs), homologs // 2)
        passed = [np.bincount(half, minlength=homologs) for half in halves]
        copies = np.array([np.concatenate(pair) for pair in product(passed, repeat=2)])
        gametes = np.array(np.divmod(np.arange(len(copies)), len(passed)))
    alleles = np.array(list(product((0, 1), repeat=2 * homologs)))
    absent = np.full(len(alleles), -1)
    if homologs == 2:
        twin, lacking = np.nonzero(alleles == alleles[:, [1, 0, 3, 2]])
        alleles, absent = np.vstack([alleles, alleles[twin]]), np.append(absent, lacking)
    inherited = np.array([np.arange(len(row)).repeat(row) for row in copies])
    carried = alleles[:, inherited]
    carried = np.where(inherited == absent[:, None, None], carried[:, :, ::-1], carried)
    dosage = carried.sum(axis=2)
    simplest: dict[tuple[int, bytes], int] = {}
    stands_for = np.empty(len(alleles), np.int64)
    for pattern in np.argsort(alleles.sum(axis=1), kind="stable").tolist():
        same = dosage[pattern, :, None] == dosage[pattern]
        stands_for[pattern] = simplest.setdefault((absent[pattern], same.tobytes()), pattern)
    return Transmission(
        ploidy=max(homologs, 2),
        copies=copies,
        gametes=gametes,
        alleles=alleles,
        absent=absent,
        carried=carried.astype(np.int8),
        dosage=dosage.astype(np.uint8),
        segregates=np.ptp(dosage, axis=1) > 0,
        stands_for=stands_for,
    )


def founder_states(founders: int, haplotypes: int) -> Indices:
    """The founder of each haplotype in each state: (haplotypes, states)."""
    return np.array(np.tril_indices(founders) if haplotypes > 1 else [range(founders)])


def founder_inheritance(alleles: NDArray[np.int8], haplotypes: int) -> Transmission:
    """From many founders, whose patterns are too many to list: only these `alleles` count.

    An unknown one is -1, and so is a dosage with it, if read as a signed byte.
    """
    members = founder_states(alleles.shape[1], haplotypes)[[0, -1]]
    carried = alleles[:, members[::-1].T]
    return Transmission(
        ploidy=2,
        copies=np.eye(alleles.shape[1], dtype=np.int64)[members].sum(axis=0),
        gametes=np.arange(members.shape[1])[None],
        alleles=alleles.astype(np.int64),
        absent=np.full(len(alleles), -1),
        carried=carried,
        dosage=np.where(carried.min(axis=2) < 0, -1, carried.sum(2, np.int8)).view(np.uint8),
        segregates=np.ones(len(alleles), bool),
        stands_for=np.arange(len(alleles)),
    )
