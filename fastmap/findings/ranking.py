"""One finding for each cause, the most harmful first, and the verdict that follows from them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from fastmap.findings.codes import CODES
from fastmap.findings.finding import Finding, finding, listed


def ranked(findings: Iterable[Finding]) -> list[Finding]:
    """Those of one code become one, and a cause takes in the findings that it explains."""
    given, kept = list(findings), list[Finding]()
    for code in CODES:
        if not (parts := [found for found in given if found.code == code]):
            continue
        found = _as_one(code, parts)
        for index, cause in enumerate(kept):
            if code in CODES[cause.code].explains:
                kept[index] = replace(cause, explains=[*cause.explains, found.sentence])
                break
        else:
            kept.append(found)
    return kept


def _as_one(code: str, parts: Sequence[Finding]) -> Finding:
    own_advice = (part.advice for part in parts if part.advice != CODES[code].advice)
    return finding(
        code,
        " ".join(part.sentence for part in parts),
        groups=(group for part in parts for group in part.groups),
        advice=" ".join(dict.fromkeys(own_advice)),
    )


def groups_in_doubt(findings: Iterable[Finding]) -> list[str]:
    doubts = (found for found in findings if found.harm != "minor")
    return list(dict.fromkeys(group for found in doubts for group in found.groups))


def verdict_line(findings: Sequence[Finding], *, refined: bool) -> str:
    harms = {found.harm for found in findings}
    if "serious" in harms:
        return "Do not rely on this map yet: see to the first finding."
    if not refined:
        return "This is a rough map: use only its groups and their rough order."
    if groups := groups_in_doubt(findings):
        verb = "is" if len(groups) == 1 else "are"
        return f"This map can be used with care: {listed(groups)} {verb} in doubt."
    if "doubt" in harms:
        return "This map can be used with care: read the findings first."
    if harms:
        return "This map can be used: it allows for what the checks found."
    return "This map can be used: the checks found nothing wrong."
