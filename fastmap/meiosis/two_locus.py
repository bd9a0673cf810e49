"""The exact joint genotypes of two linked loci, traced through the generations from the F1.

A haplotype is 2 * (allele at the first locus) + (allele at the second), where 1 is the donor's.
A plant is 4 * (its egg's haplotype) + (its pollen's). Loci recombine by Haldane's function.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from fastmap.arrays import Doubles
from fastmap.meiosis.chains import DECAY_PER_CM
from fastmap.populations import Breeding

_EGG, _POLLEN = np.divmod(np.arange(16), 4)
_F1 = 3
_HAPLOTYPE = np.eye(4)
_PARENTAL = (_HAPLOTYPE[_EGG] + _HAPLOTYPE[_POLLEN]) / 2
_RECOMBINANT = (_HAPLOTYPE[_EGG & 2 | _POLLEN & 1] + _HAPLOTYPE[_POLLEN & 2 | _EGG & 1]) / 2
_DOSAGES = np.eye(9)[3 * (_EGG // 2 + _POLLEN // 2) + _EGG % 2 + _POLLEN % 2]


def joint_dosages(breeding: Breeding, gaps_cm: Doubles, heterozygosity: float = 0) -> Doubles:
    """P(donor's dosage at one locus, at the other) across each gap: (gaps, 3, 3).

    Lines of no stated generation are a mixture of the two that lie around `heterozygosity`.
    """
    tables = (plants @ _DOSAGES for plants in _generations(breeding, gaps_cm))
    if breeding.generations is not None:
        return next(islice(tables, breeding.generations, None)).reshape(-1, 3, 3)
    earlier, later = next(tables), next(tables)
    while (left := later[0, 3:6].sum()) > heterozygosity:
        earlier, later = later, next(tables)
    share = min((heterozygosity - left) / (earlier[0, 3:6].sum() - left), 1)
    return np.asarray(share * earlier + (1 - share) * later).reshape(-1, 3, 3)


def _generations(breeding: Breeding, gaps_cm: Doubles) -> Iterator[Doubles]:
    """The plants (gaps, 16) after the backcrosses, and after each generation from there on."""
    recombination = -np.expm1(-DECAY_PER_CM * gaps_cm)[:, None, None] / 2
    gametes = (1 - recombination) * _PARENTAL + recombination * _RECOMBINANT
    plants = np.zeros((len(gaps_cm), 1, 16))
    plants[..., _F1] = 1
    for _ in range(breeding.backcrosses):
        plants = _union(plants @ gametes, _HAPLOTYPE[0])
    selfed = _union(gametes, gametes)
    if breeding.mating == "sib":
        children = _union(gametes[:, :, None], gametes[:, None]).reshape(-1, 256, 16)
        couples = plants.swapaxes(1, 2) * plants
    while True:
        yield plants[:, 0]
        if breeding.mating == "sib":
            couples = (couples.reshape(-1, 256, 1) * children).swapaxes(1, 2) @ children
            couples /= couples.sum(axis=(1, 2), keepdims=True)
            plants = couples.sum(axis=1, keepdims=True)
        elif breeding.mating == "random":
            pool = plants @ gametes
            pool /= pool.sum(axis=2, keepdims=True)  # squaring doubles the rounding error
            plants = _union(pool, pool)
        else:
            plants = plants @ selfed


def _union(eggs: Doubles, pollen: Doubles) -> Doubles:
    return eggs[..., _EGG] * pollen[..., _POLLEN]
