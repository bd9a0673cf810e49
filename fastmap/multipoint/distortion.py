"""Segregation distortion: a marker's dosage ratios against Mendel's."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from fastmap.cross.segregation import offspring_ratios
from fastmap.multipoint.draft import Draft
from fastmap.multipoint.inheritance import Inheritance
from fastmap.multipoint.observations import Observations, best_shares_log_likelihood
from fastmap.multipoint.survey import pattern_bits

Doubles = NDArray[np.float64]

_FALSE_DISCOVERY_RATE = 0.05


def segregation_p(model: Inheritance, data: Observations, draft: Draft) -> Doubles:
    """A likelihood-ratio test for each locus, among the dosages that its parents can give.

    The group's usual errors are allowed for, so undercalled heterozygotes are no distortion.
    """
    mendelian = _ratios(model, draft.pattern)
    possible = mendelian > 0
    expected = mendelian @ draft.errors.common * possible
    expected /= expected.sum(axis=1, keepdims=True)
    counts = data.counts * possible
    if data.soft is None:
        soft, fixed = None, (counts * np.log(expected + 1e-300)).sum(axis=1)
    else:
        soft = data.soft * possible[:, None]
        soft[soft.max(axis=2) < 0.01] = 1
        fixed = np.log(soft @ expected[:, :, None]).sum(axis=(1, 2))
    statistic = 2 * data.weight * (best_shares_log_likelihood(counts, soft) - fixed)
    by_row = chdtrc(np.maximum(possible.sum(axis=1) - 1, 1), np.maximum(statistic, 0))
    return np.minimum(np.minimum.reduceat(by_row, data.first_row[:-1]) * np.diff(data.first_row), 1)


def _ratios(model: Inheritance, pattern: NDArray[np.int64]) -> Doubles:
    design = model.design
    if design.inbred:
        ratio = [0.5, 0.5] if design.two_class else [0.25, 0.5, 0.25]
        return np.tile([0.5, 0, 0.5] if design.population == "ril" else ratio, (len(pattern), 1))
    bits = pattern_bits(model, pattern)
    first = bits[:, : model.homologs[0]].sum(axis=1)
    second = bits[:, model.homologs[0] :].sum(axis=1) if model.two_parents else first
    return offspring_ratios(design.parent_ploidy)[first, second]


def distorted(p_values: Doubles) -> NDArray[np.bool_]:
    """Benjamini and Hochberg's rule."""
    ordered = np.sort(p_values)
    passing = ordered[
        ordered <= _FALSE_DISCOVERY_RATE * np.arange(1, len(ordered) + 1) / len(ordered)
    ]
    return p_values <= passing.max(initial=-1)
