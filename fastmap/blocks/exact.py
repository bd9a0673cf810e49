"""Exact inference along one group: likelihoods, state probabilities and obligate crossovers.

Positions here are Haldane's cM in one meiosis, and rise.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.blocks.crosses import founder_pairs
from fastmap.meiosis import chains
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.chains import Chain
from fastmap.meiosis.many_founders import ManyFounders
from fastmap.model.group_map import GroupMap
from fastmap.model.single_x import as_one_copy, as_two_copies
from fastmap.model.stratum import Stratum
from fastmap.runtime import checkpoint
from fastmap_kernels.aligned import aligned_empty
from fastmap_kernels.joint_chain import (
    FLOOR,
    RULED_OUT,
    Stretch,
    count_crossovers,
    filter_states,
    smooth_states,
)
from fastmap_kernels.lanes import LANES

_STATES_A_STRETCH = 250_000  # over its nodes: 16 MB of forward messages
_ALLOWED = 0.01  # of a call's highest likelihood; a class with less is ruled out
_NO_RATE = 1e-4  # per Morgan; a chain that is worked out from a short gap has less for no move


@dataclass(frozen=True, eq=False)
class JointChain:
    """A cross's hidden chain as two independent ones.

    `genotypes` has the copies of the homologs in each state that is reported: those of the
    cross's chains in turn. `columns` (pairs of states, k) says which each pair belongs to.
    """

    cross: CrossType
    pair: tuple[Chain, Chain]
    genotypes: Indices
    columns: Indices

    @classmethod
    @functools.lru_cache(maxsize=16)
    def of(cls, cross: CrossType) -> JointChain:
        hidden = cross.hidden_chains()
        genotypes, first = np.vstack([chain.copies for chain in hidden]), hidden[0]
        if len(hidden) == 2:
            states = np.indices([len(chain.copies) for chain in hidden]).reshape(2, -1).T
            return cls(
                cross,
                (first, hidden[1]),
                genotypes,
                np.ascontiguousarray(np.add(states, [0, len(first.copies)])),
            )
        if cross.design.selfed_polyploid:  # as one chain it would have up to 1,107 states
            ploidy = cross.design.ploidy
            gamete = chains.gamete(ploidy, double_reduction=bool(genotypes.max() > 2))
            summed = (gamete.copies[:, None] + gamete.copies).reshape(-1, ploidy)
            merged = np.unique(summed, axis=0, return_inverse=True)[1]
            return cls(cross, (gamete, gamete), genotypes, merged.reshape(-1, 1))
        still = Chain(np.zeros_like(genotypes[:1]), np.ones(1), np.zeros((2, 1, 1)))
        return cls(cross, (first, still), genotypes, np.arange(len(genotypes))[:, None].copy())

    def stationary(self) -> Doubles:
        if self.cross.design.inbred:
            return founder_pairs(self.cross, np.zeros(1))[0].diagonal()
        return np.kron(*(chain.stationary for chain in self.pair)).astype(np.float64)

    def transitions(self, gaps_cm: Doubles) -> list[Doubles]:
        """Of each chain, across gaps that are given for each parent: (gaps, 2)."""
        if self.cross.design.inbred:
            joint = founder_pairs(self.cross, gaps_cm.mean(axis=1))
            return [joint / joint.sum(axis=2, keepdims=True), np.ones((len(joint), 1, 1))]
        if isinstance(self.cross, ManyFounders):
            gaps_cm = self.cross.chain_cm(gaps_cm)
        if not self.cross.two_parents:
            gaps_cm = gaps_cm.mean(axis=1, keepdims=True).repeat(2, axis=1)
        return [_across(chain, gaps_cm) for chain in self.pair]

    def crossovers(self) -> list[Doubles]:
        """The fewest that lead from each state of each chain to each other."""
        from scipy.sparse.csgraph import shortest_path

        return [
            shortest_path(chain.rates.sum(axis=0) > _NO_RATE, unweighted=True)
            for chain in self.pair
        ]

    def doses(self, phase: Indices) -> NDArray[np.uint8]:
        """`Stretch.doses`, from the phase (rows, families)."""
        copies = np.vstack([chain.copies for chain in self.pair]).astype(np.uint8)
        alleles = phase[:, :, None] >> np.arange(copies.shape[1]) & 1
        return np.ascontiguousarray(alleles.astype(np.uint8) @ copies.T)


def _across(chain: Chain, gaps_cm: Doubles) -> Doubles:
    """The matrix exponential. The two parents' crossovers are independent, so theirs multiply."""
    found, root = np.eye(len(chain.copies)), np.sqrt(chain.stationary)
    for rates, gaps in zip(chain.rates / 100, gaps_cm.T, strict=True):
        values, vectors = np.linalg.eigh(
            (rates - np.diag(rates.sum(axis=1))) * root[:, None] / root
        )
        # Taking the identity out keeps the rare moves across a short gap from drowning in rounding.
        change = vectors * np.expm1(gaps[:, None, None] * values) @ vectors.T
        found = found + found @ (change * root / root[:, None])
    return np.asarray(found)


