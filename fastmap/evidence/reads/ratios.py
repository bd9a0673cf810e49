"""`Ratios`: the dosage ratios that a marker can have in a cross."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastmap.arrays import Doubles, Mask
from fastmap.evidence.miscalls import plain_miscall_matrix
from fastmap.meiosis.segregation import offspring_ratios

_STRAY_DOSAGES = 0.01  # share of offspring outside the ratios: double reduction, off-types
_DISTORTED_NATS = 6.0  # against each distorted ratio; together they have about one marker in 20
_DISTORTION_STEPS = 6  # those ratios are in sixths
# Against a marker at which all offspring are alike and heterozygous, which shallow reads cannot
# tell from a segregating one. If it is kept by mistake, it just finds no place on the map.
_ALL_HETEROZYGOUS_NATS = 6.0


@dataclass(frozen=True, eq=False)
class Ratios:
    """`exact` is (candidates, dosages), and `mendelian` marks those without distortion.

    `parents` (candidates, q1 + 1, q2 + 1) has the parental dosages that give each one. It is None
    in a cross of inbred lines.
    """

    exact: Doubles
    mendelian: Mask
    parents: Mask | None

    @classmethod
    def of_family(cls, parent_ploidy: tuple[int, int]) -> Ratios:
        table = offspring_ratios(parent_ploidy)
        pairs = np.eye(table[..., 0].size, dtype=bool).reshape(-1, *table.shape[:2])
        return _distinct(table.reshape(len(pairs), -1), pairs)._with_distortion()

    @classmethod
    def of_inbreds(cls, expected: Doubles) -> Ratios:
        """`expected` has the ratios of a marker at which the founders differ."""
        fixed = np.eye(expected.shape[1])
        return _distinct(np.vstack([expected, expected[:, ::-1], fixed]), None)._with_distortion()

    def _with_distortion(self) -> Ratios:
        """Else selection passes for bias. Polyploids have ratios enough to stand in for it."""
        if self.ploidy > 2:
            return self
        parts = itertools.product(range(_DISTORTION_STEPS), repeat=self.ploidy + 1)
        grid = np.array([part for part in parts if sum(part) == _DISTORTION_STEPS])
        exact, parents = np.vstack([self.exact, grid / _DISTORTION_STEPS]), self.parents
        if parents is not None:
            any_segregating = parents[self.segregating].any(axis=0)
            parents = np.concatenate([parents, np.tile(any_segregating, (len(grid), 1, 1))])
        return Ratios(exact, np.arange(len(exact)) < len(self.exact), parents)

    @cached_property
    def of_two_loci(self) -> Ratios:
        """Of the summed dosage of two unlinked loci that both segregate."""
        usable = np.flatnonzero(self.mendelian & self.segregating)
        pairs = list(itertools.combinations_with_replacement(usable, 2))
        exact = np.array([np.convolve(self.exact[a], self.exact[b]) for a, b in pairs])
        if self.parents is None:
            return _distinct(exact, None)
        _, first, second = self.parents.shape
        parents = np.zeros((len(pairs), 2 * first - 1, 2 * second - 1), bool)
        for summed, (a, b) in zip(parents, pairs, strict=True):
            for row, column in np.argwhere(self.parents[a]):
                summed[row : row + first, column : column + second] |= self.parents[b]
        return _distinct(exact, parents)

    @property
    def ploidy(self) -> int:
        return self.exact.shape[1] - 1

    @property
    def shares(self) -> Doubles:
        return self.exact + _STRAY_DOSAGES * self.exact @ plain_miscall_matrix(self.ploidy + 1)

    @property
    def log_prior(self) -> Doubles:
        """The segregating Mendelian ratios add up to 1, so that one locus and two start level."""
        all_heterozygous = (self.exact[:, 1:-1] == 1).any(axis=1)
        nats = _DISTORTED_NATS * ~self.mendelian + _ALL_HETEROZYGOUS_NATS * all_heterozygous
        return np.asarray(-nats - np.log((self.mendelian & self.segregating).sum()))

    @property
    def segregating(self) -> Mask:
        return np.asarray(self.exact.max(axis=1) < 1)

    @property
    def mean(self) -> Doubles:
        return self.exact @ np.linspace(0, 1, self.ploidy + 1)


def _distinct(exact: Doubles, parents: Mask | None) -> Ratios:
    exact, index = np.unique(exact.round(9), axis=0, return_inverse=True)
    if parents is not None:
        parents = np.array([parents[index.ravel() == k].any(axis=0) for k in range(len(exact))])
    return Ratios(exact, np.ones(len(exact), bool), parents)
