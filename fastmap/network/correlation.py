"""The nonparanormal skeptic: latent correlations from ranks (Liu et al. 2012)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.network.solution import Reals

_ROWS_IN_CACHE = 32


def ordinal_classes(data: Reals) -> NDArray[np.int32]:
    """(samples, variables) values as (variables, samples) classes from 0, with -1 for NaN."""
    classes = np.full(data.shape[::-1], -1, np.int32)
    for row, values in zip(classes, data.T, strict=True):
        observed = ~np.isnan(values)
        row[observed] = np.unique(values[observed], return_inverse=True)[1]
    return classes


def class_shares(classes: NDArray[np.integer]) -> tuple[Reals, Reals]:
    """For each call, the share of its marker's observed calls below it, and up to it.

    `classes` is (markers, individuals), with -1 for a missing call, which gets 0 and 1.
    """
    markers, width = len(classes), int(classes.max()) + 2
    cells = classes + (1 + width * np.arange(markers))[:, None]
    counts = np.bincount(cells.ravel(), minlength=markers * width).reshape(markers, width)
    counts[:, 0] = 0
    upper = counts.cumsum(axis=1) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    lower = np.zeros_like(upper)
    lower[:, 1:] = upper[:, :-1]
    upper[:, 0] = 1
    return lower.astype(np.float32).ravel()[cells], upper.astype(np.float32).ravel()[cells]


def skeptic(classes: NDArray[np.integer]) -> Reals:
    """2 sin(pi/6 x Spearman) between markers, in float32. A missing call takes the mean rank.

    Unlike dropping incomplete pairs, that leaves Spearman's matrix positive semidefinite, and
    gives every unlinked pair the same noise however many calls it lacks, so that one penalty
    suits them all. The sine can still make the result slightly indefinite.
    """
    below, through = class_shares(classes)
    ranks = below + through - 1
    ranks /= np.maximum(np.linalg.norm(ranks, axis=1, keepdims=True), 1e-6)
    correlation = ranks @ ranks.T
    for start in range(0, len(correlation), _ROWS_IN_CACHE):
        rows = correlation[start : start + _ROWS_IN_CACHE]
        rows *= np.float32(np.pi / 6)
        np.sin(rows, out=rows)
        rows *= 2
    np.fill_diagonal(correlation, 1)
    return correlation
