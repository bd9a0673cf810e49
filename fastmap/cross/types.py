"""`CrossType`: all that the models need to know of a kind of cross.

A new kind subclasses it, and gets a line in `cross_type`.
"""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.cross import chains
from fastmap.cross.design import Design
from fastmap.cross.segregation import offspring_ratios, parent_log_prior, ratio_log_likelihood
from fastmap_kernels.hmm import Chains

Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]

_IMPOSSIBLE_NATS = -1e4
_LEAST_HETEROZYGOSITY = 0.001  # an F11; the RIL chain divides by it
_MOST_HETEROZYGOSITY = 0.45  # short of an F2, where the RIL chain has no direct switches


@dataclass(frozen=True)
class CrossType(ABC):
    design: Design

    @property
    @abstractmethod
    def homologs(self) -> tuple[int, int]:
        """Of each parent whose meioses can be told apart; 0 for the second if there is one."""

    @abstractmethod
    def hidden_chains(self) -> list[chains.Chain]:
        """Independent Markov chains whose states' copies add up to an offspring's homologs."""

    @abstractmethod
    def dosage_priors(self, stated: NDArray[np.int8], counts: Indices) -> tuple[Doubles, Doubles]:
        """Log weights (rows, q1 + 1, q2 + 1) of the parents' dosages.

        The first shortlists phases, and may use the offspring's class `counts`. The second is the
        prior, from the `stated` dosages alone.
        """

    @abstractmethod
    def mendelian_ratios(self, phase: Indices) -> Doubles:
        """The expected share of each class: (rows, classes)."""

    @property
    def has_multipoint_model(self) -> bool:
        return True

    @property
    def decay_per_cm(self) -> float:
        """A homolog's copies at two loci d cM apart correlate by exp(-d x this)."""
        return 0.02

    def meiotic_cm(self, gaps_cm: Doubles) -> Doubles:
        """The distances in one meiosis that gaps between neighbours on the chain stand for."""
        return gaps_cm

    def marker_sets(self, phase: Indices, dominance: NDArray[np.int8]) -> NDArray[np.bool_]:
        """Membership (rows, 2) of two sets that say little about each other's order.

        Only the markers that are in both tie them together.
        """
        return np.ones((len(phase), 2), bool)

    @property
    def two_parents(self) -> bool:
        return self.homologs[1] > 0

    @property
    def parents(self) -> list[slice]:
        """Each parent's homologs."""
        first, second = self.homologs
        return [slice(0, first), slice(first, first + second)][: 1 + self.two_parents]

    @property
    def contrasts(self) -> int:
        """The number of independent ways in which markers at one locus can vary."""
        return sum(self.homologs) - len(self.parents)

    @property
    def log_phases(self) -> float:
        """Log of the number of phases that a marker of typical dosage can have."""
        return sum(self.homologs) * math.log(2) / 2

    @functools.cached_property
    def chains(self) -> Chains:
        """`hidden_chains`, as the kernels take them."""
        return _packed(self)[0]

    @property
    def crossover_rate(self) -> Doubles:
        """Each parent's expected crossovers per Morgan and offspring."""
        return _packed(self)[1]

    def distortion(self, copies: NDArray[np.float32]) -> Doubles:
        """Each homolog's z score against Mendel's share, given (..., homologs, individuals)."""
        mean, variance = self._copy_moments
        return np.asarray((copies.mean(axis=-1) - mean) * np.sqrt(copies.shape[-1] / variance))

    @functools.cached_property
    def _copy_moments(self) -> tuple[Doubles, Doubles]:
        counts, law = self.chains.copies * 1.0, self.chains.stationary[:, :, None]
        mean = (law * counts).sum(axis=1)
        return mean.sum(axis=0), ((law * counts**2).sum(axis=1) - mean**2).sum(axis=0)

    def alleles(self, phase: Indices) -> NDArray[np.int8]:
        """The allele on each homolog: (rows, homologs)."""
        return (phase[:, None] >> np.arange(sum(self.homologs)) & 1).astype(np.int8)


@functools.lru_cache(maxsize=16)
def _packed(cross: CrossType) -> tuple[Chains, Doubles]:
    hidden = cross.hidden_chains()
    rate = sum(chain.rates.sum(axis=2) @ chain.stationary for chain in hidden)
    return chains.pack(hidden, cross.homologs), np.asarray(rate)


class TwoFounders(CrossType):
    """Every offspring is a mosaic of two inbred founders, which differ at every marker."""

    @property
    def homologs(self) -> tuple[int, int]:
        return 2, 0

    def dosage_priors(self, stated: NDArray[np.int8], counts: Indices) -> tuple[Doubles, Doubles]:
        one_founder = np.array([[_IMPOSSIBLE_NATS], [0.0], [_IMPOSSIBLE_NATS]])
        return (np.broadcast_to(one_founder, (len(stated), 3, 1)),) * 2

    def mendelian_ratios(self, phase: Indices) -> Doubles:
        return np.tile(self.chains.stationary[0].astype(np.float64), (len(phase), 1))


