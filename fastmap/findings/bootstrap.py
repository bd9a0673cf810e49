"""Findings on a map's bootstrap."""

from __future__ import annotations

from fastmap.findings.finding import Finding, finding
from fastmap.results.certainty import Certainty
from fastmap.results.linkage_map import LinkageMap, counted
from fastmap.results.tables import row_count

# Of the replicates. Each has about half the map's evidence, so some break even a sound group.
_AGREEING_SHARE = 0.8


def about_bootstrap(result: LinkageMap, certainty: Certainty) -> list[Finding]:
    groups = row_count(result.groups)
    agreeing = certainty.group_counts.get(groups, 0)
    if agreeing >= _AGREEING_SHARE * certainty.replicates:
        return []
    return [
        finding(
            "unstable_groups",
            f"Only {agreeing} of {certainty.replicates} bootstrap replicates gave "
            f"{counted(groups, 'group')}.",
        )
    ]
