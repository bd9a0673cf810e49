"""Samples that their stated parents cannot have produced, in one family or in a pedigree.

Each sample is scored under Mendel's ratios as an offspring of its parents, as a self of either, as
a stranger, and as a member of the other family that it fits best. This comes before the network,
since a large share of selfs links every chromosome to every other. Subtler off-types are left to
the multipoint fit.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices, positions_in
from fastmap.evidence.miscalls import ERROR_RATES, plain_miscall_matrix
from fastmap.evidence.origins import infer_origins, origin_log_likelihood
from fastmap.evidence.panel import Panel
from fastmap.genotypes import Genotypes, Pedigree
from fastmap.meiosis.families import Families
from fastmap.meiosis.segregation import offspring_ratios, parent_log_prior
from fastmap.screen.sample import independent_loci

_ROWS = 1000  # a random sample, as any leading slice of the panel is
_STRAY_CALLS = 0.03  # errors and double reduction, when ratios alone must tell parents apart
_ELSEWHERE, _STRANGER = "belongs to another family", "does not fit the parents"


def can_check_parents(panel: Panel) -> bool:
    if panel.design.founders:
        return False
    return panel.families.several or bool((panel.parent_dosages >= 0).any())


def check_parents(panel: Panel, genotypes: Genotypes) -> tuple[dict[int, int], dict[int, str]]:
    """By input column: a member of the family that each misfit fits; and why the rest fit none."""
    parents = genotypes.pedigree.parents if genotypes.pedigree else ()
    as_parent = positions_in(parents, genotypes.individuals)
    families = panel.families
    rows = np.argsort((panel.parent_dosages < 0).all(axis=1), kind="stable")[:_ROWS]
    evidence, weight = panel.evidence(rows), _independent_share(panel, rows)
    offspring, *selfs = _expected_ratios(panel, rows)

    def fit(ratios: Doubles, family: Indices) -> Doubles:
        predicted = ratios.swapaxes(1, 2).astype(np.float32)
        predicted = predicted if ratios.shape[1] == 1 else predicted[:, :, family]
        miscalls = plain_miscall_matrix(panel.classes)
        return weight * origin_log_likelihood(evidence, predicted, miscalls)

    stated = fit(offspring, families.family)
    rivals = {_STRANGER: fit(_stranger_ratios(panel, rows, offspring), families.family)}
    for parent, ratios in enumerate(selfs, 1):
        rivals[f"resembles a self of parent {parent}"] = fit(ratios, families.family)
    other = _likeliest_other_family(evidence, offspring, families, as_parent[panel.individuals])
    if families.several:
        rivals[_ELSEWHERE] = fit(offspring, other)
    # Lines that are less inbred than their sisters have odd ratios too; the map will judge them.
    inbred = families.founders[families.parents[families.family, 0], 1] >= 0
    # A half sib of a family fits it better than a stranger does, but with too many wrong calls.
    usual = int(np.median(stated.argmax(axis=1)))
    worst = max(min(usual + 2, int(np.searchsorted(ERROR_RATES, _STRAY_CALLS))), usual + 1)

    moves, misfits = {}, {}
    for column, why in infer_origins(stated, rivals).off_types.items():
        sample = int(panel.individuals[column])
        if why == _ELSEWHERE and rivals[why][column].argmax() <= worst:
            moves[sample] = int(panel.individuals[families.starts[other[column]]])
        elif why in rivals or not inbred[column]:
            misfits[sample] = _STRANGER if why == _ELSEWHERE else why
    return moves, misfits


def reassigned(pedigree: Pedigree, moves: dict[int, int]) -> Pedigree:
    """Each of `moves` gets the parents and population that its value had."""
    like = np.arange(len(pedigree.mother))
    like[list(moves)] = list(moves.values())
    populations = tuple(pedigree.populations[column] for column in like.tolist())
    return replace(
        pedigree,
        mother=pedigree.mother[like],
        father=pedigree.father[like],
        populations=populations,
    )


def _independent_share(panel: Panel, rows: Indices) -> float:
    """Mendel's ratios take linked markers for independent. This is what each is worth."""
    scores = panel.scores_within(rows)
    scores = scores / (np.linalg.norm(scores, axis=1, keepdims=True) + 1e-9)
    return independent_loci(scores) / len(scores)


def _log_noisy(ratios: Doubles) -> Doubles:
    classes = ratios.shape[-1]
    return np.log(ratios @ (np.eye(classes) + _STRAY_CALLS * plain_miscall_matrix(classes)))


