"""The box at the top of the report, which shows the findings."""

from __future__ import annotations

from html import escape

from fastmap.findings.bootstrap import about_bootstrap
from fastmap.findings.collect import findings_of
from fastmap.findings.groups import sole_parents
from fastmap.report import markup
from fastmap.results.certainty import Certainty
from fastmap.results.linkage_map import LinkageMap, counted


def verdict(result: LinkageMap, certainty: Certainty | None) -> str:
    found = findings_of(result) + (about_bootstrap(result, certainty) if certainty else [])
    if found:
        kind, heading = "doubt", f"{counted(len(found), 'thing')} to check before you use this map"
    elif result.phase is not None:
        kind, heading = "sound", "The checks found nothing wrong with this map"
    else:
        kind, heading = "doubt", "This is a rough map"
    items = "".join(
        f"<li><b>{escape(finding.sentence)}</b> {markup.advice(finding.advice)} "
        f"<small>[{escape(finding.code)}]</small></li>"
        for finding in found
    )
    listing = f"<ol>{items}</ol>" if found else ""
    body = f"<h2>{heading}</h2>{listing}<p>{markup.advice(_closing(result))}</p>"
    return f'<div class="verdict {kind}">{body}</div>'


def _closing(result: LinkageMap) -> str:
    parents = sole_parents(result)
    if (parents == "").all():
        check = (
            f"{len(parents)} is its basic chromosome number. If not, give the right one with "
            "`--groups N`."
        )
    else:
        check = (
            f"the number of groups with a map of P1 ({(parents != 'P2').sum()}) and of P2 "
            f"({(parents != 'P1').sum()}) is its basic chromosome number."
        )
    closing = f"fastmap does not know your species: check that {check}"
    if result.phase is not None:
        return closing
    return (
        "The map was not refined, so its order and positions are rough, and it has no phase, "
        f"intervals or error rates. {closing}"
    )
