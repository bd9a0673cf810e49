"""All of a map's findings, in the order in which a user should see to them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from fastmap.findings.conflicts import about_conflicts
from fastmap.findings.design import about_design
from fastmap.findings.finding import Finding, summary_entries
from fastmap.findings.groups import about_groups
from fastmap.findings.individuals import about_individuals
from fastmap.findings.joins import about_joins
from fastmap.findings.markers import about_markers
from fastmap.findings.ranking import ranked
from fastmap.findings.reads import about_reads
from fastmap.findings.reference import about_reference
from fastmap.findings.run import about_input, about_run
from fastmap.findings.sexes import about_sexes
from fastmap.results.linkage_map import LinkageMap


def with_findings(result: LinkageMap) -> LinkageMap:
    """`result` with `findings` and `warnings` in its summary."""
    checks = (about_design, about_input, about_reads, about_run, about_map)
    findings = ranked(found for check in checks for found in check(result))
    return replace(result, summary=result.summary | summary_entries(findings))


def findings_of(result: LinkageMap) -> list[Finding]:
    return [Finding(**entry) for entry in result.summary["findings"]]


def about_map(result: LinkageMap) -> Iterator[Finding]:
    for check in (about_joins, about_groups, about_reference, about_conflicts):
        yield from check(result)
    for check in (about_markers, about_individuals, about_sexes):
        yield from check(result)
