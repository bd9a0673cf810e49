"""Samples' origins and error rates, from how well their neighbouring markers predict each call."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.origins import infer_origins, origin_log_likelihood
from fastmap.cross.panel import Panel
from fastmap.multipoint.fit.sweeps import GroupFit
from fastmap.multipoint.summaries.individuals import IndividualCounts

Doubles = NDArray[np.float64]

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
            evidence = part.from_lanes(part.kernel_data["evidence"])
            by_rate.append(origin_log_likelihood(evidence, called, fit.group.quality.slip))
        return cls(np.concatenate(by_rate), IndividualCounts.of(fit))


def judge_samples(
    panel: Panel, evidence: Sequence[SampleEvidence], slip: Doubles, keep_all: bool
) -> tuple[Panel, dict[int, str], IndividualCounts]:
    """The panel without its off-types and with the poor samples' errors; who and why; all counts."""
    origins = infer_origins(np.sum([group.by_rate for group in evidence], axis=0), {})
    off_types = {int(panel.individuals[k]): reason for k, reason in origins.off_types.items()}
    used = np.flatnonzero(~np.isin(panel.individuals, list(off_types)) | keep_all)
    if len(used) < len(panel.individuals):
        panel = panel.with_columns(used)
    rate = origins.error_rate[used] * (origins.error_rate[used] > _NEGLIGIBLE_RATE)
    if rate.any():
        errors = np.eye(len(slip)) + rate[:, None, None] * slip
        panel = replace(panel, sample_errors=errors.astype(np.float32))
    return panel, off_types, reduce(add, (group.counts for group in evidence))
