"""Findings on where the map and the input's chromosomes and positions disagree."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastmap.findings.advice import SPLIT_WITHOUT_POSITIONS
from fastmap.findings.finding import Finding, finding, listed
from fastmap.findings.groups import sole_parents
from fastmap.findings.matches import SequenceMatch, reference_matches
from fastmap.results.anchors import on_genome
from fastmap.results.linkage_map import LinkageMap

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
        yield from _joined(matches)
        if result.reference is None:  # else these have been tested, and are among the conflicts
            located = on_genome(result.genotypes.chromosomes, result.genotypes.positions_bp).any()
            for split in _split(matches, dict(zip(names, sole_parents(result), strict=True))):
                yield split if located else replace(split, advice=SPLIT_WITHOUT_POSITIONS)
            yield from _out_of_order(matches, result)


def _joined(matches: dict[str, SequenceMatch]) -> Iterator[Finding]:
    mixed = [
        f"{group} ({match.chromosome} and {match.runner_up[0]})"
        for group, match in matches.items()
        if match.runner_up[1] >= max(_FEWEST_MARKERS, _SECOND_SEQUENCE_SHARE * match.markers)
    ]
    if mixed:
        yield finding(
            "reference_joined", f"Two reference sequences are joined in one group: {listed(mixed)}."
        )


def _split(matches: dict[str, SequenceMatch], parents: dict[str, str]) -> Iterator[Finding]:
    groups_on = defaultdict(list)
    for group, match in matches.items():
        groups_on[match.chromosome].append(group)
    split = [
        f"{chromosome} ({listed(groups)})"
        for chromosome, groups in groups_on.items()
        # A pseudo-testcross rightly has each chromosome once for each parent.
        if len(groups) > 1 and sorted(parents[group] for group in groups) != ["P1", "P2"]
    ]
    if split:
        yield finding(
            "reference_split", f"One reference sequence in several groups: {listed(split)}."
        )


def _out_of_order(matches: dict[str, SequenceMatch], result: LinkageMap) -> Iterator[Finding]:
    unlike = [
        f"{group} ({correlation:.2f})"
        for group, match in matches.items()
        if len(match.rows) >= _FEWEST_TO_CORRELATE
        and (correlation := _collinearity(result, match)) < _LEAST_CORRELATION
    ]
    if unlike:
        yield finding(
            "reference_order",
            f"The order agrees poorly with the reference, by correlation: {listed(unlike)}.",
        )


def _collinearity(result: LinkageMap, match: SequenceMatch) -> float:
    """The correlation of the markers' cM with the same cM dealt out in the reference's order.

    Unlike a rank correlation, it does not count the order of markers that no crossover
    separates, which around a centromere can be most of them.
    """
    cm, bp = (result.markers[name][match.rows] for name in ("position_cm", "position_bp"))
    if np.ptp(cm) == 0:
        return 1.0
    # A group has no direction. Markers at one base pair stay in the map's order.
    orders = (np.argsort(along, kind="stable") for along in (bp, -bp))
    return max(float(np.corrcoef(cm, cm[order])[0, 1]) for order in orders)
