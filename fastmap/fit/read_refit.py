"""Refit markers' read parameters against the dosages that the map predicts without them.

On its own, a biased marker can pass for one of other parental dosages. Each such rival is placed
and phased too, and the one that the map and the parents' reads support best is kept.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.evidence.kinds import PLAIN
from fastmap.evidence.panel import Panel
from fastmap.evidence.reads.markers import MarkerReads
from fastmap.evidence.reads.mendelian import leaders
from fastmap.evidence.reads.model import ReadProblem
from fastmap.fit.dispatch import on_groups
from fastmap.meiosis.segregation import class_counts
from fastmap.model.group_map import GroupMap
from fastmap.model.individuals import predicted_dosages
from fastmap.model.likelihood import Posterior
from fastmap.model.placing import chunks, open_posterior, place
from fastmap.model.stratum import Strata
from fastmap.runtime import Runtime, checkpoint

_FOLDS = 4
_STEPS = 8
_FEWEST_LOCI = 2 * _FOLDS  # fewer predict too little of each other to learn from
_SPARSE_LOCI = 500  # in a group with more, the haplotypes hardly depend on any one marker's fit


@dataclass(frozen=True, eq=False)
class _Refit:
    """The best `parameters` of some `loci`.

    Those that a rival won are `relabelled`, and `group` has them as they were then placed.
    """

    loci: Indices
    parameters: Doubles
    relabelled: Indices
    group: GroupMap


def refit_reads(
    panel: Panel,
    groups: Sequence[GroupMap],
    runtime: Runtime,
    *,
    loose: Sequence[Indices] | None = None,
    only_loose: bool = False,
) -> tuple[Panel, list[GroupMap]]:
    """`loose` has the further loci that each group may hold. Without it, no marker moves."""
    if (reads := panel.reads) is None:
        return panel, list(groups)
    tasks = []
    for index, group in enumerate(groups):
        loci = group.loci if loose is None else np.concatenate([group.loci, loose[index]])
        variables = panel.variables_of(loci)
        in_doubt = ~np.isnan(reads.rivals[variables, :, 0]).all(axis=1)
        early = np.argsort(np.argsort(loci, kind="stable")) < _SPARSE_LOCI
        wanted = reads.modelled[variables] & (early | in_doubt)
        wanted[: len(group)] &= not only_loose
        if panel.source.kinds is not None:  # the model of reads knows only plain markers
            wanted &= panel.source.kinds[variables] == PLAIN
        others = None if loose is None else loose[index][wanted[len(group) :]]
        tasks.append((np.append(group.loci, loci[wanted]), group, wanted[: len(group)], others))
    found = on_groups(runtime, panel, _refit_group, tasks)
    refits = [refit for _, of_group in found for refit in of_group]
    return _with_refits(panel, reads, refits), [group for group, _ in found]


def _refit_group(
    panel: Panel, group: GroupMap, wanted: Mask, others: Indices | None
) -> tuple[GroupMap, list[_Refit]]:
    """Refit the `wanted` of its own loci, and the `others`."""
    reads, size = panel.reads, len(panel.individuals)
    if reads is None or len(group) < _FEWEST_LOCI:
        return group, []
    strata, fold = Strata.of(panel, group.loci), np.argsort(group.order) % _FOLDS
    position, phase, refits = group.position.copy(), group.phase.copy(), []
    for held_out in range(_FOLDS):
        rest = np.flatnonzero(fold != held_out)
        host = group.take(rest)
        given = open_posterior(host, strata.take(rest))
        for out in chunks(np.flatnonzero((fold == held_out) & wanted), size):
            at = group.position[out] if others is None else None
            refits.append(refit := _refit(panel, reads, group.loci[out], host, given, at))
            position[out[refit.relabelled]] = refit.group.position
            phase[group.first_row[out[refit.relabelled]]] = refit.group.phase
    if others is not None and len(others):
        given = open_posterior(group, strata)
        refits += [_refit(panel, reads, part, group, given, None) for part in chunks(others, size)]
    return replace(group, position=position, phase=phase), refits


def _refit(
    panel: Panel,
    reads: MarkerReads,
    loci: Indices,
    host: GroupMap,
    given: Posterior,
    at: Doubles | None,
) -> _Refit:
    checkpoint()
    entry, parameters, strata = _with_rivals(panel, reads, loci)
    variables, every = panel.variables_of(loci[entry]), np.arange(len(entry))
    placed = place(strata, host, given, at=None if at is None else at[entry])
    by_class = predicted_dosages(strata, placed.group, given)
    by_class = host.quality.usual_confusion().T.astype(np.float32) @ by_class
    predicted = np.zeros((len(entry), reads.ploidy + 1, by_class.shape[2]), np.float32)
    predicted[every[:, None], reads.dosages(variables)] = by_class

    problem = ReadProblem.given(reads.counts(variables, panel.individuals), reads.prior, predicted)
    fit = problem.climb(every, problem.evaluate(every, parameters), _STEPS)
    parents = _parents_score(panel, reads, variables, placed.group, fit.parameters)
    best = leaders(entry, fit.score + parents)
    if at is None:  # a marker that is not linked here has nothing to learn from this group
        best = best[placed.support[best] > 0]
    rivals = best[best >= len(loci)]
    return _Refit(
        loci=loci[entry[best]],
        parameters=fit.parameters[best],
        relabelled=entry[rivals],
        group=placed.group.take(rivals),
    )


def _with_rivals(
    panel: Panel, reads: MarkerReads, loci: Indices
) -> tuple[Indices, Doubles, Strata]:
    """Entries for the loci and then for their rivals: each one's locus, parameters and data."""
    variables = panel.variables_of(loci)
    of_rival, rank = np.nonzero(~np.isnan(reads.rivals[variables, :, 0]))
    entry, doubted = np.concatenate([np.arange(len(loci)), of_rival]), variables[of_rival]
    rivals, strata = reads.rivals[doubted, rank], Strata.of(panel, loci[entry])
    evidence, tail = reads.evidence(doubted, panel.individuals, rivals), slice(len(loci), None)
    calls, parents = (
        _calls(panel, reads, doubted, evidence),
        reads.parent_dosages(doubted, panel.design, rivals),
    )
    for part in strata:
        assert part.soft is not None
        part.soft[tail] = evidence[:, :, part.layout.columns].swapaxes(1, 2)
        part.calls[tail], part.parent_dosages[tail] = calls[:, part.layout.columns], parents
        part.counts[tail] = class_counts(part.calls[tail], panel.classes)
    return entry, np.vstack([reads.parameters[variables], rivals]), strata


