"""The calls at some loci, and their layout for the kernels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.panel import Panel
from fastmap.cross.segregation import class_counts, parent_log_prior, ratio_log_likelihood
from fastmap.multipoint.inheritance import Inheritance
from fastmap.ragged import ragged_take
from fastmap_kernels.aligned import aligned_empty
from fastmap_kernels.emission import expand_calls
from fastmap_kernels.hmm import Markers
from fastmap_kernels.lanes import LANES

_IMPOSSIBLE = -1e4


@dataclass(frozen=True, eq=False, kw_only=True)
class Observations:
    """All that fitting one group needs of the panel, so that it can be sent to a worker.

    `soft` is (rows, individuals, classes) where calls come as likelihoods. `weight` is below 1
    when individuals are repeated, and scales every log-likelihood.
    """

    loci: NDArray[np.int64]
    first_row: NDArray[np.int64]
    calls: NDArray[np.int8]
    counts: NDArray[np.int64]
    parent_dosages: NDArray[np.int8]
    soft: NDArray[np.float32] | None
    weight: float
    sample_errors: NDArray[np.float32] | None = None

    @classmethod
    def of(cls, panel: Panel, loci: NDArray[np.int64]) -> Observations:
        rows, first_row = panel.rows_of(loci)
        calls, soft = panel.calls[rows], None
        if panel.source.likelihoods is not None:
            variables = panel.variable[rows]
            soft = panel.source.soft_evidence(variables)[:, panel.individuals]
            of_allele = panel.source.allele[variables] >= 0
            hard = calls[of_allele, :, None]
            soft[of_allele] = (hard == np.arange(soft.shape[2])) | (hard < 0)
        return cls(
            loci=loci,
            first_row=first_row,
            calls=calls,
            counts=panel.counts[rows],
            parent_dosages=panel.parent_dosages[rows],
            soft=soft,
            weight=panel.effective_size / calls.shape[1],
            sample_errors=panel.sample_errors,
        )

    @classmethod
    def of_variables(cls, panel: Panel, variables: NDArray[np.int64]) -> Observations:
        """Hard calls of the input's variables, each as a locus of its own."""
        calls = np.ascontiguousarray(panel.source.calls[variables][:, panel.individuals])
        return cls(
            loci=variables,
            first_row=np.arange(len(variables) + 1),
            calls=calls,
            counts=class_counts(calls, panel.design.classes),
            parent_dosages=panel.source.parent_dosages[variables],
            soft=None,
            weight=1.0,
        )

    def take(self, chosen: NDArray[np.int64]) -> Observations:
        rows, first_row = ragged_take(self.first_row, chosen)
        return replace(
            self,
            loci=self.loci[chosen],
            first_row=first_row,
            calls=self.calls[rows],
            counts=self.counts[rows],
            parent_dosages=self.parent_dosages[rows],
            soft=None if self.soft is None else self.soft[rows],
        )

    @property
    def individuals(self) -> int:
        return self.calls.shape[1]

    @property
    def locus_of_row(self) -> NDArray[np.int64]:
        return np.repeat(np.arange(len(self.loci)), np.diff(self.first_row))

    def per_locus(self, by_row: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.add.reduceat(by_row, self.first_row[:-1])

    def mean_per_locus(self, by_row: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.per_locus(by_row) / np.diff(self.first_row)

    def present(self) -> NDArray[np.float32]:
        """1 in the lanes that hold an individual: (blocks, LANES)."""
        lanes = np.arange(-(-self.individuals // LANES) * LANES)
        return (lanes < self.individuals).astype(np.float32).reshape(-1, LANES)

    def unlinked_log_likelihood(self) -> NDArray[np.float64]:
        """Of each locus, if its calls were independent of every other's."""
        return self.per_locus(best_shares_log_likelihood(self.counts, self.soft))

    def for_kernels(
        self, model: Inheritance, pattern: NDArray[np.int64], confusion: NDArray[np.float32]
    ) -> Markers:
        rows, classes = self.counts.shape
        blocks = -(-self.individuals // LANES)
        n_chains, width = model.chains.stationary.shape
        shortlist_prior, parent_prior = self._dosage_priors(model)
        markers = Markers(
            first_row=self.first_row,
            evidence=aligned_empty((rows, blocks, classes, LANES)),
            centred=aligned_empty((rows, blocks, LANES)),
            moments=np.empty((rows, 3)),
            shortlist_prior=shortlist_prior.astype(np.float32, order="C"),
            parent_prior=parent_prior.astype(np.float32, order="C"),
            pattern=pattern.copy(),
            confusion=confusion.astype(np.float32, order="C"),
            node=np.full(len(self.loci), -1),
            doses=np.zeros((n_chains, rows, width), np.uint8),
            sites=aligned_empty((n_chains, blocks, rows, classes, LANES)),
        )
        channel = np.tile(np.eye(classes, dtype=np.float32), (blocks * LANES, 1, 1))
        if self.sample_errors is not None:
            channel[: self.individuals] = self.sample_errors
        channel = np.ascontiguousarray(
            np.moveaxis(channel.reshape(blocks, LANES, classes, -1), 1, 3)
        )
        expand_calls(self.calls, channel, markers.evidence, markers.centred, markers.moments)
        if self.soft is not None:
            spare = ((0, 0), (0, blocks * LANES - self.individuals), (0, 0))
            padded = np.pad(self.soft, spare, constant_values=1)
            markers.evidence[:] = padded.reshape(rows, blocks, LANES, classes).swapaxes(2, 3)
        return markers

    def _dosage_priors(self, model: Inheritance) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Log weights of the parents' dosages: with the offspring's ratios, and without."""
        design = model.design
        if design.inbred:
            one_founder = np.array([[_IMPOSSIBLE], [0.0], [_IMPOSSIBLE]])
            return (np.broadcast_to(one_founder, (len(self.calls), 3, 1)),) * 2
        stated = parent_log_prior(self.parent_dosages, design.parent_ploidy)
        ratios = ratio_log_likelihood(self.counts, design.parent_ploidy)
        if design.selfed_polyploid:
            stated, ratios = (np.diagonal(a, axis1=1, axis2=2)[..., None] for a in (stated, ratios))
        # Distortion and preferential pairing bend the ratios, so they only guide the shortlist.
        guide = stated + 0.5 * ratios
        return guide - guide.max(axis=(1, 2), keepdims=True), stated


def best_shares_log_likelihood(
    counts: NDArray[np.int64], soft: NDArray[np.float32] | None
) -> NDArray[np.float64]:
    """Each row's log-likelihood at the class shares that suit it best."""
    shares = (counts + 1e-9) / (counts + 1e-9).sum(axis=1, keepdims=True)
    if soft is None:
        return (counts * np.log(shares)).sum(axis=1)
    weights = shares[:, :, None].astype(np.float32) + np.float32(0.01)
    for _ in range(6):
        weights *= soft.transpose(0, 2, 1) @ (1 / (soft @ weights)) / soft.shape[1]
    return np.log(soft @ weights).sum(axis=(1, 2), dtype=np.float64)
