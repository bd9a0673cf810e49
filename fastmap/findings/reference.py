"""Findings on where the map and the input's chromosomes and positions disagree."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastmap.findings.finding import Finding, edit_command, finding, listed
from fastmap.findings.groups import sole_parents
from fastmap.findings.matches import SequenceMatch, reference_matches
from fastmap.results.anchors import on_genome
from fastmap.results.linkage_map import LinkageMap
from fastmap.results.tables import Table

# Markers. Fewer can be one misplaced scaffold, or a few paralogs.
_FEWEST_MARKERS = 5
# Of a typical group's markers on its commonest sequence. Under a majority, the reference is a
# draft, of which many scaffolds to a group are expected.
_CHROMOSOME_SHARE = 0.5
# Of the commonest sequence's markers. References misplace up to about a tenth of all markers.
_SECOND_SEQUENCE_SHARE = 0.25
# Markers. Among fewer, one that is misplaced decides the correlation.
_FEWEST_TO_CORRELATE = 10
# Inverting a share s of evenly spaced markers gives 1 - 2 s^3: this is nearly half of a group.
_LEAST_CORRELATION = 0.8
_NARROWEST_CUT_CM = 0.001  # a position in a command has four decimals


def about_reference(result: LinkageMap) -> Iterator[Finding]:
    names = result.groups["group"]
    if result.reference is not None:
        followed = result.markers["reference"] == "followed"
        chromosomes = np.where(followed, result.markers["chromosome"], "")
        result = replace(result, markers=result.markers | {"chromosome": chromosomes})
    matches = {
        group: match
        for group, match in zip(names, reference_matches(result), strict=True)
        if match is not None and match.markers >= _FEWEST_MARKERS
    }
    if matches and np.median([match.share for match in matches.values()]) >= _CHROMOSOME_SHARE:
        yield from _joined(matches, result)
        if result.reference is None:  # else these have been tested, and are among the conflicts
            yield from _split(matches, result)
            yield from _out_of_order(matches, result)


def _joined(matches: dict[str, SequenceMatch], result: LinkageMap) -> Iterator[Finding]:
    mixed = {
        group: (match.chromosome, match.runner_up[0])
        for group, match in matches.items()
        if match.runner_up[1] >= max(_FEWEST_MARKERS, _SECOND_SEQUENCE_SHARE * match.markers)
    }
    if not mixed:
        return
    named = (f"{group} ({first} and {second})" for group, (first, second) in mixed.items())
    borders = {group: _border(result.markers, group, *pair) for group, pair in mixed.items()}
    cuts = [f"{group}:{cm:.4f}" for group, cm in borders.items() if cm is not None]
    yield finding(
        "doubtful_join",
        f"Two reference sequences are joined in one group: {listed(named)}.",
        groups=mixed,
        advice="Unless two sequences are one chromosome, or these parents have a translocation, "
        f"part them: {edit_command(*(word for cut in cuts for word in ('--split', cut)))}."
        if cuts and result.phase is not None
        else None,
    )


def _border(markers: Table, group: str, first: str, second: str) -> float | None:
    """The start of the gap that leaves the fewest markers on the other sequence's side."""
    rows = markers["group"] == group
    sequence, gaps = markers["chromosome"][rows], np.diff(markers["position_cm"][rows])
    lead = np.cumsum((sequence == first).astype(int) - (sequence == second))
    sorted_out = np.abs(2 * lead[:-1] - lead[-1]) * (gaps > _NARROWEST_CUT_CM)
    best = np.lexsort((gaps, sorted_out))[-1]
    return float(markers["position_cm"][rows][best]) if sorted_out[best] else None


def _split(matches: dict[str, SequenceMatch], result: LinkageMap) -> Iterator[Finding]:
    parents = dict(zip(result.groups["group"], sole_parents(result), strict=True))
    groups_on = defaultdict(list)
    for group, match in matches.items():
        groups_on[match.chromosome].append(group)
    split = {
        chromosome: groups
        for chromosome, groups in groups_on.items()
        # A pseudo-testcross rightly has each chromosome once for each parent.
        if len(groups) > 1 and sorted(parents[group] for group in groups) != ["P1", "P2"]
    }
    if not split:
        return
    if on_genome(result.genotypes.chromosomes, result.genotypes.positions_bp).any():
        remedy = "Build again with `--reference input`, which joins them if the cross allows it."
    elif result.phase is not None and (pairs := [g for g in split.values() if len(g) == 2]):
        words = (word for pair in pairs for word in ("--merge", *pair))
        remedy = f"Join the pairs by their best linked ends: {edit_command(*words)}."
    else:
        remedy = "`--reference FILE` joins them, with a table of marker, chromosome and position."
    named = (f"{chromosome} ({listed(groups)})" for chromosome, groups in split.items())
    yield finding(
        "possible_join",
        f"One reference sequence is in several groups: {listed(named)}.",
        groups=(group for groups in split.values() for group in groups),
        advice=f"The groups of one sequence are probably pieces of one chromosome. {remedy}",
    )


def _out_of_order(matches: dict[str, SequenceMatch], result: LinkageMap) -> Iterator[Finding]:
    unlike = {
        group: correlation
        for group, match in matches.items()
        if len(match.rows) >= _FEWEST_TO_CORRELATE
        and (correlation := _collinearity(result, match)) < _LEAST_CORRELATION
    }
    if unlike:
        named = (f"{group} ({correlation:.2f})" for group, correlation in unlike.items())
        yield finding(
            "reference_order",
            f"The order agrees poorly with the reference, by correlation: {listed(named)}.",
            groups=unlike,
        )


def _collinearity(result: LinkageMap, match: SequenceMatch) -> float:
    """The correlation of the markers' cM in the map's order with those in the reference's.

    Unlike a rank correlation, it does not count the order of markers that no crossover
    separates, which around a centromere can be most of them.
    """
    cm, bp = (result.markers[name][match.rows] for name in ("position_cm", "position_bp"))
    if np.ptp(cm) == 0:
        return 1.0
    # A group has no direction. Markers at one base pair stay in the map's order.
    orders = (np.argsort(along, kind="stable") for along in (bp, -bp))
    return max(float(np.corrcoef(cm, cm[order])[0, 1]) for order in orders)
