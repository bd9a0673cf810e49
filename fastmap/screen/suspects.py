"""Quick checks on a data set, worded for the user."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.genotypes import Genotypes
from fastmap.meiosis.design import Design
from fastmap.meiosis.segregation import class_counts, offspring_ratios, segregating
from fastmap.screen.family_designs import members_of

NOT_A_CROSS = "The data do not look like a biparental cross"

_SAMPLE = 20_000
# Below this, a recombination fraction of 0.2 in a backcross has an expected LOD under about 4.
_FEW_INDIVIDUALS = 50
# Of a marker's calls. A second class that is rarer can be errors alone.
_LEAST_MINOR_SHARE = 0.02
# Of all calls. Beyond this, two markers share under half of the individuals.
_MISSING_SHARE = 0.3
# Of a marker's calls, and of the markers: four times what genotyping errors usually reach.
_IMPOSSIBLE_SHARE = 0.2
# Markers. Fewer can all lie in one region under selection.
_FEWEST_MARKERS = 10
# Of an allele, or of all but the commonest class: Mendel gives about twice this or more.
_RARE_FREQUENCY = 0.25
# Total variation distance from the nearest Mendelian ratio, beyond sampling error. The ratios
# 1:1 and 1:2:1 are 0.25 apart.
_RATIO_DISTANCE = 0.2
# Of the markers. Selection distorts a few chromosomes, not nearly half of the genome.
_LOPSIDED_SHARE = 0.45


def suspect_features(genotypes: Genotypes, design: Design) -> list[str]:
    """Sentences on whatever would spoil a map; empty if nothing stands out."""
    return list(suspicions(genotypes, design).values())


def suspicions(genotypes: Genotypes, design: Design) -> dict[str, str]:
    """The same sentences by their codes. They rest on a bounded sample of the markers."""
    dosages, parents = _sample_markers(genotypes)
    counts = class_counts(dosages, max(design.ploidy, int(dosages.max(initial=0)), 2) + 1)
    varied = segregating(counts, _LEAST_MINOR_SHARE)
    found = {}
    # Several families are judged by the largest, if that is large enough to have ratios.
    judged = dosages.shape[1] >= _FEW_INDIVIDUALS or not genotypes.several_families
    if judged and (reason := _unlike_a_cross(counts[varied], design)):
        found["not_a_cross"] = f"{NOT_A_CROSS}: {reason}."
    if (size := len(genotypes.individuals)) < _FEW_INDIVIDUALS:
        found["few_individuals"] = f"With {size} individuals, linkage is hard to detect."
    if (
        not genotypes.several_families
        and varied.sum() < (~varied).sum()
        and genotypes.likelihoods is None
    ):
        found["few_segregating"] = f"{1 - varied.mean():.0%} of the markers do not segregate."
    if genotypes.likelihoods is None and (missing := np.mean(dosages < 0)) > _MISSING_SHARE:
        found["missing_calls"] = f"{missing:.0%} of the calls are missing."
    known = varied & (parents >= 0).all(axis=1) & (parents <= design.parent_ploidy).all(axis=1)
    if design.population == "f1" and known.any():
        possible = offspring_ratios(design.parent_ploidy)[parents[known, 0], parents[known, 1]] > 0
        seen = counts[known, : design.ploidy + 1]
        at_odds = np.mean((seen * ~possible).sum(axis=1) > _IMPOSSIBLE_SHARE * seen.sum(axis=1))
        if at_odds > _IMPOSSIBLE_SHARE:
            found["parents_contradicted"] = (
                f"At {at_odds:.0%} of the markers the offspring contradict the parents: "
                "check the parents' names and the ploidy."
            )
    return found


def _sample_markers(genotypes: Genotypes) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """Offspring and parental dosages, of markers that segregate or not."""
    rows = slice(None, None, -(-len(genotypes.markers) // _SAMPLE))
    dosages = genotypes.dosages[rows]
    if (pedigree := genotypes.pedigree) is not None and genotypes.several_families:
        columns = members_of(pedigree)[0]
        parents = [pedigree.mother[columns[0]], pedigree.father[columns[0]]]
        called = (dosages[:, columns] >= 0).any(axis=1)  # a family may have a panel of its own
        return dosages[called][:, columns], pedigree.dosages[rows][called][:, parents]
    if genotypes.parent_dosages is None:
        return dosages, np.full((len(dosages), 2), -1, np.int8)
    return dosages, genotypes.parent_dosages[rows]


def _unlike_a_cross(counts: np.ndarray, design: Design) -> str:
    """In a cross every allele starts on at least one whole parental homolog, so none is rare."""
    if len(counts) < _FEWEST_MARKERS or design.founders:
        return ""
    shares = counts / counts.sum(axis=1)[:, None]
    if design.inbred:
        mean = shares @ np.arange(shares.shape[1]) / 2
        rarer = 1 - shares.max(axis=1) if design.two_class else np.minimum(mean, 1 - mean)
        # Each backcross halves the donor's allele, but the first leaves two equal classes.
        least = _RARE_FREQUENCY / 2 ** max(design.breeding.backcrosses - design.two_class, 0)
        lopsided = (rarer < least) | (rarer > 4 * least)  # beyond half or twice the expected
        if design.population == "f2":  # a band that is written as 2 is expected at 3:1
            lopsided &= (shares[:, 1] > _LEAST_MINOR_SHARE) | (rarer < least / 2)
    elif design.ploidy > 2:
        lopsided = shares.max(axis=1) > 1 - _RARE_FREQUENCY
    else:
        nearest = offspring_ratios((2, 2))[1, :]
        distance = np.abs(shares[:, None, :3] - nearest).sum(axis=2).min(axis=1) / 2
        # A frequency has a standard error of at most 0.5 / sqrt(calls).
        lopsided = distance > _RATIO_DISTANCE + 0.5 / np.sqrt(counts.sum(axis=1))
    if lopsided.mean() < _LOPSIDED_SHARE:
        return ""
    return f"{lopsided.mean():.0%} of the varying markers are far from any Mendelian ratio"