class OneGamete(TwoFounders):
    """Haploids, doubled haploids and backcrosses."""

    def hidden_chains(self) -> list[chains.Chain]:
        return [chains.gamete(2)]


class Intercross(TwoFounders):
    """A diploid F2."""

    def hidden_chains(self) -> list[chains.Chain]:
        return [chains.selfed(chains.gamete(2))]

    def marker_sets(self, phase: Indices, dominance: NDArray[np.int8]) -> NDArray[np.bool_]:
        """The markers that show the homozygotes of each founder; dominant ones show only one."""
        founder = np.where(phase == 1, dominance, -dominance)
        return np.column_stack([founder <= 0, founder >= 0])


@dataclass(frozen=True)
class InbredLines(TwoFounders):
    """Recombinant inbred lines, selfed until a share `heterozygosity` was left."""

    heterozygosity: float

    def hidden_chains(self) -> list[chains.Chain]:
        return [chains.inbred_line(self.heterozygosity)]

    def mendelian_ratios(self, phase: Indices) -> Doubles:
        return np.tile([0.5, 0, 0.5], (len(phase), 1))

    @property
    def decay_per_cm(self) -> float:
        left = self.heterozygosity
        return 0.02 * (2 + left * math.log2(left) / (1 - left))

    def meiotic_cm(self, gaps_cm: Doubles) -> Doubles:
        # The chain is Markov and an inbred line is not, so match the line's exact correlation
        # across each gap: a geometric sum over the generations of selfing.
        true_cm = np.concatenate([[0], np.geomspace(0.01, 500, 400)])
        half, generations = np.exp(-0.02 * true_cm) / 2, -math.log2(self.heterozygosity)
        covariance = half * (1 - half**generations) / (1 - half)
        return np.interp(gaps_cm, np.log(covariance[0] / covariance) / self.decay_per_cm, true_cm)


class FullSib(CrossType):
    @property
    def homologs(self) -> tuple[int, int]:
        return self.design.parent_ploidy

    @property
    def has_multipoint_model(self) -> bool:
        return self.design.ploidy in (2, 3, 4, 6, 8) and max(self.design.parent_ploidy) <= 8

    def hidden_chains(self) -> list[chains.Chain]:
        return chains.full_sib(*self.homologs)

    def dosage_priors(self, stated: NDArray[np.int8], counts: Indices) -> tuple[Doubles, Doubles]:
        prior = parent_log_prior(stated, self.design.parent_ploidy)
        # Distortion and preferential pairing bend the ratios, so they count only half.
        guide = prior + ratio_log_likelihood(counts, self.design.parent_ploidy) / 2
        return guide, prior

    def mendelian_ratios(self, phase: Indices) -> Doubles:
        alleles, parents = self.alleles(phase), self.parents
        first, second = (alleles[:, part].sum(axis=1) for part in (parents[0], parents[-1]))
        return offspring_ratios(self.design.parent_ploidy)[first, second]

    def marker_sets(self, phase: Indices, dominance: NDArray[np.int8]) -> NDArray[np.bool_]:
        """The markers that segregate in each parent."""
        masks = (1 << np.array(self.homologs)) - 1
        own = phase[:, None] >> [0, self.homologs[0]] & masks
        return (own > 0) & (own < masks)


class SelfedPolyploid(FullSib):
    """A full-sib family whose two parents are one plant."""

    @property
    def homologs(self) -> tuple[int, int]:
        return self.design.ploidy, 0

    def hidden_chains(self) -> list[chains.Chain]:
        ploidy = self.design.ploidy
        return [chains.selfed(chains.gamete(ploidy, double_reduction=ploidy == 4))]

    def dosage_priors(self, stated: NDArray[np.int8], counts: Indices) -> tuple[Doubles, Doubles]:
        guide, prior = super().dosage_priors(stated, counts)
        return guide.diagonal(0, 1, 2)[..., None], prior.diagonal(0, 1, 2)[..., None]

    marker_sets = CrossType.marker_sets


def cross_type(design: Design, counts: Indices) -> CrossType:
    """`counts` (markers, classes) tell how far inbred lines have been selfed."""
    if design.two_class:
        return OneGamete(design)
    if design.population == "ril":
        # Markers that cannot be called well look heterozygous, so the worst twentieth is left out.
        shares = np.sort(counts[:, 1] / np.maximum(counts.sum(axis=1), 1))
        left = shares[: len(shares) - len(shares) // 20].mean()
        left = np.clip(left, _LEAST_HETEROZYGOSITY, _MOST_HETEROZYGOSITY)
        return InbredLines(design, round(float(left), 3))
    if design.population == "f2":
        return SelfedPolyploid(design) if design.ploidy > 2 else Intercross(design)
    return FullSib(design)
