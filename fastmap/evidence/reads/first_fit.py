"""Fit all markers' reads before there is a map, with a prior that is learned from them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices, ReadCounts
from fastmap.evidence.coding import Variables
from fastmap.evidence.reads.markers import MarkerReads
from fastmap.evidence.reads.mendelian import RIVALS, fit_alone, for_two_loci
from fastmap.evidence.reads.model import ReadPrior
from fastmap.evidence.reads.ratios import Ratios
from fastmap.genotypes import Genotypes
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.design import Design
from fastmap.meiosis.families import Families
from fastmap.runtime import Runtime

_CALLS_PER_CHUNK = 150_000
_PRIOR_MARKERS = 600  # these fix the prior's scales to within a few percent
_PRIOR_ROUNDS = 3
_FEWEST_SIBS, _MOST_FAMILIES = 12, 16  # a smaller family fits some ratio under any bias
_TWO_LOCUS_PLOIDY = 4  # above it, two loci have hundreds of ratios and a dozen or more classes
_TWO_LOCUS_SHARES = np.arange(0.005, 1, 0.01)
_TWO_LOCUS_NATS = 3.0  # evidence from all markers that is needed to look for such ones at all


@dataclass(frozen=True, eq=False)
class _Teachers:
    """The families whose ratios teach the parameters, and the columns of their parents."""

    members: list[Indices]
    couples: Indices
    ratios: Ratios

    def data(self, model: MarkerReads, variables: Indices) -> tuple[list[ReadCounts], ReadCounts]:
        counts = [model.counts(variables, columns) for columns in self.members]
        return counts, model.parent_counts(variables)[:, self.couples]


def teaching_families(families: Families) -> Indices:
    """The largest of the main stratum. Without any, the reads are not modelled."""
    sizes = np.diff(families.starts) * (families.stratum == 0)
    largest = np.argsort(-sizes, kind="stable")[:_MOST_FAMILIES]
    return largest[sizes[largest] >= _FEWEST_SIBS]


def fit_reads(
    genotypes: Genotypes,
    source: Variables,
    design: Design,
    families: Families,
    columns: Indices,
    runtime: Runtime,
) -> MarkerReads:
    """Also put the markers' calls and parents into `source`, which is not yet oriented.

    `columns` are those of the input, in the order of the `families`.
    """
    reads, pedigree = genotypes.reads, genotypes.pedigree
    assert reads is not None and genotypes.likelihoods is not None
    if pedigree is not None and families.several:
        counts = pedigree.read_counts  # with a last column for a parent of whom nothing is stated
        counts = None if counts is None else np.pad(counts, ((0, 0), (0, 1), (0, 0)))
        reads = replace(reads, parent_counts=counts)
    size, classes = len(source.marker), genotypes.likelihoods.shape[2]
    modelled, partly, two_loci, turned = np.zeros((4, size), bool)
    model = MarkerReads(
        reads=reads,
        ploidy=classes - 1,
        source=source,
        modelled=modelled,
        partial=partly,
        two_loci=two_loci,
        turned=turned,
        parameters=np.zeros((size, 4)),
        rivals=np.full((size, RIVALS, 4), np.nan),
        prior=ReadPrior(),
    )
    step = max(_CALLS_PER_CHUNK // len(genotypes.individuals), 1)
    biallelic = np.flatnonzero(source.allele < 0)
    chunks = np.split(biallelic, range(step, len(biallelic), step))
    checksums = np.concatenate(runtime.map(partial(_survey, model, genotypes), chunks))
    # Chosen and sorted by their counts, so that the order of the rows cannot reach the prior.
    sample = biallelic[np.argsort(checksums, kind="stable")]
    chosen, cross = teaching_families(families), families.crosses[0]
    parents = families.parents[chosen]
    teachers = _Teachers(
        members=[columns[families.starts[k] : families.starts[k + 1]] for k in chosen],
        couples=families.founders[np.where(parents < 0, parents[:, :1], parents), 0]
        if families.several
        else np.array([[0, 1]]),
        ratios=_ratios(source, cross, model.ploidy),
    )
    prior, log_odds = _learn(model, sample[modelled[sample]][:_PRIOR_MARKERS], teachers)
    model = replace(model, prior=prior)
    runtime.map(partial(_call, model, design, teachers, log_odds), chunks)
    return model


def _survey(model: MarkerReads, genotypes: Genotypes, variables: Indices) -> NDArray[np.uint64]:
    """Fill in what the counts alone say of these variables, and return their checksums."""
    marker = model.source.marker[variables]
    rest, counted = np.moveaxis(model.reads.counts[marker], 2, 0)
    read, excess = (rest | counted) > 0, counted.astype(np.int32) - rest
    first, total = excess[np.arange(len(excess)), (excess != 0).argmax(axis=1)], excess.sum(axis=1)
    model.turned[variables] = np.where(total == 0, first, total) > 0
    model.modelled[variables] = read.any(axis=1)
    unread = (~read & (genotypes.dosages[marker] >= 0)).any(axis=1)
    model.partial[variables] = unread | ~model.modelled[variables]
    return model.checksums(variables)


def _ratios(source: Variables, cross: CrossType, ploidy: int) -> Ratios:
    if not cross.design.inbred:
        return Ratios.of_family(cross.design.parent_ploidy)
    by_class = np.bincount(
        cross.chains.copies[0, :, 0], cross.chains.stationary[0], source.codes.shape[1]
    )
    codes = np.unique(np.minimum(source.codes, ploidy), axis=0)
    return Ratios.of_inbreds(
        np.array([np.bincount(class_dosages, by_class, ploidy + 1) for class_dosages in codes])
    )


def _learn(
    model: MarkerReads, sample: Indices, teachers: _Teachers
) -> tuple[ReadPrior, float | None]:
    """The prior, and the log odds that a marker reads two loci; None if none seems to."""
    prior, log_odds = model.prior, None
    (counts, parents), ratios = teachers.data(model, sample), teachers.ratios
    for _ in range(_PRIOR_ROUNDS if len(sample) else 0):
        (_, fit), *_ = fit_alone(counts, parents, ratios, prior)
        teaching = ratios.segregating[fit.ratio].any(axis=1)
        if ratios.ploidy <= _TWO_LOCUS_PLOIDY:
            evidence = for_two_loci(counts, parents, ratios, prior, fit)
            if (log_odds := _two_locus_odds(evidence[teaching])) is not None:
                teaching &= evidence + log_odds < 0
        prior = prior.learn(fit.parameters[teaching], fit.moments[teaching])
    return prior, log_odds


def _two_locus_odds(evidence: Doubles) -> float | None:
    """By the likeliest share. If that is most markers, it is the design that is wrong."""
    shares = _TWO_LOCUS_SHARES
    fits = np.logaddexp(np.log1p(-shares), np.log(shares) + evidence[:, None]).sum(axis=0)
    share = shares[fits.argmax()]
    return (
        float(np.log(share / (1 - share))) if fits.max() > _TWO_LOCUS_NATS and share < 0.5 else None
    )


def _call(
    model: MarkerReads,
    design: Design,
    teachers: _Teachers,
    log_odds: float | None,
    variables: Indices,
) -> None:
    (counts, parents), ratios = teachers.data(model, variables), teachers.ratios
    (_, fit), *rivals = fit_alone(counts, parents, ratios, model.prior)
    model.parameters[variables] = fit.parameters
    for rank, (rival_markers, rival) in enumerate(rivals):
        model.rivals[variables[rival_markers], rank] = rival.parameters
    if log_odds is not None:
        evidence = for_two_loci(counts, parents, ratios, model.prior, fit)
        model.two_loci[variables] = evidence + log_odds > 0
    shares, calls = ratios.shares[fit.ratio], model.source.calls
    shares[~model.modelled[variables]] = 1
    rest = np.setdiff1d(np.arange(calls.shape[1]), np.concatenate(teachers.members))
    for columns, expected in (
        *zip(teachers.members, shares.swapaxes(0, 1), strict=True),
        (rest, None),
    ):
        if len(columns):
            by_class = model.evidence(variables, columns, fit.parameters)
            calls[variables[:, None], columns] = model.calls(variables, by_class, expected)
    model.source.parent_dosages[variables] = model.parent_dosages(variables, design, fit.parameters)
