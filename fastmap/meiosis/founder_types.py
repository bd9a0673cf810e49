"""The crosses that descend from two inbred founders."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.meiosis import chains
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.chains import DECAY_PER_CM
from fastmap.meiosis.two_locus import joint_dosages

_IMPOSSIBLE_NATS = -1e4
_INSTANT_CM = 1e-5  # a gap that holds at most one junction
_LEAST_SHARE = 1e-4  # of any state; generations that leave less are mapped as if they left this


class TwoFounders(CrossType):
    """Every offspring is a mosaic of two inbred founders, which differ at every marker."""

    @property
    def homologs(self) -> tuple[int, int]:
        return 2, 0

    def dosage_priors(
        self, stated: NDArray[np.int8], counts: Indices, dominance: NDArray[np.int8]
    ) -> tuple[Doubles, Doubles]:
        one_founder = np.array([[_IMPOSSIBLE_NATS], [0.0], [_IMPOSSIBLE_NATS]])
        return (np.broadcast_to(one_founder, (len(stated), 3, 1)),) * 2

    @property
    def exchangeable(self) -> bool:
        copies, law = self.chains.copies[0], self.chains.stationary[0]
        return np.array_equal(copies[::-1, ::-1], copies) and np.allclose(law[::-1], law)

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

    def marker_sets(self, phase: Indices, dominance: NDArray[np.int8]) -> Mask:
        """The markers that show the homozygotes of each founder; dominant ones show only one."""
        founder = np.where(phase == 1, dominance, -dominance)
        return np.column_stack([founder <= 0, founder >= 0])


@dataclass(frozen=True)
class InbredLines(TwoFounders):
    """Recombinant inbred lines, selfed until a share `heterozygosity` was left."""

    heterozygosity: float

    @property
    def _rates(self) -> tuple[float, float]:
        """The further arguments of `chains.inbred_line`."""
        return 2 * (1 - self.heterozygosity), -math.log2(self.heterozygosity)

    def hidden_chains(self) -> list[chains.Chain]:
        return [chains.inbred_line(self.heterozygosity, *self._rates)]

    def mendelian_ratios(self, phase: Indices) -> Doubles:
        return np.tile([0.5, 0, 0.5], (len(phase), 1))

    @property
    def decay_per_cm(self) -> float:
        left, (junctions, leaving) = self.heterozygosity, self._rates
        return DECAY_PER_CM * (junctions - left * leaving) / (1 - left)

    def meiotic_cm(self, gaps_cm: Doubles) -> Doubles:
        # The chain is Markov and an inbred line is not, so match the line's exact correlation
        # across each gap.
        true_cm = np.concatenate([[0], np.geomspace(0.01, 500, 400)])
        return np.interp(gaps_cm, -np.log(self.correlation(true_cm)) / self.decay_per_cm, true_cm)

    def correlation(self, meiotic_cm: Doubles) -> Doubles:
        # A geometric sum over the generations of selfing.
        half, generations = np.exp(-DECAY_PER_CM * meiotic_cm) / 2, -math.log2(self.heterozygosity)
        return half * (1 - half**generations) / (1 - half) / (1 - self.heterozygosity)


@dataclass(frozen=True)
class SelectedLines(InbredLines):
    """Lines whose heterozygotes had an advantage w, and so had more meioses in which to recombine.

    Each selfing takes their share H to w H / (2 + (w - 1) H) (Hayman and Mather 1953). It adds H
    junctions a Morgan to each haplotype, and these bound a heterozygous segment while that lasts.
    """

    @functools.cached_property
    def _rates(self) -> tuple[float, float]:
        advantage = np.geomspace(1, 10, 500)
        shares = [np.ones_like(advantage)]
        for _ in range((self.design.selected_until or 0) - 1):
            shares.append(advantage * shares[-1] / (2 + (advantage - 1) * shares[-1]))
        by_generation = np.array(shares)[:, np.abs(shares[-1] - self.heterozygosity).argmin()]
        before, after = by_generation[:-1], by_generation[1:]
        return float(before.sum()), float((before / after).sum() / 2)

    def correlation(self, meiotic_cm: Doubles) -> Doubles:
        neutral = InbredLines(self.design, self.heterozygosity)
        return neutral.correlation(meiotic_cm * self.decay_per_cm / neutral.decay_per_cm)


@dataclass(frozen=True)
class LaterGeneration(TwoFounders):
    """Any breeding of two founders: exact genotype shares and junctions, and Markov in between.

    The first homolog is the recurrent founder's. `heterozygosity` is used if the breeding has no
    stated end.
    """

    heterozygosity: float = 0.0

    def _joint(self, gaps_cm: Doubles) -> Doubles:
        breeding, classes = self.design.breeding, self.design.classes
        if breeding.mating == "self" and breeding.generations:
            most = max(int(-math.log2(_LEAST_SHARE)) - breeding.backcrosses, 1)
            breeding = replace(breeding, generations=min(breeding.generations, most))
        return joint_dosages(breeding, gaps_cm, self.heterozygosity)[:, :classes, :classes]

    @functools.cached_property
    def _chain(self) -> chains.Chain:
        same, near = self._joint(np.array([0, _INSTANT_CM]))
        return chains.two_founders(same.diagonal(), near * 100 / _INSTANT_CM)

    def hidden_chains(self) -> list[chains.Chain]:
        return [self._chain]

    @property
    def crossover_dispersion(self) -> float:
        law, leaving = self._chain.stationary, self._chain.rates[0].sum(axis=1)
        return float(2 * (law @ leaving**2) / (law @ leaving) ** 2 - 1)

    def crossovers_at_risk(self, states: Floats, present: Floats, size: int) -> Doubles:
        # Rare states are left fastest, so drift in their share would pass for distance.
        leaving = self._chain.rates.sum(axis=2, dtype=np.float32)[:, None, :, None]
        by_node = (
            states[0].reshape(states.shape[1], -1) @ (leaving * present[:, None]).reshape(2, -1).T
        )
        return np.asarray(by_node[1:] + by_node[:-1], np.float64) / 2

    def mendelian_ratios(self, phase: Indices) -> Doubles:
        shares = self._chain.stationary * 1.0
        if self.design.breeding.generations is None:  # what is left is no Mendelian ratio
            shares += shares[1] * np.array([0.5, -1, 0.5])
        return np.where(phase[:, None] == 1, shares[::-1], shares)

    def marker_sets(self, phase: Indices, dominance: NDArray[np.int8]) -> Mask:
        if self.design.breeding.mating == "random":
            return Intercross(self.design).marker_sets(phase, dominance)
        return super().marker_sets(phase, dominance)

    @functools.cached_property
    def decay_per_cm(self) -> float:
        law, dosage = self._chain.stationary, np.arange(self.design.classes)
        squared_steps = (self._chain.rates[0] * (dosage[:, None] - dosage) ** 2).sum(axis=1)
        return float(law @ squared_steps / (law @ dosage**2 - (law @ dosage) ** 2)) / 200

    def meiotic_cm(self, gaps_cm: Doubles) -> Doubles:
        return np.interp(gaps_cm, *_gap_scale(self))

    def correlation(self, meiotic_cm: Doubles) -> Doubles:
        joint, dosage = self._joint(np.append(0, meiotic_cm)), np.arange(self.design.classes)
        covariance = joint @ dosage @ dosage - (joint.sum(axis=2) @ dosage) ** 2
        return np.asarray(covariance[1:] / covariance[0])


@dataclass(frozen=True)
class TwoClassDosages(LaterGeneration):
    """Two classes on a diploid's scale, as they must be beside other families.

    The other gamete is the recurrent founder's if the calls are `heterozygous`, else a copy.
    """

    heterozygous: bool = False

    def _joint(self, gaps_cm: Doubles) -> Doubles:
        breeding = self.design.breeding  # one gamete is one backcross
        return joint_dosages(replace(breeding, backcrosses=breeding.backcrosses or 1), gaps_cm)[
            :, :2, :2
        ]

    @property
    def change_per_crossover(self) -> float:
        return 2.0 if self.heterozygous else 4.0

    def hidden_chains(self) -> list[chains.Chain]:
        chain = self._chain
        copies = chain.copies + np.array([1, 0]) if self.heterozygous else 2 * chain.copies
        return [replace(chain, copies=copies)]


@functools.lru_cache(maxsize=16)
def _gap_scale(cross: LaterGeneration) -> tuple[Doubles, Doubles]:
    """Gaps on the chain, and the true gaps whose exact genotypes they are the likeliest for."""
    true_cm = np.geomspace(0.01, 300, 80)
    exact, (chain,) = cross._joint(true_cm), cross.hidden_chains()
    per_morgan, vectors = chains.spectrum(chain)
    values = per_morgan / 100
    low, high = np.zeros(len(true_cm)), 2 * true_cm
    for _ in range(30):  # bisection on the slope of the expected log-likelihood
        middle = (low + high) / 2
        terms = vectors * np.exp(middle[:, None, None] * values)
        slope = (exact * (terms * values @ vectors.T) / (terms @ vectors.T)).sum(axis=(1, 2))
        low, high = np.where(slope > 0, middle, low), np.where(slope > 0, high, middle)
    return np.append(0, np.maximum.accumulate(middle)), np.append(0, true_cm)
