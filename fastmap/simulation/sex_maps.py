"""The female and the male map of a chromosome, along the positions that the truth gives."""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Doubles
from fastmap.simulation.recipe import Recipe

FEMALE, MALE = 0, 1
_KNOTS = 201


def map_of_sex(recipe: Recipe, sex: int, position_cm: Doubles, *, sex_chromosome: bool) -> Doubles:
    """One sex's centimorgans from the chromosome's start.

    On an autosome the two maps average to `position_cm`: at a share x of the length, males have
    s + t min(s, 1 - s) cos(2 pi x) of the crossovers, with s `male_share` and t `male_telomeric`.
    On a sex chromosome `position_cm` is the homogametic sex's, which the other follows as far as
    the pseudoautosomal end reaches.
    """
    if sex_chromosome:
        paired_cm = recipe.pseudoautosomal_cm if sex == recipe.heterogametic else np.inf
        return np.minimum(position_cm, paired_cm)
    share, turn = recipe.male_share, 2 * np.pi / (recipe.length_cm or 1)
    swing = recipe.male_telomeric * min(share, 1 - share)
    male_cm = 2 * (share * position_cm + swing * np.sin(turn * position_cm) / turn)
    return male_cm if sex == MALE else 2 * position_cm - male_cm


def knots(recipe: Recipe, sex: int, *, sex_chromosome: bool) -> tuple[Doubles, Doubles]:
    """Places on one sex's map, as far as it crosses over, and the same as true positions."""
    limited = sex_chromosome and sex == recipe.heterogametic
    position_cm = np.linspace(0, recipe.pseudoautosomal_cm if limited else recipe.length_cm, _KNOTS)
    return map_of_sex(recipe, sex, position_cm, sex_chromosome=sex_chromosome), position_cm