def _calls(
    panel: Panel, reads: MarkerReads, variables: Indices, evidence: Floats
) -> NDArray[np.int8]:
    by_sibship = np.split(evidence, panel.families.sibships.starts[1:-1], axis=2)
    return np.hstack([reads.calls(variables, part) for part in by_sibship])


def _parents_score(
    panel: Panel, reads: MarkerReads, variables: Indices, group: GroupMap, parameters: Doubles
) -> Doubles:
    """The log-likelihood of outbred parents' reads, at the dosages that the phase gives them."""
    families, score = panel.families, np.zeros(len(variables))
    alleles, dosages = (
        families.alleles(group.phase),
        np.full((len(score), panel.parent_dosages.shape[1]), -1),
    )
    if families.several:
        outbred = (families.founders[:, 0] >= 0) & (families.founders[:, 1] < 0)
        by_parent = alleles.reshape(len(score), -1, families.ploidy).sum(axis=2)
        dosages[:, families.founders[outbred, 0]] = by_parent[:, outbred]
    elif not panel.design.inbred:
        for side in (0, -1):
            dosages[:, side] = alleles[:, panel.cross.parents[side]].sum(axis=1)
    for columns, chances in reads.parent_likelihoods(variables, panel.design, parameters):
        found = np.take_along_axis(chances, dosages[:, None, columns], axis=1)[:, 0]
        score += np.log(found, dtype=np.float64).sum(axis=1, where=dosages[:, columns] >= 0)
    return score


def _with_refits(panel: Panel, reads: MarkerReads, refits: list[_Refit]) -> Panel:
    parameters, calls = reads.parameters.copy(), panel.calls.copy()
    counts, parents = panel.counts.copy(), panel.parent_dosages.copy()
    for refit in refits:
        rows = panel.first_row[refit.loci]
        variables = panel.variable[rows]
        parameters[variables] = refit.parameters
        evidence = reads.evidence(variables, panel.individuals, refit.parameters)
        calls[rows] = _calls(panel, reads, variables, evidence)
        counts[rows] = class_counts(calls[rows], panel.classes)
        parents[rows] = reads.parent_dosages(variables, panel.design, refit.parameters)
    reads = replace(reads, parameters=parameters)
    return replace(panel, calls=calls, counts=counts, parent_dosages=parents, reads=reads)
