"""The kinds of marker on a sex chromosome, and the kinds of individual that they tell apart.

In the words of an XY system: the mother gives every offspring a recombined X, and the father gives
a daughter his one X whole. A son has only his mother's allele, which is written as a homozygote.
So a marker's kind is the mother's dosage and the father's allele. In an F2 of both directions the
fathers have either founder's X, which makes two kinds of daughter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.meiosis.segregation import WRONG_PARENT_NATS, offspring_ratios, parent_log_prior
from fastmap.screen.sex.calls import SexCalls

SINGLE, DOUBLE, RECIPROCAL = range(3)
"""The kinds of individual: with one X, with two, and with two from the other direction."""

MOTHER, X_ALLELE = np.divmod(np.arange(6), 2)
"""Of each kind of marker."""

WRONG_SEX = 0.02
"""The prior share of stated sexes that are wrong."""
SURE_NATS = math.log(1 / WRONG_SEX - 1)
"""What the calls must say to name a sex, or to overrule a stated one."""
PROOF_NATS = 5 * math.log(10)
"""A LOD of 5, since many markers and pairs are tried."""

_STRAY_CALLS = 0.03  # wrong calls, as when ratios tell the parents' dosages
# Shares of the three kinds of individual: by sex ratio, and in an F2 of both directions.
_MIXES = np.array([*((sons, 1 - sons, 0) for sons in (0.25, 0.5, 0.75, 1)), (0.5, 0.25, 0.25)])
# Shares of the markers at which the mother's allele is not the father's. Without a crossover an
# F2's are all alike or all unlike, and in the first case the two sexes have the same calls.
_UNLIKE_SHARES = np.array([0, 0.04, 0.15, 0.35, 0.5, 0.65, 0.85, 0.96, 1])


def _called(shares: NDArray[np.floating]) -> Floats:
    miscall_matrix = np.array([[0, 0.8, 0.2], [0.5, 0, 0.5], [0.2, 0.8, 0]])
    return np.asarray(shares + _STRAY_CALLS * (shares @ miscall_matrix - shares), np.float32)


def _with_allele(allele: Indices) -> Doubles:
    """The dosages (kinds, 3) of the mother's gamete and one more allele."""
    return np.asarray(offspring_ratios((2, 2))[MOTHER, 2 * allele])


_SONS = np.column_stack([1 - MOTHER / 2, 0 * MOTHER, MOTHER / 2])
_DAUGHTERS = _with_allele(X_ALLELE), _with_allele(1 - X_ALLELE)
_HEMIZYGOUS = _called(np.stack([_SONS, *_DAUGHTERS]))  # (individual's kind, marker's kind, dosage)
_WITH_Y_ALLELE = _called(np.stack([_DAUGHTERS[1], *_DAUGHTERS]))
_MENDELIAN = _called(offspring_ratios((2, 2)).reshape(9, 3))


def _log_mean(values: NDArray[np.floating], log_prior: NDArray[np.floating] | float) -> Floats:
    """Over the last axis."""
    terms = np.moveaxis(values + log_prior, -1, 0).copy()  # sums along a short last axis are slow
    top = terms.max(axis=0)
    return np.asarray(top + np.log(np.exp(terms - top).sum(axis=0)), np.float32)


def _parents_log_prior(parents: NDArray[np.int8], first: Indices, second: Indices) -> Floats:
    """Of pairs of dosages, whichever parent has which: (rows, families, pairs)."""
    stated = np.stack(np.divmod(np.arange(16), 4), axis=1).astype(np.int8) - 1
    prior = parent_log_prior(stated, (2, 2))
    prior = np.maximum(prior[:, first, second], prior[:, second, first])
    return prior.astype(np.float32)[4 * parents[..., 0] + parents[..., 1] + 5]


def _normalised(log_prior: Floats) -> Floats:
    return log_prior - _log_mean(log_prior, 0.0)[..., None]


def _mendelian_prior(parents: NDArray[np.int8]) -> Floats:
    return _normalised(_parents_log_prior(parents, *np.divmod(np.arange(9), 3)))


def _typical_ratio(calls: SexCalls) -> Floats:
    """Inbreeding, few reads or many errors leave every marker short of heterozygotes."""
    share = calls.usual_heterozygosity()
    return _called(np.array([(1 - share) / 2, share, (1 - share) / 2]))


def ratio_scores(calls: SexCalls, rows: Indices) -> Floats:
    """The log-likelihood ratio of hemizygous against Mendelian, by a marker's counts alone."""
    counts, parents = calls.counts(rows), calls.gamete_parents(rows)
    prior = _normalised(_parents_log_prior(parents, MOTHER, 2 * X_ALLELE))
    ratios = np.tensordot(_MIXES.astype(np.float32), _HEMIZYGOUS, 1)
    fits = [_log_mean(counts @ np.log(ratio).T, prior).sum(axis=1) for ratio in ratios]
    usual = _log_mean(counts @ np.log(_MENDELIAN).T, _mendelian_prior(parents)).sum(axis=1)
    if len(calls.couples) == 1:
        usual = np.maximum(usual, counts[:, 0] @ np.log(_typical_ratio(calls)))
    return np.asarray(np.max(fits, axis=0) - usual)


