"""Findings on the individuals that were flagged."""

from __future__ import annotations

from collections.abc import Iterator

from fastmap.findings.finding import Finding, finding, listed
from fastmap.results.linkage_map import LinkageMap, counted

# Of all individuals. A few selfs and repeated samples are usual, and setting them aside mends it.
_SET_ASIDE_SHARE = 0.1


def about_individuals(result: LinkageMap) -> Iterator[Finding]:
    status, used = result.individuals["status"], result.individuals["used"]
    off_type = status == "off-type"
    if kept := int((off_type & used).sum()):
        yield finding(
            "off_types_kept", f"The map includes {counted(kept, 'off-type')}, which can stretch it."
        )
    elif (share := off_type.mean()) > _SET_ASIDE_SHARE:
        sentence = f"{share:.0%} of the individuals do not look like offspring of this cross."
        if "family" in result.individuals and "mother" not in result.individuals:
            sentence += " The column `family` of individuals.csv sorts the samples into families."
        yield finding("many_set_aside", sentence)
    if (moved := status == "moved").any():
        yield finding(
            "records_contradicted",
            f"{counted(int(moved.sum()), 'individual')} did not fit the stated parents, and went "
            f"to the family that fits: {listed(result.individuals['individual'][moved])}.",
        )
    if (share := ((status == "duplicate") & ~used).mean()) > _SET_ASIDE_SHARE:
        yield finding(
            "many_set_aside",
            f"{share:.0%} of the individuals were set aside as duplicates of others.",
        )
