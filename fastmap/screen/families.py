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

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.evidence.kinds import dominant_tables
from fastmap.meiosis.design import Design
from fastmap.meiosis.segregation import offspring_ratios
from fastmap.screen.cuts import (
    DIFFERENT_Z,
    FEWEST_MEMBERS,
    LINKED,
    SEGREGATING_VARIANCE,
    differ,
    explained_variance,
    leading_directions,
    separate_regions,
    two_means,
)
from fastmap.screen.fixed_markers import sharpened
from fastmap.screen.pairs import true_pairs
from fastmap.screen.ratios import confusions, has_two_classes
from fastmap.screen.sample import (
    MarkerSample,
    as_symbols,
    best_fit,
    centred,
    expected_dosages,
    independent_loci,
    symbol_counts,
    unit_rows,
)

_MOST_CLUSTERS = 40
_DIRECTIONS = 3  # of most variance, along which a cut is looked for
_MENDED_NATS = 1.0  # by which a marker's ratios must fit Mendel's better in the parts
# Of a marker's variance. A cut that explains more follows the marker's own locus.
_OWN_LOCUS_SHARE = 0.6
# Shares of the markers that a cut mends. Two families give an eighth to a half, and a cut of one
# family under 0.06. Small families, and parts that are still mixed, give less.
_PROVING_SHARE, _TELLING_SHARE = 0.08, 0.03
# Of the most varied family's variance. A selfed or related parent leaves a half, and errors less.
_UNIFORM_SPREAD = 0.15
_LOCI_OF_ONE_CHROMOSOME = 10  # the most independent ones that its markers are worth
_MOST_IN_ONE_FAMILY = 2.5  # shares of variance, with their sampling error; see `differ_widely`
_AMPLE_INDIVIDUALS = 100  # in two families, for the first share to be reached


class MendelTest:
    """Whether markers that differ between two sets are Mendelian apart, or together."""

    def __init__(self, sample: MarkerSample, design: Design) -> None:
        rows, classes = sample.linked, max(design.ploidy, 2) + 1
        soft = None if sample.soft is None else sample.soft[rows]
        self.scores = sample.scores[rows]
        self._symbols, self._table = as_symbols(sample.calls[rows], soft, classes)
        self._dosages, self._called = expected_dosages(sample.calls[rows], soft)
        ratios = _family_ratios(design)
        if _of_bands(sample, design):
            ratios = np.vstack([ratios, *(ratios @ dominant_tables(classes))])
        chances = self._table[:, :classes] @ (ratios @ confusions(classes)).swapaxes(1, 2)
        self._log_chances = np.log(chances + 1e-12).astype(np.float32)

    def differ_widely(self, first: Indices, second: Indices) -> bool:
        """Whether two sets differ at more loci than two parts of one family can.

        Two families of inbreds together can have a backcross's ratios, so Mendel cannot part them.
        But one family's loci are independent, so the shares of their variances that a cut explains
        add up to one at most, or to two with a marker on either side of each.
        """
        size = len(first) + len(second)
        explained = explained_variance(self.scores, first, second) - DIFFERENT_Z**2 / size
        rows = np.flatnonzero(explained > 0)
        if explained[rows].sum() <= _MOST_IN_ONE_FAMILY:
            return False
        dosages, called = self._dosages[rows], self._called[rows]
        sides = [centred(dosages[:, side], called[:, side]) for side in (first, second)]
        variances = [np.square(x).sum(axis=1) / (x != 0).sum(axis=1).clip(1) for x in sides]
        segregates = np.maximum(*variances) > SEGREGATING_VARIANCE
        segregates &= explained[rows] < _OWN_LOCUS_SHARE
        within = np.hstack(sides)
        within = unit_rows(within, within != 0)
        correlation = within @ within.T
        # Segregation shows as linkage. What varies alone is errors that follow the samples.
        linked = np.abs(correlation) > max(LINKED, DIFFERENT_Z / size**0.5)
        shares = explained[rows] * (linked.sum(axis=1) > 1) * segregates
        regions = separate_regions(shares, correlation, size)
        return bool(shares[regions].sum() > _MOST_IN_ONE_FAMILY)

    def mends(self, *parts: Indices) -> bool:
        """Whether these sets are families by their ratios.

        Classes of one family's homologs also mend some badly called markers, but they spoil the
        sound ones of the same chromosome. Families spoil none.
        """
        mended, spoilt = self.shares(*parts)
        return mended >= max(_PROVING_SHARE, 2 * spoilt)

    def shares(self, *parts: Indices) -> tuple[float, float]:
        """Of the markers whose ratios are mended by parting these sets, and of those spoilt.

        A marker's misfit is the log-likelihood ratio of any shares of its classes against the best
        of Mendel's ratios. Mending lowers the sum of the parts' misfits below that of the whole.
        """
        explained = explained_variance(self.scores, *parts)
        rows = differ(explained, sum(map(len, parts))) & (explained < _OWN_LOCUS_SHARE)
        counts = [symbol_counts(self._symbols[rows][:, part], len(self._table)) for part in parts]
        stacked = np.vstack([np.sum(counts, axis=0), *counts])
        misfit = best_fit(stacked, self._table) - (stacked @ self._log_chances).max(axis=2)
        pooled, *each = np.split(misfit, len(parts) + 1, axis=1)
        # Both at the error rates that suit them best.
        together, apart = (fit[fit.sum(axis=1).argmin()] for fit in (pooled, np.sum(each, axis=0)))
        gain, more = together - apart, len(parts) - 1
        # Each further part has its own free shares, each of which costs half a nat by chance.
        classes = np.count_nonzero(stacked[: len(gain)], axis=1).clip(1, self._table.shape[1])
        spoilt = gain + more * (classes - 1) / 2 < -_MENDED_NATS * more**0.5
        return np.count_nonzero(gain > _MENDED_NATS) / len(rows), spoilt.sum() / len(rows)


