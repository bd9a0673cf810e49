"""One mixture of sample origins: offspring, a self of either parent, or a stranger.

Each origin predicts a sample's dosages, and each sample has an error rate of its own. The
shares of origins and rates are learned from the family. The screen predicts offspring by Mendel's
ratios, and the multipoint fit again by the neighbouring markers, which is far sharper.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Doubles, Floats
from fastmap.evidence.miscalls import ERROR_RATES
from fastmap.linkage import SETTLED
from fastmap_kernels.mixtures import mixture_shares

# Calls this far from the family's haplotypes are another plant's, or a mixture's, not miscalls.
_OFF_TYPE_RATE = 0.15
_PRIOR_SAMPLES = 0.02  # of each kind: one family in fifty has such a sample


@dataclass(frozen=True, eq=False)
class Origins:
    """`off_types` maps a column to the reason; `error_rate` is beyond what the prediction has."""

    off_types: dict[int, str]
    error_rate: Doubles


def origin_log_likelihood(evidence: Floats, predicted: Floats, miscall_matrix: Doubles) -> Doubles:
    """Of each sample at each of `ERROR_RATES`: (individuals, rates).

    `evidence` is P(data | class) as (rows, classes, individuals). `predicted` has the class
    probabilities in that shape, or with one column for all individuals.
    """
    exact = (evidence * predicted).sum(axis=1)
    slope = (evidence * (miscall_matrix.T.astype(np.float32) @ predicted)).sum(axis=1)
    by_rate, half = np.empty((exact.shape[1], len(ERROR_RATES))), len(exact) // 2
    for index, rate in enumerate(ERROR_RATES.tolist()):
        chances = exact + rate * slope
        chances[half : 2 * half] *= chances[:half]  # so that half as many logarithms are taken
        by_rate[:, index] = np.log(chances[half:]).sum(axis=0)
    return by_rate


def infer_origins(offspring: Doubles, others: Mapping[str, Doubles]) -> Origins:
    """From `origin_log_likelihood` as offspring, and under `others`, named by their reason."""
    log_likelihood = np.hstack([offspring, *others.values()])
    prior = np.full(log_likelihood.shape[1], _PRIOR_SAMPLES)
    prior[0] = 1
    shares = mixture_shares(log_likelihood, prior / prior.sum(), prior)
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    # A sample is judged by the shares among the others, or it would make its own kind common.
    membership = shares * likelihood / (likelihood @ shares)[:, None]
    posterior = (membership.sum(axis=0) - membership + prior) * likelihood
    posterior = posterior.reshape(len(offspring), -1, len(ERROR_RATES))
    rate = posterior[:, 0] @ ERROR_RATES / (posterior[:, 0].sum(axis=1) + 1e-300)
    usual, reasons = np.median(rate), list(others)
    sound = posterior[:, 0] @ (usual + _OFF_TYPE_RATE > ERROR_RATES)
    origin = posterior.sum(axis=2).argmax(axis=1)
    commonest = int(np.bincount(origin).argmax())
    if commonest and np.count_nonzero(origin) > len(origin) / 2:
        # Most samples are the family. If they do not fit, the prediction is at fault.
        rest = {reason: fit for reason, fit in others.items() if reason != reasons[commonest - 1]}
        return infer_origins(others[reasons[commonest - 1]], rest)
    off_types = {
        int(column): reasons[origin[column] - 1]
        if origin[column]
        else f"about {rate[column] - usual:.0%} more of its calls are against the family than usual"
        for column in np.flatnonzero(posterior.sum(axis=(1, 2)) - sound > sound * np.exp(SETTLED))
    }
    return Origins(off_types, rate - ERROR_RATES[0])
