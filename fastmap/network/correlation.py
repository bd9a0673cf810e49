"""The nonparanormal skeptic: latent correlations from ranks (Liu et al. 2012)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.network.solution import Reals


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


def rank_correlation(classes: NDArray[np.integer]) -> Reals:
    """Spearman's correlation between markers, in float32, a missing call taking the mean rank.

    That keeps the matrix positive semidefinite, and gives every unlinked pair the same noise
    however many calls it lacks, so that one penalty suits them all.
    """
    lower, upper = class_shares(classes)
    ranks = lower + upper - 1
    ranks /= np.maximum(np.linalg.norm(ranks, axis=1, keepdims=True), 1e-6)
    correlation = ranks @ ranks.T
    np.fill_diagonal(correlation, 1)
    return correlation


def skeptic(spearman: Reals) -> Reals:
    """2 sin(pi/6 x Spearman), which can be indefinite."""
    correlation = spearman * np.float32(np.pi / 6)
    np.sin(correlation, out=correlation)
    correlation *= 2
    np.fill_diagonal(correlation, 1)
    return correlation
