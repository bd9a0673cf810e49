"""What kind of cross the calls come from."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.design import Design
from fastmap.cross.segregation import (
    class_counts,
    parent_log_prior,
    ratio_log_likelihood,
    segregating,
)
from fastmap.errors import SettingsError
from fastmap.genotypes import Genotypes

_SAMPLE = 20_000


def sample_markers(genotypes: Genotypes) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """Offspring and parental dosages of enough markers to judge the cross by."""
    rows = slice(None, None, -(-len(genotypes.markers) // _SAMPLE))
    dosages = genotypes.dosages[rows]
    if genotypes.parent_dosages is None:
        return dosages, np.full((len(dosages), 2), -1, np.int8)
    return dosages, genotypes.parent_dosages[rows]


def infer_design(genotypes: Genotypes) -> Design:
    """Take what the source or the user stated, and infer the rest from the dosage ratios."""
    dosages, parents = sample_markers(genotypes)
    highest = max(int(genotypes.dosages.max(initial=0)), 1)
    counts = class_counts(dosages, highest + 1)
    varied = segregating(counts, 0.1)
    counts, parents = counts[varied], parents[varied]

    ploidy, population = genotypes.ploidy, genotypes.population
    if ploidy is None:
        ploidy = _infer_ploidy(counts, parents, population)
    if population is None:
        population = _infer_population(counts, parents, ploidy)
    stated = {"ploidy": genotypes.ploidy, "population": genotypes.population}
    design = Design(
        ploidy,
        genotypes.parent_ploidy or _parent_ploidy(ploidy, parents),
        population,
        tuple(name for name, value in stated.items() if value is None),
    )
    _check(design)
    return design


def _check(design: Design) -> None:
    ploidy, population = design.ploidy, design.population
    if ploidy == 1 and population != "haploid":
        raise SettingsError(f"ploidy 1 needs population haploid, not {population}")
    if ploidy > 2 and (design.inbred or (population == "f2" and ploidy % 2)):
        raise SettingsError(
            f"population {population} cannot have ploidy {ploidy}; use f1 for a full-sib family, "
            "f2 for a selfed even polyploid, or ploidy 2 for an allopolyploid scored 0 to 2"
        )


def _parent_ploidy(ploidy: int, parents: NDArray[np.int8]) -> tuple[int, int]:
    if ploidy == 1 or ploidy % 2 == 0:
        return ploidy, ploidy
    beyond_lower = np.count_nonzero(parents > ploidy - 1, axis=0) + parents.max(0, initial=0)
    second_is_higher = beyond_lower[1] > beyond_lower[0]
    return (ploidy - 1, ploidy + 1) if second_is_higher else (ploidy + 1, ploidy - 1)


def _infer_ploidy(
    counts: NDArray[np.int64], parents: NDArray[np.int8], population: str | None
) -> int:
    highest = counts.shape[1] - 1
    if population == "haploid":
        return 1 if highest == 1 else 2
    if max(highest, parents.max(initial=0)) <= 2:
        return 2
    scores = {}
    for ploidy in range(max(highest, 3), max(highest, parents.max(initial=0)) + 3):
        pair = _parent_ploidy(ploidy, parents)
        if (parents.max(axis=0, initial=0) > pair).any() or (population == "f2" and ploidy % 2):
            continue
        padded = np.pad(counts, ((0, 0), (0, ploidy - highest)))
        fit = ratio_log_likelihood(padded, pair) + parent_log_prior(parents, pair)
        scores[ploidy] = fit.max(axis=(1, 2)).sum()
    # A higher ploidy offers more ratios to choose from, so it must win by a margin per marker.
    return max(scores, key=lambda ploidy: scores[ploidy] - 0.25 * ploidy * len(counts))


def _infer_population(counts: NDArray[np.int64], parents: NDArray[np.int8], ploidy: int) -> str:
    known = parents[(parents >= 0).all(axis=1)]
    if ploidy == 1:
        return "haploid"
    if ploidy > 2:
        alike = len(known) > 0 and np.mean(known[:, 0] == known[:, 1]) > 0.95
        return "f2" if alike and ploidy % 2 == 0 else "f1"
    if len(counts) == 0:
        return "f2"
    shares = np.pad(counts, ((0, 0), (0, 3 - counts.shape[1]))) / counts.sum(axis=1)[:, None]
    heterozygous = np.median(shares[:, 1])
    if heterozygous < 0.2:
        return "dh" if shares[:, 1].mean() < 0.001 else "ril"
    one_homozygote = np.mean(shares[:, [0, 2]].min(axis=1) < 0.06)
    if one_homozygote < 0.2:
        return "f2"
    only_one = np.count_nonzero((known == 1) & (known[:, ::-1] != 1), axis=0)
    both_segregate = only_one.min() > 0.05 * len(known)
    return "bc" if one_homozygote > 0.95 and not both_segregate else "f1"
