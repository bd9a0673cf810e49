"""The joint classes of two markers, for each phase and recombination fraction.

Polyploids pair at random, in bivalents. The tables are those of `fastmap_kernels.pairs`.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from fastmap.arrays import Doubles
from fastmap.blocks.crosses import (
    ABSENT,
    even_errors,
    founder_classes,
    founder_pairs,
    shared_prior,
)
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.segregation import offspring_ratios
from fastmap_kernels.aligned import aligned_empty
from fastmap_kernels.lanes import LANES
from fastmap_kernels.pairs import FRACTIONS, Tables

_FRACTIONS = FRACTIONS.ravel().clip(1e-9)
_BYTES_KEPT = 2**28

Option = tuple[int, int]
"""The two parents' dosages; for inbred founders, the bits of their alleles and 0."""


class Kind(NamedTuple):
    """How a marker segregates in a family: in no way, in one, or in two that look alike."""

    cross: CrossType
    options: tuple[Option, ...]


class _Phase(NamedTuple):
    """`parents` has the ploidy of each, the two markers' dosages, and the homologs with both."""

    parents: tuple[tuple[int, int, int, int], ...]
    prior: tuple[float, float]
    joint: Doubles  # (classes, classes, fractions)


class PairTables:
    def __init__(self, kinds: list[Kind], classes: int, error_rate: float) -> None:
        self._kinds, self._classes = kinds, classes
        crosses = {kind.cross for kind in kinds}
        self._errors = {cross: even_errors(cross, classes, error_rate) for cross in crosses}
        shares = np.array([self._true_shares(kind) @ self._errors[kind.cross] for kind in kinds])
        self.shares = np.where(shares > ABSENT, shares, 0)
        """Of the called classes: (kinds, classes)."""
        self._kept: dict[tuple[int, int], Tables] = {}
        self._most_kept = _BYTES_KEPT // (4 * len(_FRACTIONS) * classes**3)

    def between(self, left: Iterable[int], right: Iterable[int]) -> Tables:
        """For each pair of these kinds."""
        span, parts = np.zeros((len(self._kinds), len(self._kinds), 5), np.int64), []
        phases = cells = lines = 0
        for one, other in product(left, right):
            if self._kinds[one].cross == self._kinds[other].cross:
                parts.append(part := self._table(one, other))
                span[one, other] = phases, len(part.shared), cells, len(part.cells), lines
                phases, cells = phases + len(part.shared), cells + len(part.cells)
                lines += len(part.lines)
        _, *fields = zip(*parts, strict=True)
        return Tables(
            span,
            np.concatenate(fields[0]),
            np.concatenate(fields[1], out=aligned_empty((lines, LANES))),
            np.concatenate(fields[2]),
            np.concatenate(fields[3]),
        )

    def _table(self, one: int, other: int) -> Tables:
        if (table := self._kept.get((one, other))) is None:
            table = self._new_table(one, other)
            if len(self._kept) < self._most_kept:
                self._kept[one, other] = table
        return table

    def _true_shares(self, kind: Kind) -> Doubles:
        cross, (first, second) = kind.cross, (kind.options or ((0, 0),))[0]
        if cross.design.inbred:
            return np.asarray(
                _states(cross)[0].diagonal() @ founder_classes(cross, self._classes)[first]
            )
        second = first if cross.design.selfed_polyploid else second
        return np.asarray(offspring_ratios(cross.design.parent_ploidy)[first, second])

    def _new_table(self, one: int, other: int) -> Tables:
        left, right = self._kinds[one], self._kinds[other]
        # If both markers have two options, to exchange those of both changes nothing.
        pairs = list(product(left.options[: 3 - len(right.options)], right.options))
        phases = [phase for pair in pairs for phase in _phases(left.cross, *pair, self._classes)]
        informs = any(0 < a < m and 0 < b < m for p in phases for m, a, b, _ in p.parents)
        phases, errors = phases * informs, self._errors[left.cross]
        expected = np.outer(self.shares[one], self.shares[other]) * informs
        cells = np.nonzero(expected)
        joint = np.reshape([p.joint for p in phases], (-1, *expected.shape, len(_FRACTIONS)))
        if errors[0, 0] < 1:
            joint = np.einsum("pabr,ac,bd->pcdr", joint, errors, errors, optimize=True)
        ratio = joint[:, cells[0], cells[1]] / expected[cells][:, None]
        lines = np.log(ratio.clip(1e-26).astype(np.float32)).reshape(
            *ratio.shape[:2], *FRACTIONS.shape
        )
        prior = np.reshape([phase.prior for phase in phases], (-1, 2)) / [1, max(len(pairs), 1)]
        return Tables(
            span=np.empty(0, np.int64),
            cells=np.column_stack(cells).astype(np.uint8),
            lines=lines.transpose(2, 0, 1, 3).reshape(-1, LANES),
            shared=np.array(list(map(_shared_by_flips, phases)), np.int8).reshape(-1, 2, 2, 2),
            log_prior=np.log(prior).astype(np.float32),
        )


