"""A marker's four read parameters, their prior, and the search for the likeliest.

At the dosage d of q, a read comes from a copy of the counted allele with the chance
y = h d / (h d + q - d), and shows that allele with the chance e0 (1 - y) + (1 - e1) y. The
parameters are log h, logit e0, logit e1 and logit rho, the beta-binomial's overdispersion.
Each allele has its own error rate, since a paralog adds reads of just one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices, Mask, ReadCounts
from fastmap_kernels.read_counts import read_evidence, score_reads

BIAS, FALSE_COUNTED, FALSE_OTHER, DISPERSION = range(4)
LOWEST = np.array([-3.0, -9.0, -9.0, -9.0])
HIGHEST = np.array([3.0, 1.0, 1.0, 0.0])
"""A bias up to 20-fold, rates from 1 in 8,000, and errors up to those of three paralogs."""

_OUTLIERS = 0.002  # share of calls whose reads follow no dosage, as after contamination
_EM_STEPS = 10
_TAIL_DEGREES = 4.0  # of the Student prior: most markers are alike, and a few are far out
_USUAL = np.array([0.0, -5.3, -5.3, -5.3])  # before any data: no bias, and rates of 0.5%
_USUAL_SCALE = np.array([0.3, 0.8, 0.8, 1.0])
_USUAL_MARKERS = 3.0  # what those two are worth
_LEAST_SCALE = np.array([0.05, 0.4, 0.4, 0.4])  # so that no marker is denied its own value
_LONGEST_STEP = np.array([0.5, 1.5, 1.5, 1.5])  # the slopes hold about this far
_SETTLED_NATS = 0.05  # a third of a standard error from the top
_NO_PREDICTION = np.empty((0, 0, 0), np.float32)


def _logistic(values: Doubles) -> Doubles:
    return 1 / (1 + np.exp(-values))


def rates_of(parameters: Doubles) -> Doubles:
    """h, e0, e1 and rho."""
    return np.column_stack([np.exp(parameters[:, BIAS]), _logistic(parameters[:, FALSE_COUNTED:])])


def _drawn(bias: Doubles, ploidy: int) -> Doubles:
    dosage = np.arange(ploidy + 1)
    return np.asarray(bias * dosage / (bias * dosage + ploidy - dosage))


def read_shares(parameters: Doubles, ploidy: int) -> Doubles:
    """The counted allele's share of reads: (markers, dosages)."""
    bias, gained, lost, _ = rates_of(parameters).T[:, :, None]
    return np.asarray(gained + (1 - gained - lost) * _drawn(bias, ploidy))


def share_slopes(parameters: Doubles, ploidy: int) -> Doubles:
    """Of the `read_shares` by the first three parameters: (markers, 3, dosages)."""
    bias, gained, lost, _ = rates_of(parameters).T[:, :, None]
    drawn = _drawn(bias, ploidy)
    slopes = (
        (1 - gained - lost) * drawn * (1 - drawn),
        gained * (1 - gained) * (1 - drawn),
        -lost * (1 - lost) * drawn,
    )
    return np.stack(slopes, axis=1)


def evidence_of(
    counts: ReadCounts, parameters: Doubles, ploidy: int, dosages: Indices | None = None
) -> Floats:
    """P(reads | dosage) as (markers, dosages, calls).

    For each marker's own `dosages`, it is relative to each call's largest.
    """
    shares, spread = read_shares(parameters, ploidy), np.exp(parameters[:, DISPERSION])
    shares = shares if dosages is None else np.take_along_axis(shares, dosages, axis=1)
    evidence = np.empty((*shares.shape, counts.shape[1]), np.float32)
    relative = dosages is not None
    read_evidence(np.ascontiguousarray(counts), shares, spread, _OUTLIERS, relative, evidence)
    return evidence


@dataclass(frozen=True, eq=False)
class ReadFit:
    """For each marker, `score_reads`' moments and `by_ratio` (markers, families, candidates).

    That is the log posterior under each candidate ratio, with a family's part of the prior.
    """

    parameters: Doubles
    by_ratio: Doubles
    moments: Doubles

    @property
    def score(self) -> Doubles:
        return np.asarray(self.by_ratio.max(axis=2).sum(axis=1))

    @property
    def ratio(self) -> Indices:
        """The likeliest in each family."""
        return self.by_ratio.argmax(axis=2)

    def take(self, chosen: Indices | Mask) -> ReadFit:
        return ReadFit(self.parameters[chosen], self.by_ratio[chosen], self.moments[chosen])

    def put(self, where: Indices, other: ReadFit) -> None:
        self.parameters[where], self.by_ratio[where] = other.parameters, other.by_ratio
        self.moments[where] = other.moments


