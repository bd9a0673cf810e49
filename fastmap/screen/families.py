"""Several families in one file, found without their parents.

Any family can be cut into sets that differ at many markers: those around one locus. But such
markers are Mendelian in the whole and not in the parts, and between families it is the reverse.
So the samples are cut into many clusters, and two stay apart only if that mends their ratios.
"""

from __future__ import annotations

import functools
from dataclasses import replace
from itertools import combinations, filterfalse, starmap

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.meiosis.design import Design
from fastmap.meiosis.segregation import offspring_ratios
from fastmap.screen.cuts import (
    FEWEST_MEMBERS,
    differ,
    explained_variance,
    leading_directions,
    separate_regions,
    two_means,
)
from fastmap.screen.fixed_markers import FixedMarkers
from fastmap.screen.pairs import true_pairs
from fastmap.screen.ratios import confusions
from fastmap.screen.sample import MarkerSample, as_symbols, best_fit, symbol_counts, unit_rows

_MOST_CLUSTERS = 40
_DIRECTIONS = 3  # of most variance, along which a cut is looked for
_MENDED_NATS = 1.0  # by which a marker's ratios must fit Mendel's better in the parts
# Of a marker's variance. A cut that explains more follows the marker's own locus.
_OWN_LOCUS_SHARE = 0.6
# Shares of the markers that a cut mends. Two families give an eighth to a half, and a cut of one
# family under 0.06. Small families, and parts that are still mixed, give less.
_PROVING_SHARE, _TELLING_SHARE = 0.08, 0.03
_PROVING_IN_POLYPLOIDS = 0.12  # their biased dosage calls mend more, and no count of regions helps
_FEWEST_REGIONS = 5  # a diploid chromosome has up to four that are hardly linked
# Of the most varied family's variance. A selfed or related parent leaves a half, and errors less.
_UNIFORM_SPREAD = 0.15
_AMPLE_INDIVIDUALS = 100  # in two families, for the first share to be reached


class MendelTest:
    """Whether markers that differ between two sets are Mendelian apart, or together."""

    def __init__(self, sample: MarkerSample, design: Design) -> None:
        rows, classes = sample.linked, max(design.ploidy, 2) + 1
        soft = None if sample.soft is None else sample.soft[rows]
        self.scores = sample.scores[rows]
        self._symbols, self._table = as_symbols(sample.calls[rows], soft, classes)
        ratios = _family_ratios(design)
        chances = self._table[:, :classes] @ (ratios @ confusions(classes)).swapaxes(1, 2)
        self._log_chances = np.log(chances + 1e-12).astype(np.float32)
        self._fixed = FixedMarkers(sample) if classes == 3 else None

    def fixed_apart(self, first: Indices, second: Indices) -> bool:
        return self._fixed is not None and self._fixed.part(first, second)

    def shares(self, first: Indices, second: Indices) -> tuple[float, float]:
        """Of the markers whose ratios the cut mends, and of those that it spoils."""
        mended, spoilt = self._effects(first, second)
        return float(np.mean(mended > 0)), float(spoilt.mean())

    def proves(self, first: Indices, second: Indices) -> bool:
        """Selection or biased calls can mend one chromosome's markers too, but no more."""
        if self.fixed_apart(first, second):
            return True
        mended = self._effects(first, second)[0]
        if np.mean(mended > 0) < _PROVING_SHARE:
            return False
        if self._table.shape[1] > 3:
            # Markers on a polyploid's many homologs look unlinked anyway.
            return bool(np.mean(mended > 0) >= _PROVING_IN_POLYPLOIDS)
        sides = [self.scores[mended > 0][:, side] for side in (first, second)]
        within = np.hstack([unit_rows(own, own != 0) * own.shape[1] ** 0.5 for own in sides])
        within = unit_rows(within, within != 0)
        regions = separate_regions(mended[mended > 0], within @ within.T, within.shape[1])
        return len(regions) >= _FEWEST_REGIONS

    def _effects(self, first: Indices, second: Indices) -> tuple[Doubles, Mask]:
        """The nats that the cut gains at each marker that it mends, and which it spoils."""
        explained = explained_variance(self.scores, first, second)
        rows = differ(explained, len(first) + len(second)) & (explained < _OWN_LOCUS_SHARE)
        parts = [
            symbol_counts(self._symbols[rows][:, own], len(self._table)) for own in (first, second)
        ]
        counts = np.vstack([parts[0] + parts[1], *parts])
        misfit = best_fit(counts, self._table) - (counts @ self._log_chances).max(axis=2)
        pooled, one, other = np.split(misfit, 3, axis=1)
        # Each at the error rates that suit it best.
        together, apart = (own[own.sum(axis=1).argmin()] for own in (pooled, one + other))
        # The parts have one more set of free shares, which gains half a nat for each by chance.
        gain = together - apart
        chance = (
            np.count_nonzero(counts[: len(gain)], axis=1).clip(1, self._table.shape[1]) - 1
        ) / 2
        mended, spoilt = np.zeros(len(rows)), np.zeros(len(rows), bool)
        mended[rows], spoilt[rows] = gain * (gain > _MENDED_NATS), gain + chance < -_MENDED_NATS
        return mended, spoilt


