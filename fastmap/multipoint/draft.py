"""What the multipoint steps pass to each other: a draft map, and its posterior."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.multipoint.inheritance import Inheritance
from fastmap.multipoint.miscalls import ErrorModel
from fastmap.multipoint.observations import Observations
from fastmap.ragged import ragged_take
from fastmap_kernels.lanes import LANES
from fastmap_kernels.placement import Lattice

Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False, kw_only=True)
class Draft:
    """A group's map so far. `pattern` and `confusion` go by row, the rest by locus.

    `first_share` is the first parent's part of the recombination near the locus, and `support`
    the log-likelihood ratio of the locus's place against no linkage.
    """

    loci: Indices
    first_row: Indices
    position: Doubles
    first_share: Doubles
    support: Doubles
    pattern: Indices
    confusion: NDArray[np.float32]
    errors: ErrorModel

    @classmethod
    def unphased(cls, data: Observations, position: Doubles) -> Draft:
        rows, classes = data.counts.shape
        errors = ErrorModel.vague(classes)
        return cls(
            loci=data.loci,
            first_row=data.first_row,
            position=position,
            first_share=np.full(len(position), 0.5),
            support=np.zeros(len(position)),
            pattern=np.full(rows, -1),
            confusion=np.tile(errors.common.astype(np.float32), (rows, 1, 1)),
            errors=errors,
        )

    def __len__(self) -> int:
        return len(self.loci)

    def take(self, chosen: Indices) -> Draft:
        rows, first_row = ragged_take(self.first_row, chosen)
        return replace(
            self,
            loci=self.loci[chosen],
            first_row=first_row,
            position=self.position[chosen],
            first_share=self.first_share[chosen],
            support=self.support[chosen],
            pattern=self.pattern[rows],
            confusion=self.confusion[rows],
        )

    def plus(self, other: Draft) -> Draft:
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)])
            for name in ("loci", "position", "first_share", "support", "pattern", "confusion")
        }
        first_row = np.concatenate([self.first_row, other.first_row[1:] + self.first_row[-1]])
        return replace(self, first_row=first_row, **joined)

    def share_at(self, position: Doubles) -> Doubles:
        order = np.argsort(self.position)
        return np.interp(position, self.position[order], self.first_share[order])


@dataclass(frozen=True, eq=False)
class Posterior:
    """The hidden states along a lattice, given some markers."""

    lattice: Lattice
    states: NDArray[np.float32]  # (chains, nodes, blocks, states, LANES)
    widths: Doubles  # (intervals, 2): each parent's re-estimated cM
    crossovers: Doubles  # by individual

    def copies(self, model: Inheritance, nodes: Indices) -> NDArray[np.float32]:
        """Expected copies of each homolog: (nodes, homologs, individuals)."""
        table = model.chains.copies.astype(np.float32).swapaxes(1, 2)
        summed = (table[:, None, None] @ self.states[:, nodes]).sum(axis=0)
        by_lane = summed.swapaxes(1, 2).reshape(len(nodes), table.shape[1], summed.shape[1] * LANES)
        return by_lane[:, :, : len(self.crossovers)]
