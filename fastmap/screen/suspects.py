"""Quick checks on a data set, worded for the user."""

from __future__ import annotations

import numpy as np

from fastmap.cross.design import Design
from fastmap.cross.segregation import class_counts, offspring_ratios, segregating
from fastmap.genotypes import Genotypes
from fastmap.screen.design import sample_markers

NOT_A_CROSS = "The data do not look like a biparental cross"
_FEW_INDIVIDUALS = 50


def suspect_features(genotypes: Genotypes, design: Design) -> list[str]:
    """Sentences on whatever would spoil a map; empty if nothing stands out."""
    dosages, parents = sample_markers(genotypes)
    counts = class_counts(dosages, max(design.ploidy, int(dosages.max(initial=0)), 2) + 1)
    varied = segregating(counts, 0.02)
    found = []
    if reason := _unlike_a_cross(counts[varied], design):
        found.append(f"{NOT_A_CROSS}: {reason}.")
    if len(genotypes.individuals) < _FEW_INDIVIDUALS:
        found.append(f"With {len(genotypes.individuals)} individuals, linkage is hard to detect.")
    if varied.mean() < 0.5 and genotypes.likelihoods is None:
        found.append(f"{1 - varied.mean():.0%} of the markers do not segregate.")
    if genotypes.likelihoods is None and (missing := np.mean(dosages < 0)) > 0.3:
        found.append(f"{missing:.0%} of the calls are missing.")
    known = varied & (parents >= 0).all(axis=1) & (parents <= design.parent_ploidy).all(axis=1)
    if design.population == "f1" and known.any():
        possible = offspring_ratios(design.parent_ploidy)[parents[known, 0], parents[known, 1]] > 0
        seen = counts[known, : design.ploidy + 1]
        at_odds = np.mean((seen * ~possible).sum(axis=1) > 0.2 * seen.sum(axis=1))
        if at_odds > 0.2:
            found.append(
                f"At {at_odds:.0%} of the markers the offspring contradict the parents: "
                "check the parents' names and the ploidy."
            )
    return found


def _unlike_a_cross(counts: np.ndarray, design: Design) -> str:
    """In a cross every allele starts on at least one whole parental homolog, so none is rare."""
    if len(counts) < 10:
        return ""
    shares = counts / counts.sum(axis=1)[:, None]
    if design.inbred:
        mean = shares @ np.arange(shares.shape[1]) / 2
        lopsided = (
            1 - shares.max(axis=1) if design.two_class else np.minimum(mean, 1 - mean)
        ) < 0.25
    elif design.ploidy > 2:
        lopsided = shares.max(axis=1) > 0.75
    else:
        nearest = offspring_ratios((2, 2))[1, :]
        distance = np.abs(shares[:, None, :3] - nearest).sum(axis=2).min(axis=1) / 2
        lopsided = distance > 0.2 + 0.5 / np.sqrt(counts.sum(axis=1))
    if lopsided.mean() < 0.45:
        return ""
    return f"{lopsided.mean():.0%} of the varying markers are far from any Mendelian ratio"
