"""`CrossType`: all that the models need to know of a kind of cross.

A new kind subclasses it, and gets a line in `types.cross_type`.
"""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.meiosis import chains
from fastmap.meiosis.chains import DECAY_PER_CM
from fastmap.meiosis.design import Design
from fastmap_kernels.transitions import Chains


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
    def dosage_priors(
        self, stated: NDArray[np.int8], counts: Indices, dominance: NDArray[np.int8]
    ) -> tuple[Doubles, Doubles]:
        """Log weights (rows, q1 + 1, q2 + 1) of the parents' dosages.

        The first shortlists phases, and may use the offspring's class `counts`. The second is the
        prior, from the `stated` dosages alone. `dominance` is as in `Stratum`.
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
        return DECAY_PER_CM

    @property
    def repeated_meioses(self) -> bool:
        """Whether crossovers of several generations add up, and so come in clusters."""
        return self.decay_per_cm > 1.01 * DECAY_PER_CM

    @property
    def change_per_crossover(self) -> float:
        """In copies, over all homologs."""
        return 100 * self.decay_per_cm

    def meiotic_cm(self, gaps_cm: Doubles) -> Doubles:
        """The distances in one meiosis that gaps between neighbours on the chain stand for."""
        return gaps_cm

    def correlation(self, meiotic_cm: Doubles) -> Doubles:
        """Exactly, of a homolog's copies at two loci that lie so many of Haldane's cM apart."""
        return np.exp(-DECAY_PER_CM * meiotic_cm)

    def marker_sets(self, phase: Indices, dominance: NDArray[np.int8]) -> Mask:
        """Membership (rows, 2) of two sets that say little about each other's order.

        Only the markers that are in both tie them together.
        """
        return np.ones((len(phase), 2), bool)

    @functools.cached_property
    def two_parents(self) -> bool:
        return self.homologs[1] > 0

    @functools.cached_property
    def parents(self) -> list[slice]:
        """Each parent's homologs."""
        first, second = self.homologs
        return [slice(0, first), slice(first, first + second)][: 1 + self.two_parents]

    @property
    def exchangeable(self) -> bool:
        """Whether the chain reads the same with a parent's homologs relabelled."""
        return True

    @property
    def named_homologs(self) -> bool:
        """Whether the founders' own calls say which homolog is which, all along the genome."""
        return False

    @functools.cached_property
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

    @functools.cached_property
    def crossover_rate(self) -> Doubles:
        """Each parent's expected crossovers per Morgan and offspring."""
        return _packed(self)[1]

    @property
    def crossover_dispersion(self) -> float:
        """Roughly the variance of an offspring's crossovers over their mean.

        It is above 1 if they come in pairs, around short segments of a rare genotype.
        """
        return 1.0

    def crossovers_at_risk(self, states: Floats, present: Floats, size: int) -> Doubles:
        """Each parent's expected crossovers per Morgan in all offspring: (intervals or 1, 2).

        `states` are the posterior (chains, nodes, blocks, states, lanes) of the `size` `present`.
        """
        return size * self.crossover_rate[None]

    def distortion(self, copies: Floats) -> Doubles:
        """Each homolog's z score against Mendel's share, given (..., homologs, individuals)."""
        mean, variance = self.copy_moments
        return np.asarray((copies.mean(axis=-1) - mean) * np.sqrt(copies.shape[-1] / variance))

    @functools.cached_property
    def copy_moments(self) -> tuple[Doubles, Doubles]:
        """The mean and variance of each homolog's copies."""
        counts, law = self.chains.copies * 1.0, self.chains.stationary[:, :, None]
        mean = (law * counts).sum(axis=1)
        return mean.sum(axis=0), ((law * counts**2).sum(axis=1) - mean**2).sum(axis=0)

    def log_prior(self, prior: Floats, phase: Indices) -> float:
        """Of all rows' phases, under the second of `dosage_priors`."""
        split = self.homologs[0]
        first, second = np.bitwise_count(phase & (1 << split) - 1), np.bitwise_count(phase >> split)
        return float(prior[np.arange(len(phase)), first, second].sum())

    def alleles(self, phase: Indices) -> NDArray[np.int8]:
        """The allele on each homolog: (rows, homologs)."""
        return (phase[:, None] >> np.arange(sum(self.homologs)) & 1).astype(np.int8)


@functools.lru_cache(maxsize=64)
def _packed(cross: CrossType) -> tuple[Chains, Doubles]:
    hidden = cross.hidden_chains()
    rate = sum(chain.rates.sum(axis=2) @ chain.stationary for chain in hidden)
    return chains.pack(hidden, cross.homologs), np.asarray(rate)
