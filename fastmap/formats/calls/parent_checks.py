"""What the calls say of the samples that are named as parents."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices
from fastmap.formats.text.spelling import listed
from fastmap.genotypes import Genotypes

REPLICATE_DISAGREES = "The replicates of a parent disagree"
"""The start of a note that is also a finding."""

_MARKERS, _OFFSPRING = 4000, 20  # enough to know a share to about 0.01
_FEWEST_MARKERS = 20
# Of the differences between a parent and its offspring. Another plant has as many or more, and a
# copy with a tenth of wrong calls has under half.
_ANOTHER_PLANT = 2 / 3
_CONFLICT = 0.05  # calls conflict if no dosage keeps this much of both their best likelihoods
_HALF_STEP = 0.25  # a dose more in the other parent moves the offspring's mean by twice this
_SELFED_SHARE = 0.75  # of the markers; two parents of a cross have one dosage at under half


def was_selfed(dosages: NDArray[np.int8], columns: list[int]) -> bool:
    dosages = dosages[:: -(-len(dosages) // _MARKERS)]
    parent, offspring = dosages[:, columns].max(axis=1), np.delete(dosages, columns, axis=1)
    called = offspring >= 0
    means = (offspring * called).sum(axis=1) / np.maximum(called.sum(axis=1), 1)
    spread = (np.abs(offspring - means[:, None]) * called).sum(axis=1)
    varied = (parent >= 0) & (spread > _HALF_STEP * called.sum(axis=1))
    near = np.abs(means - parent)[varied] < _HALF_STEP
    return bool(near.sum() > _SELFED_SHARE * len(near))


def checked_replicates(
    genotypes: Genotypes, name: str, columns: list[int], offspring: NDArray[np.intp]
) -> tuple[list[int], list[str]]:
    """The replicates to merge, and a note if some are unlike most of the others."""
    if len(columns) < 2:
        return columns, []
    others = offspring[:: -(-len(offspring) // _OFFSPRING)]
    conflicts, shared = _conflicts(genotypes, columns, [*columns, *others])
    shares = conflicts / np.maximum(shared, 1)
    usual = conflicts[:, len(columns) :].sum() / max(shared[:, len(columns) :].sum(), 1)
    shares, compared = shares[:, : len(columns)], shared[:, : len(columns)] >= _FEWEST_MARKERS
    np.fill_diagonal(compared, False)
    unlike = compared & (shares > _ANOTHER_PLANT * usual)
    odd = 2 * unlike.sum(axis=1) > compared.sum(axis=1)
    if not odd.any():
        return columns, []
    named = listed(genotypes.individuals[at] for at in np.array(columns)[odd])
    how = f"at {shares[odd][unlike[odd]].mean():.0%} of the markers"
    if odd.all():
        return columns, [
            f"{REPLICATE_DISAGREES}: {named} differ {how}, and nothing tells which is {name}."
        ]
    sound = [at for at, wrong in zip(columns, odd, strict=True) if not wrong]
    return sound, [f"{REPLICATE_DISAGREES}: left out of {name} for differing {how}: {named}."]


def _conflicts(
    genotypes: Genotypes, first: list[int], second: list[int]
) -> tuple[Indices, Indices]:
    """For each pair of samples, the markers at which they conflict, and those that both have."""
    rows = slice(None, None, -(-len(genotypes.markers) // _MARKERS))
    a, b = (genotypes.dosages[rows][:, columns] for columns in (first, second))
    shared = (a[:, :, None] >= 0) & (b[:, None] >= 0)
    differ = a[:, :, None] != b[:, None]
    if genotypes.likelihoods is not None:
        one, other = (genotypes.likelihoods[rows][:, columns] for columns in (first, second))
        differ = (one[:, :, None] * other[:, None]).max(axis=3) < _CONFLICT
    return (differ & shared).sum(axis=0), shared.sum(axis=0)
