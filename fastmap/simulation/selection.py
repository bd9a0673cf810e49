"""Viability selection on a pair of unlinked loci, which makes them associate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastmap.simulation.pedigree import Inheritance
from fastmap.simulation.recipe import Recipe


def draw_survivors(
    recipe: Recipe, positions_cm: Sequence[float], rng: np.random.Generator
) -> list[Inheritance]:
    """Two chromosomes, each with a locus at its position, of the offspring that survive.

    With x and y the copies of the first parental homolog at the two loci, a zygote survives with
    chance 1 - coselection * |x - y| / d, where d is the usual range of x: 1 or 2.
    """
    widest = 1 if recipe.population in ("haploid", "f1") or recipe.backcrossed_last else 2
    zygotes = 3 * recipe.individuals  # about half survive the strongest selection
    while True:
        pair = [Inheritance(recipe, zygotes, rng) for _ in positions_cm]
        x, y = (
            (chromosome.at(np.array([cm]))[0][0, :zygotes] == 0).sum(axis=1)
            for chromosome, cm in zip(pair, positions_cm, strict=True)
        )
        mismatch = np.minimum(np.abs(x - y) / widest, 1)  # a double reduction can pass 1
        alive = np.flatnonzero(rng.random(zygotes) >= recipe.coselection * mismatch)
        if len(alive) >= recipe.individuals:
            for chromosome in pair:
                chromosome.keep(alive[: recipe.individuals])
            return pair
