"""From a pedigree to `Families`: each one's kind of cross, its parents and its coding."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices
from fastmap.genotypes import Pedigree
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.design import Design
from fastmap.meiosis.families import Families
from fastmap.meiosis.segregation import class_counts, segregating
from fastmap.meiosis.types import cross_among_families

_ROWS = 4000  # evenly spread; they fix a share of calls to well under a percent
_STRAY_SHARE = 0.02  # of a family's calls; a class that is rarer is errors, and no coding
_INBRED_MINOR_SHARE = 0.2  # of lines' calls, for a marker to tell how many are heterozygous
_FLIP_NATS = 12.0  # as two wrong parents; it takes some twenty offspring to overrule
_LEAST_FLIPPED_SHARE = 0.05  # miscalled parents alone can make fewer markers look so


def families_of(
    pedigree: Pedigree, dosages: NDArray[np.int8], design: Design
) -> tuple[Families, Indices]:
    """Also the input's columns in their order. `design` holds where no population is stated."""
    number = pedigree.families()
    step = -(-len(dosages) // _ROWS)
    calls, stated = dosages[::step], pedigree.dosages[::step]
    members = np.split(np.argsort(number, kind="stable"), np.bincount(number).cumsum()[:-1])
    first = np.array([columns[0] for columns in members])
    pairs = np.column_stack([pedigree.mother[first], pedigree.father[first]])
    names = [pedigree.populations[column] or design.population for column in first.tolist()]
    names = [
        "f2" if name == "f1" and mother == father else name
        for name, (mother, father) in zip(names, pairs.tolist(), strict=True)
    ]
    crosses, doubled = {}, np.zeros(len(first), bool)
    for name in set(names):
        alike = np.array(names)[number] == name
        family_design = replace(design, population=name, inferred=())
        family_design = (
            family_design
            if name == design.population
            else replace(family_design, heterozygosity=None, selected_until=None)
        )
        crosses[name], doubled[number[alike]] = _kind(family_design, calls[:, alike], number[alike])

    sizes = np.bincount(number)
    kinds = sorted(crosses, key=lambda name: (-sizes[np.array(names) == name].sum(), name))
    stratum = np.array([kinds.index(name) for name in names])
    # Small half-sib families come together, under the parent that has more offspring.
    offspring = np.bincount(pairs.ravel(), np.repeat(sizes, 2))
    busier = pairs[np.arange(len(pairs)), offspring[pairs].argmax(axis=1)]
    order = np.lexsort((-sizes, busier, stratum))

    founders: dict[tuple[int, int, int], int] = {}
    parents = np.full((len(order), 2), -1)
    for rank, family in enumerate(order.tolist()):
        (mother, father), cross = pairs[family].tolist(), crosses[names[family]]
        keys = [(mother, -1, 0), (father, -1, 0)][: len(cross.parents)]
        if mother != father and not cross.two_parents:  # an F1, of which each family has its own
            keys = [(mother, father, family) if cross.design.inbred else (-1, -1, family)]
        parents[rank, : len(keys)] = [founders.setdefault(key, len(founders)) for key in keys]
    flip_cost = [
        _flip_cost(calls[:, members[family]], stated[:, pairs[family]], design.ploidy)
        for family in order
    ]
    columns = np.array(list(founders))[:, :2]
    called = np.append((stated >= 0).mean(axis=0) > 0.5, False)
    families = Families(
        crosses=tuple(crosses[name] for name in kinds),
        stratum=stratum[order],
        parents=parents,
        founders=columns,
        oriented=called[columns].any(axis=1) & (columns[:, 1] >= 0),
        flip_cost=np.array(flip_cost),
        doubled=doubled[order],
        number=order,
        family=np.repeat(np.arange(len(order)), sizes[order]),
        repeats=np.ones(len(number), np.int64),
    )
    return families, np.concatenate([members[family] for family in order])


def _kind(design: Design, calls: NDArray[np.int8], family: Indices) -> tuple[CrossType, bool]:
    """The cross of one population's families, and whether their calls are to be doubled."""
    totals = class_counts(calls, 3).sum(axis=0)
    doubled = design.two_class and bool(totals[2] < _STRAY_SHARE * totals.sum())
    counts = np.zeros((1, 3), np.int64)
    if design.inbred:
        counts = np.vstack(
            [class_counts(calls[:, family == number], 3) for number in np.unique(family)]
        )
        counts = counts[segregating(counts, _INBRED_MINOR_SHARE)]
    heterozygous = counts[:, 1].sum() >= design.heterozygous_coding * counts.sum()
    return cross_among_families(design, counts, heterozygous and not doubled), doubled


def _flip_cost(calls: NDArray[np.int8], stated: NDArray[np.int8], ploidy: int) -> float:
    """From the markers at which the parents predict a mean dosage far from the middle."""
    called = np.count_nonzero(calls >= 0, axis=1)
    seen = np.maximum(calls, 0).sum(axis=1) - called * ploidy / 2
    expected = (stated.sum(axis=1) - ploidy) / 2
    telling = (stated >= 0).all(axis=1) & (np.abs(expected) >= ploidy / 4) & (seen != 0)
    share = np.count_nonzero(telling & (seen * expected < 0)) / (np.count_nonzero(telling) + 1)
    return _FLIP_NATS if share < _LEAST_FLIPPED_SHARE else float(np.log(max(1 / share - 1, 1.1)))
