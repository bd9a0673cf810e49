"""The hidden Markov chains of each kind of cross.

A state says how many copies of each parental homolog an offspring carries at a locus.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.design import Design
from fastmap.cross.panel import Panel
from fastmap_kernels.hmm import Chains

Matrix = NDArray[np.floating]

_DOUBLE_REDUCTION = 0.04  # prior share of gametes; the data move the posterior from there
_HIGHEST_PLOIDY_WITH_DOUBLE_REDUCTION = 6


@dataclass(frozen=True)
class Chain:
    """`rates[p, s, t]` is the rate per Morgan of parent p's crossovers from state s to t."""

    copies: NDArray[np.int64]
    stationary: Matrix
    rates: Matrix


@dataclass(frozen=True, eq=False)
class Inheritance:
    """A cross's chains, and what follows from them.

    `crossover_rate` is each parent's expected crossovers per Morgan and offspring. Only full-sib
    crosses tell the parents apart; in the others all crossovers count as the first's.
    """

    design: Design
    chains: Chains
    crossover_rate: Matrix
    heterozygosity: float

    @property
    def homologs(self) -> tuple[int, int]:
        return int(self.chains.homologs[0]), int(self.chains.homologs[1])

    @property
    def two_parents(self) -> bool:
        return self.design.population == "f1"

    @property
    def decay_per_cm(self) -> float:
        """The rate at which the correlation of a homolog's copies at two loci falls."""
        if self.design.population != "ril":
            return 0.02
        left = self.heterozygosity
        return float(0.02 * (2 + left * np.log2(left) / (1 - left)))

    def double_crossovers(self, spacing_cm: float) -> tuple[float, float]:
        """The chain's chance of one around a marker, and the share that it misses.

        Junctions from successive generations of selfing cluster: their coincidence is 1.5.
        """
        expansion = self.decay_per_cm / 0.02
        chance = self.crossover_rate.sum() * expansion * (spacing_cm / 100) ** 2
        return float(chance), (expansion - 1) / 2


def has_multipoint_model(design: Design) -> bool:
    return design.inbred or (design.ploidy in (2, 3, 4, 6, 8) and max(design.parent_ploidy) <= 8)


def inheritance_of(panel: Panel) -> Inheritance:
    heterozygosity = 0.0
    if panel.design.population == "ril":
        # Markers that cannot be called well look heterozygous, so the worst are left out.
        shares = np.sort(panel.counts[:, 1] / np.maximum(panel.counts.sum(axis=1), 1))
        heterozygosity = float(np.clip(shares[: 1 + int(0.95 * len(shares))].mean(), 0.001, 0.45))
    return inheritance(panel.design, round(heterozygosity, 3))


@functools.lru_cache(maxsize=16)
def inheritance(design: Design, heterozygosity: float) -> Inheritance:
    """`heterozygosity` is the share left in recombinant inbred lines; other crosses ignore it."""
    homologs = (2, 0) if design.inbred else (design.ploidy, 0)
    if design.two_class:
        chains = [gamete(2)]
    elif design.population == "ril":
        chains = [inbred_line(heterozygosity)]
    elif design.population == "f2":
        chains = [selfed(gamete(design.ploidy, double_reduction=design.ploidy == 4))]
    else:
        homologs = design.parent_ploidy
        chains = full_sib(*homologs)
    rate = sum(chain.rates.sum(axis=2) @ chain.stationary for chain in chains)
    return Inheritance(design, pack(chains, homologs), np.asarray(rate), heterozygosity)


def gamete(ploidy: int, *, double_reduction: bool = False) -> Chain:
    """Half of a parent's homologs, each of which is swapped for another once a Morgan."""
    half = ploidy // 2
    unit = np.eye(ploidy, dtype=np.int64)
    plain = [unit[list(chosen)].sum(axis=0) for chosen in combinations(range(ploidy), half)]
    doubled = [
        unit[list(chosen)].sum(axis=0) + unit[twice]
        for chosen in combinations(range(ploidy), half - 1)
        for twice in chosen
        if double_reduction
    ]
    copies = np.array(plain + doubled)
    is_doubled = copies.max(axis=1) > 1
    share = _DOUBLE_REDUCTION if doubled else 0.0
    stationary = np.where(is_doubled, share / max(len(doubled), 1), (1 - share) / len(plain))

    change = copies[None] - copies[:, None]
    adjacent = np.abs(change).sum(axis=2) == 2
    rates = np.zeros(adjacent.shape)
    if doubled:
        # From a doubled state, any one chromatid turns into a homolog that the gamete lacks.
        onto_absent = ((change > 0) & (copies[:, None] == 0)).any(axis=2)
        chromatids = ((change < 0) * copies[:, None]).sum(axis=2)
        rates = adjacent * onto_absent * is_doubled[:, None] * chromatids / (half + 1)
        reverse = (stationary[:, None] * rates).T / stationary[:, None]
        rates = np.where(is_doubled[:, None], rates, reverse)
    among_plain = adjacent & ~is_doubled & ~is_doubled[:, None]
    rates += among_plain * (half - rates.sum(axis=1, keepdims=True)) / half**2
    return Chain(copies, stationary, np.stack([rates, np.zeros_like(rates)]))


