"""Regress markers' calls on the homologs at some places, with slopes of its own in each family."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.evidence.panel import Panel

_SIBS_PER_SLOPE, _FEWEST_SIBS = 5, 15  # with fewer, chance explains too much of any marker
_MOST_FAMILIES = 16  # the largest; more add work and little power


@dataclass(frozen=True, eq=False)
class Regression:
    """`families` has the columns of each one that is large enough. There may be none."""

    panel: Panel
    families: list[slice]

    @classmethod
    def of(cls, panel: Panel) -> Regression:
        starts, sizes = panel.families.starts, np.diff(panel.families.starts)
        least = min(max(_SIBS_PER_SLOPE * panel.cross.contrasts, _FEWEST_SIBS), sizes.sum())
        largest = np.argsort(-sizes, kind="stable")[:_MOST_FAMILIES]
        return cls(panel, [slice(starts[k], starts[k + 1]) for k in largest if sizes[k] >= least])

    @property
    def contrasts(self) -> int:
        return self.panel.cross.contrasts

    def scores(self, loci: Indices) -> Floats:
        """Rows of length 1, centred in each family, and 0 where the locus does not segregate."""
        rows, starts = self.panel.rows_of(loci)
        within = self.panel.scores_within(rows[starts[:-1]])
        scores = np.zeros_like(within)
        for columns in self.families:
            scores[:, columns] = within[:, columns] * math.sqrt(columns.stop - columns.start)
        return np.asarray(scores / (np.linalg.norm(scores, axis=1, keepdims=True) + 1e-9))

    def shown_by(self, scores: Floats) -> tuple[Indices, Doubles]:
        """For each row, the families in which it segregates, and their independent individuals."""
        shown = np.column_stack([scores[:, columns].any(axis=1) for columns in self.families])
        sizes = np.array([columns.stop - columns.start for columns in self.families])
        worth = self.panel.effective_size / scores.shape[1]
        return shown.sum(axis=1).clip(1), (shown @ sizes).clip(_FEWEST_SIBS) * worth

    def by_chance(self, scores: Floats) -> Doubles:
        """Of each row's variance: what the slopes of all but one family explain by chance."""
        families, size = self.shown_by(scores)
        return np.asarray((families - 1) * self.contrasts / size)

    def basis(self, copies: Floats) -> Floats:
        """Vectors that span the (places, homologs, individuals), of length 1 in each family."""
        basis = np.zeros((len(copies), self.contrasts, copies.shape[2]), np.float32)
        for columns in self.families:
            centred = copies[..., columns] - copies[..., columns].mean(axis=2, keepdims=True)
            values, vectors = np.linalg.eigh(centred @ centred.swapaxes(1, 2))
            values, vectors = values[:, -self.contrasts :, None], vectors[:, :, -self.contrasts :]
            # A contrast that no marker near the place shows is not scaled up to a whole one.
            scale = np.sqrt(values + 0.01 * values[:, -1:] + 1e-6)
            basis[..., columns] = vectors.swapaxes(1, 2) @ centred / scale
        return basis

    def explained(self, scores: Floats, basis: Floats) -> Floats:
        """The share of each row's variance that each place explains: (rows, places)."""
        flat = basis.swapaxes(0, 1).reshape(-1, basis.shape[2])
        squares = reduce(add, (np.square(scores[:, c] @ flat[:, c].T) for c in self.families))
        return np.asarray(squares.reshape(len(scores), -1, len(basis)).sum(axis=1))

    def fitted(self, scores: Floats, basis: Floats) -> Floats:
        """Each row's projection on a `basis` of its own."""
        fitted = np.zeros_like(scores)
        for columns in self.families:
            part = basis[..., columns]
            fitted[:, columns] = (scores[:, None, columns] @ part.swapaxes(1, 2) @ part)[:, 0]
        return fitted

    def squared_correlation(self, basis: Floats) -> Floats:
        """Between the homologs of each two places, less what chance gives."""
        flat, places = basis.swapaxes(0, 1).reshape(-1, basis.shape[2]), len(basis)
        shared = np.zeros((places, places), np.float32)
        for columns in self.families:
            squares = np.square(flat[:, columns] @ flat[:, columns].T)
            shared += (columns.stop - columns.start) * squares.reshape(
                -1, places, self.contrasts, places
            ).sum(axis=(0, 2))
        most = np.minimum(shared.diagonal()[:, None], shared.diagonal())
        return np.asarray((shared - len(self.families) * self.contrasts**2) / (most + 1e-9))
