"""One mixture of marker quality.

    confusion[true, called] = identity + error rate x miscall matrix

The miscall matrix says where a marker's wrong calls go. The rate is one of `ERROR_RATES`, and is
summed out when the marker is placed. The shares of the rates and the usual miscall matrix are
learned, and each marker's matrix is shrunk toward the usual one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fastmap.arrays import Doubles, Floats
from fastmap.evidence.miscalls import ERROR_RATES, plain_miscall_matrix
from fastmap.lazy import cached_property
from fastmap_kernels.after_sweep import QualityPrior, learn_quality, mixture_of
from fastmap_kernels.lanes import AT_ONCE, LANES
from fastmap_kernels.placement import RateMixture

# Before any data: worth about two markers, and each worse rate is half as likely as the last.
_PRIOR_MARKERS: Doubles = np.power(0.5, np.arange(len(ERROR_RATES)), dtype=np.float64)
_ERRORS_IN_CLEAN_DATA = (
    1e-5  # of each higher rate's prior share: it takes several errors to get one
)
_GENOME_MARKERS = 100.0  # what the genome's mixture is worth, at most, beside a group's own markers
_GENOME_REFITS = 3  # rounds of EM, from even shares
_LEAST_MISCALL = 0.02  # of the plain one: no wrong call is impossible
_MOST_MISCALL = 0.95 / float(ERROR_RATES[-1])  # even at the highest rate, some calls are right
_PHASING_SLACK = 0.02  # extra error rate under which phases are compared
_LEAST_DIP, _DIP_BEYOND_A_MISCALL = 9.0, 5.0  # nats; a place so much less likely is negligible
# Each rate fills half a vector. The spare half repeats the first.
_RATE_PAIRS = np.resize(ERROR_RATES.astype(np.float32), AT_ONCE).repeat(AT_ONCE).reshape(-1, LANES)
_identity = cache(np.eye)
FIRST_ERROR_RATE = 0.1
"""Generous enough to absorb the faults of a first order."""


@dataclass(frozen=True, eq=False)
class MarkerQuality:
    """The `shares` of the rates and the usual `miscall_matrix`, and the `prior` of both."""

    shares: Doubles
    miscall_matrix: Doubles
    prior: QualityPrior

    @classmethod
    def starting(cls, shares: Doubles, matrix: Doubles, prior_markers: Doubles) -> MarkerQuality:
        """The `matrix` is its own prior, and the shares' has so many markers at each rate."""
        least = _LEAST_MISCALL * plain_miscall_matrix(len(matrix))
        prior = QualityPrior(prior_markers, matrix[None].astype(np.float32), least, _MOST_MISCALL)
        return cls(shares, matrix, prior)

    @classmethod
    def vague(cls, classes: int) -> MarkerQuality:
        shares = np.full(len(ERROR_RATES), 1 / len(ERROR_RATES))
        return cls.starting(shares, plain_miscall_matrix(classes), _PRIOR_MARKERS)

    @classmethod
    def unseen(cls, classes: int) -> MarkerQuality:
        """For markers too far apart to show any errors."""
        return replace(cls.vague(classes), shares=_PRIOR_MARKERS / _PRIOR_MARKERS.sum()).typical()

    @classmethod
    def of_genome(
        cls, log_likelihood: Sequence[Doubles], counts: Doubles, clean_z: float
    ) -> MarkerQuality:
        """Learned from all groups, as a prior for each. See `refit` for the arguments.

        Errors look like double crossovers. Unless they exceed those by `clean_z` standard errors,
        the calls are taken to be clean, since any rate would shorten the map.
        """
        by_rate, quality = np.concatenate(log_likelihood), cls.vague(len(counts))
        for _ in range(_GENOME_REFITS):
            quality = quality.refit(by_rate, counts[None].astype(np.float32))
        mixed = np.logaddexp.reduce(by_rate + np.log(quality.shares), axis=1)
        shares, worth = quality.shares, min(len(by_rate), _GENOME_MARKERS)
        if 2 * (mixed - by_rate[:, 0]).sum() < clean_z**2:
            shares, worth = (
                np.append(1, _ERRORS_IN_CLEAN_DATA * _PRIOR_MARKERS[1:]),
                _GENOME_MARKERS,
            )
        return cls.starting(shares / shares.sum(), quality.miscall_matrix, worth * shares)

    def held_to(self, shares: Doubles, markers: float = 1.0) -> MarkerQuality:
        """With these shares, under a prior that is worth so many markers."""
        return replace(self, shares=shares, prior=self.prior._replace(markers=markers * shares))

    def typical(self) -> MarkerQuality:
        """With the median rate for every marker."""
        shares = np.full(len(self.shares), 1e-6)
        shares[np.searchsorted(self.shares.cumsum(), 0.5)] = 1
        return self.held_to(shares)

    def for_group(self, loci: int) -> MarkerQuality:
        """Two loci cannot tell errors from distance, and are taken for typical ones."""
        return self if loci > 2 else self.typical()

    def mixture(self, weight: float, *, far: bool = False) -> RateMixture:
        """With `far`, for markers that may start several cM from their place."""
        slack = _slack(len(self.miscall_matrix))
        table, confusion, rate = mixture_of(ERROR_RATES, self.shares, self.miscall_matrix, slack)
        # One close double crossover on a marker's way to its place costs as much as a wrong call.
        dip = max(_LEAST_DIP, _DIP_BEYOND_A_MISCALL - math.log(rate))
        return RateMixture(table, _RATE_PAIRS, weight, dip * (1 + far), confusion)

    @property
    def clean(self) -> bool:
        return bool(sum(self.shares.tolist()[1:]) < 2 * _ERRORS_IN_CLEAN_DATA)

    @cached_property
    def mean_rate(self) -> float:
        return float(self.shares.dot(ERROR_RATES))

    def usual_confusion(self) -> Doubles:
        return _identity(len(self.miscall_matrix)) + self.mean_rate * self.miscall_matrix

    def refit(self, log_likelihood: Doubles, counts: Floats) -> MarkerQuality:
        """From the rows' `log_likelihood` by rate, and their `counts` (rows, true, called)."""
        if self.clean:  # only the whole genome can show otherwise
            return self
        return MarkerQuality(
            *learn_quality(log_likelihood, counts, self.shares, self.prior), self.prior
        )


@cache
def _slack(classes: int) -> Doubles:
    return np.eye(classes) + _PHASING_SLACK * plain_miscall_matrix(classes)


def miscall_shares(counts: Floats) -> Doubles:
    """The expected share of each row's calls that are wrong."""
    calls = np.einsum("rtc->r", counts).astype(np.float64)
    return np.maximum(calls - np.einsum("rtt->r", counts), 0) / (calls + 1e-9)
