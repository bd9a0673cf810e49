"""`Families`: who descends from whom, as the models see it. A single cross is one family.

A *parent* here is one whose meioses are mapped. For an inbred family that is its F1, whose two
homologs are the founders'. A *stratum* holds the families that have the same hidden chain.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.segregation import WRONG_PARENT_NATS
from fastmap.meiosis.sibships import Sibships
from fastmap_kernels.parents import OTHER_ALLELE

_FEWEST_FOR_DISTORTION = 30  # offspring of a parent; among hundreds of smaller, some seem distorted
_FEWEST_SIBS = 3  # about their own mean, two full sibs say nothing of linkage


@dataclass(frozen=True, eq=False, kw_only=True)
class Families:
    """Individuals are sorted by family, and families by stratum, the largest first.

    Attributes
    ----------
    crosses : tuple of CrossType
        By stratum.
    stratum : int64 (families,)
    parents : int64 (families, 2)
        The mother and father; -1 for the second after selfing and in inbred families.
    founders : int64 (parents, 2)
        Columns of the stated dosages: a parent's own and -1, or those of an F1's two founders.
    oriented : bool (parents,)
        Whether it is an F1 whose founders' calls say which homolog is whose.
    flip_cost : float64 (families,)
        The log odds against the family counting another allele than its parents at a marker.
    doubled : bool (families,)
        Whether its two classes, written 0 and 1, are held as 0 and 2.
    number : int64 (families,)
        In the pedigree.
    family, repeats : int64 (individuals,)
        The second counts the columns that hold the same individual.
    """

    crosses: tuple[CrossType, ...]
    stratum: Indices
    parents: Indices
    founders: Indices
    oriented: Mask
    flip_cost: Doubles
    doubled: Mask
    number: Indices
    family: Indices
    repeats: Indices

    @classmethod
    def one(cls, cross: CrossType, individuals: int) -> Families:
        return cls(
            crosses=(cross,),
            stratum=np.zeros(1, np.int64),
            parents=np.array([[0, 1 if cross.two_parents else -1]]),
            founders=np.array([[0, -1], [1, -1]])[: len(cross.parents)],
            oriented=np.zeros(len(cross.parents), bool),
            flip_cost=np.full(1, np.inf),
            doubled=np.zeros(1, bool),
            number=np.zeros(1, np.int64),
            family=np.zeros(individuals, np.int64),
            repeats=np.ones(individuals, np.int64),
        )

    def __len__(self) -> int:
        return len(self.stratum)

    def take(self, columns: Indices) -> Families:
        """Rising `columns`. A family that is left empty keeps its number."""
        return replace(self, family=self.family[columns], repeats=np.bincount(columns)[columns])

    @cached_property
    def several(self) -> bool:
        return len(self) > 1

    @cached_property
    def cross(self) -> CrossType:
        """For what all strata share: it has a mother and a father if any has."""
        return max(self.crosses, key=lambda cross: cross.two_parents)

    @cached_property
    def ploidy(self) -> int:
        """Of every parent of several families."""
        return self.cross.homologs[0]

    @property
    def contrasts(self) -> int:
        """The number of independent ways in which markers at one locus can vary."""
        return len(self.founders) * (self.ploidy - 1) if self.several else self.cross.contrasts

    @cached_property
    def starts(self) -> Indices:
        """The first individual of each family, and the end of the last."""
        return np.searchsorted(self.family, np.arange(len(self) + 1))

    def columns(self, stratum: int) -> slice:
        return slice(*self.starts[np.searchsorted(self.stratum, [stratum, stratum + 1])].tolist())

    def by_family(self, values: NDArray[np.floating]) -> Doubles:
        """Sums over the last axis, which is by individual."""
        sums = np.zeros((*values.shape[:-1], len(self)))
        sums[..., self._filled] = np.add.reduceat(values, self.starts[self._filled], axis=-1)
        return sums

    @cached_property
    def _filled(self) -> Indices:
        return np.flatnonzero(np.diff(self.starts))

    def by_parent(self, side: int, values: NDArray[np.floating]) -> Doubles:
        """The same over each mother's offspring (side 0) or each father's."""
        return self.by_family(values) @ self._members[side]

    @cached_property
    def _members(self) -> Doubles:
        return np.asarray(self.parents.T[:, :, None] == np.arange(len(self.founders)), np.float64)

    @cached_property
    def offspring(self) -> Doubles:
        """Of each parent."""
        return (np.diff(self.starts) @ self._members).sum(axis=0)

    @cached_property
    def counted(self) -> Mask:
        """Whether crossovers can be seen in the mother, and the father, of each family.

        With a lone offspring, a change of an outbred parent's phase explains any of them.
        """
        return np.asarray((self.offspring[self.parents] > 1) | (self.parents[:, 1:] < 0))

    @cached_property
    def exchangeable(self) -> Mask:
        """By parent: whether its homologs' labels are arbitrary. A recurrent founder's is not."""
        fixed = [k for k, cross in enumerate(self.crosses) if not cross.exchangeable]
        return ~np.isin(np.arange(len(self.founders)), self.parents[np.isin(self.stratum, fixed)])

    @cached_property
    def homologs(self) -> Indices:
        """(families, bits of a phase): each one's number among all parents' homologs, or -1."""
        bits = np.arange(sum(self.cross.homologs))
        if not self.several:
            return bits[None]
        side, homolog = np.divmod(bits, self.ploidy)
        return np.where(
            self.parents[:, side] < 0, -1, self.parents[:, side] * self.ploidy + homolog
        )

    @cached_property
    def source(self) -> Indices:
        """For each parent, its first family and the bit of that phase at which its own starts."""
        first = np.unique(self.parents, return_index=True)[1][-len(self.founders) :]
        return np.column_stack([first // 2, first % 2 * self.ploidy])

    def patterns(self, phase: Indices) -> Indices:
        """From (rows, families) to each parent's own alleles, as bits: (rows, parents)."""
        held = phase[:, self.source[:, 0]]
        return (held ^ -(held // OTHER_ALLELE)) >> self.source[:, 1] & (1 << self.ploidy) - 1

    def alleles(self, phase: Indices) -> NDArray[np.int8]:
        """The allele on each homolog of each parent: (rows, homologs)."""
        if not self.several:
            return self.cross.alleles(phase[:, 0])
        bits = self.patterns(phase)[:, :, None] >> np.arange(self.ploidy) & 1
        return bits.reshape(len(phase), len(self.founders) * self.ploidy).astype(np.int8)

    def phase(self, alleles: NDArray[np.int8], other_allele: Mask) -> Indices:
        """The reverse of `alleles`. `other_allele` is (rows, families)."""
        bits = (self.homologs >= 0) << np.arange(self.homologs.shape[1])
        phase = np.einsum("rfb,fb->rf", alleles[:, self.homologs], bits)
        return np.ascontiguousarray(phase ^ other_allele * (bits.sum(axis=1) | OTHER_ALLELE))

    def segregates(self, phase: Indices) -> Mask:
        """In the mother and in the father of each family: (rows, families, 2)."""
        every = (1 << self.ploidy) - 1
        by_side = phase[:, :, None] >> np.where(self.parents < 0, 0, [0, self.ploidy]) & every
        return (by_side > 0) & (by_side < every)

    def mendelian_ratios(self, phase: Indices, classes: int) -> Doubles:
        """The expected share of each dosage: (rows, families, classes)."""
        if self.cross.design.founders:
            return self.cross.mendelian_ratios(phase[:, 0])[:, None]
        ratios, doses = np.zeros((*phase.shape, 2 * classes)), np.arange(classes)
        for index, cross in enumerate(self.crosses):
            shares, in_stratum = cross.chains.dose_shares, np.flatnonzero(self.stratum == index)
            mask = shares.shape[1] - 1
            first = shares[0, phase[:, in_stratum] & mask]
            second = shares[1, phase[:, in_stratum] >> cross.homologs[0] & mask]
            for dose in doses[: shares.shape[2]]:
                ratios[:, in_stratum, dose : dose + shares.shape[2]] += (
                    first * second[..., dose, None]
                )
        return ratios[..., :classes]

    def parents_shown(self, informs: Mask) -> Mask:
        """From (rows, families, 2), for each one's mother and father, to (rows, parents)."""
        return np.asarray(
            informs[:, :, 0] @ self._members[0] + informs[:, :, 1] @ self._members[1] > 0
        )

    def log_phases(self, phase: Indices) -> Doubles:
        """The log of the number of phases that each parent could have had: (rows, parents)."""
        return np.asarray(self._log_ways[self.patterns(phase)])

    @cached_property
    def _log_ways(self) -> Doubles:
        """Of the number of patterns with the same dosage as each."""
        return np.log(
            [math.comb(self.ploidy, pattern.bit_count()) for pattern in range(1 << self.ploidy)]
        )

    def statements(self, dosages: NDArray[np.int8]) -> NDArray[np.uint8]:
        """From the stated dosages, the row of `pattern_prior` for each parent."""
        first_founder, other = (
            dosages[:, column].astype(np.int64) + 1 for column in self.founders.T
        )
        codes = np.where(
            self.founders[:, 1] < 0, first_founder, self.ploidy + 2 + 4 * first_founder + other
        )
        return codes.astype(np.uint8, order="C")

    @cached_property
    def pattern_prior(self) -> Doubles:
        """Log weights of a parent's patterns, given its own dosage or else its two founders'."""
        patterns, stated = np.arange(1 << self.ploidy), np.arange(-1, self.ploidy + 1)[:, None]
        gap = np.abs(np.bitwise_count(patterns) - stated)
        cost = np.where((gap > 0) & (stated >= 0), WRONG_PARENT_NATS + gap / 2, 0)
        founder = np.arange(-1, 3)[:, None]
        first, second = (founder == 2 - 2 * (patterns >> bit & 1) for bit in (0, 1))
        of_f1 = WRONG_PARENT_NATS * (first[:, None] * 1.0 + second).reshape(-1, len(patterns))
        cost[0], of_f1[0] = self._log_ways, self._log_ways  # with nothing stated, all dosages alike
        return -np.vstack([cost, of_f1])

    def log_prior(self, phase: Indices, statements: NDArray[np.uint8]) -> float:
        flips = np.count_nonzero(phase >= OTHER_ALLELE, axis=0) @ self.flip_cost
        return float(self.pattern_prior[statements, self.patterns(phase)].sum() - flips)

    def distortion(self, copies: Floats) -> Doubles:
        """The z score of each parent's homologs, given (..., homologs, individuals)."""
        if not self.several:
            return self.cross.distortion(copies)
        excess = np.zeros(copies.shape)
        for index, cross in enumerate(self.crosses):
            mean, variance = (moment[:, None] for moment in cross.copy_moments)
            cells = (..., slice(len(mean)), self.columns(index))
            excess[cells] = (copies[cells] - mean) / np.sqrt(variance)
        sums = np.sum(
            [
                self.by_parent(k, excess[..., homologs, :])
                for k, homologs in enumerate(self.cross.parents)
            ],
            0,
        )
        z = sums / np.sqrt(self.offspring + 1e-9) * (self.offspring >= _FEWEST_FOR_DISTORTION)
        return np.asarray(z.swapaxes(-1, -2).reshape(*z.shape[:-2], -1))

    @cached_property
    def sibships(self) -> Sibships:
        """The families; but neighbours that are too small alone are pooled, if half sibs."""
        small = (np.diff(self.starts) < _FEWEST_SIBS) & (self.parents[:, 1] >= 0)
        shared = (self.parents[1:, :, None] == self.parents[:-1, None]).any(axis=(1, 2))
        joined = np.concatenate([[False], small[1:] & small[:-1] & shared, [False]])
        starts, first = np.unique(self.starts[~joined]), self.founders[self.parents[:, 0]]
        second = np.where(self.parents[:, 1] < 0, first[:, 0], self.founders[self.parents[:, 1], 0])
        inbred = first[:, 1] >= 0
        sizes = np.square(np.diff(starts)) / np.add.reduceat(self.repeats, starts[:-1])
        return Sibships(
            starts=starts,
            sizes=sizes.astype(np.float32),
            parents=np.column_stack([first[:, 0], np.where(inbred, first[:, 1], second)])[
                self.family
            ],
            pooled=small[self.family],
            inbred=inbred[self.family],
            one_parent=self.parents[self.family, 1] < 0,
            ploidy=self.ploidy,
        )
