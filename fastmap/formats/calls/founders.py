"""Calls that name the founder whose genotype they have: `L`, `C` and `H`, or `Col` and `Ler`."""

from __future__ import annotations

import re
from collections.abc import Mapping

from fastmap.formats.calls.letters import HETEROZYGOTE, NO_CALL
from fastmap.formats.limits import MAX_PLOIDY
from fastmap.formats.text.spelling import number

_NAME = re.compile(r"\w[\w .()'+#-]*|[A-Z]\w{2,}/\d\w*")
"""The second form is that of a mouse strain such as DBA/2J."""
_DOMINANT_PAIRS = {("A", "C"): "C", ("B", "D"): "D"}
_DOMINANT_SHARE = 0.65
"""Between the 1:1 of two founders and the 3:1 of a dominant band."""


def founder_codes(counts: Mapping[str, int], population: str | None) -> dict[str, tuple[int]]:
    """The dosage of each code, if the commonest calls can be two founders and their hybrid."""
    hybrids = [call for call in counts if HETEROZYGOTE.fullmatch(call)]
    names = list(filter(_can_be_name, counts.keys() - {*hybrids, "NN"}))
    names.sort(key=lambda name: (-counts[name], name))
    # Beside A or B, N is a missing call, unless no other class would be left to segregate.
    others = sum(counts.values()) - sum(counts[name] for name in names[:2])
    if {"A", "B"} & set(names) and ("N" not in names[:2] or others > counts["N"] / 4):
        names = [name for name in names if name != "N"]
    if len(names) > 2:
        names = [name for name in names if not _joins(name, names[:3])]
    names = names[:2]
    if len(names) == 2 and not _can_be_pair(names[0], names[1], counts, bool(hybrids)):
        del names[1]
    names.sort()
    hybrids += [call for call in counts if _joins(call, names)]
    if len(names) + bool(hybrids) < 2 or all(number(name) is not None for name in names):
        return {}
    if _is_dominant(names, counts, population):
        return {}
    dosages = {name: (2 * at,) for at, name in enumerate(names)}
    return dosages | dict.fromkeys(hybrids, (1,))


def _can_be_name(call: str) -> bool:
    value = number(call)
    plain_number = value is not None and (value <= MAX_PLOIDY + 1 or not value.is_integer())
    return _NAME.fullmatch(call) is not None and not plain_number and not NO_CALL.fullmatch(call)


def _can_be_pair(commoner: str, rarer: str, counts: Mapping[str, int], hybrids: bool) -> bool:
    """Not if the second is more like a slip or a missing code; N most often is one."""
    alike = (len(commoner) == 1) == (len(rarer) == 1)
    least = 0.6 if rarer == "N" else 0.3 if hybrids or not alike else 0.05
    return counts[rarer] >= least * counts[commoner]


def _joins(call: str, names: list[str]) -> bool:
    """Whether `call` is two of the names run together, as in `LC` or `Col/Ler`."""
    pairs = [(first, second) for first in names for second in names if first != second]
    return any(call == mark.join(pair) for pair in pairs for mark in ("", "/", "|", "X", "-", "_"))


def _is_dominant(names: list[str], counts: Mapping[str, int], population: str | None) -> bool:
    """MapMaker's D beside B, or C beside A, is the dominant class only if it is that common."""
    band = _DOMINANT_PAIRS.get((names[0], names[-1]))
    if band is None or population not in (None, "f2", "f1"):
        return False
    return counts[band] > _DOMINANT_SHARE * sum(counts[name] for name in names)
