"""Samples that are one individual twice."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.evidence.panel import Panel
from fastmap.linkage import Null
from fastmap.screen.sample import unit_rows

_ROWS = 3000  # a random sample, as any leading slice of the panel is
_BLOCK = 1024  # individuals at once, to bound the memory
_LEAST_CORRELATION = 0.75  # two samples of one plant keep this with 5% to 10% of wrong calls
_FEWEST_SHARED_CALLS = 20  # of a pair, for its correlation to mean anything
_RISK = 0.001  # that any two sibs of a cross are taken for one
_PAIRS_FOR_SPREAD = 200_000  # of each block; they give the variance to within 1%
_USUAL_MISMATCH = 0.5  # share of a sample's calls that a sib does not have, in most crosses
_RUNS_BY_CHANCE = 0.01  # Poisson tail of wrong calls that fall side by side
_MOST_RUNS = 100  # terms of that tail, whose powers would overflow
_NO_VARIANCE = 1e-12  # keeps a sample without calls from a division by zero


def find_duplicates(panel: Panel) -> dict[int, int]:
    """Each duplicate's column, and the column of the better-called sample that it repeats.

    In a small genome two sibs can be nearly the same by chance, so a pair must also stand far
    outside the spread of all pairs.
    """
    calls, size = panel.calls[:_ROWS], panel.calls.shape[1]
    called = (calls >= 0).astype(np.float32)
    rows, family = slice(0, _ROWS), panel.families.family
    scores = panel.sibship_scores(rows).values if panel.families.several else panel.scores(rows)
    squares = np.square(scores)
    coverage = called.sum(axis=0)
    suspects, spread = [], []
    for start in range(0, size, _BLOCK):
        part = slice(start, start + _BLOCK)
        if called.all():
            norms, shared = squares.sum(axis=0), np.array(len(calls))
            scale = np.outer(norms[part], norms)
        else:
            scale = (squares[:, part].T @ called) * (called[:, part].T @ squares)
            shared = called[:, part].T @ called
        correlation = scores[:, part].T @ scores / np.sqrt(scale + _NO_VARIANCE)
        earlier = np.arange(size) < np.arange(size)[part, None]
        earlier &= family == family[part, None]  # one in the wrong family has been moved by now
        usable = earlier & (shared >= _FEWEST_SHARED_CALLS)
        spread.append(np.square(correlation[usable][:_PAIRS_FOR_SPREAD]))
        for later, other in np.argwhere(usable & (correlation > _LEAST_CORRELATION)):
            suspects.append((start + int(later), int(other), correlation[later, other]))
    if not suspects:
        return {}
    # The genome is worth this many independent loci, and sibs match at all of them with about
    # probability exp(-independent).
    independent = 1 / float(np.concatenate(spread).mean())
    pairs = float(np.square(np.bincount(family)).sum()) / 2
    if pairs * np.exp(-independent) > _RISK:
        return {}
    # A line with few donor segments has fewer ways to differ from its sisters.
    telling = independent * np.minimum(_mismatch(panel) / _USUAL_MISMATCH, 1)
    original = np.arange(size)
    # Sisters from one selfed plant of a backcross can share all but a segment or two.
    sisters = panel.design.breeding.backcrosses > panel.design.two_class
    partner = _closest_markers(scores) if sisters else None
    for first, second, correlation in suspects:
        if partner is not None and _differ_in_runs(calls[:, [first, second]], partner):
            continue
        loci = float(telling[[first, second]].max())
        if pairs * np.exp(-loci) <= _RISK and correlation > Null(loci).by_chance(pairs, _RISK):
            kept, dropped = sorted(original[[first, second]], key=lambda c: (-coverage[c], c))
            original[original == dropped] = kept
    return {column: int(kept) for column, kept in enumerate(original) if kept != column}


def _closest_markers(scores: Floats) -> Indices:
    unit = unit_rows(scores, scores != 0)
    strength = np.abs(unit @ unit.T).round(4)
    np.fill_diagonal(strength, 0)
    return np.asarray(strength.argmax(axis=1))


def _differ_in_runs(pair: NDArray[np.int8], partner: Indices) -> bool:
    """Wrong calls fall singly, and a segment shows at a marker and at its closest too."""
    differ = (pair >= 0).all(axis=1) & (pair[:, 0] != pair[:, 1])
    # Two markers that are each other's closest count once.
    rows = np.flatnonzero(differ & differ[partner])
    runs = len(np.unique(np.sort([rows, partner[rows]], axis=0), axis=1).T)
    expected = float(differ.sum() * differ.mean())
    terms = (expected**k / math.factorial(k) for k in range(min(runs, _MOST_RUNS)))
    return 1 - math.exp(-expected) * sum(terms) < _RUNS_BY_CHANCE


def _mismatch(panel: Panel) -> Doubles:
    """The share of each sample's calls that a random sib does not have."""
    calls, counts = panel.calls[:_ROWS], panel.counts[:_ROWS]
    others = 1 - counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    own = np.take_along_axis(others, calls.clip(0), axis=1) * (calls >= 0)
    return np.asarray(own.sum(axis=0) / np.maximum((calls >= 0).sum(axis=0), 1))
