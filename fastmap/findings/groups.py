"""Findings on whole linkage groups: whose they are, their size and their ends."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles
from fastmap.findings.finding import Finding, edit_command, finding, listed
from fastmap.results.linkage_map import LinkageMap, counted, group_bounds
from fastmap.results.tables import Table, row_count

# Of the typical group's markers. The chromosomes of a genome seldom differ tenfold in markers.
_FRAGMENT_MARKER_SHARE = 0.1
# Of the typical group's cM. A group that is longer than this is a sparse chromosome, not a piece.
_FRAGMENT_LENGTH_SHARE = 0.5
# Six chiasmata in every meiosis, which few plant or animal chromosomes have.
_LONG_CM = 300
# Four chiasmata. Up to here a chromosome is ordinary, however short the others are.
_ORDINARY_CM = 200
# Times the typical length. The longest chromosome of a genome is commonly up to twice that.
_LONG_RATIO = 2.5
# A group's end is this share of its markers, and at least two, since poor markers come in pairs.
_END_MARKER_SHARE, _FEWEST_END_MARKERS = 0.01, 2
# Half a chiasma. An end that is shorter changes little, even if it is false.
_STRETCH_CM = 25
# Times the group's mean spacing. Two gaps between random markers span that once in 10^7 ends,
# which leaves room for the sparser markers towards a telomere.
_STRETCH_RATIO = 10


def about_groups(result: LinkageMap) -> Iterator[Finding]:
    yield from _one_parent(result)
    if names := result.summary.get("dominant_repulsion"):
        yield finding(
            "loosely_tied",
            f"In {listed(names)}, too few codominant markers tie together the dominant markers of "
            "the two phases, so how these interleave is in doubt.",
            groups=names,
        )
    if names := result.summary.get("parents_loosely_tied"):
        yield finding(
            "loosely_tied",
            f"In {listed(names)}, the markers that segregate in both parents lie at about one "
            "place, so one parent's map may run the wrong way against the other's.",
            groups=names,
        )
    yield from _inversions(result)
    if result.network is not None:  # else the user chose the groups
        yield from _fragments(result)
    if result.phase is not None:  # else distances are rough
        yield from _long_groups(result)
        yield from _stretched_ends(result)


def _inversions(result: LinkageMap) -> Iterator[Finding]:
    for found in result.summary.get("inversions", ()):
        assert result.families is not None
        row, (start, stop) = found["family"] - 1, found["positions_cm"]
        parents = " x ".join(result.families[side][row] for side in ("mother", "father"))
        yield finding(
            "family_order_differs",
            f"In family {found['family']} ({parents}), {found['group']} from {start:.1f} to "
            f"{stop:.1f} cM runs the other way, as with an inversion: that would spare it "
            f"{found['crossovers_spared']:.0f} crossovers.",
            groups=[found["group"]],
        )


def sole_parents(result: LinkageMap) -> NDArray[np.object_]:
    """For each group, "P1" or "P2" if only that parent's meioses inform it, and otherwise ""."""
    return result.groups.get("parent", np.full(row_count(result.groups), "", object))


def _one_parent(result: LinkageMap) -> Iterator[Finding]:
    parents, names = sole_parents(result), result.groups["group"]
    # A chromosome can only appear twice if each parent has groups of its own.
    if {"P1", "P2"} <= set(parents):
        maps = "; ".join(f"{owner} for {listed(names[parents == owner])}" for owner in ("P1", "P2"))
        yield finding(
            "one_parent_groups",
            f"Each of {np.count_nonzero(parents != '')} groups is the map of one parent only: "
            f"{maps}.",
            groups=names[parents != ""],
        )


