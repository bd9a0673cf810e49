"""Markers whose calls show only whether an allele is present.

A dominant marker has one call for all that carry the allele. So has one whose assay also reads a
fixed paralog. With a null allele, `b/null` is called `b/b`, but the presence of `b` is still right.
Either is fitted by the presence of one allele. A kind's sign is that allele's *side*: 1 for the
counted one, and -1 for the other.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats
from fastmap.genotypes import MISSING

Kinds = NDArray[np.int8]

PLAIN, DOMINANT, NULL_ALLELE = range(3)
KIND_NAMES = ("plain", "dominant", "null allele")


def dominant_tables(classes: int) -> Doubles:
    """P(call | dosage) for each side in turn, with carriers called as one copy or as all."""
    tables = np.eye(classes)[np.outer([1, classes - 1], np.arange(classes) > 0)]
    return np.concatenate([tables, tables[:, ::-1, ::-1]])


def presence_likelihoods(soft: Floats, kinds: Kinds) -> Floats:
    """Every dosage with the allele is as likely as the likeliest of them. `soft` is changed."""
    for side, carriers in ((1, slice(1, None)), (-1, slice(-1))):
        rows = np.flatnonzero(np.sign(kinds) == side)
        soft[rows, :, carriers] = soft[rows, :, carriers].max(axis=2, keepdims=True)
    return soft


def presence_calls(calls: NDArray[np.int8], kinds: Kinds, ploidy: int) -> NDArray[np.int8]:
    """As if each carrier had one copy."""
    calls = np.where(kinds[:, None] > 0, np.minimum(calls, 1), calls)
    return np.where((kinds[:, None] < 0) & (calls >= 0), np.maximum(calls, ploidy - 1), calls)


def presence_parents(
    stated: NDArray[np.int8], kinds: Kinds, ploidy: NDArray[np.int8]
) -> NDArray[np.int8]:
    """A parent's call fixes its dosage only if it lacks the allele."""
    lacking = np.where(kinds[:, None] > 0, 0, ploidy)
    return np.where((kinds[:, None] == PLAIN) | (stated == lacking), stated, np.int8(MISSING))
