"""Refit each marker's read parameters against the dosages that the map predicts without it.

On its own, a biased marker can pass for one of other parental dosages. Each such rival is placed
and phased too, and the one that the map and the parents' reads support best is kept.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.panel import Panel
from fastmap.cross.reads.markers import MarkerReads
from fastmap.cross.reads.mendelian import leaders, parent_likelihoods
from fastmap.cross.reads.model import ReadFit, ReadProblem
from fastmap.cross.segregation import class_counts
from fastmap.multipoint.fit.placing import chunks, open_posterior, place
from fastmap.multipoint.model.group_map import GroupMap
from fastmap.multipoint.model.likelihood import Posterior
from fastmap.multipoint.model.stratum import Strata
from fastmap.multipoint.summaries.individuals import predicted_dosages
from fastmap.runtime import Runtime, checkpoint

Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]

_FOLDS = 4
_STEPS = 8
_ROUNDS = 2
_FEWEST_LOCI = 2 * _FOLDS  # fewer predict too little of each other to learn from


@dataclass(frozen=True, eq=False)
class _Refit:
    """Loci as placed under their best parameters. `shares` are of the dosages there."""

    group: GroupMap
    fit: ReadFit
    shares: Doubles
    relabelled: NDArray[np.bool_]
    linked: NDArray[np.bool_]


def refit_reads(
    panel: Panel,
    groups: Sequence[GroupMap],
    loose: Sequence[Indices],
    runtime: Runtime,
    move: bool = True,
) -> tuple[Panel, list[GroupMap]]:
    """`loose` has further loci that each group may hold. Without reads, nothing changes."""
    groups = list(groups)
    for _ in range(_ROUNDS):
        if panel.reads is None:
            break
        tasks = zip(groups, loose, strict=True)
        found = runtime.map(lambda task: _refit_group(panel, *task, move), tasks)
        if not (refits := [refit for _, own in found for refit in own]):
            break
        groups, panel = [group for group, _ in found], _with_refits(panel, panel.reads, refits)
    return panel, groups


def _refit_group(
    panel: Panel, group: GroupMap, loose: Indices, move: bool
) -> tuple[GroupMap, list[_Refit]]:
    assert panel.reads is not None
    if len(group) < _FEWEST_LOCI:
        return group, []
    modelled = panel.reads.modelled[panel.variable[panel.first_row[:-1]]]
    strata, fold = Strata.of(panel, group.loci), np.argsort(group.order) % _FOLDS
    position, phase, refits = group.position.copy(), group.phase.copy(), []
    for held_out in range(_FOLDS):
        out = np.flatnonzero((fold == held_out) & modelled[group.loci])
        rest = np.flatnonzero(fold != held_out)
        host = group.take(rest)
        given = open_posterior(host, strata.take(rest))
        for part in chunks(out, len(panel.individuals)):
            at = None if move else group.position[part]
            refits.append(refit := _refit(panel, group.loci[part], host, given, at))
            changed = part[refit.relabelled]
            position[changed] = refit.group.position[refit.relabelled]
            phase[group.first_row[changed]] = refit.group.phase[refit.relabelled]
    if len(loose := loose[modelled[loose]]):
        given = open_posterior(group, strata)
        for part in chunks(loose, len(panel.individuals)):
            refits.append(_refit(panel, part, group, given, None))
    return replace(group, position=position, phase=phase), refits


def _refit(
    panel: Panel, loci: Indices, host: GroupMap, given: Posterior, at: Doubles | None
) -> _Refit:
    checkpoint()
    reads, own = panel.reads, Strata.of(panel, loci)
    assert reads is not None
    variables = panel.variable[panel.first_row[loci]]
    of_rival, rank = np.nonzero(~np.isnan(reads.rivals[variables, :, 0]))
    entry = np.concatenate([np.arange(len(loci)), of_rival])
    rivals, variables = reads.rivals[variables[of_rival], rank], variables[entry]
    parameters = np.vstack([reads.parameters[variables[: len(loci)]], rivals])
    strata = own.take(entry)
    (part,) = strata.parts
    tail = slice(len(loci), None)
    if len(rivals):
        evidence = reads.evidence(variables[tail], panel.individuals, rivals)
        part.soft[tail] = evidence.swapaxes(1, 2)
        part.calls[tail] = reads.calls(
            variables[tail], evidence, reads.rival_shares[variables[tail], rank]
        )
        part.counts[tail] = class_counts(part.calls[tail], panel.design.classes)
        part.parent_dosages[tail] = reads.parent_dosages(variables[tail], panel.design, rivals)
    placed = place(strata, host, given, at=None if at is None else at[entry])

    by_class = predicted_dosages(strata, placed.group, given)
    by_class = host.quality.usual_confusion().T.astype(np.float32) @ by_class
    predicted = np.zeros((len(entry), reads.ploidy + 1, by_class.shape[2]), np.float32)
    predicted[np.arange(len(entry))[:, None], reads.dosages(variables)] = by_class
    problem = ReadProblem.given(reads.counts(variables, panel.individuals), reads.prior, predicted)
    every = np.arange(len(entry))
    fit = problem.climb(every, problem.evaluate(every, parameters), _STEPS)

    score = fit.score + _parents_score(panel, reads, variables, placed.group, fit.parameters)
    best = leaders(entry, score)
    # A marker that is not linked here has nothing to learn from this group.
    unlinked = placed.support[best] < 0 if at is None else np.zeros(len(best), bool)
    best[unlinked] = np.flatnonzero(unlinked)
    shares = predicted[best].mean(axis=2, dtype=np.float64)
    return _Refit(placed.group.take(best), fit.take(best), shares, best >= len(loci), ~unlinked)


def _parents_score(
    panel: Panel, reads: MarkerReads, variables: Indices, group: GroupMap, parameters: Doubles
) -> Doubles:
    """The log-likelihood of the parents' reads at the dosages that the phase gives them."""
    score, design = np.zeros(len(variables)), panel.design
    if design.inbred:
        return score
    alleles, homologs = panel.cross.alleles(group.phase), panel.cross.parents
    found = parent_likelihoods(reads.parent_counts(variables), parameters, design.parent_ploidy)
    for own, chances in zip((homologs[0], homologs[-1]), found, strict=True):
        dosage = alleles[:, own].sum(axis=1)
        dosage = np.where(reads.opposed(variables), chances.shape[1] - 1 - dosage, dosage)
        score += np.log(chances[np.arange(len(score)), dosage])
    return score


def _with_refits(panel: Panel, reads: MarkerReads, refits: list[_Refit]) -> Panel:
    parameters, calls = reads.parameters.copy(), panel.calls.copy()
    counts, parents = panel.counts.copy(), panel.parent_dosages.copy()
    fits = []
    for refit in refits:
        rows, fit = panel.first_row[refit.group.loci[refit.linked]], refit.fit.take(refit.linked)
        variables = panel.variable[rows]
        parameters[variables] = fit.parameters
        evidence = reads.evidence(variables, panel.individuals, fit.parameters)
        calls[rows] = reads.calls(variables, evidence, refit.shares[refit.linked])
        counts[rows] = class_counts(calls[rows], panel.design.classes)
        parents[rows] = reads.parent_dosages(variables, panel.design, fit.parameters)
        fits.append(fit)
    prior = reads.prior.learn(
        np.concatenate([fit.parameters for fit in fits]),
        np.concatenate([fit.moments for fit in fits]),
    )
    reads = replace(reads, parameters=parameters, prior=prior)
    return replace(panel, calls=calls, counts=counts, parent_dosages=parents, reads=reads)