def _typical(result: LinkageMap, column: str) -> Doubles:
    """For each group, the median of `column` over the groups that the same parents inform.

    Parents differ in heterozygosity and in recombination, so each is its own standard. Groups
    are weighted by their markers, so that fragments cannot drag the median down.
    """
    parents, sizes, values = sole_parents(result), result.groups["markers"], result.groups[column]
    typical = np.empty(len(sizes))
    for parent in set(parents):
        peers = parents == parent
        typical[peers] = np.median(np.repeat(values[peers], sizes[peers]))
    return typical


def _fragments(result: LinkageMap) -> Iterator[Finding]:
    names, sizes, lengths = (result.groups[name] for name in ("group", "markers", "length_cm"))
    small = sizes < _FRAGMENT_MARKER_SHARE * _typical(result, "markers")
    if result.phase is not None:
        small &= lengths < _FRAGMENT_LENGTH_SHARE * _typical(result, "length_cm")
    if small.any():
        named = (f"{names[g]} ({counted(sizes[g], 'marker')})" for g in np.flatnonzero(small))
        yield finding(
            "possible_join",
            f"Much smaller than the other groups: {listed(named)}.",
            groups=names[small],
        )


def _long_groups(result: LinkageMap) -> Iterator[Finding]:
    names, lengths = result.groups["group"], result.groups["length_cm"]
    long = lengths > np.clip(_LONG_RATIO * _typical(result, "length_cm"), _ORDINARY_CM, _LONG_CM)
    if long.any():
        named = (f"{names[g]} ({lengths[g]:,.0f} cM)" for g in np.flatnonzero(long))
        advice, longest = None, int(np.argmax(lengths * long))
        cut = result.groups.get("weakest_link_cm", np.full(len(names), np.nan))[longest]
        if 2 * long.sum() <= len(long) and np.isfinite(cut):
            command = edit_command("--split", f"{names[longest]}:{cut:.1f}")
            advice = (
                "If a group's heat map has two blocks, it holds two chromosomes: cut it at its "
                f"weakest link, as with {command}. One block is just a long chromosome."
            )
        sentence = f"Unusually long: {listed(named)}."
        yield finding("long_group", sentence, groups=names[long], advice=advice)


def _stretched_ends(result: LinkageMap) -> Iterator[Finding]:
    stretched, outliers = dict[str, float](), list[str]()
    spans = pairwise(group_bounds(result))
    for name, (start, stop) in zip(result.groups["group"], spans, strict=True):
        position = result.markers["position_cm"][start:stop]
        few = max(_FEWEST_END_MARKERS, int(_END_MARKER_SHARE * len(position)))
        if len(position) <= few:
            continue
        spacing = (position[-1] - position[0]) / (len(position) - 1)
        for inward in (np.arange(start, start + few + 1), np.arange(stop - 1, stop - few - 2, -1)):
            reach = abs(_unexplained_cm(result.markers, inward[0], inward[-1]))
            if reach > max(_STRETCH_CM, _STRETCH_RATIO * few * spacing):
                stretched[name] = max(reach, stretched.get(name, 0))
                # The markers outside the innermost of the gaps that are too wide.
                gaps = np.abs(np.diff(result.markers["position_cm"][inward]))
                last = np.flatnonzero(gaps > _STRETCH_RATIO * spacing)[-1]
                outliers += result.markers["marker"][inward[: last + 1]].tolist()
    if stretched:
        named = (f"{name} (by {reach:.0f} cM)" for name, reach in stretched.items())
        yield finding(
            "stretched_end",
            f"A few markers stretch one end of {listed(named)}.",
            groups=stretched,
            advice="If they also have many errors or distorted segregation, they are badly called. "
            f"Drop them: {edit_command('--drop-markers', ','.join(outliers))}.",
        )


def _unexplained_cm(markers: Table, first: int, last: int) -> float:
    """Between two rows, unless a reference that was tested has them in this order too."""
    if "reference" in markers:
        followed = markers["reference"][first] == markers["reference"][last] == "followed"
        if followed and markers["chromosome"][first] == markers["chromosome"][last]:
            return 0.0
    return float(markers["position_cm"][last] - markers["position_cm"][first])
