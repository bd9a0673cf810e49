"""Findings on stated sexes that the sex chromosome contradicts."""

from __future__ import annotations

from collections.abc import Iterator

from fastmap.findings.finding import Finding, finding, listed
from fastmap.results.linkage_map import LinkageMap, counted


def about_sexes(result: LinkageMap) -> Iterator[Finding]:
    table, facts = result.individuals, result.summary.get("sex", {})
    if "sex_contradicted" in table and len(names := table["individual"][table["sex_contradicted"]]):
        yield finding(
            "records_contradicted",
            f"The sex chromosome contradicts the stated sex of "
            f"{counted(len(names), 'individual')}: {listed(names)}.",
        )
    roles = facts.get("system"), facts.get("heterogametic_parent")
    if result.genotypes.pedigree is not None and roles in (("XY", "P1"), ("ZW", "P2")):
        one, parent = ("sons", "mother") if roles[0] == "XY" else ("daughters", "father")
        yield finding(
            "records_contradicted",
            f"The {one} have one copy of the sex chromosome, and yet so has the {parent}.",
            advice="Check whether the pedigree has mother and father exchanged, or the codes of "
            "the sexes. In the first case the female and the male map are exchanged too.",
        )
