"""Whether the two samples that are named as the parents of full sibs are that.

A marker's offspring average half the sum of their parents' dosages, even if heterozygotes are
undercalled. Given the two samples' calls, that sum has one distribution if they are the parents,
another if they are the grandparents, and a third if they are strangers.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastmap.arrays import Doubles
from fastmap.evidence.miscalls import ERROR_RATES, plain_miscall_matrix
from fastmap.genotypes import MISSING, Genotypes
from fastmap.linkage import SETTLED
from fastmap.meiosis.segregation import class_counts, offspring_ratios, segregating
from fastmap.screen.design import infer_design
from fastmap.screen.sample import INDEPENDENT_MARKERS

NOT_THE_PARENTS = "The offspring contradict the parents"
"""The start of a note that is also a finding."""

_MARKERS, _FEWEST_OFFSPRING = 2000, 30
_LEAST_MINOR_SHARE = 0.1
_DISTORTION = 0.2  # standard deviation of the sum that the offspring show, beyond sampling
_JUNK = 0.05  # share of the markers whose sum can be any
_FIXED_IN_FOUNDERS = 0.8  # two inbred founders are opposite homozygotes at more of the markers


def without_false_parents(genotypes: Genotypes) -> Genotypes:
    """Grandparents are kept as such, and strangers' calls are dropped. Either gets a note."""
    if genotypes.population not in (None, "f1") or not genotypes.parents:
        return genotypes
    if genotypes.parent_dosages is None or (role := _role(genotypes)) == "parents":
        return genotypes
    alleles, reads = genotypes.alleles, genotypes.reads
    names = " and ".join(genotypes.parents)
    note = f"{names} fit as the grandparents, and not as the parents. "
    if role == "strangers":
        note = f"{NOT_THE_PARENTS}: {names} fit no better than strangers, and were not used. "
    without = replace(
        genotypes,
        parents=(),
        parent_dosages=None,
        grandparent_dosages=genotypes.parent_dosages[:, None].repeat(2, axis=1)
        if role == "grandparents"
        else None,
        alleles=alleles
        and replace(alleles, parent_dosages=np.full_like(alleles.parent_dosages, MISSING)),
        reads=reads and replace(reads, parent_counts=None),
        pedigree=None,
        notes=(*genotypes.notes, note + "The parents' dosages come from the offspring."),
    )
    return without if infer_design(without).population == "f1" else genotypes


def _role(genotypes: Genotypes) -> str:
    assert genotypes.parent_dosages is not None
    rows = slice(None, None, -(-len(genotypes.markers) // _MARKERS))
    calls, stated = genotypes.dosages[rows], genotypes.parent_dosages[rows].astype(np.int64)
    ploidy = max(genotypes.ploidy or 2, int(calls.max(initial=0)), int(stated.max(initial=0)))
    counts = class_counts(calls, ploidy + 1)
    telling = segregating(counts, _LEAST_MINOR_SHARE) & (stated >= 0).all(axis=1)
    telling &= counts.sum(axis=1) >= _FEWEST_OFFSPRING
    counts, (first, second) = counts[telling], stated[telling].T
    if ploidy % 2 or len(counts) < INDEPENDENT_MARKERS:
        return "parents"
    if np.mean(np.abs(first - second) == ploidy) > _FIXED_IN_FOUNDERS:
        return "parents"
    size, dosage = counts.sum(axis=1, keepdims=True), np.arange(ploidy + 1)[:, None]
    mean = counts @ dosage / size
    variance = 4 * (counts @ dosage**2 / size - mean**2) / size + _DISTORTION**2
    by_sum = np.exp(-np.square(2 * mean - np.arange(1, 2 * ploidy)) / (2 * variance)) + 1e-9
    anyone = by_sum @ (by_sum / by_sum.sum(axis=1, keepdims=True)).mean(axis=0)

    def against_strangers(of_each: Doubles, of_other: Doubles) -> float:
        chance = (_sums(of_each, of_other)[first, second] * by_sum).sum(axis=1)
        return INDEPENDENT_MARKERS * float(np.log((1 - _JUNK) * chance / anyone + _JUNK).mean())

    parents, grandparents = [], []
    for rate in ERROR_RATES[2:].tolist():
        true = np.eye(ploidy + 1) + rate * plain_miscall_matrix(ploidy + 1)
        parents.append(against_strangers(true[:, None], true[None]))
        children = np.einsum("ac,bd,cde->abe", true, true, offspring_ratios((ploidy, ploidy)))
        grandparents.append(against_strangers(children, children))
    # The user's word counts for odds of 9 to 1.
    scores = {"parents": max(parents) + SETTLED, "grandparents": max(grandparents), "strangers": 0}
    return max(scores, key=scores.__getitem__)


def _sums(mother: Doubles, father: Doubles) -> Doubles:
    """From each parent's dosage in the last axis to their sum, given that the marker segregates."""
    dosage = np.arange(mother.shape[-1])
    fixed, sums = dosage % dosage[-1] == 0, np.arange(1, 2 * dosage[-1])
    gives = (np.add.outer(dosage, dosage)[..., None] == sums) & ~np.outer(fixed, fixed)[..., None]
    chance = np.einsum("...m,...f,mfs->...s", mother, father, gives)
    return np.asarray(chance / chance.sum(axis=-1, keepdims=True))
