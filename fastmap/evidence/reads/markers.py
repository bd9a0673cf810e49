"""`MarkerReads`: the input's read counts and their fitted parameters, by variable."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask, ReadCounts
from fastmap.evidence.coding import Variables
from fastmap.evidence.reads.model import ReadPrior, evidence_of, rates_of
from fastmap.genotypes import MISSING, Reads
from fastmap.meiosis.design import Design
from fastmap_kernels.read_counts import MOST_READS

_SURE = 0.95  # a parent's dosage counts as stated from this probability on
# Under the whole prior, one read of either allele would round to the heterozygote of an F2.
_PRIOR_POWER = 0.8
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
    two_loci : bool (variables,)
        Whether its reads are likelier to come from two segregating loci than from one.
    turned : bool (variables,)
        Whether the fit counts the allele that the input does not.
    parameters : float64 (variables, 4)
        See `fastmap.evidence.reads.model`.
    rivals : float64 (variables, RIVALS, 4)
        Other parameters that fitted the marker alone nearly as well, or NaN.
    """

    reads: Reads
    ploidy: int
    source: Variables
    modelled: Mask
    partial: Mask
    two_loci: Mask
    turned: Mask
    parameters: Doubles
    rivals: Doubles
    prior: ReadPrior

    def counts(self, variables: Indices, individuals: Indices | None = None) -> ReadCounts:
        """(variables, individuals, 2), as the fit counts them."""
        counts = self.reads.counts[self.source.marker[variables]]
        if self.source.masked is not None:
            counts[self.source.masked[variables]] = 0
        if individuals is not None:  # as one word, as in `_as_fitted`
            counts = counts.view(np.uint32).take(individuals, axis=1).view(np.uint16)
        return _as_fitted(counts, self.turned[variables])

    def parent_counts(self, variables: Indices) -> ReadCounts:
        """(variables, parents, 2), for the columns of `source.parent_dosages`."""
        if self.reads.parent_counts is None:
            return np.zeros((len(variables), self.source.parent_dosages.shape[1], 2), np.uint16)
        counts = self.reads.parent_counts[self.source.marker[variables]]
        return _as_fitted(counts, self.turned[variables])

    def opposed(self, variables: Indices) -> Mask:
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
        found = evidence_of(counts, parameters, self.ploidy, self.dosages(variables))
        if len(rows := np.flatnonzero(self.partial[variables])):
            given = self.source.soft_evidence(variables[rows])[:, individuals].swapaxes(1, 2)
            found[rows] = np.where(counts[rows].max(axis=2)[:, None] > 0, found[rows], given)
        return found

    def calls(
        self, variables: Indices, evidence: Floats, shares: Doubles | None = None
    ) -> NDArray[np.int8]:
        """Rounded posterior classes, given each variable's `shares` of the fit's dosages.

        Without them, the shares are those of the likelihoods themselves.
        """
        evidence, dosages = evidence.copy(), self.dosages(variables)
        # Summed in the fit's own orientation, or rounding would depend on the input's.
        backward, top = dosages[:, 0] > dosages[:, -1], dosages.shape[1] - 1
        evidence[backward] = evidence[backward, ::-1]
        if shares is None:
            weights = (evidence / evidence.sum(axis=1, keepdims=True)).mean(axis=2)
        else:
            weights = np.take_along_axis(shares, np.sort(dosages), axis=1)
        weights = (weights**_PRIOR_POWER).astype(np.float32)[:, None]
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
        if not counts.any() or (design.inbred and stated.shape[1] == 2):
            return stated
        for columns, chances in self.parent_likelihoods(variables, design, parameters):
            sure = chances.max(axis=1) >= _SURE * chances.sum(axis=1)
            best = np.where(sure, chances.argmax(axis=1), MISSING)
            stated[:, columns] = np.where(counts[:, columns].any(axis=2), best, stated[:, columns])
        return stated

    def parent_likelihoods(
        self, variables: Indices, design: Design, parameters: Doubles
    ) -> Iterator[tuple[Indices, Floats]]:
        """The parents of each ploidy, and P(reads | dosage) as (variables, dosages, parents)."""
        counts = self.parent_counts(variables)
        ploidies = np.resize(design.parent_ploidy, counts.shape[1])
        for ploidy in np.unique(ploidies).tolist():
            columns = np.flatnonzero(ploidies == ploidy)
            found = evidence_of(counts[:, columns], parameters, ploidy)
            yield columns, np.where(self.opposed(variables)[:, None, None], found[:, ::-1], found)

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


def _as_fitted(counts: ReadCounts, turned: Mask) -> ReadCounts:
    """In place. The deepest calls are scaled down: overdispersion bounds what they can say."""
    both = counts.view(np.uint32)  # turning a pair as one word is several times quicker
    turned_counts = both[turned]
    both[turned] = turned_counts >> 16 | turned_counts << 16
    if counts.max(initial=0) > MOST_READS // 2:
        depth = counts.sum(axis=2, dtype=np.int64)
        deep = depth > MOST_READS
        counts[deep] = counts[deep].astype(np.int64) * MOST_READS // depth[deep, None]
    return counts
