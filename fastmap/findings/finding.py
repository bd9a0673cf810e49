"""`Finding`, and the forms in which findings are stored and worded."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from fastmap.findings.codes import CODES, Harm
from fastmap.results.summary import Findings

EDIT = "fastmap edit RESULT --out NEW"
"""How a command in an advice starts. A result does not know the folder that it is saved in."""

_MOST_NAMES = 6  # in one sentence, so that it can be read on a terminal


@dataclass(frozen=True)
class Finding:
    """`groups` are those in doubt, and `explains` the sentences of findings that it stands in for.

    Results of format 2 have only the first three fields.
    """

    code: str
    sentence: str
    advice: str
    harm: Harm = "doubt"
    groups: list[str] = field(default_factory=list)
    explains: list[str] = field(default_factory=list)


def finding(
    code: str, sentence: str, *, groups: Iterable[str] = (), advice: str | None = None
) -> Finding:
    known = CODES[code]
    return Finding(code, sentence, advice or known.advice, known.harm, list(dict.fromkeys(groups)))


def edit_command(*words: str) -> str:
    return f"`{EDIT} {shlex.join(words)}`"


def summary_entries(findings: Sequence[Finding]) -> Findings:
    """The two keys of a summary that hold `findings`."""
    return {
        "findings": [
            {
                "code": found.code,
                "sentence": found.sentence,
                "advice": found.advice,
                "harm": found.harm,
                "groups": found.groups,
                "explains": found.explains,
            }
            for found in findings
        ],
        "warnings": [found.sentence for found in findings],
    }


def listed(names: Iterable[str], most: int = _MOST_NAMES) -> str:
    items = list(names)
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1} more"]
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
