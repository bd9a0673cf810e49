"""The pedigree of a multi-parent population: funnels in many orders, random mating, inbreeding."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.simulation.recipe import Recipe

_INBREEDING = {"magic": 7, "magicsib": 23}  # generations; each leaves under 1% heterozygous


def funnel_matings(recipe: Recipe) -> tuple[NDArray[np.int8], list[list[NDArray[np.intp]]]]:
    """The two founders of each F1, and each later generation's mothers and fathers.

    Every chromosome of one seed has the same.
    """
    rng, count = np.random.default_rng([recipe.seed, 1]), recipe.individuals
    funnel = min(recipe.generations, recipe.founders.bit_length() - 1)
    orders = rng.permuted(np.tile(np.arange(recipe.founders, dtype=np.int8), (count, 1)), axis=1)
    f1s, members = orders[:, : 2**funnel].reshape(-1, 2), np.arange(count)
    matings = [
        list(np.arange(count << level).reshape(-1, 2).T) for level in range(funnel - 1, 0, -1)
    ]
    for _ in range(recipe.generations - funnel):
        mothers = rng.permutation(count)
        matings.append([mothers, np.roll(mothers, 1)])
    couples = [members] * (1 if recipe.population == "magicdh" else 2)
    if recipe.population == "magicsib":  # line k is the couple k and count + k
        couples = [np.tile(members, 2), np.tile(members, 2) + count]
        if matings:
            matings[-1] = [np.tile(side, 2) for side in matings[-1]]
        else:
            f1s = np.tile(f1s, (2, 1))
    return f1s, matings + [couples] * _INBREEDING.get(recipe.population, len(couples) == 1)
