"""Samples that are one individual twice."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.evidence.panel import Panel
from fastmap.linkage import Null
from fastmap.screen.sample import unit_rows

_ROWS = 3000  # a random sample, as any leading slice of the panel is
_BLOCK = 1024  # individuals that are all compared with each other
_LEAST_CORRELATION = 0.75  # two samples of one plant keep this with 5% to 10% of wrong calls
_FEWEST_SHARED_CALLS = 20  # of a pair, for its correlation to mean anything
_RISK = 0.001  # that any two sibs of a cross are taken for one
_MISSED = 0.01  # chance that a pair at the least correlation never shares a block
_RUNS_BY_CHANCE = 0.01  # Poisson tail of wrong calls that fall side by side


def find_duplicates(panel: Panel) -> dict[int, int] | None:
    """Each duplicate's column, and the column of the better-called sample that it repeats.

    None if the genome is so small that two sibs could be as alike by chance. It is worth
    L = 1 / mean(r^2) independent loci, at all of which sibs match with a chance of about exp(-L).
    """
    rows, family = slice(0, _ROWS), panel.families.family
    calls, size = panel.calls[rows], len(family)
    scores = panel.scores_within(rows)
    pairs = float(np.square(np.bincount(family)).sum()) / 2

    alike, independent = dict[tuple[int, int], float](), 0.0
    for block in _blocks(scores, family):
        called, values = (calls[:, block] >= 0).astype(np.float32), scores[:, block]
        scale = np.square(values).T @ called
        correlation = values.T @ values / np.sqrt(scale * scale.T + 1e-12)
        # A sample in the wrong family has been moved by now.
        usable = np.tril(family[block] == family[block, None], -1)
        usable &= called.T @ called >= _FEWEST_SHARED_CALLS
        if not independent and usable.any():
            independent = 1 / (float(np.square(correlation[usable]).mean()) + 1e-12)
            if pairs * math.exp(-independent) > _RISK:
                return None
        for later, earlier in np.argwhere(usable & (correlation > _LEAST_CORRELATION)):
            alike[block[later], block[earlier]] = correlation[later, earlier]
    if not alike:
        return {}
    # Sibs usually differ at half of their calls, and a line with few donor segments at fewer.
    telling = independent * np.minimum(2 * _mismatch(panel), 1)
    original, coverage = np.arange(size), (calls >= 0).sum(axis=0)
    # Sisters from one selfed plant of a backcross can share all but a segment or two.
    sisters = panel.design.breeding.backcrosses > panel.design.two_class
    partner = _closest_markers(scores) if sisters else None
    for pair in map(list, sorted(alike)):
        if partner is not None and _differ_in_runs(calls[:, pair], partner):
            continue
        loci, strength = float(telling[pair].max()), alike[pair[0], pair[1]]
        if pairs * math.exp(-loci) <= _RISK and strength > Null(loci).by_chance(pairs, _RISK):
            kept, dropped = sorted(original[pair], key=lambda c: (-coverage[c], c))
            original[original == dropped] = kept
    return {column: int(kept) for column, kept in enumerate(original) if kept != column}


def _blocks(scores: Floats, family: Indices) -> Iterator[Indices]:
    """Rising columns, among which any two very similar sibs are together at least once.

    Whole families are packed into blocks. A larger one is halved along random directions, each of
    which parts two samples at an angle a with chance a / pi (Charikar 2002), and that is repeated.
    """
    random, packed = np.random.default_rng(0), np.empty(0, np.int64)
    for members in np.split(np.arange(len(family)), np.flatnonzero(np.diff(family)) + 1):
        if len(members) <= _BLOCK:
            if len(packed) + len(members) > _BLOCK:
                yield packed
                packed = packed[:0]
            packed = np.append(packed, members)
            continue
        halvings = math.ceil(math.log2(len(members) / _BLOCK))
        together = (1 - math.acos(_LEAST_CORRELATION) / math.pi) ** halvings
        for _ in range(math.ceil(math.log(_MISSED) / math.log1p(-together))):
            blocks = [members]
            for side in random.standard_normal((halvings, len(scores)), np.float32) @ scores:
                ranked = (block[np.argsort(side[block])] for block in blocks)
                blocks = [half for block in ranked for half in np.array_split(block, 2)]
            yield from map(np.sort, blocks)
    yield packed


def _closest_markers(scores: Floats) -> Indices:
    unit = unit_rows(scores, scores != 0)
    strength = np.abs(unit @ unit.T).round(4)
    np.fill_diagonal(strength, 0)
    return np.asarray(strength.argmax(axis=1))


def _differ_in_runs(pair: NDArray[np.int8], partner: Indices) -> bool:
    """Wrong calls fall singly, and a segment shows at a marker and at its closest too."""
    from scipy.special import pdtrc  # slow to import, and rarely needed

    differ = (pair >= 0).all(axis=1) & (pair[:, 0] != pair[:, 1])
    # Two markers that are each other's closest count once.
    rows = np.flatnonzero(differ & differ[partner])
    runs = len(np.unique(np.sort([rows, partner[rows]], axis=0), axis=1).T)
    return runs > 0 and bool(pdtrc(runs - 1, differ.sum() * differ.mean()) < _RUNS_BY_CHANCE)


def _mismatch(panel: Panel) -> Doubles:
    """The share of each sample's calls that a random sib does not have."""
    calls, counts = panel.calls[:_ROWS], panel.counts[:_ROWS]
    others = 1 - counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    unlike = np.take_along_axis(others, calls.clip(0), axis=1) * (calls >= 0)
    return np.asarray(unlike.sum(axis=0) / np.maximum((calls >= 0).sum(axis=0), 1))