def _family_ratios(design: Design) -> Doubles:
    """What a marker can show in one family, where it need not segregate: (ratios, classes)."""
    if design.ploidy > 2:
        return offspring_ratios(design.parent_ploidy).reshape(-1, design.ploidy + 1)
    if design.population in ("f1", "bc", "haploid"):
        return np.vstack([offspring_ratios((2, 2)).reshape(-1, 3), [0.5, 0, 0.5]])
    kinds = ("dh", None), ("f2", None), (design.population, design.heterozygosity)
    ratios = np.array([[1, 0, 0], *(true_pairs(*kind)[0].sum(axis=1) for kind in kinds)])
    return np.vstack([ratios, ratios[:, ::-1]])


def find_families(sample: MarkerSample, design: Design) -> Indices | None:
    """Each individual's family, numbered from 0 by falling size; None if there is just one."""
    scores, everyone = sample.scores, np.arange(sample.scores.shape[1])
    if len(everyone) < 2 * FEWEST_MEMBERS or not len(sample.pairs):
        return None
    test = MendelTest(sample, design)
    cuts = _cuts(scores, everyone)
    if all(test.shares(*cut)[0] < _TELLING_SHARE and not test.fixed_apart(*cut) for cut in cuts):
        return None
    # Pooled families of inbreds have rare alleles, and so pass for an advanced backcross.
    pooled = (
        "population" in design.inferred and design.breeding.backcrosses and not design.two_class
    )
    within = MendelTest(sample, replace(design, population="f1")) if pooled else test
    clusters = _clusters(scores)
    for _ in range(2):
        clusters = _merged(_settled(scores, clusters), within)
    # Clusters that were parted as if it were no backcross cannot prove that it is none.
    proofs = cuts if pooled else [*cuts, *map(list, combinations(clusters, 2))]
    if len(clusters) == 1 or not any(starmap(test.proves, proofs)):
        return None
    return numbered(clusters)


def numbered(clusters: list[Indices]) -> Indices:
    family = np.empty(sum(map(len, clusters)), np.int64)
    for number, members in enumerate(sorted(clusters, key=lambda own: (-len(own), own.min()))):
        family[members] = number
    return family


def uniform_families(sample: MarkerSample, family: Indices) -> list[int]:
    """Those that do not segregate: copies of one plant, or the selfs of an inbred parent."""
    spread = np.array([_spread(sample.scores[:, family == k]) for k in range(family.max() + 1)])
    return [int(k) for k in np.flatnonzero(spread < _UNIFORM_SPREAD * spread.max())]


def _spread(scores: Floats) -> float:
    """The variance within these samples, a marker, where they have calls."""
    called = scores != 0
    means = scores.sum(axis=1, keepdims=True) / np.maximum(called.sum(axis=1, keepdims=True), 1)
    return float(np.square((scores - means) * called).sum() / max(called.sum(), 1))


def _cuts(scores: Floats, members: Indices) -> list[list[Indices]]:
    own = scores[:, members] - scores[:, members].mean(axis=1, keepdims=True)
    sides = map(two_means, leading_directions(own, _DIRECTIONS))
    cuts = [_settled(own, [np.flatnonzero(side), np.flatnonzero(~side)]) for side in sides]
    return [[members[part] for part in cut] for cut in cuts if len(cut) == 2]


def _clusters(scores: Floats) -> list[Indices]:
    """The largest is cut in two, for as long as one can be."""
    open_, done = [np.arange(scores.shape[1])], list[Indices]()
    while open_ and len(open_) + len(done) < _MOST_CLUSTERS:
        open_.sort(key=len)
        members = open_.pop()
        if len(members) >= 2 * FEWEST_MEMBERS and (cuts := _cuts(scores, members)):
            open_ += cuts[0]
        else:
            done.append(members)
    return open_ + done


def _settled(scores: Floats, clusters: list[Indices]) -> list[Indices]:
    """Lloyd's k-means from these clusters. One that is too small gives its members away."""
    for _ in range(4):
        clusters = [own for own in clusters if len(own) >= FEWEST_MEMBERS] or [
            np.concatenate(clusters)
        ]
        centres = np.array([scores[:, own].mean(axis=1) for own in clusters])
        nearest = (centres @ scores - (centres**2).sum(axis=1, keepdims=True) / 2).argmax(axis=0)
        clusters = [np.flatnonzero(nearest == k) for k in np.unique(nearest)]
    return clusters


def _merged(clusters: list[Indices], test: MendelTest) -> list[Indices]:
    made, left = list(clusters), set(range(len(clusters)))

    @functools.cache
    def distance(pair: tuple[int, int]) -> float:
        """Ward's: the variance that the two means explain."""
        first, second = (test.scores[:, made[k]] for k in pair)
        gap = first.mean(axis=1) - second.mean(axis=1)
        return float(gap @ gap) / (1 / first.shape[1] + 1 / second.shape[1])

    @functools.cache
    def apart(pair: tuple[int, int]) -> bool:
        mended, spoilt = test.shares(made[pair[0]], made[pair[1]])
        power = (len(made[pair[0]]) + len(made[pair[1]])) / _AMPLE_INDIVIDUALS
        least = min(max(spoilt, _TELLING_SHARE, power * _PROVING_SHARE), _PROVING_SHARE)
        return mended >= least or test.fixed_apart(made[pair[0]], made[pair[1]])

    # The nearest go first, since small clusters of two families can also pass for one.
    while pair := next(
        filterfalse(apart, sorted(combinations(sorted(left), 2), key=distance)), None
    ):
        left = left - set(pair) | {len(made)}
        made.append(np.concatenate([made[k] for k in pair]))
    return [made[k] for k in sorted(left)]