def _of_bands(sample: MarkerSample, design: Design) -> bool:
    return (design.ploidy, design.population) == (2, "f2") and has_two_classes(sample)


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
    if all(test.shares(*cut)[0] < _TELLING_SHARE and not test.differ_widely(*cut) for cut in cuts):
        return None
    # Pooled families of inbreds have rare alleles, and so pass for an advanced backcross.
    pooled = (
        "population" in design.inferred and design.breeding.backcrosses and not design.two_class
    )
    within = MendelTest(sample, replace(design, population="f1")) if pooled else test
    clusters = _clusters(scores)
    for _ in range(2):
        clusters = _merged(_settled(scores, clusters), within)
    by_ratios = len(clusters) > 1 and test.mends(*clusters)
    if len(clusters) <= 2:
        for cut in cuts:
            if (sharp := sharpened(sample.calls, cut)) and test.mends(*sharp):
                return numbered(sharp)
    if len(clusters) == 1:
        return None
    # The clusters of one chromosome are its haplotypes, and any two differ all along it.
    wide_genome = independent_loci(test.scores) > _LOCI_OF_ONE_CHROMOSOME
    pairs = [*cuts, *combinations(clusters, 2)] if wide_genome else cuts
    return numbered(clusters) if by_ratios or any(starmap(test.differ_widely, pairs)) else None


def numbered(clusters: list[Indices]) -> Indices:
    """The cluster of each of their columns, in rising order of those."""
    clusters = sorted(clusters, key=lambda members: (-len(members), members.min()))
    family = np.repeat(np.arange(len(clusters)), [len(members) for members in clusters])
    return family[np.argsort(np.concatenate(clusters))]


def uniform_families(sample: MarkerSample, family: Indices) -> list[int]:
    """Those that do not segregate: copies of one plant, or the selfs of an inbred parent."""
    spread = np.array([_spread(sample.scores[:, family == k]) for k in range(family.max() + 1)])
    return [int(k) for k in np.flatnonzero(spread < _UNIFORM_SPREAD * spread.max())]


def _spread(scores: Floats) -> float:
    """The variance within these samples, a marker, where they have calls."""
    return float(np.square(centred(scores, scores != 0)).sum() / max(np.count_nonzero(scores), 1))


def _cuts(scores: Floats, members: Indices) -> list[list[Indices]]:
    values = scores[:, members] - scores[:, members].mean(axis=1, keepdims=True)
    sides = map(two_means, leading_directions(values, _DIRECTIONS))
    cuts = [_settled(values, [np.flatnonzero(side), np.flatnonzero(~side)]) for side in sides]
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
    """Lloyd's k-means from these clusters. One that is too small is dissolved."""
    for _ in range(4):
        clusters = [members for members in clusters if len(members) >= FEWEST_MEMBERS] or [
            np.concatenate(clusters)
        ]
        centres = np.array([scores[:, members].mean(axis=1) for members in clusters])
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
        return mended >= least or test.differ_widely(made[pair[0]], made[pair[1]])

    # The nearest go first, since small clusters of two families can also pass for one.
    while pair := next(
        filterfalse(apart, sorted(combinations(sorted(left), 2), key=distance)), None
    ):
        left = left - set(pair) | {len(made)}
        made.append(np.concatenate([made[k] for k in pair]))
    return [made[k] for k in sorted(left)]
