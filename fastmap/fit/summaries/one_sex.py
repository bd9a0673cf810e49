"""Where only one sex has crossovers: on a sex chromosome, or everywhere, as in flies and moths.

The chain finds next to none for the other sex there. Here they are set to none, and the markers
that only that sex informs are given no place of their own.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastmap.arrays import Doubles, Mask
from fastmap.fit.refinement import Refinement
from fastmap.fit.summaries.description import FittedGroup
from fastmap.fit.summaries.rescaling import with_positions
from fastmap.fit.summaries.sex_locus import SexLocus
from fastmap.meiosis.chains import DECAY_PER_CM
from fastmap.screen.sex.chromosome import SexChromosome, holds_the_hemizygous

_PARENTS = ("position_p1_cm", "position_p2_cm")
# Of the other parent's length. Errors leave up to 0.03, and the most unequal sexes that both have
# crossovers, as in salmon and frogs, about 0.1.
_SILENT_SHARE = 0.05
_WIDEST_FRACTION = 0.45  # of recombinants across a gap; at a half it would be endless
_LEAST_CM = 10.0  # of the longer parent, for a group to show a difference


@dataclass(frozen=True, eq=False)
class Sexes:
    """What the groups show: `_silent_parents` of the autosomes, and a locus that decides sex."""

    silent_parents: list[int] | None = None
    locus: SexLocus | None = None
    hemizygous_groups: tuple[int, ...] = ()


def with_one_meiosis_on_x(fit: Refinement, sex: SexChromosome | None) -> Refinement:
    """The chain of an F2 has shared the X's crossovers between two meioses. This undoes it.

    It comes before the estimate of interference, for which such a group is then of no use.
    """
    if sex is None or fit.panel.cross.two_parents:
        return fit
    families, groups = fit.panel.families, list(fit.groups)
    meioses = np.array([cross.crossover_rate.sum() for cross in families.crosses])
    intercrossed = meioses[families.stratum[families.family]].mean() - 1
    on_x, marked = _hemizygous_loci(fit, sex)
    for index in np.flatnonzero(marked):
        position, own = groups[index].columns["position_cm"], on_x[groups[index].loci]
        distinct, which = np.unique(position, return_inverse=True)
        unpaired = (distinct[:-1] >= position[own].min()) & (distinct[1:] <= position[own].max())
        gaps = np.diff(distinct)
        gaps = gaps + intercrossed * unpaired * (_in_one_meiosis(gaps) - gaps)
        moved = with_positions(
            groups[index], np.append(0, gaps.cumsum())[which], np.ones(len(own), bool)
        )
        groups[index] = replace(moved, decays=[])
    return replace(fit, groups=groups)


def _in_one_meiosis(gaps_cm: Doubles) -> Doubles:
    """The chain's 2p crossovers are the r seen, and those that it supposes in heterozygotes."""
    fraction = -np.expm1(-DECAY_PER_CM * gaps_cm) / 2
    supposed = fraction**2 / (fraction**2 + (1 - fraction) ** 2)
    seen = np.minimum((2 * fraction - supposed) / (1 - supposed), _WIDEST_FRACTION)
    return np.asarray(-np.log1p(-2 * seen) / DECAY_PER_CM)


def _hemizygous_loci(fit: Refinement, sex: SexChromosome | None) -> tuple[Mask, Mask]:
    """And the groups that hold them."""
    panel = fit.panel
    on_x = np.isin(np.arange(panel.n_loci), panel.locus_of_marker[sex.hemizygous] if sex else [])
    return on_x, holds_the_hemizygous(np.array([on_x[group.loci].sum() for group in fit.groups]))


def by_sex(
    fit: Refinement, sex: SexChromosome | None, locus: SexLocus | None, *, move: bool
) -> tuple[Refinement, Sexes]:
    """Without `move`, a marker of no known place stays where it is in the order."""
    panel, groups = fit.panel, list(fit.groups)
    on_x, marked = _hemizygous_loci(fit, sex)
    autosomes = []
    for index, group in enumerate(groups):
        if sex is not None and marked[index]:
            own = on_x[group.loci]
            groups[index] = _hemizygous(group, own, sex.parent, move=move)
        elif locus is not None and index == locus.group:
            groups[index] = _homomorphic(group, locus.parent, move=move)
        else:
            autosomes.append(index)
    named = panel.families.several or bool((panel.parent_dosages >= 0).any())
    silent = _silent_parents([groups[k] for k in autosomes], named)
    for index, parent in zip(autosomes, silent or (), strict=False):
        whole = np.ones(len(groups[index].loci), bool)
        groups[index] = _one_parents_map(groups[index], parent, whole, 0.5, move=move)
    if any("place_known" in group.columns for group in groups):
        for index, group in enumerate(groups):
            known = group.columns.get("place_known", np.ones(len(group.loci)))
            groups[index] = replace(group, columns=group.columns | {"place_known": known})
    return replace(fit, groups=groups), Sexes(silent, locus, tuple(np.flatnonzero(marked).tolist()))


