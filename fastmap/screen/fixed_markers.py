"""Markers that segregate in only some hidden families, as where a founder was not pure.

A family that is fixed at a marker says nothing of its linkage. Counted with the others, its calls
would tie all such markers together, so they are masked.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices, Mask
from fastmap.evidence.panel import Panel
from fastmap.linkage import Null
from fastmap.meiosis.segregation import class_counts, segregating
from fastmap.screen.sample import MarkerSample, expected_dosages, unit_rows

# Of a marker's calls outside its commonest class: wrong calls and misplaced samples give the first.
_FIXED, _SEGREGATES = 0.12, 0.25
_FEWEST_MEMBERS = 20  # of a family; fewer can be that far from Mendel's ratios by chance
_STEPS = 4
_MOST_MARKERS = 0.6  # two crosses with one founder in common share about a third
_BY_CHANCE = 1e-3  # for one pair of markers
_MISCODED = 0.05  # of the linked pairs; with other founders, as many are opposed as alike


def _counts(calls: NDArray[np.int8]) -> Indices:
    return class_counts(calls, max(int(calls.max(initial=0)) + 1, 2))


def fixed_only_here(here: NDArray[np.int8], elsewhere: NDArray[np.int8]) -> Mask:
    counts = _counts(here)
    fixed = (counts.sum(axis=1) >= _FEWEST_MEMBERS) & ~segregating(counts, _FIXED)
    return np.asarray(fixed & segregating(_counts(elsewhere), _SEGREGATES))


def sharpened(calls: NDArray[np.int8], cut: list[Indices]) -> list[Indices] | None:
    """The cut between the samples that have the one genotype at such markers, and the others.

    A cut by distance also takes in those that have it at most of them by chance.
    """
    side = max(cut, key=lambda own: fixed_only_here(calls[:, own], np.delete(calls, own, 1)).sum())
    inside = np.isin(np.arange(calls.shape[1]), side)
    for _ in range(_STEPS):
        rows = calls[fixed_only_here(calls[:, inside], calls[:, ~inside])]
        usual = _counts(rows[:, inside]).argmax(axis=1, keepdims=True)
        others = ((rows != usual) & (rows >= 0)).sum(axis=0)
        inside = others <= _FIXED * (rows >= 0).sum(axis=0)
    parts = [np.flatnonzero(inside), np.flatnonzero(~inside)]
    return parts if min(map(len, parts)) >= _FEWEST_MEMBERS else None


def of_the_same_founders(sample: MarkerSample, family: Indices) -> bool:
    """Whether most markers segregate in all families, and those are linked in the same phase.

    With the calls of fixed markers masked, such families of inbreds are one cross.
    """
    sets = [sample.calls[:, family == number] for number in np.unique(family)]
    if min(calls.shape[1] for calls in sets) < _FEWEST_MEMBERS:
        return False
    everywhere = np.all([segregating(_counts(calls), _FIXED) for calls in sets], axis=0)
    if everywhere.mean() < _MOST_MARKERS:
        return False
    signs = []
    for calls in sets:
        scores = unit_rows(*expected_dosages(calls[everywhere], None))
        correlation = np.triu(scores @ scores.T, 1)
        linked = np.abs(correlation) > Null(calls.shape[1]).by_chance(1, _BY_CHANCE)
        signs.append(np.sign(correlation) * linked)
    agreement = np.array(signs[1:]) * signs[0]
    opposed, alike = ((agreement == sign).sum(axis=(1, 2)) for sign in (-1, 1))
    return bool((opposed < _MISCODED * alike).all())


def without_fixed_calls(panel: Panel, family: Indices) -> Panel:
    """`family` has the hidden one of each of the input's columns, or -1."""
    calls, masked = panel.source.calls, np.zeros(panel.source.calls.shape, bool)
    stated = np.full(len(family), -1)
    stated[panel.individuals] = panel.families.family
    for number in np.unique(family[family >= 0]).tolist():
        members = family == number
        sibs = ~members & (stated == stated[members].max())
        masked[:, members] = fixed_only_here(calls[:, members], calls[:, sibs])[:, None]
    return panel.without_calls(masked) if masked.any() else panel