def _expected_ratios(panel: Panel, rows: Indices) -> Doubles:
    """Of offspring, and then of any selfs of each parent: (origins, rows, families, classes).

    They are means over the parents' genotypes, given the parents' calls and the offspring's.
    """
    calls, families = panel.calls[rows], panel.families
    counts = np.stack([families.by_family(calls == k) for k in range(panel.classes)], axis=2)
    expected = []
    for family, (ratios, log_prior) in enumerate(_parental_genotypes(panel, rows)):
        score = log_prior + counts[:, family] @ _log_noisy(ratios[0]).T
        weight = np.exp(score - score.max(axis=1, keepdims=True))
        expected.append(weight / weight.sum(axis=1, keepdims=True) @ ratios)
    return np.stack(expected, axis=2)


def _parental_genotypes(panel: Panel, rows: Indices) -> Iterator[tuple[Doubles, Doubles]]:
    """Each family's ratios (origins, genotypes, classes) and log prior (rows, genotypes)."""
    families, (first, second) = panel.families, panel.design.parent_ploidy
    if not families.several and first != second:  # such parents' selfs have another ploidy
        log_prior = parent_log_prior(panel.parent_dosages[rows], (first, second))
        ratios = offspring_ratios((first, second)).reshape(1, -1, panel.classes)
        yield ratios, log_prior.reshape(len(rows), -1)
        return
    ploidy, every = families.ploidy, (1 << families.ploidy) - 1
    patterns = np.arange(4) if ploidy == 2 else (1 << np.arange(ploidy + 1)) - 1
    mother, father = sides = [side.ravel() for side in np.meshgrid(patterns, patterns)]

    def ratios_of(one: Indices, other: Indices) -> Doubles:
        phase = np.tile((one | other << ploidy)[:, None], len(families))
        return families.mendelian_ratios(phase, panel.classes)

    selfs = [ratios_of(mother, mother), ratios_of(father, father)] * families.cross.two_parents
    by_origin = np.array([ratios_of(mother, father), *selfs])
    stated = families.statements(panel.parent_dosages[rows])
    for family, parents in enumerate(families.parents):
        plain, flipped = (
            sum(
                families.pattern_prior[:, side ^ flip][stated[:, parent]]
                for parent, side in zip(parents, sides, strict=True)
                if parent >= 0
            )
            for flip in (0, every)
        )
        # With one parent, as after selfing, its selfs are the family.
        origins = np.arange(len(by_origin)) * (parents[1] >= 0)
        log_prior = np.maximum(plain, flipped - families.flip_cost[family])
        yield by_origin[origins, :, family], log_prior


def _stranger_ratios(panel: Panel, rows: Indices, offspring: Doubles) -> Doubles:
    """(rows, 1, classes): Hardy-Weinberg at the families' frequency, or inbreds' pooled calls."""
    if panel.design.inbred:
        counts = panel.counts[rows, None] + 0.1
        return np.asarray(counts / counts.sum(axis=2, keepdims=True))
    copies, sizes = np.arange(panel.classes), np.diff(panel.families.starts)
    frequency = (offspring @ copies @ sizes / (sizes.sum() * copies[-1]))[:, None, None]
    ways = np.polynomial.polynomial.polypow([1, 1], copies[-1])
    return np.asarray(ways * frequency**copies * (1 - frequency) ** copies[::-1])


def _likeliest_other_family(
    evidence: Floats, ratios: Doubles, families: Families, as_parent: Indices
) -> Indices:
    """Or else its own. A parent fits its offspring's family well, but cannot belong to it."""
    family, couples = families.family, families.founders[families.parents].reshape(-1, 4)
    couples = np.where((families.parents < 0).repeat(2, axis=1) | (couples < 0), -2, couples)
    log_ratios = _log_noisy(ratios).astype(np.float32)
    # A missing call favours no family.
    shares = evidence / evidence.sum(axis=1, keepdims=True) * (evidence.min(axis=1) < 1)[:, None]
    best = []
    for start in range(0, len(family), _ROWS):
        part = slice(start, start + _ROWS)
        fit = np.tensordot(shares[:, :, part], log_ratios, ((0, 1), (0, 2)))
        fit[(as_parent[part, None, None] == couples).any(axis=2)] = -np.inf
        fit[np.arange(len(fit)), family[part]] = np.finfo(np.float32).min
        best.append(fit.argmax(axis=1))
    return np.concatenate(best)
