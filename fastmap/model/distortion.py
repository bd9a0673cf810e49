"""Segregation distortion: a marker's dosage ratios against Mendel's."""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Doubles, Mask
from fastmap.false_discovery import discoveries
from fastmap.model.group_map import GroupMap
from fastmap.model.stratum import Strata, Stratum
from fastmap_kernels.class_shares import gain_over_expected
from fastmap_kernels.tails import chi_square_tail

_FALSE_DISCOVERY_RATE = 0.05  # the customary one
_FIRST_SHARE = 0.01  # added to each class, since EM cannot raise a share from 0
_RAREST_CLASS = 0.025  # rarer ones come from double reduction, or are lines not yet inbred


def segregation_p(strata: Strata, group: GroupMap) -> Doubles:
    """A likelihood-ratio test for each locus, among the dosages that its parents can give.

    The group's usual errors are allowed for, so undercalled heterozygotes are no distortion.
    """
    if strata.families.several:
        statistic, freedom = _pooled_chi_square(strata, group)
    else:
        statistic, freedom = _deviance(strata.parts[0], group)
    by_row = chi_square_tail(np.maximum(freedom, 1), np.maximum(statistic, 0))
    lowest = np.minimum.reduceat(by_row, strata.first_row[:-1])
    return np.minimum(lowest * np.diff(strata.first_row), 1)


def _deviance(stratum: Stratum, group: GroupMap) -> tuple[Doubles, Doubles]:
    mendelian = stratum.cross.mendelian_ratios(group.phase[:, 0])
    possible = mendelian > 0
    expected = mendelian @ group.quality.usual_confusion() * possible
    expected /= expected.sum(axis=1, keepdims=True)
    counts = stratum.counts * possible
    shares = (counts + 1e-9) / (counts + 1e-9).sum(axis=1, keepdims=True)
    if stratum.soft is None:
        gain = (counts * np.log(shares)).sum(axis=1)
        gain -= (counts * np.log(expected + 1e-300)).sum(axis=1)
    else:
        soft, gain = np.ascontiguousarray(stratum.soft.swapaxes(1, 2)), np.empty(len(counts))
        start = (shares + _FIRST_SHARE).astype(np.float32, order="C")
        gain_over_expected(soft, expected.astype(np.float32, order="C"), start, gain)
    return 2 * stratum.weight * gain, possible.sum(axis=1) - 1.0


def _pooled_chi_square(strata: Strata, group: GroupMap) -> tuple[Doubles, Doubles]:
    """Pearson's, over families, with the exact variance of small ones (Haldane 1937)."""
    families, classes, calls = strata.families, strata.counts.shape[1], strata.calls
    mendelian = families.mendelian_ratios(group.phase, classes)
    possible = mendelian > _RAREST_CLASS
    expected = mendelian @ group.quality.usual_confusion() * possible
    expected = np.where(possible, expected / expected.sum(axis=2, keepdims=True), 1)
    counts = np.stack([families.by_family(calls == k) for k in range(classes)], axis=2) * possible
    size, kinds = counts.sum(axis=2), possible.sum(axis=2)
    tested, size = (size > 0) & (kinds > 1), np.maximum(size, 1)
    statistic = (np.square(counts) / expected).sum(axis=2) / size - size
    variance = (
        2 * (kinds - 1) + ((possible / expected).sum(axis=2) - kinds * (kinds + 2) + 2) / size
    )
    statistic, mean, variance = ((x * tested).sum(axis=1) for x in (statistic, kinds - 1, variance))
    freedom = np.maximum(variance / 2, 1e-9)
    return freedom + strata.parts[0].weight * statistic - mean, freedom


def distorted(p_values: Doubles) -> Mask:
    return discoveries(p_values, _FALSE_DISCOVERY_RATE / max(len(p_values), 1))
