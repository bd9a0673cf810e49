"""Join two groups end to end. Each keeps its distances, and only the gap is estimated."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.optimize import minimize

from fastmap.arrays import Doubles
from fastmap.editing.parts import flipped, part_of, with_fit_of
from fastmap.editing.refitting import refitted
from fastmap.editing.reopened import Reopened
from fastmap.fit.genome.gaps import gaps_and_ends
from fastmap.fit.genome.links import GAPS_CM, TIP_LOCI, Link, link_between, parents_unnamed
from fastmap.linkage import SETTLED, lod
from fastmap.model.fitted import ErrorRuns, LinkageGroup, Scale
from fastmap.model.inference import fitted_part
from fastmap.model.likelihood import log_likelihood
from fastmap.model.stratum import Strata
from fastmap.route.haplotypes import first_founder
from fastmap.route.scale import map_function_of

ENDS = ("start", "end")
_NARROWEST_CM = 1e-3
_SURE_LOD = 3.0  # from here on, linkage outweighs what the coding says of the founders
_CODED_SHARE = (
    0.9  # of a group's markers; at least so many follow the founders if they are coded so
)


@dataclass(frozen=True, eq=False)
class _Way:
    """Which end of each group meets the other: 0 is its start, and 1 its end."""

    first: int
    second: int
    link: Link


def merge_groups(
    opened: Reopened, first: int, second: int, name: str, ends: Sequence[int | None]
) -> Reopened:
    """The `first` keeps its direction and the numbers of its homologs.

    `ends` has for each the one of `ENDS` that is to meet the other, or None for the likelier.
    """
    groups = list(opened.model.groups)
    host, guest = groups[first], groups[second]
    ways = _ways(opened, host, guest)
    allowed = [w for w in ways if ends[0] in (None, w.first) and ends[1] in (None, w.second)]
    best, *rivals = sorted(allowed, key=lambda way: -way.link.evidence)
    if rivals and best.link.evidence - rivals[0].link.evidence < SETTLED:
        note = (
            f"The calls hardly say which ends of {host.name} and {guest.name} meet. If you know, "
            f"name them, as in `--merge {host.name}:end {guest.name}:start`."
        )
        opened = replace(opened, notes=(*opened.notes, note))
    added = _relabelled(opened, guest, best.link)
    added = flipped(added) if best.first == best.second else added
    left, right = (part_of(g, np.arange(len(g.marker))) for g in (host, added))
    left, right = (left, right) if best.first else (right, left)
    like = guest if guest.sex_chromosome and not host.sex_chromosome else host
    joined = _joined(opened, left, right, _gaps(opened, left, right, best.link.gap_cm))
    joined = replace(
        joined,
        name=name,
        rate_shares=host.rate_shares,
        usual_miscalls=host.usual_miscalls,
        sex_chromosome=like.sex_chromosome,
        silent_parent=(host if like is host else added).silent_parent,
    )
    index = min(first, second)
    groups[index] = with_fit_of(joined, opened.evidence.loci_of(joined.marker), joined.in_fit)
    del groups[max(first, second)]
    # The distances of a sex chromosome are those of one sex, and so are not simply put together.
    opened = refitted(opened.with_groups(groups), [index] if like.sex_chromosome else [])
    gap_cm = float(np.diff(opened.model.groups[index].cm)[len(left.marker) - 1])
    found, rival = (
        lod(best.link.log_ratio),
        max(lod(w.link.log_ratio) for w in ways if w is not best),
    )
    return opened.recorded(
        "merge",
        f"Merged the {ENDS[best.first]} of {host.name} with the {ENDS[best.second]} of "
        f"{guest.name} into {name}, across {gap_cm:.1f} cM: LOD {max(found, 0):.1f}, and at most "
        f"{max(rival, 0):.1f} for the other three ways.",
        groups=[host.name, guest.name],
        into=name,
        ends=[ENDS[best.first], ENDS[best.second]],
        gap_cm=gap_cm,
        lod=found,
        ways=[
            {"ends": [ENDS[way.first], ENDS[way.second]], "lod": lod(way.link.log_ratio)}
            for way in ways
        ],
    )


def _ways(opened: Reopened, host: LinkageGroup, guest: LinkageGroup) -> list[_Way]:
    """The way that turns neither group comes first, and so wins a tie."""
    panel, tips = opened.evidence.panel, []
    for group in (host, guest):
        fitted = fitted_part(opened.model, opened.evidence, group)
        tips.append(gaps_and_ends(fitted, Strata.of(panel, fitted.loci), math.inf)[1])
    swap = parents_unnamed(panel)
    return [
        _Way(a, b, link_between(tips[0][a][0], tips[1][b][0], swap=swap))
        for a, b in product((1, 0), (0, 1))
    ]


def _relabelled(opened: Reopened, group: LinkageGroup, link: Link) -> LinkageGroup:
    """With its homologs numbered as those that they continue."""
    cross = opened.evidence.panel.cross
    if lod(link.log_ratio) < _SURE_LOD and _follows_the_founders(opened, group):
        return group
    group = replace(group, alleles=group.alleles[:, link.labels])
    if link.labels[0] < cross.homologs[0]:
        return group
    return replace(
        group,
        p1_position=2 * group.position - group.p1_position,
        scale=replace(group.scale, parent_cm=group.scale.parent_cm[::-1]),
        silent_parent=None if group.silent_parent is None else 1 - group.silent_parent,
    )


def _follows_the_founders(opened: Reopened, group: LinkageGroup) -> bool:
    """Whether the calls of one inbred family say which founder each homolog is from."""
    panel = opened.evidence.panel
    if not panel.design.inbred or panel.families.several:
        return False
    expected = first_founder(opened.cross.genotypes, panel, group.marker)
    agrees = expected * (group.alleles[:, 0] - group.alleles[:, 1])
    return bool(np.count_nonzero(agrees > 0) >= _CODED_SHARE * np.count_nonzero(agrees))


def _gaps(opened: Reopened, left: LinkageGroup, right: LinkageGroup, start_cm: float) -> Doubles:
    """The likeliest gap on each parent's chain.

    The log of their ratio has a standard normal prior about that of the groups' own lengths, since
    one parent's markers may all be far from the gap.
    """
    model, evidence = opened.model, opened.evidence
    before, after = (fitted_part(model, evidence, group) for group in (left, right))
    before, after = before.take(before.order[-TIP_LOCI:]), after.take(after.order[:TIP_LOCI])
    both, size = before.plus(after), len(before)
    strata, end = Strata.of(evidence.panel, both.loci), left.position.max()
    first = left.p1_position.max() + right.p1_position.max()
    second = 2 * (end + right.position.max()) - first
    usual = math.log((first + _NARROWEST_CM) / (max(second, 0) + _NARROWEST_CM))

    def by_parent(x: Doubles) -> Doubles:
        share = 1 / (1 + math.exp(-usual - x[1])) if strata.cross.two_parents else 0.5
        return 2 * math.exp(x[0]) * np.array([share, 1 - share])

    def cost(x: Doubles) -> float:
        gaps = by_parent(x)
        position, shares = both.position.copy(), both.p1_recombination_share.copy()
        position[size:] += end + gaps.mean()
        shares[size:][after.position == after.position.min()] = gaps[0] / gaps.sum()
        rival = both.but(position=position, p1_recombination_share=shares)
        return float(x[1] ** 2 / 2 - log_likelihood(rival, strata))

    bounds = [(math.log(_NARROWEST_CM), math.log(GAPS_CM[-1])), (-4, 4)]
    found = minimize(
        cost,
        [math.log(start_cm), 0],
        method="Powell",
        bounds=bounds,
        options={"xtol": 0.01, "ftol": 1e-6},
    )
    return by_parent(found.x)


def _joined(
    opened: Reopened, left: LinkageGroup, right: LinkageGroup, gaps: Doubles
) -> LinkageGroup:
    """Both start at 0. `gaps` are on each parent's chain."""
    cross, shift = opened.evidence.panel.cross, left.position.max() + gaps.mean()
    map_function = map_function_of(opened.settings.map_function, opened.model.interference)
    gaps_cm = map_function(gaps if cross.two_parents else cross.meiotic_cm(gaps))
    if left.silent_parent is not None and left.silent_parent == right.silent_parent:
        gaps_cm = gaps_cm * (np.arange(2) != left.silent_parent)
    start_cm = left.scale.cm[-1] + gaps_cm.mean()
    # A parent that only one side informs has the common map on the other.
    sides = [left.scale, right.scale]
    parents = [np.where(np.isnan(side.parent_cm), side.cm, side.parent_cm) for side in sides]
    parents[1] += parents[0][:, -1:] + gaps_cm[: len(parents[0]), None]
    unknown = np.isnan(sides[0].parent_cm[:, :1]) & np.isnan(sides[1].parent_cm[:, :1])
    scale = Scale(
        knots=np.append(sides[0].knots, sides[1].knots + shift),
        cm=np.append(sides[0].cm, sides[1].cm + start_cm),
        parent_cm=np.where(unknown, np.nan, np.hstack(parents)),
    )
    moved = replace(
        right,
        position=right.position + shift,
        p1_position=right.p1_position + left.p1_position.max() + gaps[0],
        interval_cm=right.interval_cm + start_cm,
    )
    joined = left.plus(moved)
    interval = np.where(joined.place_known[:, None], joined.interval_cm, scale.cm[[0, -1]])
    runs = _joined_runs(left, right, scale.knots)
    return replace(joined, scale=scale, interval_cm=interval, runs=runs)


def _joined_runs(left: LinkageGroup, right: LinkageGroup, knots: Doubles) -> ErrorRuns | None:
    """With the length and the share of runs of the larger side that has any."""
    if not (affected := [group for group in (left, right) if group.runs is not None]):
        return None
    runs, true = max(affected, key=lambda group: len(group.marker)).runs, []
    assert runs is not None
    for side in (left, right):
        own = side.scale.knots
        true.append(np.diff(own if side.runs is None else side.runs.true_position(own)))
    gap = np.diff(knots)[len(true[0])]
    return replace(runs, apparent=knots, true=np.r_[0, true[0], gap, true[1]].cumsum())
