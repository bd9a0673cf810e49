"""Samples' origins and error rates, from how well their neighbouring markers predict each call."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from fastmap.arrays import Doubles
from fastmap.evidence.origins import infer_origins, origin_log_likelihood
from fastmap.evidence.panel import Panel
from fastmap.fit.sweeps import GroupFit
from fastmap.model.individuals import IndividualCounts
from fastmap.model.marker_quality import MarkerQuality

POOR_FIT = "too many crossovers or errors"
"""Why a sample is no offspring. The table of individuals gives the figures."""

_MAD_TO_SD = 1.4826
_STRANGER_CROSSOVERS = 3.0  # times the family's; poor calls alone can double them
_NEGLIGIBLE_RATE = 0.002  # a sample with fewer extra errors needs no rate of its own


@dataclass(frozen=True, eq=False)
class SampleEvidence:
    """`by_rate` is each sample's log-likelihood as an offspring: see `origin_log_likelihood`."""

    by_rate: Doubles
    counts: IndividualCounts

    @classmethod
    def of(cls, fit: GroupFit) -> SampleEvidence:
        """The fit must come from a sweep with `predict`."""
        by_rate = []
        for index, (part, dosages) in enumerate(zip(fit.strata, fit.predicted, strict=True)):
            called = fit.group.confusion(index).swapaxes(1, 2) @ part.from_lanes(dosages)
            evidence = part.from_lanes(part.evidence)
            by_rate.append(
                origin_log_likelihood(evidence, called, fit.group.quality.miscall_matrix)
            )
        return cls(np.concatenate(by_rate), IndividualCounts.of(fit))


def judge_samples(
    panel: Panel, evidence: Sequence[SampleEvidence], quality: MarkerQuality, keep_all: bool
) -> tuple[Panel, dict[int, str], dict[int, tuple[float, float]]]:
    """The `panel`, `off_types` and `counts` of a `Draft`."""
    counts = reduce(add, (group.counts for group in evidence))
    offspring = np.sum([group.by_rate for group in evidence], axis=0)
    families = panel.families
    rates = np.array([cross.crossover_rate for cross in families.crosses])[families.stratum]
    expected = (rates * families.counted).sum(axis=1)[families.family] + 1e-9
    comparable = counts.crossovers * (np.median(expected) / expected)
    origins = infer_origins(
        offspring,
        {"": offspring + _excess_crossovers(comparable, panel.cross.crossover_dispersion)[:, None]},
    )
    crossovers, wrong = counts.crossovers, counts.miscalls / np.maximum(counts.calls, 1)
    off_types = {int(panel.individuals[k]): POOR_FIT for k in origins.off_types}
    pairs = zip(crossovers.tolist(), wrong.tolist(), strict=True)
    by_column = dict(zip(panel.individuals.tolist(), pairs, strict=True))
    used = np.flatnonzero(~np.isin(panel.individuals, list(off_types)) | keep_all)
    if len(used) < len(panel.individuals):
        panel = panel.with_columns(used)
    rate = origins.error_rate[used] * (origins.error_rate[used] > _NEGLIGIBLE_RATE)
    if rate.any() and not quality.clean:
        errors = np.eye(len(quality.miscall_matrix)) + rate[:, None, None] * quality.miscall_matrix
        panel = replace(panel, sample_errors=errors.astype(np.float32))
    return panel, off_types, by_column


def _excess_crossovers(crossovers: Doubles, least_dispersion: float) -> Doubles:
    """The log-likelihood ratio of a stranger's crossovers, by a quasi-Poisson model.

    That is how a chain follows a sample whose haplotypes are not the parents'.
    """
    median = np.median(crossovers)
    variance = (_MAD_TO_SD * np.median(np.abs(crossovers - median))) ** 2
    usual = min(crossovers.mean(), median + 1)  # a Poisson count's mean is within 1 of its median
    log_ratio = crossovers * np.log(_STRANGER_CROSSOVERS) - usual * (_STRANGER_CROSSOVERS - 1)
    return np.asarray(log_ratio / max(variance / (usual + 1), least_dispersion))
