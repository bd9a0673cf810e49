"""`MarkerReads`: the input's read counts and their fitted parameters, by variable."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.coding import Variables
from fastmap.cross.design import Design
from fastmap.cross.reads.mendelian import RIVALS, Ratios, fit_alone, parent_likelihoods
from fastmap.cross.reads.model import ReadFit, ReadPrior, evidence_of, rates_of
from fastmap.cross.segregation import class_counts
from fastmap.cross.types import cross_type
from fastmap.genotypes import MISSING, Genotypes, Reads
from fastmap.runtime import Runtime
from fastmap_kernels.read_counts import MOST_READS

Counts = NDArray[np.uint16]
Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]
Indices = NDArray[np.int64]

_CALLS_PER_CHUNK = 400_000
_PRIOR_MARKERS = 600  # these fix the prior's scales to within a few percent
_PRIOR_ROUNDS = 3
_SURE = 0.95  # a parent's dosage counts as stated from this probability on
_SILENT = 0.9  # a call whose least likely class has this much of the best one's is missing


@dataclass(frozen=True, eq=False, kw_only=True)
class MarkerReads:
    """The fit counts the allele with fewer reads, so that the input's choice cannot reach it.

    Attributes
    ----------
    source : Variables
        Of the panel, which orients them in place.
    modelled : bool (variables,)
        Whether it is biallelic and has reads.
    partial : bool (variables,)
        Whether some of its calls have no reads but other evidence, which then stands.
    turned : bool (variables,)
        Whether the fit counts the allele that the input does not.
    parameters : float64 (variables, 4)
        See `fastmap.cross.reads.model`.
    rivals, rival_shares : (variables, RIVALS, 4) and (variables, RIVALS, dosages)
        Other parameters that fitted the marker alone nearly as well, or NaN; and their ratios.
    """

    reads: Reads
    ploidy: int
    source: Variables
    modelled: NDArray[np.bool_]
    partial: NDArray[np.bool_]
    turned: NDArray[np.bool_]
    parameters: Doubles
    rivals: Doubles
    rival_shares: Doubles
    prior: ReadPrior

    def counts(self, variables: Indices, individuals: Indices | None = None) -> Counts:
        """(variables, individuals, 2), as the fit counts them."""
        counts = self.reads.counts[self.source.marker[variables]]
        counts = counts if individuals is None else counts.take(individuals, axis=1)
        return _as_fitted(counts, self.turned[variables])

    def parent_counts(self, variables: Indices) -> Counts:
        if self.reads.parent_counts is None:
            return np.zeros((len(variables), 2, 2), np.uint16)
        counts = self.reads.parent_counts[self.source.marker[variables]]
        return _as_fitted(counts, self.turned[variables])

    def opposed(self, variables: Indices) -> NDArray[np.bool_]:
        """Whether the fit and the panel count different alleles."""
        return np.asarray(self.turned[variables] != self.source.flipped[variables])

    def dosages(self, variables: Indices) -> Indices:
        """The fit's dosage behind each class of the panel: (variables, classes)."""
        codes = np.minimum(self.source.codes[variables], self.ploidy).astype(np.int64)
        codes = np.where(self.source.flipped[variables, None], codes[:, ::-1], codes)
        return np.where(self.turned[variables, None], self.ploidy - codes, codes)

    def evidence(self, variables: Indices, individuals: Indices, parameters: Doubles) -> Floats:
        """P(data | class) as (variables, classes, individuals), each call's largest being 1."""
        counts = self.counts(variables, individuals)
        found = evidence_of(counts, parameters, self.ploidy)
        found = found[np.arange(len(found))[:, None], self.dosages(variables)]
        found /= found.max(axis=1, keepdims=True)
        if len(rows := np.flatnonzero(self.partial[variables])):
            given = self.source.soft_evidence(variables[rows])[:, individuals].swapaxes(1, 2)
            found[rows] = np.where(counts[rows].any(axis=2)[:, None], found[rows], given)
        return found

    def calls(self, variables: Indices, evidence: Floats, shares: Doubles) -> NDArray[np.int8]:
        """Rounded posterior classes, given each variable's `shares` of the fit's dosages."""
        evidence, dosages = evidence.copy(), self.dosages(variables)
        # Summed in the fit's own orientation, or rounding would depend on the input's.
        backward, top = dosages[:, 0] > dosages[:, -1], dosages.shape[1] - 1
        evidence[backward] = evidence[backward, ::-1]
        weights = np.take_along_axis(shares, np.sort(dosages), axis=1).astype(np.float32)[:, None]
        classes = np.arange(top + 1, dtype=np.float32)
        calls = np.rint((weights * classes) @ evidence / (weights @ evidence))[:, 0].astype(np.int8)
        calls[backward] = top - calls[backward]
        calls[evidence.min(axis=1) > _SILENT] = MISSING
        return calls

    def parent_dosages(
        self, variables: Indices, design: Design, parameters: Doubles
    ) -> NDArray[np.int8]:
        """What each parent's own reads say, in the panel's orientation; without any, the input."""
        stated = self.source.parent_dosages[variables]
        counts = self.parent_counts(variables)
        if design.inbred or not counts.any():
            return stated
        other = self.opposed(variables)
        found = parent_likelihoods(counts, parameters, design.parent_ploidy)
        for parent, chances in enumerate(found):
            best = chances.argmax(axis=1)
            best = np.where(other, design.parent_ploidy[parent] - best, best)
            best[chances.max(axis=1) < _SURE * chances.sum(axis=1)] = MISSING
            stated[:, parent] = np.where(counts[:, parent].any(axis=1), best, stated[:, parent])
        return stated

    def checksums(self, variables: Indices) -> NDArray[np.uint64]:
        both = np.concatenate([self.counts(variables), self.parent_counts(variables)], axis=1)
        return np.array([zlib.crc32(row.tobytes()) for row in both], np.uint64)

    def columns(self, variables: Indices, fitted: Indices) -> dict[str, Doubles]:
        """In the input's coding of `variables`, whose counts are those of the `fitted` ones."""
        rates = rates_of(self.parameters[fitted])
        rates[~self.modelled[variables]] = np.nan
        bias, gained, lost, dispersion = rates.T
        return {
            "allele_bias": np.where(self.turned[variables], 1 / bias, bias),
            "read_error": (gained + lost) / 2,
            "overdispersion": dispersion.copy(),
        }


