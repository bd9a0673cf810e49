"""Populations of 3 to 32 inbred founders: inbred lines (MAGIC) and outbred stocks.

Along a chromosome, a haplotype keeps its founder or draws one afresh. `breeding_steps` says how
often that is.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.meiosis import chains
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.chains import DECAY_PER_CM
from fastmap.meiosis.segregation import WRONG_PARENT_NATS
from fastmap.pooling.inheritance import founder_states
from fastmap.populations import breeding_steps, junctions_per_morgan
from fastmap_kernels.lanes import LANES
from fastmap_kernels.transitions import JUMPS, LEAVING, STAY, Chains, FounderLines, FounderPairs


class ManyFounders(CrossType):
    """A homolog is a founder. A line has one haplotype, and an outbred individual two."""

    @property
    def homologs(self) -> tuple[int, int]:
        return self.design.founders, 0

    @property
    def haplotypes(self) -> int:
        return self.design.classes - 1

    @property
    def exchangeable(self) -> bool:
        return not self.named_homologs

    @property
    def named_homologs(self) -> bool:
        return self.design.founders_called

    @property
    def log_phases(self) -> float:
        return math.log(2) if self.named_homologs else super().log_phases

    @property
    def _breeding(self) -> tuple[str, int, int]:
        return self.design.population, self.design.founders, self.design.generations

    @functools.cached_property
    def junctions(self) -> float:
        """A Morgan, in one haplotype."""
        return junctions_per_morgan(*self._breeding)

    @property
    def decay_per_cm(self) -> float:
        return self.junctions / (1 - 1 / self.design.founders) / 100

    @property
    def change_per_crossover(self) -> float:
        return 2.0

    def correlation(self, meiotic_cm: Doubles) -> Doubles:
        fraction, unlike = -np.expm1(-DECAY_PER_CM * meiotic_cm) / 2, 1 - 1 / self.design.founders
        found = np.ones_like(fraction)
        for share, meioses in breeding_steps(*self._breeding):
            # Haldane and Waddington's k r / (1 + k r) at fixation.
            changed = fraction if meioses == 1 else 1 - 1 / (1 + meioses * fraction)
            found = (1 - changed) * found + changed * (1 - share / unlike)
        return found

    def chain_cm(self, meiotic_cm: Doubles) -> Doubles:
        """The reverse of `meiotic_cm`: the gaps on the chain that have the same correlations."""
        return -np.log(self.correlation(meiotic_cm).clip(1e-12)) / self.decay_per_cm

    def meiotic_cm(self, gaps_cm: Doubles) -> Doubles:
        true_cm = np.concatenate([[0], np.geomspace(0.01, 500, 400)])
        return np.interp(gaps_cm, np.maximum.accumulate(self.chain_cm(true_cm)), true_cm)

    @property
    def _members(self) -> Indices:
        return founder_states(self.design.founders, self.haplotypes)

    def hidden_chains(self) -> list[chains.Chain]:
        founders, members = self.design.founders, self._members
        copies = np.eye(founders, dtype=np.int64)[members].sum(axis=0)
        law = (1 + (members[0] != members[-1])) / founders**self.haplotypes
        shared = sum((copies >= k) * 1.0 @ (copies >= k).T for k in (1, 2))
        # Either haplotype of a homozygote can change.
        rates = (shared == self.haplotypes - 1) * copies.max(axis=1, keepdims=True)
        rates = rates * self.junctions / (founders - 1)
        return [chains.Chain(copies, law, np.stack([rates, np.zeros_like(rates)]))]

    @functools.cached_property
    def crossover_rate(self) -> Doubles:
        return np.array([self.haplotypes * self.junctions, 0.0])

    @functools.cached_property
    def chains(self) -> Chains:
        (chain,), founders = self.hidden_chains(), self.design.founders
        size, to_each = len(chain.copies), self.junctions / (founders - 1)
        operators = np.zeros((1, 5, LANES), np.float32)
        operators[0, [STAY, LEAVING, LEAVING + 1], [0, 1, 2]] = 1
        operators[0, JUMPS, :2] = -self.haplotypes * to_each, founders * to_each
        return (FounderLines, FounderPairs)[self.haplotypes - 1](
            states=np.array([size]),
            stationary=chain.stationary[None].astype(np.float32),
            operators=operators,
            neighbours=np.zeros((1, size, 0), np.uint16),
            rates=np.full((1, 1, 1), founders * to_each, np.float32),
            slots=np.array([[0, 1, 1]], np.uint16),
            leaving=np.tile(self.crossover_rate.astype(np.float32), (1, size, 1)),
            copies=chain.copies[None].astype(np.uint8),
            homologs=np.array(self.homologs),
            doses=self._members[None].astype(np.uint8),
            usual_dose=np.zeros((1, 0), np.uint16),
            by_dose=np.zeros((1, 0, size), np.uint16),
            dose_starts=np.zeros((1, 0, self.haplotypes + 2), np.uint16),
            dose_shares=np.zeros((1, 0, self.haplotypes + 1), np.float32),
        )

    def dosage_priors(
        self, stated: NDArray[np.int8], counts: Indices, dominance: NDArray[np.int8]
    ) -> tuple[Doubles, Doubles]:
        """(rows, founders, 2), of each one's alleles. A heterozygous call favours neither."""
        prior = -WRONG_PARENT_NATS * (stated[:, :, None] == np.array([self.haplotypes, 0]))
        return prior, prior

    def log_prior(self, prior: Floats, phase: Indices) -> float:
        return float(np.take_along_axis(prior, self.alleles(phase)[:, :, None], axis=2).sum())

    def mendelian_ratios(self, phase: Indices) -> Doubles:
        """If all founders contribute alike."""
        share = self.alleles(phase).mean(axis=1)
        if self.haplotypes == 1:
            return np.column_stack([1 - share, share])
        return np.column_stack([(1 - share) ** 2, 2 * share * (1 - share), share**2])
