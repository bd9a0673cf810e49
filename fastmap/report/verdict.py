"""What looks wrong in a map, in plain words, and what to try. `docs/report.md` lists the rules."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from fastmap.report.view import MapView
from fastmap.results.certainty import Certainty
from fastmap.results.linkage_map import counted
from fastmap.results.tables import row_count

_UNUSABLE = ("does not segregate", "too few calls", "not in the given order")
"""Reasons that lie in the marker or in the user's choice, and say nothing against the map."""


@dataclass(frozen=True)
class Finding:
    problem: str
    advice: str = ""


def findings(view: MapView, certainty: Certainty | None = None) -> list[Finding]:
    return [
        *map(Finding, view.result.summary.get("warnings", ())),
        *_about_groups(view),
        *_about_ends(view),
        *_about_linkage(view),
        *_about_reference(view),
        *_about_markers(view),
        *_about_individuals(view),
        *(_about_certainty(view, certainty) if certainty else ()),
    ]


def _about_groups(view: MapView) -> Iterator[Finding]:
    sizes = np.diff(view.bounds)
    # The size of the group that the middle marker is in: fragments cannot drag this down.
    typical = np.median(np.repeat(sizes, sizes))
    small = (sizes < 0.1 * typical) | (sizes < min(5, typical / 2))
    if small.any():
        names = (f"{view.groups[g]} ({counted(sizes[g], 'marker')})" for g in np.flatnonzero(small))
        yield Finding(
            f"Much smaller than the other groups: {_listed(names)}.",
            "Such a group is often a piece of a chromosome beyond a gap, or markers that share "
            "an artefact. If the species has fewer chromosomes than the map has groups, give "
            "their number with `--groups N`.",
        )
    if not view.refined:
        return
    long = view.lengths > np.clip(2.5 * np.median(view.lengths[~small]), 180, 300)
    if long.any():
        names = (f"{view.groups[g]} ({view.lengths[g]:,.0f} cM)" for g in np.flatnonzero(long))
        yield Finding(
            f"Unusually long: {_listed(names)}.",
            "Two blocks in the group's heat map mean that two chromosomes were joined: give "
            "`--groups N`. If all groups are long, check `--population` and `--ploidy`. Some "
            "species, such as yeast and bees, do have long maps.",
        )
    wide = view.largest_gaps > np.maximum(30, 4 * view.lengths / sizes)
    if wide.any():
        names = (f"{view.groups[g]} ({view.largest_gaps[g]:.0f} cM)" for g in np.flatnonzero(wide))
        yield Finding(
            f"A wide gap with no markers: {_listed(names)}.",
            "The parents may be alike there, which is harmless. If the group's heat map shows "
            "no linkage across the gap, ask for one more group with `--groups N`.",
        )


