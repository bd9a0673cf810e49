"""The outbred crosses, and the `CrossType` of each design."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.meiosis import chains
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.design import Design
from fastmap.meiosis.founder_types import (
    InbredLines,
    Intercross,
    LaterGeneration,
    OneGamete,
    SelectedLines,
    TwoClassDosages,
)
from fastmap.meiosis.many_founders import ManyFounders
from fastmap.meiosis.segregation import offspring_ratios, parent_log_prior, ratio_log_likelihood

__all__ = ["CrossType", "cross_among_families", "cross_type"]

_LEAST_HETEROZYGOSITY = 0.001  # an F11; the RIL chain divides by it
_MOST_HETEROZYGOSITY = 0.45  # short of an F2, where the RIL chain has no direct switches


class FullSib(CrossType):
    @property
    def homologs(self) -> tuple[int, int]:
        return self.design.parent_ploidy

    @property
    def has_multipoint_model(self) -> bool:
        return self.design.ploidy in (2, 3, 4, 6, 8) and max(self.design.parent_ploidy) <= 8

    def hidden_chains(self) -> list[chains.Chain]:
        if not self.two_parents:
            return [chains.gamete(self.homologs[0], double_reduction=True)]
        return chains.full_sib(*self.homologs)

    def dosage_priors(
        self, stated: NDArray[np.int8], counts: Indices, dominance: NDArray[np.int8]
    ) -> tuple[Doubles, Doubles]:
        prior = parent_log_prior(stated, self.design.parent_ploidy)
        # Distortion and preferential pairing bend the ratios, so they count only half.
        by_ratios = ratio_log_likelihood(counts, self.design.parent_ploidy)
        for side in np.unique(dominance[dominance != 0]).tolist():
            rows = dominance == side
            by_ratios[rows] = ratio_log_likelihood(counts[rows], self.design.parent_ploidy, side)
        return prior + by_ratios / 2, prior

    def mendelian_ratios(self, phase: Indices) -> Doubles:
        alleles, parents = self.alleles(phase), self.parents
        first, second = (alleles[:, part].sum(axis=1) for part in (parents[0], parents[-1]))
        ploidy = self.design.parent_ploidy
        return offspring_ratios(ploidy)[first, np.minimum(second, ploidy[1])]

    def marker_sets(self, phase: Indices, dominance: NDArray[np.int8]) -> Mask:
        """The markers that segregate in each parent."""
        if not self.two_parents:
            return super().marker_sets(phase, dominance)
        return _segregating(self.homologs).take(phase, axis=0, mode="wrap")


@functools.cache
def _segregating(homologs: tuple[int, int]) -> Mask:
    """For every phase, whether each parent has both alleles."""
    masks = (1 << np.array(homologs)) - 1
    patterns = np.arange(1 << sum(homologs))[:, None] >> [0, homologs[0]] & masks
    return (patterns > 0) & (patterns < masks)


class SelfedPolyploid(FullSib):
    """A full-sib family whose two parents are one plant."""

    @property
    def homologs(self) -> tuple[int, int]:
        return self.design.ploidy, 0

    def hidden_chains(self) -> list[chains.Chain]:
        ploidy = self.design.ploidy
        return [chains.selfed(chains.gamete(ploidy, double_reduction=ploidy == 4))]

    def dosage_priors(
        self, stated: NDArray[np.int8], counts: Indices, dominance: NDArray[np.int8]
    ) -> tuple[Doubles, Doubles]:
        guide, prior = super().dosage_priors(stated, counts, dominance)
        return guide.diagonal(0, 1, 2)[..., None], prior.diagonal(0, 1, 2)[..., None]


def cross_type(design: Design, counts: Indices | None = None) -> CrossType:
    """`counts` (markers, classes) serve inbred lines that were stored without a heterozygosity."""
    left = design.heterozygosity
    if left is None and counts is not None and design.breeding.generations is None:
        # Markers that cannot be called well look heterozygous, so the worst twentieth is left out.
        shares = np.sort(counts[:, 1] / np.maximum(counts.sum(axis=1), 1))
        left = round(float(shares[: len(shares) - len(shares) // 20].mean()), 3)
    return _cross_type(design, left or 0.0)


@functools.lru_cache(maxsize=128)
def _cross_type(design: Design, left: float) -> CrossType:
    """One for each design, so that its chains are worked out once."""
    if design.founders:
        return ManyFounders(design)
    if design.population == "f1":
        return FullSib(design)
    if design.population == "f2":
        return SelfedPolyploid(design) if design.ploidy > 2 else Intercross(design)
    if design.two_class and design.breeding.backcrosses <= 1:
        return OneGamete(design)
    if design.selected_until and design.heterozygosity:
        return SelectedLines(design, design.heterozygosity)
    if design.breeding.generations is not None:
        return LaterGeneration(design)
    left = min(max(left, _LEAST_HETEROZYGOSITY), _MOST_HETEROZYGOSITY)
    return (InbredLines if design.population == "ril" else LaterGeneration)(design, left)


def cross_among_families(design: Design, counts: Indices, heterozygous: bool) -> CrossType:
    """The same with classes that are dosages. `heterozygous` is how two classes are written."""
    if design.two_class:
        return TwoClassDosages(design, heterozygous=heterozygous)
    return cross_type(design, counts if len(counts) else None)
