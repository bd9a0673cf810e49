"""What the graphical model adds over a plain graph of nearest neighbours.

Run `python -m benchmarks.network_value [CROSSES]`. Each graph's communities go through the same
later steps.
"""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import Any
from unittest import mock

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array

import fastmap
from fastmap.fit.start import rough_map
from fastmap.fit.start.representatives import locus_correlation
from fastmap.linkage import Null

NEIGHBOURS = 5
TROUBLES: dict[str, dict[str, Any]] = {
    "none": {},
    "co-selection": {"coselection": 0.75},
    "two-locus markers": {"two_locus_markers": 0.08},
}
CROSSES = {"DH": ("dh", 2), "F2": ("f2", 2), "4x full sibs": ("f1", 4)}


def nearest_neighbours(panel: Any, loci: Any, network: Any) -> Any:
    """Each locus tied to its most correlated, where chance does not explain that."""
    strength = locus_correlation(panel, loci, loci).astype(np.float64)
    np.fill_diagonal(strength, 0)
    strength[strength < Null(panel.effective_size).by_chance(len(loci), 0.05)] = 0
    near = np.argsort(-strength, axis=1)[:, :NEIGHBOURS].ravel()
    own = np.repeat(np.arange(len(loci)), NEIGHBOURS)
    graph = coo_array((strength[own, near], (own, near)), shape=strength.shape).tocsr()
    precision = csr_array(eye_array(len(loci)) - graph.maximum(graph.T))
    precision.eliminate_zeros()
    return replace(network, precision=precision)


def scores(cross: fastmap.Simulation, population: str, plain: bool) -> list[float]:
    """Edges between chromosomes; whether the rough and the final groups are right."""
    fit = rough_map._fit

    def graph(panel: Any, loci: Any, *rest: Any) -> Any:
        network = fit(panel, loci, *rest)
        return nearest_neighbours(panel, loci, network) if plain else network

    with mock.patch.object(rough_map, "_fit", graph):
        maps = [
            fastmap.build_map(cross.genotypes, population=population, refine=refine)
            for refine in (False, True)
        ]
    home = dict(zip(cross.truth["marker"], cross.truth["chromosome"], strict=True))
    chromosome = np.array([home[name] for name in maps[0].network.markers])
    first, second, _ = maps[0].network.edges()
    found = [fastmap.compare(result, cross).summary for result in maps]
    right = [each["groups"] == each["chromosomes"] and each["ari"] > 0.85 for each in found]
    return [float(np.mean(chromosome[first] != chromosome[second])), *right]


def main(crosses: int = 8) -> None:
    print("| Cross | Trouble | False edges | Rough groups right | Final groups right |")
    print("|---|---|---|---|---|")
    for name, (population, ploidy) in CROSSES.items():
        for trouble, options in TROUBLES.items():
            options = options | {"population": population, "ploidy": ploidy, "error_rate": 0.01}
            drawn = [
                fastmap.simulate(individuals=150, markers=400, seed=seed, **options)
                for seed in range(crosses)
            ]
            ours, plain = (
                np.sum([scores(cross, population, plain) for cross in drawn], axis=0)
                for plain in (False, True)
            )
            edges = f"{ours[0] / crosses:.1%} / {plain[0] / crosses:.1%}"
            right = (f"{ours[k]:.0f} / {plain[k]:.0f}" for k in (1, 2))
            print("|", " | ".join([name, trouble, edges, *right]), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
