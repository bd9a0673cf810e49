"""Findings on the markers: those left out, their errors, their ratios and their parents."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from fastmap.findings.finding import Finding, finding, listed
from fastmap.results.linkage_map import DROPPED, NOT_IN_ORDER, LinkageMap, counted, group_bounds
from fastmap.results.tables import row_count

# Reasons for being unplaced that are no fault of the map, or have a finding of their own.
_EXPLAINED = (
    "does not segregate",
    "too few calls",
    NOT_IN_ORDER,
    DROPPED,
    "artefact cluster",
    "reads two loci",
)
# Of the usable markers. Paralogs and failed assays are a few percent of a panel.
_UNPLACED_SHARE = 0.1
_INFLATION = 1.03  # less is within the sampling error of a map's length
# Of all calls. Arrays and well-covered reads stay under this, even for polyploid dosages.
_ERROR_RATE = 0.05
# Of a group's markers: five times the false discovery rate at which they are flagged.
_DISTORTED_SHARE = 0.25
# Of the groups. A wrong design or biased calls touch all alike, though a few may escape the test,
# while selection in a wide cross often reaches half.
_DISTORTED_GROUP_SHARE = 0.75
# Of the placed markers: three times `_ERROR_RATE`, since either parent may be miscalled.
_CORRECTED_SHARE = 0.15


def about_markers(result: LinkageMap) -> Iterator[Finding]:
    yield from _artefacts(result)
    yield from _unplaced(result)
    if result.phase is not None:
        yield from _shared_errors(result)
        yield from _errors(result)
        yield from _distortion(result)
        yield from _corrections(result)


def _artefacts(result: LinkageMap) -> Iterator[Finding]:
    if clusters := result.summary.get("artefacts"):
        named = (f"{counted(c['markers'], 'marker')} such as {c['example']}" for c in clusters)
        yield finding(
            "artefact_cluster",
            "Markers that go together, but not as those of a chromosome do, were left unplaced in "
            f"{counted(len(clusters), 'cluster')}: {listed(named)}.",
        )


def _unplaced(result: LinkageMap) -> Iterator[Finding]:
    reasons = Counter(result.unplaced["reason"].tolist())
    lost = sum(count for reason, count in reasons.items() if reason not in _EXPLAINED)
    if (share := lost / (lost + row_count(result.markers))) > _UNPLACED_SHARE:
        yield finding(
            "markers_unplaced", f"{share:.0%} of the usable markers found no place on the map."
        )


def _shared_errors(result: LinkageMap) -> Iterator[Finding]:
    shared = result.summary.get("shared_errors")
    if shared and shared["inflation"] > _INFLATION:
        remedy = "Distances leave out the short segments that they make"
        if shared["spacing_cm"] is not None:
            remedy = f"Distances rest on one marker in {shared['spacing_cm']:.0f} cM"
        yield finding(
            "shared_errors",
            "Neighbouring markers share errors, as the SNPs of one tag or runs of imputed calls "
            f"do, which would make the map {shared['inflation'] - 1:.0%} too long. {remedy}, and "
            "the finer order is in doubt.",
        )


def _errors(result: LinkageMap) -> Iterator[Finding]:
    doubled = set(result.summary.get("two_locus_markers", ()))
    single = [name not in doubled for name in result.markers["marker"]]
    if (errors := np.nanmean(result.markers["error_rate"][single])) > _ERROR_RATE:
        yield finding("many_errors", f"About {errors:.0%} of the calls disagree with the map.")


def _distortion(result: LinkageMap) -> Iterator[Finding]:
    """One selected locus distorts a whole chromosome, so groups are counted, not markers."""
    flagged, sizes = result.markers["distorted"], result.groups["markers"]
    counts = np.add.reduceat(flagged, group_bounds(result)[:-1], dtype=np.int64)
    affected = np.count_nonzero(counts > _DISTORTED_SHARE * sizes)
    if result.model and result.model.unseen and result.model.unseen.cause == "half-tetrads":
        return  # their ratios are not an F2's
    if result.genotypes.founders is not None:
        return  # founders seldom contribute alike
    if affected > max(1, _DISTORTED_GROUP_SHARE * len(sizes)):
        yield finding(
            "widespread_distortion",
            f"Segregation is distorted in {affected} of the {len(sizes)} groups, at "
            f"{flagged.mean():.0%} of the placed markers.",
        )


def _corrections(result: LinkageMap) -> Iterator[Finding]:
    table = result.parent_corrections
    share = len(set(table["marker"][table["given"] >= 0])) / row_count(result.markers)
    if result.families is not None:  # per pair of parents, to compare with one family
        share = row_count(table) / row_count(result.markers) * 2 / max(len(set(table["parent"])), 2)
    if share > _CORRECTED_SHARE:
        yield finding(
            "parents_contradicted",
            f"The offspring corrected a parent's dosage at {share:.0%} of the placed markers.",
        )
