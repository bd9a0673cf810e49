"""Findings on a VCF's counts of reads."""

from __future__ import annotations

from collections.abc import Iterator

from fastmap.findings.finding import Finding, finding
from fastmap.results.linkage_map import LinkageMap, counted


def about_reads(result: LinkageMap) -> Iterator[Finding]:
    if (reads := result.genotypes.reads) is not None and reads.swapped_sites:
        yield finding(
            "reads_against_calls",
            f"At {counted(reads.swapped_sites, 'site')} of {len(reads.counts):,}, GT and the counts "
            "of reads contradict each other, as if REF and ALT were exchanged in one of them.",
        )