def _about_ends(view: MapView) -> Iterator[Finding]:
    stretched = []
    for group, span in zip(view.groups, view.spans, strict=True):
        position = view.position[span]
        if view.refined and len(position) >= 50:
            few = max(2, len(position) // 100)
            reach = max(position[few] - position[0], position[-1] - position[-1 - few])
            if reach > max(25, 0.15 * np.ptp(position)):
                stretched.append(f"{group} (by {reach:.0f} cM)")
    if stretched:
        yield Finding(
            f"A few markers stretch one end of {_listed(stretched)}.",
            "If they also have many errors or distorted segregation, they are badly called. "
            "Delete their rows in a copy of map.csv, and give that as `--order FILE`.",
        )


def _about_linkage(view: MapView) -> Iterator[Finding]:
    linkage = view.linkage
    lod = -linkage.shared / 2 * np.log10(np.maximum(1 - linkage.strength**2, 1e-3))
    group = np.searchsorted(view.bounds, linkage.rows, side="right") - 1
    first, second = np.nonzero((linkage.strength > 0.6) & (lod > 10) & (group[:, None] != group))
    # One marker can lie in two places. Linkage of the groups shows in several on each side.
    partners = set(zip(first.tolist(), group[second].tolist(), strict=True))
    linked = Counter((group[marker], other) for marker, other in partners)
    pairs = [
        f"{view.groups[a]} with {view.groups[b]}"
        for a, b in sorted(linked)
        if a < b and min(linked[a, b], linked[b, a]) >= 2
    ]
    if pairs:
        yield Finding(
            f"Strong linkage between groups: {_listed(pairs)}.",
            "If the dark patch in the heat map lies at their ends, they are one chromosome: give "
            "`--groups N`. Elsewhere it means a translocation, or markers in the wrong group.",
        )


def _about_reference(view: MapView) -> Iterator[Finding]:
    matches = {
        group: match
        for group, match in zip(view.groups, view.matches, strict=True)
        if match is not None and match.markers >= 5
    }
    # Many scaffolds to a group are expected of a draft assembly, and are no sign of a bad map.
    if not matches or np.median([match.share for match in matches.values()]) < 0.5:
        return
    mixed = [
        f"{group} ({match.chromosome} and {match.runner_up[0]})"
        for group, match in matches.items()
        if match.runner_up[1] >= max(5, 0.25 * match.markers)
    ]
    if mixed:
        yield Finding(
            f"Many markers from two reference sequences in one group: {_listed(mixed)}.",
            "This is a false join, a translocation, or one chromosome in two scaffolds. To part "
            "them, ask for more groups with `--groups N`.",
        )
    homes = defaultdict(list)
    for group, match in matches.items():
        homes[match.chromosome].append(group)
    split = [f"{name} ({_listed(groups)})" for name, groups in homes.items() if len(groups) > 1]
    if split:
        yield Finding(
            f"One reference sequence in several groups: {_listed(split)}.",
            "They are probably pieces of one chromosome. Give the number of chromosomes "
            "with `--groups N`, or the genome's grouping and order with `--order FILE`.",
        )
    unlike = [
        f"{group} ({match.correlation:.2f})"
        for group, match in matches.items()
        if len(match.rows) >= 10 and match.correlation < 0.8
    ]
    if unlike:
        yield Finding(
            f"The order agrees poorly with the reference, by rank correlation: {_listed(unlike)}.",
            "In the plot of cM against Mb, a clean reversed stretch is an inversion or an "
            "assembly error, and a cloud is a weak order. `--order FILE` keeps the genome's.",
        )


def _about_markers(view: MapView) -> Iterator[Finding]:
    result, placed = view.result, len(view.position)
    reasons = Counter(result.unplaced["reason"].tolist())
    lost = sum(count for reason, count in reasons.items() if reason not in _UNUSABLE)
    if lost > 0.1 * (placed + lost):
        yield Finding(
            f"{lost / (placed + lost):.0%} of the usable markers found no place on the map.",
            "Check `--ploidy`, `--population` and `--parents`, and that all samples are of one "
            "family.",
        )
    if not view.refined:
        return
    if (errors := np.nanmean(result.markers["error_rate"])) > 0.05:
        yield Finding(
            f"About {errors:.0%} of the calls disagree with the map.",
            "The model allows for this, but the order of close markers is less sure. Check "
            "`--ploidy` and `--population`; with read data, give a VCF that has PL or AD.",
        )
    if (distorted := view.distorted.mean()) > 0.25:
        yield Finding(
            f"{distorted:.0%} of the placed markers have distorted segregation.",
            "Peaks in a few regions mean selection, and do no harm. Distortion everywhere means "
            "that `--population` or `--ploidy` is wrong, or that the calls are biased.",
        )
    corrections = result.parent_corrections
    if (corrected := len(set(corrections["marker"][corrections["given"] >= 0]))) > 0.15 * placed:
        yield Finding(
            f"The offspring contradict the parents at {corrected / placed:.0%} of the markers.",
            "The parents' dosages were corrected, but check that `--parents` names the right "
            "samples.",
        )


def _about_individuals(view: MapView) -> Iterator[Finding]:
    table = view.result.individuals
    off_type = table["status"] == "off-type"
    if kept := int((off_type & table["used"]).sum()):
        yield Finding(
            f"The map includes {counted(kept, 'off-type')}, which can stretch it.",
            "Build it without `--keep-all`.",
        )
    elif off_type.sum() > 0.1 * row_count(table):
        yield Finding(
            f"{off_type.mean():.0%} of the individuals do not look like offspring of this cross.",
            "Check for a second family or for selfs, and check `--parents`. `--keep-all` keeps "
            "them in.",
        )
    if (duplicates := np.mean((table["status"] == "duplicate") & ~table["used"])) > 0.1:
        yield Finding(
            f"{duplicates:.0%} of the individuals were set aside as duplicates of others.",
            "That is right if samples were replicated. With few markers or chromosomes, true "
            "siblings can look alike too, and `--keep-all` keeps them in.",
        )


def _about_certainty(view: MapView, certainty: Certainty) -> Iterator[Finding]:
    agreeing = certainty.group_counts.get(len(view.groups), 0)
    if agreeing < 0.8 * certainty.replicates:
        yield Finding(
            f"Only {agreeing} of {certainty.replicates} bootstrap replicates gave "
            f"{counted(len(view.groups), 'group')}.",
            "The data do not settle the number of groups. Give it with `--groups N`.",
        )


def _listed(names: Iterable[str], most: int = 6) -> str:
    items = list(names)
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1} more"]
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
