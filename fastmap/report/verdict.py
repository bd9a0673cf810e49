"""The box at the top of the report, which shows the findings, and the table of joins in doubt."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from urllib.parse import urlencode

import numpy as np

from fastmap.findings.bootstrap import about_bootstrap
from fastmap.findings.collect import findings_of
from fastmap.findings.finding import EDIT, Finding, listed
from fastmap.findings.groups import sole_parents
from fastmap.findings.joins import percent
from fastmap.findings.ranking import verdict_line
from fastmap.report import markup
from fastmap.results.certainty import Certainty
from fastmap.results.joins import join_table
from fastmap.results.linkage_map import LinkageMap
from fastmap.results.summary import Joins
from fastmap.results.tables import Table

_MOST_UNFOLDED = 6  # findings; more would not fit on the first screen


def all_findings(result: LinkageMap, certainty: Certainty | None) -> list[Finding]:
    return findings_of(result) + (about_bootstrap(result, certainty) if certainty else [])


def verdict(result: LinkageMap, found: Sequence[Finding]) -> str:
    refined, harms = result.phase is not None, {finding.harm for finding in found}
    kind = (
        "serious" if "serious" in harms else "doubt" if "doubt" in harms or not refined else "sound"
    )
    items = [_item(finding, first=index == 0) for index, finding in enumerate(found)]
    if rest := items[_MOST_UNFOLDED:]:
        more = f"<details><summary>{len(rest)} more</summary>{''.join(rest)}</details>"
        items[_MOST_UNFOLDED:] = [more]
    return (
        f'<div class="verdict {kind}"><h2>{escape(verdict_line(found, refined=refined))}</h2>'
        f'{"".join(items)}<p class="note">{escape(_closing(result, found))}</p></div>'
    )


def _item(finding: Finding, *, first: bool) -> str:
    lead = "<b>Next step:</b> " * (first and finding.harm != "minor")
    body = f"<p>{lead}{markup.advice(finding.advice)}</p>"
    if finding.explains:
        body += markup.paragraph(f"It may also explain this: {' '.join(finding.explains)}", "note")
    link = ""
    if groups := finding.groups:
        address = urlencode({"at": "linkage", "linked": groups}, doseq=True)
        link = f' <a href="#{escape(address)}">See {escape(listed(groups, 3))}</a>'
    return (
        f'<details class="finding"{" open" * first}><summary>{escape(finding.sentence)} '
        f"<small>[{escape(finding.code)}]</small>{link}</summary>{body}</details>"
    )


def _closing(result: LinkageMap, found: Sequence[Finding]) -> str:
    parents = sole_parents(result)
    count = f"{len(parents)}"
    if {"P1", "P2"} <= set(parents):
        count = (
            f"the number of groups with a map of P1 ({(parents != 'P2').sum()}) and of P2 "
            f"({(parents != 'P1').sum()})"
        )
    closing = (
        f"fastmap does not know your species: check that {count} is its basic chromosome number."
    )
    if any(EDIT in finding.advice for finding in found):
        closing += " In a command, RESULT is this map's folder and NEW is a new one."
    if result.phase is not None:
        return closing
    return f"The map was not refined, so it has no phase, intervals or error rates. {closing}"


def doubtful_joins(result: LinkageMap) -> Table:
    """Those rows of `joins.csv`."""
    none: Joins = {"doubtful": [], "not_made": [], "chance_lod": None}
    table = join_table(result.summary.get("joins", none))
    return {name: column[table["doubtful"]] for name, column in table.items()}


def joins_section(result: LinkageMap) -> str:
    if not len((table := doubtful_joins(result))["kind"]):
        return ""
    columns = {
        "Join": table["kind"].tolist(),
        "Group": table["group_1"].tolist(),
        "cM": markup.formatted(table["position_1_cm"], ".1f"),
        "With group": table["group_2"].tolist(),
        "At cM": markup.formatted(table["position_2_cm"], ".1f"),
        "LOD": markup.formatted(table["lod"], ".1f"),
        "One chromosome": ["" if np.isnan(p) else percent(p) for p in table["probability"]],
    }
    return (
        "<h3>Joins in doubt</h3>"
        + markup.paragraph("Choose a row to see the linkage of just its groups.", "note")
        + markup.table("join-table", columns, left=("Group", "With group"))
    )
