"""Fit all markers' reads before there is a map, with a prior that is learned from them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices
from fastmap.evidence.coding import Variables
from fastmap.evidence.reads.markers import MarkerReads
from fastmap.evidence.reads.mendelian import RIVALS, fit_alone, for_two_loci
from fastmap.evidence.reads.model import ReadPrior
from fastmap.evidence.reads.ratios import Ratios
from fastmap.genotypes import Genotypes
from fastmap.meiosis.design import Design
from fastmap.meiosis.segregation import class_counts
from fastmap.meiosis.types import cross_type
from fastmap.runtime import Runtime

_CALLS_PER_CHUNK = 150_000
_PRIOR_MARKERS = 600  # these fix the prior's scales to within a few percent
_PRIOR_ROUNDS = 3
_TWO_LOCUS_PLOIDY = 4  # above it, two loci have hundreds of ratios and a dozen or more classes
_TWO_LOCUS_SHARES = np.arange(0.005, 1, 0.01)
_TWO_LOCUS_NATS = 3.0  # evidence from all markers that is needed to look for such ones at all


def fit_reads(
    genotypes: Genotypes, source: Variables, design: Design, runtime: Runtime
) -> MarkerReads:
    """Also put the markers' calls and parents into `source`, which is not yet oriented."""
    assert genotypes.reads is not None and genotypes.likelihoods is not None
    size, classes = len(source.marker), genotypes.likelihoods.shape[2]
    modelled, partly, two_loci, turned = np.zeros((4, size), bool)
    model = MarkerReads(
        reads=genotypes.reads,
        ploidy=classes - 1,
        source=source,
        modelled=modelled,
        partial=partly,
        two_loci=two_loci,
        turned=turned,
        parameters=np.zeros((size, 4)),
        rivals=np.full((size, RIVALS, 4), np.nan),
        rival_shares=np.zeros((size, RIVALS, classes)),
        prior=ReadPrior(),
    )
    step = max(_CALLS_PER_CHUNK // len(genotypes.individuals), 1)
    biallelic = np.flatnonzero(source.allele < 0)
    chunks = np.split(biallelic, range(step, len(biallelic), step))
    checksums = np.concatenate(runtime.map(partial(_survey, model, genotypes), chunks))
    # Chosen and sorted by their counts, so that the order of the rows cannot reach the prior.
    sample = biallelic[np.argsort(checksums, kind="stable")]
    ratios = _ratios(source, design, model.ploidy)
    prior, log_odds = _learn(model, sample[modelled[sample]][:_PRIOR_MARKERS], ratios)
    model = replace(model, prior=prior)
    runtime.map(partial(_call, model, design, ratios, log_odds), chunks)
    return model


def _survey(model: MarkerReads, genotypes: Genotypes, variables: Indices) -> NDArray[np.uint64]:
    """Fill in what the counts alone say of these variables, and return their checksums."""
    marker = model.source.marker[variables]
    rest, own = np.moveaxis(model.reads.counts[marker], 2, 0)
    read, excess = (rest | own) > 0, own.astype(np.int32) - rest
    first, total = excess[np.arange(len(excess)), (excess != 0).argmax(axis=1)], excess.sum(axis=1)
    model.turned[variables] = np.where(total == 0, first, total) > 0
    model.modelled[variables] = read.any(axis=1)
    unread = (~read & (genotypes.dosages[marker] >= 0)).any(axis=1)
    model.partial[variables] = unread | ~model.modelled[variables]
    return model.checksums(variables)


def _ratios(source: Variables, design: Design, ploidy: int) -> Ratios:
    if not design.inbred:
        return Ratios.of_family(design.parent_ploidy)
    chains = cross_type(design, class_counts(source.calls, design.classes)).chains
    by_class = np.bincount(chains.copies[0, :, 0], chains.stationary[0], design.classes)
    codes = np.unique(np.minimum(source.codes, ploidy), axis=0)
    return Ratios.of_inbreds(np.array([np.bincount(own, by_class, ploidy + 1) for own in codes]))


def _learn(model: MarkerReads, sample: Indices, ratios: Ratios) -> tuple[ReadPrior, float | None]:
    """The prior, and the log odds that a marker reads two loci; None if none seems to."""
    prior, log_odds = model.prior, None
    counts, parents = model.counts(sample), model.parent_counts(sample)
    for _ in range(_PRIOR_ROUNDS if len(sample) else 0):
        (_, fit), *_ = fit_alone(counts, parents, ratios, prior)
        teaching = ratios.segregating[fit.by_ratio.argmax(axis=1)]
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
    model: MarkerReads, design: Design, ratios: Ratios, log_odds: float | None, variables: Indices
) -> None:
    counts, parents = model.counts(variables), model.parent_counts(variables)
    (_, fit), *rivals = fit_alone(counts, parents, ratios, model.prior)
    model.parameters[variables] = fit.parameters
    for rank, (own, rival) in enumerate(rivals):
        model.rivals[variables[own], rank] = rival.parameters
        model.rival_shares[variables[own], rank] = ratios.shares[rival.by_ratio.argmax(axis=1)]
    if log_odds is not None:
        evidence = for_two_loci(counts, parents, ratios, model.prior, fit)
        model.two_loci[variables] = evidence + log_odds > 0
    shares = ratios.shares[fit.by_ratio.argmax(axis=1)]
    shares[~model.modelled[variables]] = 1
    by_class = model.evidence(variables, np.arange(counts.shape[1]), fit.parameters)
    model.source.calls[variables] = model.calls(variables, by_class, shares)
    model.source.parent_dosages[variables] = model.parent_dosages(variables, design, fit.parameters)