class Track:
    """One stratum along a group, with a node at each locus and at each of the `stops`."""

    def __init__(
        self, group: GroupMap, part: Stratum, confusion: Floats, stops: Doubles | None = None
    ) -> None:
        self._part, self._chain, self._confusion = part, JointChain.of(part.cross), confusion
        self._doses = self._chain.doses(group.phase)
        if stops is None:  # loci at one position still have their order
            self._nodes, self._first_row = group.position, group.first_row
        else:
            self._nodes = np.union1d(group.position, stops)
            loci = np.append(group.position.searchsorted(self._nodes), len(group))
            self._first_row, self._stops = group.first_row[loci], self._nodes.searchsorted(stops)
        gaps, share = np.diff(self._nodes, prepend=self._nodes[0]), group.share_at(self._nodes)
        self._gaps = 2 * gaps[:, None] * np.column_stack([share, 1 - share])
        size = max(_STATES_A_STRETCH // len(self._chain.columns), 1)
        self._spans = [slice(k, k + size) for k in range(0, len(self._nodes), size)]

    def log_likelihoods(self) -> Doubles:
        """By individual."""
        belief, found = self._filled(self._chain.stationary()), np.zeros(self._part.present.shape)
        for span in self._spans:
            filter_states(self._stretch(span), belief, found)
        return found.ravel()[self._part.layout.lanes]

    def probabilities(self) -> Floats:
        """(stops, genotypes, individuals), for `JointChain.genotypes`."""
        chain, (blocks, _) = self._chain, self._part.present.shape
        data: dict[str, Any] = {}
        if self._part.single_x is not None:
            evidence = aligned_empty(self._part.evidence.shape)
            np.matmul(self._confusion[:, None], self._part.evidence, out=evidence)
            data["evidence"] = as_two_copies(self._part, evidence)
            data["confusion"] = np.tile(np.eye(3, dtype=np.float32), (len(evidence), 1, 1))
        beliefs = [self._filled(chain.stationary())]
        for span in self._spans[:-1]:
            beliefs.append(beliefs[-1].copy())
            stretch = self._stretch(span)._replace(**data)
            filter_states(stretch, beliefs[-1], np.zeros((blocks, LANES)))
        distinct, which = np.unique(self._stops, return_inverse=True)
        slot, backward = np.full(len(self._nodes), -1), self._filled(np.ones(len(chain.columns)))
        slot[distinct] = np.arange(len(distinct))
        out = np.zeros((len(distinct), blocks, len(chain.genotypes), LANES), np.float32)
        for span in self._spans[::-1]:
            stretch = self._stretch(span)._replace(**data)
            smooth_states(stretch, beliefs.pop(), backward, slot[span], chain.columns, out)
        return self._part.from_lanes(as_one_copy(self._part, out)[which])

    def crossovers(self) -> Indices:
        """By individual, the fewest that explain its calls if none is wrong."""
        evidence, best = self._part.evidence, self._filled(np.zeros(len(self._chain.columns)))
        allowed = evidence >= _ALLOWED * evidence.max(axis=2, keepdims=True)
        first, second = (-moves[None].astype(np.float32) for moves in self._chain.crossovers())
        for span in self._spans:
            along = self._along(span, first, second, np.zeros(len(self._nodes[span]), np.int64))
            count_crossovers(along._replace(evidence=~allowed * np.float32(RULED_OUT)), best)
        return -best.max(axis=1).ravel()[self._part.layout.lanes].astype(np.int64)

    def _filled(self, by_state: Doubles) -> Floats:
        values = aligned_empty((len(self._part.present), len(by_state), LANES))
        values[:] = by_state[:, None]
        return values

    def _stretch(self, span: slice) -> Stretch:
        gaps, move = np.unique(self._gaps[span].round(9) @ [1, 1j], return_inverse=True)
        first, second = (
            np.ascontiguousarray(moves.clip(FLOOR), np.float32)
            for moves in self._chain.transitions(np.column_stack([gaps.real, gaps.imag]))
        )
        return self._along(span, first, second, move)

    def _along(self, span: slice, first: Floats, second: Floats, move: Indices) -> Stretch:
        checkpoint()
        return Stretch(
            first=first,
            second=second,
            move=move,
            first_row=self._first_row[span.start : span.stop + 1].copy(),
            doses=self._doses,
            family=self._part.layout.family,
            evidence=self._part.evidence,
            confusion=self._confusion,
        )
