"""Meiosis at the level of chromatids, without interference, so that distances are Haldane's.

Homologs pair in bivalents or in parallel quadrivalents, where any two of the four may cross over
anywhere (one of the models of Voorrips and Maliepaard 2012). A gamete takes half of the
centromeres, and each of its strands is followed outward through the chiasmata. Two strands that
reach sister chromatids are a double reduction: in a quadrivalent its rate d Morgans from the
centromere is (1 - exp(-7d/3)) / 7. The centromere is in the middle of the chromosome.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.simulation.recipe import Recipe
from fastmap.simulation.sex_maps import knots


@dataclass(frozen=True)
class Gametes:
    """One chromosome of many gametes of one parent.

    Attributes
    ----------
    chiasmata_cm : float64 (gametes, chiasmata)
        Rising along each row. Rows are filled up with places beyond the chromosome's ends.
    homologs : int8 (gametes, chiasmata + 1, strands)
        The homolog that each strand copies before, between and after the chiasmata.
    """

    chiasmata_cm: Doubles
    homologs: NDArray[np.int8]

    def at(self, positions_cm: Doubles) -> NDArray[np.int8]:
        """The homologs at rising positions, as (positions, gametes, strands)."""
        gamete = np.arange(len(self.homologs))
        passed = np.zeros((len(positions_cm) + 1, len(gamete)), np.int16)
        np.add.at(passed, (np.searchsorted(positions_cm, self.chiasmata_cm), gamete[:, None]), 1)
        return self.homologs[gamete, passed[:-1].cumsum(axis=0)]


def draw_gametes(
    recipe: Recipe,
    ploidy: int,
    count: int,
    rng: np.random.Generator,
    *,
    sex: int,
    sex_chromosome: bool,
) -> Gametes:
    """Run `count` independent meioses in a parent of the given ploidy and sex."""
    if not recipe.sexes_differ:
        return _on_own_map(recipe, ploidy, count, recipe.length_cm, rng)
    own_cm, true_cm = knots(recipe, sex, sex_chromosome=sex_chromosome)
    gametes = _on_own_map(recipe, ploidy, count, own_cm[-1], rng)
    chiasmata_cm = np.interp(gametes.chiasmata_cm, own_cm, true_cm, -1, recipe.length_cm + 1)
    return Gametes(chiasmata_cm, gametes.homologs)


def _on_own_map(
    recipe: Recipe, ploidy: int, count: int, length_cm: float, rng: np.random.Generator
) -> Gametes:
    homolog_in_slot, in_quadrivalent = _pair(recipe, ploidy, count, rng)
    # Slot s has chromatids 2s and 2s + 1. One centromere of each two slots goes to the gamete.
    at_centromere = 4 * np.arange(ploidy // 2) + rng.integers(4, size=(count, ploidy // 2))
    arm_cm = length_cm / 2
    left_cm, left = _follow_arm(at_centromere, in_quadrivalent, arm_cm, rng)
    right_cm, right = _follow_arm(at_centromere, in_quadrivalent, arm_cm, rng)
    chromatids = np.concatenate([left[:, ::-1], at_centromere[:, None], right], axis=1)
    return Gametes(
        arm_cm + np.concatenate([-left_cm[:, ::-1], right_cm], axis=1),
        homolog_in_slot[np.arange(count)[:, None, None], chromatids // 2],
    )


def _pair(
    recipe: Recipe, ploidy: int, count: int, rng: np.random.Generator
) -> tuple[NDArray[np.int8], Mask]:
    """Seat the homologs in slots, where 0 pairs with 1, 2 with 3, and so on, or 0 to 3 together."""
    bivalents = rng.permuted(np.tile(np.arange(ploidy // 2), (count, 1)), axis=1)
    seats = (2 * bivalents[:, :, None] + np.arange(2)).reshape(count, ploidy).astype(np.int8)
    at_random = rng.random(count) >= recipe.preferential_pairing
    seats[at_random] = rng.permuted(seats[at_random], axis=1)
    in_quadrivalent = np.zeros((count, ploidy), bool)
    for first in range(0, ploidy - 3, 4):
        four = rng.random(count) < recipe.quadrivalents, slice(first, first + 4)
        in_quadrivalent[four] = True
        seats[four] = rng.permuted(seats[four], axis=1)  # any two of the four may share a pole
    return seats, in_quadrivalent


def _follow_arm(
    strands: Indices,
    in_quadrivalent: Mask,
    arm_cm: float,
    rng: np.random.Generator,
) -> tuple[Doubles, Indices]:
    """Each chiasma's distance from the centromere, and the strands' chromatids beyond it."""
    count, ploidy = in_quadrivalent.shape
    distance_cm = np.zeros(count)
    distances, chromatids = [], []
    while distance_cm.min() <= arm_cm:
        # Each of the 2 * ploidy chromatids crosses over once a Morgan, and a chiasma takes two.
        distance_cm = distance_cm + rng.exponential(100 / ploidy, count)
        slot = rng.integers(ploidy, size=count)
        step = np.where(in_quadrivalent[np.arange(count), slot], rng.integers(1, 4, count), 1)
        one, other = (2 * np.stack([slot, slot ^ step]) + rng.integers(2, size=(2, count)))[
            :, :, None
        ]
        strands = np.where(strands == one, other, np.where(strands == other, one, strands))
        distances.append(distance_cm)
        chromatids.append(strands)
    return np.stack(distances, axis=1), np.stack(chromatids, axis=1)