def _silent_parents(groups: Sequence[FittedGroup], named: bool) -> list[int] | None:
    """Each group's parent without crossovers, if the typical group has one.

    Unless the parents are `named` by their calls, which is the first differs between groups.
    """
    if not groups or _PARENTS[0] not in groups[0].columns:
        return None
    lengths = np.array([[np.ptp(group.columns[name]) for name in _PARENTS] for group in groups])
    shorter = np.where(np.isnan(lengths), _LEAST_CM, lengths).argmin(axis=1)
    if named:
        shorter[:] = np.bincount(shorter, [len(group.loci) for group in groups]).argmax()
    own, other = np.take_along_axis(lengths, np.column_stack([shorter, 1 - shorter]), axis=1).T
    # A parent's few markers can also lie close together by chance.
    telling = [
        other[k] > _LEAST_CM and np.count_nonzero(group.informs[:, shorter[k]]) > 4
        for k, group in enumerate(groups)
    ]
    if not any(telling) or np.median(own[telling] / other[telling]) > _SILENT_SHARE:
        return None
    return [int(parent) for parent in shorter]


def _hemizygous(group: FittedGroup, loci: Mask, parent: int | None, *, move: bool) -> FittedGroup:
    """Positions become the recombining sex's. `parent` is the heterogametic one, if known."""
    if _PARENTS[0] not in group.columns:
        return group
    if parent is None:
        spans = [np.ptp(group.columns[name][loci]) for name in _PARENTS]
        parent = int(np.argmin(np.nan_to_num(spans)))
    return _one_parents_map(group, parent, loci, 1.0, move=move)


def _homomorphic(group: FittedGroup, parent: int | None, *, move: bool) -> FittedGroup:
    """The same where both chromosomes are called, and may pair along any part."""
    if parent is None or np.isnan(own := group.columns[_PARENTS[1 - parent]]).any():
        return group
    whole = np.ones(len(group.loci), bool)
    if _silent_parents([group], named=True) == [parent]:
        return _one_parents_map(group, parent, whole, 1.0, move=move)
    return with_positions(group, own, whole)


def _one_parents_map(
    group: FittedGroup, silent: int, unpaired: Mask, weight: float, *, move: bool
) -> FittedGroup:
    """`silent` has no crossovers among the loci `unpaired`. The map is `weight` x the other's."""
    old, informed = group.columns["position_cm"], group.informs[:, 1 - silent]
    flat, own = (np.nan_to_num(group.columns[_PARENTS[k]]) for k in (silent, 1 - silent))
    if not (bounds := unpaired & informed).any():
        bounds = unpaired
    inside = unpaired | ((old >= old[bounds].min()) & (old <= old[bounds].max()))
    known = informed | ~inside
    if not informed[inside].any():
        own = own - own.clip(own[inside].min(), own[inside].max())
    flat = flat - flat.clip(flat[inside].min(), flat[inside].max())
    if move:
        # The median is the place that puts fewest pairs of markers in the wrong order.
        own = np.where(known, own, np.median(own[bounds]))
    own = own - own.min()
    moved = with_positions(group, weight * own, known if known.any() else ~known)
    columns = moved.columns | {_PARENTS[silent]: flat - flat.min(), _PARENTS[1 - silent]: own}
    columns["lower_cm"] = np.where(known, columns["lower_cm"], weight * own[inside].min())
    columns["upper_cm"] = np.where(known, columns["upper_cm"], weight * own[inside].max())
    crossovers = [own for own in group.crossovers if known[[own.before, own.after]].all()]
    facts = group.facts | ({"parent": ""} if informed.any() else {})
    columns["place_known"] = known.astype(np.float64)
    return replace(moved, columns=columns, crossovers=crossovers, facts=facts)
