"""`Finding`, and the forms in which findings are stored and worded."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from fastmap.findings.advice import ADVICE

_MOST_NAMES = 6  # in one sentence, so that it can be read on a terminal


@dataclass(frozen=True)
class Finding:
    code: str
    sentence: str
    advice: str


def finding(code: str, sentence: str) -> Finding:
    return Finding(code, sentence, ADVICE[code])


def summary_entries(findings: Sequence[Finding]) -> dict[str, Any]:
    """The two keys of a summary that hold `findings`."""
    return {
        "findings": [asdict(found) for found in findings],
        "warnings": [found.sentence for found in findings],
    }


def listed(names: Iterable[str]) -> str:
    items = list(names)
    if len(items) > _MOST_NAMES:
        items[_MOST_NAMES - 1 :] = [f"{len(items) - _MOST_NAMES + 1} more"]
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