def inbred_line(heterozygosity: float) -> Chain:
    """Selfing until this share is heterozygous: exact junction densities, Markov in between."""
    generations = -np.log2(heterozygosity)
    from_heterozygous = generations  # to each homozygote
    homozygous = (1 - heterozygosity) / 2
    to_heterozygous = heterozygosity * from_heterozygous / homozygous
    across = max(1 - heterozygosity - heterozygosity * generations, 0.0) / homozygous
    rates = np.array(
        [
            [0, to_heterozygous, across],
            [from_heterozygous, 0, from_heterozygous],
            [across, to_heterozygous, 0],
        ]
    )
    return Chain(
        np.array([[2, 0], [1, 1], [0, 2]]),
        np.array([homozygous, heterozygosity, homozygous]),
        np.stack([rates, np.zeros_like(rates)]),
    )


def selfed(parent: Chain) -> Chain:
    """Two gametes of one parent, with the pairs that add up to the same copies merged."""
    size = len(parent.copies)
    summed = (parent.copies[:, None] + parent.copies).reshape(size * size, -1)
    copies, merged = np.unique(summed, axis=0, return_inverse=True)
    merged = merged.reshape(size, size)
    weight = np.outer(parent.stationary, parent.stationary)
    stationary = np.bincount(merged.ravel(), weight.ravel()).astype(np.float64)
    source, target = np.nonzero(parent.rates[0])
    flux = np.zeros((len(copies), len(copies)))
    either_gamete = 2 * parent.rates[0, source, target, None] * weight[source]
    np.add.at(flux, (merged[source], merged[target]), either_gamete)
    rates = flux / stationary[:, None]
    return Chain(copies, stationary, np.stack([rates, np.zeros_like(rates)]))


def joint(first: Chain, second: Chain) -> Chain:
    """Two independent chains as one."""
    sizes = len(first.copies), len(second.copies)
    copies = (first.copies[:, None] + second.copies).reshape(sizes[0] * sizes[1], -1)
    rates = np.kron(first.rates, np.eye(sizes[1])) + np.kron(np.eye(sizes[0]), second.rates)
    return Chain(copies, np.kron(first.stationary, second.stationary), rates)


def full_sib(first_ploidy: int, second_ploidy: int) -> list[Chain]:
    first, second = (
        gamete(ploidy, double_reduction=2 < ploidy <= _HIGHEST_PLOIDY_WITH_DOUBLE_REDUCTION)
        for ploidy in (first_ploidy, second_ploidy)
    )
    first = Chain(np.pad(first.copies, ((0, 0), (0, second_ploidy))), first.stationary, first.rates)
    second = Chain(
        np.pad(second.copies, ((0, 0), (first_ploidy, 0))), second.stationary, second.rates[::-1]
    )
    return [joint(first, second)] if first_ploidy + second_ploidy <= 6 else [first, second]


def pack(chains: list[Chain], homologs: tuple[int, int]) -> Chains:
    """The arrays that the kernels take, padded to the larger chain."""
    width = max(len(chain.copies) for chain in chains)
    degrees = np.array([np.count_nonzero(chain.rates, axis=2).max(axis=1) for chain in chains])
    slots = np.pad(degrees.cumsum(axis=1), ((0, 0), (1, 0)))
    shape = (len(chains), width)
    packed = Chains(
        states=np.array([len(chain.copies) for chain in chains], np.int64),
        stationary=np.zeros(shape, np.float32),
        neighbours=np.zeros((*shape, slots.max()), np.uint16),
        rates=np.zeros((*shape, slots.max()), np.float32),
        slots=slots.astype(np.uint16),
        leaving=np.zeros((*shape, 2), np.float32),
        copies=np.zeros((*shape, sum(homologs)), np.uint8),
        homologs=np.array(homologs, np.int64),
    )
    for index, chain in enumerate(chains):
        size = len(chain.copies)
        packed.stationary[index, :size] = chain.stationary
        packed.copies[index, :size] = chain.copies
        packed.leaving[index, :size] = chain.rates.sum(axis=2).T
        for parent, rates in enumerate(chain.rates):
            own = slice(slots[index, parent], slots[index, parent + 1])
            targets = np.argsort(rates == 0, axis=1, kind="stable")[:, : degrees[index, parent]]
            packed.neighbours[index, :size, own] = targets
            packed.rates[index, :size, own] = np.take_along_axis(rates, targets, axis=1)
    return packed