def _shared_by_flips(phase: _Phase) -> Doubles:
    """With either allele of each marker counted; -1 for a parent in which one is constant."""
    shared = np.full((2, 2, 2), -1.0)
    for parent, (ploidy, first, second, both) in enumerate(phase.parents):
        if 0 < first < ploidy and 0 < second < ploidy:
            neither = ploidy - first - second + both
            shared[:, :, parent] = [[both, first - both], [second - both, neither]]
    return shared


def _phases(cross: CrossType, one: Option, other: Option, classes: int) -> Iterator[_Phase]:
    """In the rising order of what the first parent's homologs share."""
    if cross.design.inbred:
        first, second = founder_classes(cross, classes)[[one[0], other[0]]]
        joint = (first.T @ _states(cross) @ second).transpose(1, 2, 0)
        yield _Phase(((2, 1, 1, int(one == other)),), (1, 1), joint)
        return
    by_parent = [
        [((ploidy, a, b, shared), prior) for shared, prior in shared_prior(ploidy, a, b).items()]
        for ploidy, a, b in zip(cross.homologs[: len(cross.parents)], one, other, strict=False)
    ]
    for chosen in product(*by_parent):
        parents, priors = zip(*chosen, strict=True)
        gametes = [
            _gametes((m - a - b + both, b - both, a - both, both)) for m, a, b, both in parents
        ]
        joint = _sum_of(gametes[0], gametes[-1]) if cross.design.parent_ploidy[1] else gametes[0]
        yield _Phase(parents, (priors[0], priors[-1] if cross.two_parents else 1), joint)


@functools.lru_cache(maxsize=16)
def _states(cross: CrossType) -> Doubles:
    with np.errstate(divide="ignore"):
        return founder_pairs(cross, -50 * np.log1p(-2 * _FRACTIONS.clip(max=0.5)))


@functools.cache
def _gametes(homologs: tuple[int, ...]) -> Doubles:
    """P(dosage at one marker, at the other): (doses, doses, fractions).

    `homologs` counts those with the alleles 00, 01, 10 and 11. The first pairs with any other.
    """
    if (size := sum(homologs)) == 0:
        return np.ones((1, 1, len(_FRACTIONS)))
    first = next(kind for kind in range(4) if homologs[kind])
    found = np.zeros((size // 2 + 1, size // 2 + 1, len(_FRACTIONS)))
    for second in range(4):
        if partners := homologs[second] - (second == first):
            bivalent = np.zeros((2, 2, len(_FRACTIONS)))
            for start, end in ((first, second), (second, first)):
                bivalent[start // 2, start % 2] += (1 - _FRACTIONS) / 2
                bivalent[start // 2, end % 2] += _FRACTIONS / 2
            rest = tuple(n - (k == first) - (k == second) for k, n in enumerate(homologs))
            found += partners / (size - 1) * _sum_of(bivalent, _gametes(rest))
    return found


def _sum_of(first: Doubles, second: Doubles) -> Doubles:
    """The law of the sum of two independent pairs of dosages."""
    size = len(second)
    found = np.zeros((len(first) + size - 1, len(first) + size - 1, first.shape[2]))
    for a, b in np.argwhere(first[:, :, -1]).tolist():
        found[a : a + size, b : b + size] += first[a, b] * second
    return found
