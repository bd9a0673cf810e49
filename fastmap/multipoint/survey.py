"""What a group's posterior says of its individuals and its ends, kept small."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.multipoint.draft import Draft, Posterior
from fastmap.multipoint.inheritance import Inheritance
from fastmap.multipoint.lattice import nearest
from fastmap.multipoint.observations import Observations
from fastmap.multipoint.sampler import Sampler

Doubles = NDArray[np.float64]

_OVERRULING_GAP = 0.9  # in dosage: short of this, the call stands


@dataclass(frozen=True, eq=False)
class Tally:
    """Counts by individual. They add up across groups."""

    crossovers: Doubles
    miscalls: Doubles
    calls: Doubles

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.crossovers + other.crossovers,
            self.miscalls + other.miscalls,
            self.calls + other.calls,
        )


@dataclass(frozen=True, eq=False)
class Survey:
    """`haplotypes` are expected copies (anchors, homologs, individuals), from end to end."""

    draft: Draft
    haplotypes: NDArray[np.float32]
    tally: Tally

    @classmethod
    def of(cls, sampler: Sampler) -> Survey:
        posterior = sampler.posterior()
        haplotypes = posterior.copies(sampler.model, posterior.lattice.anchors)
        return cls(sampler.draft, haplotypes, tally(sampler, posterior))


def tally(sampler: Sampler, posterior: Posterior) -> Tally:
    calls = sampler.data.calls
    corrected = corrected_calls(sampler.model, sampler.data, sampler.draft, posterior)
    wrong = (corrected != calls) & (calls >= 0)
    return Tally(posterior.crossovers, wrong.sum(axis=0) * 1.0, (calls >= 0).sum(axis=0) * 1.0)


def pattern_bits(model: Inheritance, pattern: NDArray[np.int64]) -> NDArray[np.int8]:
    """The allele on each homolog: (rows, homologs)."""
    return (pattern[:, None] >> np.arange(sum(model.homologs)) & 1).astype(np.int8)


def corrected_calls(
    model: Inheritance, data: Observations, draft: Draft, posterior: Posterior
) -> NDArray[np.int8]:
    """The dosages that the haplotypes imply, where a call is missing or clearly against them."""
    node = nearest(posterior.lattice.position, draft.position)[data.locus_of_row]
    nodes, which = np.unique(node, return_inverse=True)
    copies = posterior.copies(model, nodes)
    expected = np.zeros(data.calls.shape, np.float32)
    for homolog, carried in enumerate(pattern_bits(model, draft.pattern).T):
        rows = np.flatnonzero(carried)
        expected[rows] += copies[which[rows], homolog]
    stands = (data.calls >= 0) & (np.abs(expected - data.calls) < _OVERRULING_GAP)
    return np.where(stands, data.calls, np.rint(expected).astype(np.int8))