@dataclass(frozen=True, eq=False)
class ReadPrior:
    """Independent Student laws. Which allele is counted is arbitrary, so they treat both alike."""

    centre: Doubles = field(default_factory=_USUAL.copy)
    scale: Doubles = field(default_factory=_USUAL_SCALE.copy)

    def log_density(self, parameters: Doubles) -> Doubles:
        squares = ((parameters - self.centre) / self.scale) ** 2
        return -(_TAIL_DEGREES + 1) / 2 * np.log1p(squares / _TAIL_DEGREES).sum(axis=-1)

    def precision(self, squares: Doubles) -> Doubles:
        """Of the normal law that stands in for it, at these squared distances from the centre."""
        return (_TAIL_DEGREES + 1) / (_TAIL_DEGREES * self.scale**2 + squares)

    def learn(self, parameters: Doubles, moments: Doubles) -> ReadPrior:
        """Empirical Bayes by EM, with each marker's log-likelihood taken as quadratic."""
        prior, mean, variance = self, parameters, np.zeros_like(parameters)
        information = moments[:, :4]
        pull = moments[:, 4] + (information @ parameters[:, :, None])[..., 0]
        for _ in range(_EM_STEPS):
            precision = prior.precision((mean - prior.centre) ** 2 + variance)
            covariance = np.linalg.inv(information + precision[:, None] * np.eye(4))
            mean = (covariance @ (pull + precision * prior.centre)[:, :, None])[..., 0]
            mean, variance = mean.clip(LOWEST, HIGHEST), np.einsum("mpp->mp", covariance)
            weight = prior.precision((mean - prior.centre) ** 2 + variance) * prior.scale**2
            centre = _pooled(weight * mean, _USUAL) / _pooled(weight, np.ones(4))
            centre[BIAS] = 0
            squares = _pooled(weight * ((mean - centre) ** 2 + variance), _USUAL_SCALE**2)
            scale = np.sqrt(squares / (len(mean) + _USUAL_MARKERS))
            prior = ReadPrior(centre, np.maximum(scale, _LEAST_SCALE))
        return prior


def _pooled(values: Doubles, usual: Doubles) -> Doubles:
    total = values.sum(axis=0) + _USUAL_MARKERS * usual
    total[[FALSE_COUNTED, FALSE_OTHER]] = total[[FALSE_COUNTED, FALSE_OTHER]].mean()
    return np.asarray(total)


@dataclass(frozen=True, eq=False)
class ReadProblem:
    """Each family's `counts` (markers, calls, 2), and what is known of the dosages behind them.

    That is the likeliest of `ratios` (candidates, dosages), which have the log priors
    `ratio_prior`; or else each call's own `predicted` (markers, dosages, calls).
    """

    counts: Sequence[ReadCounts]
    prior: ReadPrior
    ratios: Doubles
    ratio_prior: Doubles
    predicted: Floats = field(default_factory=_NO_PREDICTION.copy)

    @classmethod
    def given(cls, counts: ReadCounts, prior: ReadPrior, predicted: Floats) -> ReadProblem:
        predicted = np.ascontiguousarray(predicted, np.float32)
        return cls([counts], prior, np.ones((1, predicted.shape[1])), np.zeros(1), predicted)

    def evaluate(self, markers: Indices, parameters: Doubles) -> ReadFit:
        ploidy = self.ratios.shape[1] - 1
        shares, slopes = read_shares(parameters, ploidy), share_slopes(parameters, ploidy)
        prior = self.prior.log_density(parameters)[:, None] / len(self.counts) + self.ratio_prior
        by_ratio, spread = (
            np.tile(prior, (len(self.counts), 1, 1)),
            np.exp(parameters[:, DISPERSION]),
        )
        moments = np.empty((len(self.counts), len(markers), 5, 4))
        for family, counts in enumerate(self.counts):
            score_reads(
                counts, markers, shares, slopes, spread, _OUTLIERS, self.ratios, self.predicted,
                by_ratio[family], moments[family],
            )  # fmt: skip
        return ReadFit(parameters.copy(), by_ratio.swapaxes(0, 1), moments.sum(axis=0))

    def climb(self, markers: Indices, fit: ReadFit, steps: int) -> ReadFit:
        """Improve `fit` in place by Fisher scoring, halving a step that does not gain."""
        reach, active = np.ones(len(markers)), np.arange(len(markers))
        for _ in range(steps):
            at, moments = fit.parameters[active], fit.moments[active]
            precision = self.prior.precision((at - self.prior.centre) ** 2)
            slope = moments[:, 4] - precision * (at - self.prior.centre)
            curvature = moments[:, :4] + precision[:, None] * np.eye(4)
            step = np.linalg.solve(curvature, slope[:, :, None])[..., 0]
            step /= np.maximum(np.abs(step / _LONGEST_STEP).max(axis=1, keepdims=True), 1)
            to = (at + reach[active, None] * step).clip(LOWEST, HIGHEST)
            going = ((to - at) * slope).sum(axis=1) / 2 > _SETTLED_NATS
            if len(active := active[going]) == 0:
                break
            tried = self.evaluate(markers[active], to[going])
            better = tried.score > fit.score[active]
            fit.put(active[better], tried.take(better))
            reach[active] = np.where(better, np.minimum(2 * reach[active], 1), reach[active] / 2)
        return fit
