"""`GroupMap`: the parameters of one linkage group."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices, rows_at
from fastmap.lazy import cached_property
from fastmap.model.marker_quality import FIRST_ERROR_RATE, MarkerQuality
from fastmap.model.stratum import Strata
from fastmap_kernels.mixtures import expected_miscalls

_DOUBTED_ERROR_RATE = 0.04  # as many wrong calls as 4 cM give
_BY_LOCUS = ("loci", "position", "p1_recombination_share")
_BY_ROW = ("phase", "error_rate", "miscall_matrix")
_identity = cache(np.eye)


def trust_of(error_rate: Doubles) -> Doubles:
    return np.exp(error_rate / -_DOUBTED_ERROR_RATE)


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupMap:
    """Immutable, its arrays too. A locus owns the rows `first_row[locus]:first_row[locus + 1]`.

    Attributes
    ----------
    loci : int64 (loci,)
        In the panel.
    position : float64 (loci,)
        cM, as the mean of the parents' maps. The order follows from it.
    p1_recombination_share : float64 (loci,)
        The first parent's part of the recombination near the locus.
    phase : int64 (rows, families)
        Bit h is the allele on homolog h of the family's parents; -1 is not yet known. Families
        agree on a parent that they share.
    error_rate : float64 (rows, strata)
    miscall_matrix : float32 (rows, true class, called class)
    quality : MarkerQuality
        The prior of the last two.
    """

    loci: Indices
    first_row: Indices
    position: Doubles
    p1_recombination_share: Doubles
    phase: Indices
    error_rate: Doubles
    miscall_matrix: Floats
    quality: MarkerQuality

    def __post_init__(self) -> None:
        self._freeze(vars(self))

    def _freeze(self, names: Iterable[str]) -> None:
        fields = vars(self)
        for name in names:
            if name != "quality" and fields[name].flags.writeable:
                fields[name] = fields[name].view()
                fields[name].setflags(False)

    def but(self, **changes: Any) -> GroupMap:
        """As `dataclasses.replace`, but quicker: it looks only at the `changes`."""
        changed = object.__new__(GroupMap)
        vars(changed).update(vars(self), **changes)
        changed._freeze(changes)
        if "position" in changes:
            vars(changed).pop("order", None)
        return changed

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # or a worker's result would have the kernels compiled anew

    @classmethod
    def unphased(cls, strata: Strata, position: Doubles, quality: MarkerQuality) -> GroupMap:
        rows = strata.first_row[-1]
        return cls(
            loci=strata.loci,
            first_row=strata.first_row,
            position=position,
            p1_recombination_share=np.full(len(position), 0.5),
            phase=np.full((rows, len(strata.families)), -1),
            error_rate=np.full((rows, len(strata)), FIRST_ERROR_RATE),
            miscall_matrix=expected_miscalls(strata.counts, quality.miscall_matrix),
            quality=quality,
        )

    def __len__(self) -> int:
        return len(self.loci)

    @property
    def length(self) -> float:
        return float(self.position[self.order[-1]] - self.position[self.order[0]])

    @cached_property
    def order(self) -> Indices:
        order = self.position.argsort(kind="stable")
        order.setflags(write=False)
        return order

    @property
    def trust(self) -> Doubles:
        """How far each locus shows that the chromosome reaches to it. Poor ones can be anywhere."""
        return trust_of(self.error_rate[self.first_row[:-1], 0])

    def confusion(self, stratum: int) -> Floats:
        """P(called class | true class) for each row."""
        rate = self.error_rate[:, stratum, None, None].astype(np.float32)
        return (
            _identity(self.miscall_matrix.shape[1], dtype=np.float32) + rate * self.miscall_matrix
        )

    def take(self, chosen: Indices) -> GroupMap:
        rows, first_row = rows_at(self.first_row, chosen)
        parts: dict[str, Any] = {name: vars(self)[name][chosen] for name in _BY_LOCUS}
        parts |= {name: vars(self)[name].take(rows, axis=0) for name in _BY_ROW}
        return self.but(first_row=first_row, **parts)

    def plus(self, other: GroupMap) -> GroupMap:
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)])
            for name in (*_BY_LOCUS, *_BY_ROW)
        }
        first_row = np.concatenate([self.first_row, other.first_row[1:] + self.first_row[-1]])
        return self.but(first_row=first_row, **joined)

    def share_at(self, position: Doubles) -> Doubles:
        order = self.order
        return np.interp(position, self.position[order], self.p1_recombination_share[order])
