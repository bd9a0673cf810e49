"""Results of formats 1 and 2, as format 3 holds them. Their rules live only here.

They have no model: the tables, the genotypes and the network are all that was stored.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices, positions_in
from fastmap.findings.collect import about_map
from fastmap.findings.finding import finding, summary_entries
from fastmap.findings.ranking import ranked
from fastmap.genotypes import Genotypes
from fastmap.model.fitted import Coding
from fastmap.results.calls import genotypes_as_mapped
from fastmap.results.linkage_map import LinkageMap, design_of
from fastmap.results.summary import Summary


def migrated(summary: dict[str, Any], parts: dict[str, Any]) -> LinkageMap:
    """From the summary and the fields of the archive."""
    genotypes: Genotypes = parts["genotypes"]
    swapped = summary.get("survey", {}).get("swapped", {}).get("markers", [])
    coding = Coding(
        class_dosages=None,
        swapped_markers=positions_in(genotypes.markers, swapped),
        swapped_samples=np.flatnonzero(parts["individuals"]["batch"] == 2 if swapped else []),
    )
    result = LinkageMap(**parts, coding=coding, summary=cast(Summary, summary))
    if (design := design_of(result)).two_class and result.families is None:
        classes = _two_class_dosages(
            genotypes_as_mapped(result).dosages, design.heterozygous_coding
        )
        coding = replace(coding, class_dosages=classes.astype(np.int8))
    if genotypes.likelihoods is not None:  # the first release kept the GT of a call without reads
        empty = (genotypes.likelihoods.min(axis=2) == 1) & (genotypes.dosages >= 0)
        coding = replace(coding, empty_calls=empty if empty.any() else None)
    result = replace(result, coding=coding)
    if "findings" in summary:
        return result
    # The first release warned only of the input and the run.
    warned = [finding("stored_warning", sentence) for sentence in summary["warnings"]]
    findings = [*warned, *ranked(about_map(result))]
    return replace(result, summary=result.summary | summary_entries(findings))


def _two_class_dosages(dosages: NDArray[np.int8], heterozygous_coding: float) -> Indices:
    """The dosages behind phase 0 and phase 1 at each marker: 0/2, 0/1 or 1/2."""
    counts = np.stack([np.count_nonzero(dosages == dosage, axis=1) for dosage in range(3)])
    overall = counts.sum(axis=1)
    if overall[1] < heterozygous_coding * overall.sum():
        return np.tile([0, 2 if overall[2] else 1], (len(dosages), 1))
    return (counts[2] > counts[0])[:, None] + np.arange(2)
