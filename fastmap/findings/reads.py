"""Findings on a VCF's counts of reads."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fastmap.findings.finding import Finding, finding
from fastmap.results.linkage_map import LinkageMap, counted
from fastmap.results.tables import row_count

_TWO_LOCUS_SHARE = 0.1  # of the usable markers; paralogs are a few percent of any panel


def about_reads(result: LinkageMap) -> Iterator[Finding]:
    if (reads := result.genotypes.reads) is not None and reads.swapped_sites:
        yield finding(
            "reads_against_calls",
            f"At {counted(reads.swapped_sites, 'site')} of {len(reads.counts):,}, GT and the "
            "counts of reads contradict each other, as if one had REF and ALT exchanged.",
        )
    doubled = np.count_nonzero(result.unplaced["reason"] == "reads two loci")
    if (share := doubled / (doubled + row_count(result.markers))) > _TWO_LOCUS_SHARE:
        yield finding(
            "two_locus_markers",
            f"{share:.0%} of the usable markers seem to read two loci at once, and were left out.",
        )
