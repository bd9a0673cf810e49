"""The hidden Markov chains from which each kind of cross is built.

A state says how many copies of each parental homolog an offspring carries at a locus.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices
from fastmap_kernels.lanes import LANES
from fastmap_kernels.transitions import Chains, gamete_states

Matrix = NDArray[np.floating]

DECAY_PER_CM = 0.02  # in one meiosis, loci d cM apart correlate by exp(-d x this): Haldane's 1 - 2r
_DOUBLE_REDUCTION = 0.04  # prior share of gametes; the data move the posterior from there
_HIGHEST_PLOIDY_WITH_DOUBLE_REDUCTION = 6  # an octoploid would have 350 states a parent


@dataclass(frozen=True)
class Chain:
    """`rates[p, s, t]` is the rate per Morgan of parent p's crossovers from state s to t."""

    copies: Indices
    stationary: Matrix
    rates: Matrix


def gamete(ploidy: int, *, double_reduction: bool = False) -> Chain:
    """Half of a parent's homologs, each of which is swapped for another once a Morgan."""
    half = ploidy // 2
    states = np.array(gamete_states(ploidy, double_reduction))
    copies = np.eye(ploidy, dtype=np.int64)[states].sum(axis=1)
    is_doubled = copies.max(axis=1) > 1
    doubled = int(is_doubled.sum())
    share = _DOUBLE_REDUCTION if doubled else 0.0
    stationary = np.where(
        is_doubled, share / max(doubled, 1), (1 - share) / (len(copies) - doubled)
    )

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


def inbred_line(heterozygosity: float, junctions: float, from_heterozygous: float) -> Chain:
    """Selfed lines: exact densities of junctions, and Markov in between.

    A haplotype has so many `junctions` a Morgan. The last is the rate to each homozygote.
    """
    homozygous = (1 - heterozygosity) / 2
    to_heterozygous = heterozygosity * from_heterozygous / homozygous
    across = max(junctions / 2 - heterozygosity * from_heterozygous, 0.0) / homozygous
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


def two_founders(stationary: Matrix, junctions: Matrix) -> Chain:
    """States by the donor's dosage. `junctions[s, t]` counts changes from s to t per Morgan."""
    dosage = np.arange(len(stationary))
    rates = junctions * (dosage[:, None] != dosage) / stationary[:, None]
    copies = np.column_stack([dosage[::-1], dosage])
    return Chain(copies, stationary, np.stack([rates, np.zeros_like(rates)]))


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


def spectrum(chain: Chain) -> tuple[Matrix, Matrix]:
    """Its eigenvalues per Morgan, and eigenvectors over the root of the stationary law."""
    rates, root = chain.rates.sum(axis=0), np.sqrt(chain.stationary)
    values, vectors = np.linalg.eigh((rates - np.diag(rates.sum(axis=1))) * root[:, None] / root)
    return values, vectors / root[:, None]


def pack(chains: list[Chain], homologs: tuple[int, int]) -> Chains:
    """The arrays that the kernels take, padded to the larger chain."""
    width = max(len(chain.copies) for chain in chains)
    degrees = np.array([np.count_nonzero(chain.rates, axis=2).max(axis=1) for chain in chains])
    slots = np.pad(degrees.cumsum(axis=1), ((0, 0), (1, 0)))
    shape = (len(chains), width)
    packed = Chains(
        states=np.array([len(chain.copies) for chain in chains], np.int64),
        stationary=np.zeros(shape, np.float32),
        operators=np.tile(np.eye(5, LANES, dtype=np.float32), (len(chains), 1, 1)),
        neighbours=np.zeros((*shape, slots.max()), np.uint16),
        rates=np.zeros((*shape, slots.max()), np.float32),
        slots=slots.astype(np.uint16),
        leaving=np.zeros((*shape, 2), np.float32),
        copies=np.zeros((*shape, sum(homologs)), np.uint8),
        homologs=np.array(homologs, np.int64),
        **_dose_tables(chains, homologs, width),
    )
    for index, chain in enumerate(chains):
        size = len(chain.copies)
        packed.stationary[index, :size] = chain.stationary
        packed.copies[index, :size] = chain.copies
        packed.leaving[index, :size] = chain.rates.sum(axis=2).T
        for parent, rates in enumerate(chain.rates):
            parent_slots = slice(slots[index, parent], slots[index, parent + 1])
            targets = np.argsort(rates == 0, axis=1, kind="stable")[:, : degrees[index, parent]]
            packed.neighbours[index, :size, parent_slots] = targets
            packed.rates[index, :size, parent_slots] = np.take_along_axis(rates, targets, axis=1)
    return packed


def _dose_tables(chains: list[Chain], homologs: tuple[int, int], width: int) -> dict[str, Any]:
    """For each pattern of alleles on a chain's homologs, what its states add to the dosage."""
    bits = sum(homologs) if len(chains) == 1 else max(homologs)
    patterns = np.arange(1 << bits)
    top = max(int(chain.copies.sum(axis=1).max()) for chain in chains)
    doses, by_dose = np.zeros((2, 2, len(patterns), width), np.int64)
    starts, shares = np.zeros((2, len(patterns), top + 2)), np.zeros((2, len(patterns), top + 1))
    shares[1, :, 0], usual = 1, np.zeros((2, len(patterns)))
    for index, chain in enumerate(chains):
        alleles = patterns[:, None] << index * homologs[0] >> np.arange(sum(homologs)) & 1
        own, size = alleles @ chain.copies.T, len(chain.copies)
        gives = own[:, None] == np.arange(top + 1)[:, None]
        doses[index, :, :size], shares[index] = own, gives @ chain.stationary
        usual[index] = gives.sum(axis=2).argmax(axis=1)
        other = own != usual[index, :, None]
        by_dose[index, :, :size] = np.where(other, own, top + 1).argsort(axis=1, kind="stable")
        starts[index, :, 1:] = (gives & other[:, None]).sum(axis=2).cumsum(axis=1)
    return {
        "doses": doses.astype(np.uint8),
        "usual_dose": usual.astype(np.uint16),
        "by_dose": by_dose.astype(np.uint16),
        "dose_starts": starts.astype(np.uint16),
        "dose_shares": shares.astype(np.float32),
    }
