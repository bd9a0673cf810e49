"""Join two groups end to end. Each keeps its distances, and only the gap is estimated."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.optimize import minimize

from fastmap.arrays import Doubles
from fastmap.editing.refitting import refitted
from fastmap.editing.reopened import Reopened
from fastmap.fit.genome.gaps import gaps_and_ends
from fastmap.fit.genome.links import GAPS_CM, Link, link_between, parents_unnamed
from fastmap.linkage import SETTLED, lod
from fastmap.model.fitted import ErrorRuns, LinkageGroup, Scale
from fastmap.model.inference import fitted_part
from fastmap.model.likelihood import log_likelihood
from fastmap.model.stratum import Strata
from fastmap.route.parts import flipped, part_of, with_fit_of
from fastmap.route.scale import map_function_of

ENDS = ("start", "end")
_NARROWEST_CM = 1e-3
_SURE_LOD = 3.0  # from here on, linkage outweighs the founders' coding, or a former layout
_CODED_SHARE = 0.9  # of a group's markers; so many follow the founders if they are coded so


@dataclass(frozen=True, eq=False)
class _Way:
    """Which end of each group meets the other: 0 is its start, and 1 its end."""

    first: int
    second: int
    link: Link


@dataclass(frozen=True, eq=False)
class _Layout:
    """Two groups in a row. `gaps` are on each parent's chain, and `score` is a log-likelihood.

    A polyploid's is approximate, and `doubt` is by how much it depends on the filter's direction.
    """

    way: _Way
    left: LinkageGroup
    right: LinkageGroup
    gaps: Doubles
    score: float
    doubt: float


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
    layout = _laid_out(opened, host, _relabelled(opened, guest, best.link), best)
    former = _as_before_a_split(opened, host, guest, allowed)
    if (
        former is not None
        and lod(layout.score - former.score - max(layout.doubt, former.doubt)) < _SURE_LOD
    ):
        layout, best = former, former.way
    elif rivals and best.link.evidence - rivals[0].link.evidence < SETTLED:
        note = (
            f"The calls hardly say which ends of {host.name} and {guest.name} meet. If you know, "
            f"name them, as in `--merge {host.name}:end {guest.name}:start`."
        )
        opened = replace(opened, notes=(*opened.notes, note))
    left, right = layout.left, layout.right
    added = right if best.first else left
    like = guest if guest.sex_chromosome and not host.sex_chromosome else host
    joined = _joined(opened, left, right, layout.gaps)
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
    expected = panel.source.founder[group.marker]
    agrees = expected * (group.alleles[:, 0] - group.alleles[:, 1])
    return bool(np.count_nonzero(agrees > 0) >= _CODED_SHARE * np.count_nonzero(agrees))


def _as_before_a_split(
    opened: Reopened, host: LinkageGroup, guest: LinkageGroup, ways: Sequence[_Way]
) -> _Layout | None:
    """The layout that the two had, if a split has parted them.

    The ends alone can leave the direction or the homologs of a short piece open.
    """
    edits, names = [*opened.stored.summary.get("edits", ()), *opened.edits], opened.model.markers
    for cut in (cut for done in edits[::-1] for cut in done.get("cuts", ())):
        for way in ways:
            meeting = {names[host.marker[-way.first]], names[guest.marker[-way.second]]}
            if meeting == set(cut["between"]):
                return _laid_out(opened, host, guest, way, np.array(cut["chain_cm"]))
    return None


def _laid_out(
    opened: Reopened,
    host: LinkageGroup,
    guest: LinkageGroup,
    way: _Way,
    known: Doubles | None = None,
) -> _Layout:
    """With the likeliest gaps, or with the `known` ones if those are nearly as likely.

    The log of the two parents' ratio has a standard normal prior about that of the groups' own
    lengths, since one parent's markers may all be far from the gap.
    """
    guest = flipped(guest) if way.first == way.second else guest
    left, right = (
        part_of(g, np.arange(len(g.marker))) for g in (host, guest)[:: 2 * way.first - 1]
    )
    before, after = (fitted_part(opened.model, opened.evidence, group) for group in (left, right))
    both, size = before.plus(after), len(before)
    strata, end = Strata.of(opened.evidence.panel, both.loci), left.position.max()
    first = left.p1_position.max() + right.p1_position.max()
    second = 2 * (end + right.position.max()) - first
    usual = math.log((first + _NARROWEST_CM) / (max(second, 0) + _NARROWEST_CM))

    def by_parent(x: Doubles) -> Doubles:
        share = 1 / (1 + math.exp(-usual - x[1])) if strata.cross.two_parents else 0.5
        return 2 * math.exp(x[0]) * np.array([share, 1 - share])

    def scores(gaps: Doubles) -> Doubles:
        position, shares = both.position.copy(), both.p1_recombination_share.copy()
        position[size:] += end + gaps.mean()
        shares[size:][after.position == after.position.min()] = np.clip(
            gaps[0] / gaps.sum(), 1e-6, 1 - 1e-6
        )
        rival = both.but(position=position, p1_recombination_share=shares)
        return np.array([log_likelihood(rival.but(position=k * position), strata) for k in (1, -1)])

    found = minimize(
        lambda x: x[1] ** 2 / 2 - scores(by_parent(x)).mean(),
        [math.log(way.link.gap_cm), 0],
        method="Powell",
        bounds=[(math.log(_NARROWEST_CM), math.log(GAPS_CM[-1])), (-4, 4)],
        options={"xtol": 0.01, "ftol": 1e-6},
    )
    best = scores(gaps := by_parent(found.x))
    if known is not None and scores(known).mean() > best.mean() - 2 * SETTLED:
        gaps = known
    return _Layout(way, left, right, gaps, best.mean(), np.ptp(best))


def _joined(
    opened: Reopened, left: LinkageGroup, right: LinkageGroup, gaps: Doubles
) -> LinkageGroup:
    """Both start at 0. `gaps` are on each parent's chain."""
    cross, shift = opened.evidence.panel.cross, left.position.max() + gaps.mean()
    map_function = map_function_of(
        opened.settings.map_function, opened.model.interference, opened.model.unseen
    )
    knots = np.append(left.scale.knots, right.scale.knots + shift)
    runs = _joined_runs(left, right, knots)
    true = gaps if runs is None else gaps / runs.inflation
    gaps_cm = map_function(true if cross.two_parents else cross.meiotic_cm(true))
    if left.silent_parent is not None and left.silent_parent == right.silent_parent:
        gaps_cm = gaps_cm * (np.arange(2) != left.silent_parent)
    start_cm = left.scale.cm[-1] + gaps_cm.mean()
    # A parent that only one side informs has the common map on the other.
    sides = [left.scale, right.scale]
    parents = [np.where(np.isnan(side.parent_cm), side.cm, side.parent_cm) for side in sides]
    parents[1] += parents[0][:, -1:] + gaps_cm[: len(parents[0]), None]
    unknown = np.isnan(sides[0].parent_cm[:, :1]) & np.isnan(sides[1].parent_cm[:, :1])
    scale = Scale(
        knots=knots,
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
    gap = np.diff(knots)[len(true[0])] / runs.inflation
    return replace(runs, apparent=knots, true=np.r_[0, true[0], gap, true[1]].cumsum())
