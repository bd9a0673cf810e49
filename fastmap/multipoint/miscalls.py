"""Calling errors: a confusion matrix for each marker, shrunk toward the group's."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.confusion import shrink_confusions

# A marker is typical, variable or poor. Each kind's prior is worth this many calls a class, and
# adds this much error to the common matrix. The share of each kind is learned.
_STRENGTH = np.array([2000.0, 80.0, 6.0])
_EXTRA_ERROR = np.array([0.0, 0.005, 0.15])
_LEAST_ERROR = 1e-4


def slips(classes: int, rate: float) -> NDArray[np.float64]:
    """A confusion matrix with this error rate, mostly to a neighbouring dosage."""
    unit, slip = _unit_and_slip(classes)
    return unit + rate * slip


@functools.cache
def _unit_and_slip(classes: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    distance = np.abs(np.arange(classes)[:, None] - np.arange(classes))
    wrong, unit = (distance > 0) * (0.2**distance + 0.005), np.eye(classes)
    return unit, wrong / wrong.sum(axis=1, keepdims=True) - unit


@dataclass(frozen=True)
class ErrorModel:
    """`common[true, called]` is a typical marker's matrix; `shares` are those of the kinds."""

    common: NDArray[np.float64]
    shares: NDArray[np.float64]

    @classmethod
    def vague(cls, classes: int) -> ErrorModel:
        """Generous enough to absorb the faults of a first order."""
        return cls(slips(classes, 0.1), np.array([0.8, 0.15, 0.05]))

    def softened(self, rate: float) -> NDArray[np.float64]:
        return self.common @ slips(len(self.common), rate)

    def shrink(
        self, counts: NDArray[np.float32]
    ) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
        """Each row's confusion matrix given its counts, and its probability of each kind."""
        priors = self.common + _EXTRA_ERROR[:, None, None] * (self.softened(1.0) - self.common)
        confusion, membership = np.empty_like(counts), np.empty((len(counts), len(_STRENGTH)))
        pseudo_counts = priors * _STRENGTH[:, None, None]
        shrink_confusions(counts, pseudo_counts, np.log(self.shares), confusion, membership)
        return confusion + np.float32(1e-6), membership

    def refit(
        self, counts: NDArray[np.float32], double_crossovers: float, clustering: float, doubt: float
    ) -> tuple[ErrorModel, NDArray[np.float32]]:
        """One EM step for the common matrix and the shares, and the rows' new matrices.

        `double_crossovers` is the chance of one around a marker, and `clustering` the share by
        which they outnumber the Markov chain's. They look like errors, so in a sparse map EM
        crawls and the step is lengthened, and a rate within `doubt` standard deviations of their
        count is taken for none.
        """
        classes = len(self.common)
        confusion, membership = self.shrink(counts)
        pooled = (1 - 0.9 * membership[:, -1]) @ counts.reshape(len(counts), -1)
        # Which allele is counted is arbitrary, so the matrix must read the same both ways.
        pooled = (pooled + pooled[::-1]).reshape(classes, classes) / 2
        calls, wrong = pooled.sum() + 1e-9, pooled.sum() - np.trace(pooled) + 1e-9
        before = pooled.sum(axis=1) @ (1 - np.diag(self.common)) / calls + 1e-12
        lookalikes = double_crossovers * calls
        negligible = wrong < clustering * lookalikes + doubt * np.sqrt(lookalikes)
        rate = wrong / calls / (4 if negligible else 1)
        if rate < before:
            rate *= (rate / before) ** min(double_crossovers / before, 3)
        rate = min(max(rate, _LEAST_ERROR), 0.6)
        pooled += 5 * slips(classes, min(wrong / calls, 0.6))
        common = pooled / pooled.sum(axis=1, keepdims=True) * min(rate * calls / wrong, 1)
        common = np.maximum(common, slips(classes, _LEAST_ERROR)) * (1 - np.eye(classes))
        common += np.diag(1 - common.sum(axis=1))
        shares = membership.sum(axis=0) + np.array([2.0, 0.1, 0.05])
        shares[1] *= 0.01 if negligible else 1
        model = ErrorModel(common, shares / shares.sum())
        if abs(rate - before) > 0.1 * rate:
            confusion = model.shrink(counts)[0]
        if negligible:
            seen = counts.sum(axis=(1, 2))
            chance = double_crossovers * (1 + clustering) * seen
            confusion[error_rates(counts) * seen < chance + 3 * np.sqrt(chance)] = common
        return model, confusion


def error_rates(counts: NDArray[np.float32]) -> NDArray[np.float64]:
    """The expected share of each row's calls that are wrong."""
    calls = np.einsum("rtc->r", counts).astype(np.float64)
    return np.maximum(calls - np.einsum("rtt->r", counts), 0) / (calls + 1e-9)


def sample_errors(
    miscalls: NDArray[np.float64], calls: NDArray[np.float64], common: NDArray[np.float64]
) -> NDArray[np.float32] | None:
    """Each individual's matrix for the errors it has beyond the usual; None if none has any.

    A poor sample errs in the same way as all do (`common`), only more often.
    """
    rate = miscalls / np.maximum(calls, 1)
    usual = np.quantile(rate, 0.4)
    excess = rate - usual - 2 * np.sqrt(np.maximum(rate, usual) / np.maximum(calls, 1))
    if excess.max() < 0.005:
        return None
    unit = np.eye(len(common))
    slip = (common - unit) / (1 - np.trace(common) / len(common))
    # Some miscalls passed for crossovers when they were counted, hence the factor.
    scale = np.clip(2 * excess, 0, -0.5 / slip.min())
    return (unit + scale[:, None, None] * slip).astype(np.float32)
