"""`Finding`, and the forms in which findings are stored and worded."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fastmap.findings.advice import ADVICE
from fastmap.results.summary import Findings

_MOST_NAMES = 6  # in one sentence, so that it can be read on a terminal


@dataclass(frozen=True)
class Finding:
    code: str
    sentence: str
    advice: str


def finding(code: str, sentence: str) -> Finding:
    return Finding(code, sentence, ADVICE[code])


def summary_entries(findings: Sequence[Finding]) -> Findings:
    """The two keys of a summary that hold `findings`."""
    return {
        "findings": [
            {"code": f.code, "sentence": f.sentence, "advice": f.advice} for f in findings
        ],
        "warnings": [found.sentence for found in findings],
    }


def listed(names: Iterable[str]) -> str:
    items = list(names)
    if len(items) > _MOST_NAMES:
        items[_MOST_NAMES - 1 :] = [f"{len(items) - _MOST_NAMES + 1} more"]
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
