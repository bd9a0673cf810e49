"""`CentredCalls`: dosages about the middle of their range, where a swap of alleles is a sign."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fastmap.arrays import Floats, Indices, Mask
from fastmap.genotypes import Genotypes
from fastmap.screen.sample import expected_dosages, family_sums, unit_rows


@dataclass(frozen=True, eq=False)
class CentredCalls:
    """`values` are 0 where there is no call.

    `midparent` (markers, families) is on the same scale, and NaN unless both parents have calls.
    """

    values: Floats
    called: Mask
    midparent: Floats
    family: Indices

    @classmethod
    def of(cls, genotypes: Genotypes, rows: Indices | slice, full: int) -> CentredCalls:
        """`full` is what a call and its mirror image add up to."""
        soft = None if genotypes.likelihoods is None else genotypes.likelihoods[rows]
        dosages, called = expected_dosages(genotypes.dosages[rows], soft)
        family, stated = np.zeros(called.shape[1], np.int64), genotypes.parent_dosages
        couples = np.array([[0, 1]])
        if (pedigree := genotypes.pedigree) is not None and genotypes.several_families:
            family, stated = pedigree.families(), pedigree.dosages
            first = np.unique(family, return_index=True)[1]
            couples = np.column_stack([pedigree.mother[first], pedigree.father[first]])
        midparent = np.full((len(called), len(couples)), np.nan, np.float32)
        if stated is not None:
            # Founders may be written 0 and 2 where their lines are 0 and 1.
            scale = 2 if full == 1 and stated.max(initial=0) > 1 else 1
            parents = stated[rows][:, couples]
            known = (parents >= 0).all(axis=2)
            midparent[known] = parents[known].mean(axis=1) / scale - full / 2
        return cls((dosages - np.float32(full / 2)) * called, called, midparent, family)

    def turned(self, rows: Mask, members: Mask) -> CentredCalls:
        return replace(self, values=np.where(rows[:, None] & members, -self.values, self.values))

    def in_family(self, values: Floats | Mask) -> Floats:
        """For each individual, its family's sum."""
        return family_sums(values, self.family)[:, self.family]

    def mean(self, side: Mask) -> Floats:
        """For each individual, that of its family's `side`. The parents count as one more."""
        known = ~np.isnan(parents := self.midparent[:, self.family])
        total = self.in_family(self.values * side) + np.nan_to_num(parents)
        return np.asarray(total / np.maximum(self.in_family(self.called & side) + known, 1))

    def scores(self, columns: Mask | Indices) -> Floats:
        return unit_rows(self.values[:, columns], self.called[:, columns])