def _as_fitted(counts: Counts, turned: NDArray[np.bool_]) -> Counts:
    """In place. The deepest calls are scaled down: overdispersion bounds what they can say."""
    counts[turned] = counts[turned, :, ::-1]
    if counts.max(initial=0) > MOST_READS // 2:
        depth = counts.sum(axis=2, dtype=np.int64)
        deep = depth > MOST_READS
        counts[deep] = counts[deep].astype(np.int64) * MOST_READS // depth[deep, None]
    return counts


def fit_reads(
    genotypes: Genotypes, source: Variables, design: Design, runtime: Runtime
) -> MarkerReads:
    """Fit every marker on its own, and put its calls and parents into `source`, not yet oriented."""
    assert genotypes.reads is not None and genotypes.likelihoods is not None
    size, individuals = len(source.marker), np.arange(len(genotypes.individuals))
    flags = np.zeros((3, size), bool)
    model = MarkerReads(
        reads=genotypes.reads,
        ploidy=genotypes.likelihoods.shape[2] - 1,
        source=source,
        modelled=flags[0],
        partial=flags[1],
        turned=flags[2],
        parameters=np.zeros((size, 4)),
        rivals=np.full((size, RIVALS, 4), np.nan),
        rival_shares=np.zeros((size, RIVALS, genotypes.likelihoods.shape[2])),
        prior=ReadPrior(),
    )
    step = max(_CALLS_PER_CHUNK // len(individuals), 1)
    biallelic = np.flatnonzero(source.allele < 0)
    chunks = [biallelic[start : start + step] for start in range(0, len(biallelic), step)]
    checksums = np.zeros(size, np.uint64)

    def survey(variables: Indices) -> None:
        marker = source.marker[variables]
        counts = model.reads.counts[marker]
        read, excess = (
            (counts[..., 0] | counts[..., 1]) > 0,
            counts[..., 1].astype(np.int32) - counts[..., 0],
        )
        first = excess[np.arange(len(excess)), (excess != 0).argmax(axis=1)]
        total = excess.sum(axis=1)
        model.turned[variables] = np.where(total == 0, first, total) > 0
        model.modelled[variables] = read.any(axis=1)
        model.partial[variables] = (~read & (genotypes.dosages[marker] >= 0)).any(axis=1)
        model.partial[variables] |= ~model.modelled[variables]
        checksums[variables] = model.checksums(variables)

    runtime.map(survey, chunks)
    ratios = _ratios(source, design, model.ploidy)

    def alone(variables: Indices, prior: ReadPrior) -> list[tuple[Indices, ReadFit]]:
        return fit_alone(model.counts(variables), model.parent_counts(variables), ratios, prior)

    # Chosen and sorted by their counts, so that the order of the rows cannot reach the prior.
    sample, prior = np.flatnonzero(model.modelled), model.prior
    sample = sample[np.argsort(checksums[sample], kind="stable")[:_PRIOR_MARKERS]]
    for _ in range(_PRIOR_ROUNDS if len(sample) else 0):
        (_, fit), *_ = alone(sample, prior)
        fit = fit.take(ratios.segregating[fit.by_ratio.argmax(axis=1)])
        prior = prior.learn(fit.parameters, fit.moments)

    def call(variables: Indices) -> None:
        (_, fit), *rivals = alone(variables, prior)
        for rank, (own, rival) in enumerate(rivals):
            model.rivals[variables[own], rank] = rival.parameters
            model.rival_shares[variables[own], rank] = ratios.shares[rival.by_ratio.argmax(axis=1)]
        model.parameters[variables] = fit.parameters
        shares = ratios.shares[fit.by_ratio.argmax(axis=1)]
        shares[~model.modelled[variables]] = 1
        evidence = model.evidence(variables, individuals, fit.parameters)
        source.calls[variables] = model.calls(variables, evidence, shares)
        source.parent_dosages[variables] = model.parent_dosages(variables, design, fit.parameters)

    runtime.map(call, chunks)
    return replace(model, prior=prior)


def _ratios(source: Variables, design: Design, ploidy: int) -> Ratios:
    if not design.inbred:
        return Ratios.of_family(design)
    chains = cross_type(design, class_counts(source.calls, design.classes)).chains
    by_class = np.bincount(chains.copies[0, :, 0], chains.stationary[0], design.classes)
    codes = np.unique(np.minimum(source.codes, ploidy), axis=0)
    return Ratios.of_inbreds(np.array([np.bincount(own, by_class, ploidy + 1) for own in codes]))