def daughter_scores(calls: SexCalls, rows: Indices) -> Floats:
    """The log-likelihood ratio of an X's 1:1 in daughters, against an F2's 1:2:1 or one class."""
    counts = calls.counts(rows)
    fits = counts @ np.log(_HEMIZYGOUS[DOUBLE]).T
    fixed = fits[..., MOTHER != 1].max(axis=2)
    autosomal = np.maximum(counts @ np.log(_typical_ratio(calls)), fixed)
    return np.asarray((fits.max(axis=2) - autosomal).sum(axis=1))


@dataclass(frozen=True, eq=False)
class MarkerKinds:
    """`kind` (rows, families) is the likeliest if the marker is hemizygous.

    The log odds of that are against an autosomal marker, and against one with a Y allele too.
    """

    kind: Indices
    against_autosomal: Floats
    against_y_allele: Floats


class Mixture:
    """Some rows' calls, to be explained by the kinds of marker and of individual."""

    def __init__(self, calls: SexCalls, rows: Indices) -> None:
        self._calls, self._evidence = calls, calls.evidence(rows)
        parents = calls.gamete_parents(rows)
        self._prior = _parents_log_prior(parents, MOTHER, 2 * X_ALLELE)
        # An F2's father has one of the mother's two founders' X, so never an allele that she lacks.
        lacks = MOTHER == 2 - 2 * X_ALLELE
        self._prior -= WRONG_PARENT_NATS * np.outer(calls.populations == "f2", lacks)
        self._y_prior = _parents_log_prior(parents, MOTHER, np.ones(6, np.int64))
        mendelian = _log_mean(self._by_family(_MENDELIAN[None]), _mendelian_prior(parents))
        self._autosomal = mendelian.sum(axis=1)

    def _by_family(self, shares: Floats) -> Floats:
        """Log-likelihoods (rows, families, kinds) of `shares` (individuals or 1, kinds, 3)."""
        chances = self._evidence.swapaxes(0, 1) @ shares.swapaxes(1, 2)
        return self._calls.by_family(np.log(chances).transpose(1, 2, 0)).swapaxes(1, 2)

    def markers(self, individuals: Floats) -> MarkerKinds:
        """Given each individual's chance of being of each kind: (individuals, 3)."""
        fit = self._by_family(np.tensordot(individuals, _HEMIZYGOUS, 1))
        with_y = self._by_family(np.tensordot(individuals, _WITH_Y_ALLELE, 1)) + self._y_prior
        # Where X and Y agree, the sons are like the daughters.
        alike = self._by_family(_HEMIZYGOUS[None, DOUBLE]) + self._prior
        diploid = np.maximum(with_y, alike).max(axis=2)
        return MarkerKinds(
            (fit + self._prior).argmax(axis=2),
            _log_mean(fit, _normalised(self._prior)).sum(axis=1) - self._autosomal,
            ((fit + self._prior).max(axis=2) - diploid).sum(axis=1),
        )

    def individuals(self, chosen: Indices, kind: Indices) -> Floats:
        """The likelihood (individuals, 3) of each one's kind, from `chosen` rows of these kinds.

        Linked markers repeat one gamete, so each individual has its own share of unlike alleles.
        """
        kind = kind[:, self._calls.family]
        evidence = self._evidence[chosen]
        evidence = np.where(X_ALLELE[kind, None] == 1, evidence[:, :, ::-1], evidence)
        evidence[MOTHER[kind] == 2 * X_ALLELE[kind]] = 1  # the marker does not vary in the family
        like, unlike, never = 1 - _UNLIKE_SHARES, _UNLIKE_SHARES, 0 * _UNLIKE_SHARES
        shares = np.array([(like, never, unlike), (like, unlike, never), (never, unlike, like)])
        shares = _called(shares.swapaxes(1, 2))
        fit = np.zeros((evidence.shape[1], shares.size // 3), np.float32)
        for row in evidence:
            fit += np.log(row @ shares.reshape(-1, 3).T)
        fit = _log_mean(fit.reshape(len(fit), 3, -1), 0.0)
        return np.asarray(np.exp(fit - fit.max(axis=1, keepdims=True)))


def posterior_of(likelihood: Floats, shares: Floats) -> Floats:
    weights = likelihood * shares + np.float32(1e-30)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Hemizygosity:
    """The hemizygous `rows` and their `kind` (rows, families).

    `likelihood` (individuals, 3) is of each one's kind by its calls, and `shares` is their prior.
    """

    rows: Indices
    kind: Indices
    likelihood: Floats
    shares: Floats

    @property
    def posterior(self) -> Floats:
        return posterior_of(self.likelihood, self.shares)

    def agreement(self, single: Doubles) -> float:
        """The log-likelihood ratio of stated sexes: 1 has one copy, 0 two, and NaN is unknown."""
        known = ~np.isnan(single)
        if len(np.unique(single[known])) < 2:
            return 0.0
        share = np.clip(self.shares[SINGLE], WRONG_SEX, 1 - WRONG_SEX)
        stated = np.clip(single[known], WRONG_SEX, 1 - WRONG_SEX)
        found = self.posterior[known, SINGLE]
        return float(
            np.log(stated * found / share + (1 - stated) * (1 - found) / (1 - share)).sum()
        )
