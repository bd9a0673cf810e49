"""The one function from positions on the hidden chain to reported cM.

Each gap between neighbouring markers is converted in turn:

1. to Haldane's cM in one meiosis of each parent, without runs of errors (`Estimate.meiotic_gaps`);
2. on the X of an F2 or of many founders, to the meioses in which its crossovers fell;
3. by the map function, and for crossovers that leave no trace.

The common map is the mean of the parents', but on a sex chromosome that of the recombining sex.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Doubles, Mask
from fastmap.evidence.panel import Panel
from fastmap.meiosis.chains import DECAY_PER_CM
from fastmap.meiosis.families import Families
from fastmap.meiosis.gamma import TRUE_CM, haldane_cm
from fastmap.model.fitted import Interference, Scale, Unseen
from fastmap.route.estimate import from_gaps
from fastmap.route.finishing import Finished

_X_IN_FEMALES = 2 / 3  # of an X's generations, and only there does it cross over
_WIDEST_FRACTION = 0.45  # of recombinants across a gap; at a half it would be endless


@dataclass(frozen=True, eq=False, kw_only=True)
class Recombination:
    """Who has crossovers on a group.

    `unpaired` marks the entries among which the `silent` parent has none; with only one parent,
    they are those of the X. `sex_linked` groups are on the scale of the other parent alone.
    """

    unpaired: Mask
    silent: int | None = None
    sex_linked: bool = False


@dataclass(frozen=True, eq=False)
class Scaled:
    """A group's `scale`, and the fields of `LinkageGroup` that go with it."""

    scale: Scale
    position: Doubles
    interval_cm: Doubles
    place_known: Mask


def scaled(
    panel: Panel, group: Finished, who: Recombination, map_function: Callable[[Doubles], Doubles]
) -> Scaled:
    estimate, position = group.estimate, group.position
    knots, unpaired = np.unique(position), who.unpaired[group.entries]
    gaps = haldane = estimate.meiotic_gaps(panel.cross, knots)
    informs, known = estimate.informs[group.entries], np.ones(len(position), bool)
    informed = np.asarray(estimate.informs[: estimate.fitted].any(axis=0))
    low, high = knots[0], knots[-1]
    if unpaired.any():
        shown = np.ones(len(position), bool) if who.silent is None else informs[:, 1 - who.silent]
        low, high = position[unpaired].min(), position[unpaired].max()
        inside = (knots[:-1] >= low) & (knots[1:] <= high)
        gaps = _without_pairing(panel.families, gaps, inside, who.silent, informs[unpaired])
        if who.silent is not None:
            bounds = position[unpaired & shown] if (unpaired & shown).any() else position[unpaired]
            known = shown | ~(unpaired | (position >= bounds.min()) & (position <= bounds.max()))
            informed = np.ones(2, bool)
            if not group.ordered:
                # The median is the place that puts fewest pairs of markers in the wrong order.
                position = np.where(known, position, np.sort(bounds)[len(bounds) // 2])
    if (on_x := panel.source.on_x) is not None and on_x[group.markers].mean() > 0.5:
        gaps = gaps / _X_IN_FEMALES
    by_parent = from_gaps(map_function(gaps))
    cm = (
        by_parent[1 - who.silent]
        if who.sex_linked and who.silent is not None
        else by_parent.mean(axis=0)
    )

    # The intervals are worked out on Haldane's scale, and stretched as the whole map is.
    plain = from_gaps(haldane.mean(axis=0))
    stretch = cm[-1] / plain[-1] if plain[-1] > 0 else 1.0
    half_width = estimate.half_widths(panel, np.interp(estimate.group.position, knots, plain))
    interval = np.interp(position, knots, cm)[:, None] + np.outer(
        half_width[group.entries], [-stretch, stretch]
    )
    final = knots.searchsorted(np.unique(position))
    interval[~known] = np.interp([low, high], knots, cm).clip(cm[final[0]], cm[final[-1]])
    by_parent = (
        np.where(informed[:, None], by_parent, np.nan) if panel.cross.two_parents else by_parent[:0]
    )
    scale = Scale(
        knots=knots[final] - knots[final[0]],
        cm=cm[final] - cm[final[0]],
        parent_cm=by_parent[:, final] - by_parent[:, final[:1]],
    )
    return Scaled(scale, position - knots[final[0]], interval - cm[final[0]], known)


def _without_pairing(
    families: Families, gaps: Doubles, inside: Mask, silent: int | None, informs: Mask
) -> Doubles:
    """With no crossovers of one sex `inside` a stretch. `informs` is of its markers."""
    if silent is None:
        meioses = np.array([cross.crossover_rate.sum() for cross in families.crosses])
        intercrossed = meioses[families.stratum[families.family]].mean() - 1
        return np.asarray(gaps + intercrossed * inside * (_in_one_meiosis(gaps) - gaps))
    gaps = gaps.copy()
    if informs.all():  # no marker tells the two apart, so the chain has shared the crossovers out
        gaps[1 - silent, inside] = _in_one_meiosis(gaps[:, inside].mean(axis=0))
    gaps[1 - silent, inside] *= informs[:, 1 - silent].any()
    gaps[silent, inside] = 0
    return gaps


def _in_one_meiosis(gaps_cm: Doubles) -> Doubles:
    """The chain's 2p crossovers are the r seen, and those that it supposes in heterozygotes."""
    fraction = -np.expm1(-DECAY_PER_CM * gaps_cm) / 2
    supposed = fraction**2 / (fraction**2 + (1 - fraction) ** 2)
    seen = np.minimum((2 * fraction - supposed) / (1 - supposed), _WIDEST_FRACTION)
    return np.asarray(-np.log1p(-2 * seen) / DECAY_PER_CM)


def map_function_of(
    name: str, interference: Interference | None, unseen: Unseen | None = None
) -> Callable[[Doubles], Doubles]:
    """From Haldane's gaps, with the parents first. The gamma model's needs its `interference`."""
    if unseen is not None:
        of_seen = map_function_of(name, interference)
        return lambda gaps: (of_seen(gaps).T * unseen.factors).T
    if interference is not None:
        haldane = haldane_cm(interference.shape)
        return lambda gaps: interference.scale * np.interp(gaps, haldane, TRUE_CM)
    if name == "kosambi":
        return lambda gaps: 50 * np.arctanh(np.minimum(-np.expm1(-DECAY_PER_CM * gaps), 1 - 1e-9))
    return np.asarray
