"""`SexCalls`: a diploid data set as the search for a sex chromosome reads it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.genotypes import MISSING, Genotypes, certain_likelihoods
from fastmap.meiosis.segregation import class_counts, segregating
from fastmap.screen.sample import family_sums

_CALLS_PER_CHUNK = 1_000_000
_LEAST_MINOR_SHARE = 0.2  # of the calls of a marker that plainly segregates
_FOUNDER_HETEROZYGOSITY = 0.1  # of an inbred line's calls, at most


@dataclass(frozen=True, eq=False, kw_only=True)
class SexCalls:
    """Rows are the markers, and then the alleles of those that have three or more.

    Attributes
    ----------
    marker : int64 (rows,)
    dosages : int8 (rows, individuals)
    family : int64 (individuals,)
    parents : int8 (rows, parents)
    couples : int64 (families, 2)
        Each family's two columns of `parents`.
    populations : str (families,)
        As stated, or "".
    """

    marker: Indices
    dosages: NDArray[np.int8]
    likelihoods: Floats | None
    family: Indices
    parents: NDArray[np.int8]
    couples: Indices
    populations: NDArray[np.str_]

    @classmethod
    def of(cls, genotypes: Genotypes) -> SexCalls:
        marker, dosages = np.arange(len(genotypes.markers)), genotypes.dosages
        family, couples = np.zeros(dosages.shape[1], np.int64), np.array([[0, 1]])
        alleles, parents = genotypes.alleles, genotypes.parent_dosages
        of_alleles = None if alleles is None else alleles.parent_dosages
        if (pedigree := genotypes.pedigree) is not None and genotypes.several_families:
            family, parents = pedigree.families(), pedigree.dosages
            first = np.unique(family, return_index=True)[1]
            couples = np.column_stack([pedigree.mother[first], pedigree.father[first]])
            of_alleles = pedigree.allele_dosages
        first = np.unique(family, return_index=True)[1]
        stated = [pedigree.populations[k] if pedigree else "" for k in first]
        if parents is None:
            parents = np.full((len(marker), 2), MISSING, np.int8)
        if alleles is not None:
            if of_alleles is None:
                of_alleles = np.full((len(alleles.marker), parents.shape[1]), MISSING, np.int8)
            marker = np.concatenate([marker, alleles.marker])
            dosages = np.vstack([dosages, alleles.dosages])
            parents = np.vstack([parents, of_alleles])
        return cls(
            marker=marker,
            dosages=dosages,
            likelihoods=genotypes.likelihoods,
            family=family,
            parents=parents,
            couples=couples,
            populations=np.array([name or genotypes.population or "" for name in stated]),
        )

    def by_family(self, values: Floats | Mask) -> Floats:
        """Sums over the last axis, which is by individual."""
        return family_sums(values, self.family)

    @cached_property
    def of_founders(self) -> Mask:
        """By family: whether its parents are inbred lines, and so perhaps the grandparents."""
        mixed, known = (self.parents == 1).sum(axis=0), (self.parents >= 0).sum(axis=0)
        return np.asarray((mixed <= _FOUNDER_HETEROZYGOSITY * known)[self.couples].all(axis=1))

    @cached_property
    def largest_family(self) -> int:
        return int(np.bincount(self.family).argmax())

    @cached_property
    def heterozygosities(self) -> Doubles:
        """Of each row that segregates in that family, and otherwise NaN."""
        members = self.family == self.largest_family
        counts = np.concatenate(
            [class_counts(self.dosages[rows][:, members], 3) for rows in self.chunks()]
        )
        shares = counts[:, 1] / np.maximum(counts.sum(axis=1), 1)
        return np.where(segregating(counts, _LEAST_MINOR_SHARE), shares, np.nan)

    def usual_heterozygosity(self, without: Indices | slice = slice(0)) -> float:
        """The median of those: a half if the calls are good, unless the family is inbred."""
        shares = np.delete(self.heterozygosities, without)
        return float(np.median(known)) if len(known := shares[shares >= 0]) else 0.0

    def chunks(self, rows: Indices | None = None, width: int = 1) -> list[Indices]:
        """Of all rows or of some, for work that takes `width` numbers a call."""
        rows = np.arange(len(self.dosages)) if rows is None else rows
        size = max(_CALLS_PER_CHUNK // (width * self.dosages.shape[1]), 1)
        return [rows[start : start + size] for start in range(0, max(len(rows), 1), size)]

    def gamete_parents(self, rows: Indices) -> NDArray[np.int8]:
        """The dosages (rows, families, 2) of those whose gametes made the offspring."""
        stated = self.parents[rows][:, self.couples]
        return np.where(self.of_founders[:, None], np.int8(MISSING), stated)

    def counts(self, rows: Indices) -> Floats:
        """Of each dosage: (rows, families, 3)."""
        calls = self.dosages[rows]
        if len(self.couples) == 1:
            return class_counts(calls, 3)[:, None].astype(np.float32)
        return np.stack([self.by_family(calls == k) for k in range(3)], 2)

    def evidence(self, rows: Indices) -> Floats:
        """P(data | dosage): (rows, individuals, 3)."""
        evidence = certain_likelihoods(self.dosages[rows], 3)
        if self.likelihoods is not None:
            of_markers = rows < len(self.likelihoods)
            evidence[of_markers] = self.likelihoods[rows[of_markers]] + np.float32(1e-9)
        return evidence
