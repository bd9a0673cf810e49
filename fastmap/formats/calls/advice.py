"""What to tell the user about cells that are no calls, and the flags that get past them."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

from fastmap.errors import InputError
from fastmap.formats.calls.letters import HETEROZYGOTE, LETTERS, NO_CALL
from fastmap.formats.limits import MAX_PLOIDY
from fastmap.formats.remedies import passable
from fastmap.formats.text.spelling import canonical, number, shown

_LIKE_MISSING = re.compile(rf"-\d+|9+|1[0-3]|\d|[^\d]{{1,3}}|(.)\1+|{NO_CALL.pattern}")
_PLEXES = ("nul", "sim", "dup", "tri", "qua", "pen", "hex")
_MOST_LISTED = 40
_RARE = 0.1  # of the calls; a class of a cross is commoner, unless it is a line's heterozygote


def as_missing(error: InputError, codes: Sequence[str], in_memory: bool) -> InputError:
    """Adds how to have `codes` read as missing calls."""
    meaning = "it marks a missing call" if len(codes) == 1 else "they mark missing calls"
    likely = all(_LIKE_MISSING.fullmatch(code.upper()) for code in codes)
    if in_memory:
        return InputError(f"{error}; if {meaning}, make it NaN") if likely else error
    if likely or any("=" in code for code in codes):
        return passable(error, meaning, missing=list(codes))
    return passable(error, meaning, codes=[",".join(f"{code}=NA" for code in codes)])


def about_strangers(
    error: InputError,
    strangers: Mapping[str, int],
    calls: Mapping[str, int],
    holders: Mapping[str, list[str]],
    stated: Collection[str] | None,
) -> InputError:
    """Adds all the `strangers` with their counts, and the likeliest way past them.

    `calls` counts the other cells, and `holders` says how to exclude the few samples or markers
    that have all the strangers. `stated` are the codes that need no meaning; it is None where
    the format leaves no room for any.
    """
    count = sum(strangers.values())
    total = count + sum(calls.values())
    if count > total / 2 and len(strangers) > MAX_PLOIDY + 1 and not holders:
        return InputError(
            f"{error}, nor are most cells: they look like {_kind(strangers)}. Expected one "
            "genotype call a cell, such as 0, 1, 2 or A, H, B or AG"
        )
    ranked = sorted(strangers, key=lambda code: -strangers[code])
    some = ranked if len(ranked) <= _MOST_LISTED else ranked[:5]
    counted = ", ".join(f"{shown(code)} ({strangers[code]:,})" for code in some)
    more = f" and {len(ranked) - len(some):,} more" * (some is not ranked)
    error = InputError(f"{error}. Unknown codes, with their counts: {counted}{more}")
    if holders:
        return passable(error, "these can be left out", **holders)
    if more:
        return error
    if stated is None or all(_is_absence(code, strangers[code] / total) for code in ranked):
        return as_missing(error, ranked, False)
    return as_recoded(error, {**calls, **strangers}, stated) or as_missing(error, ranked, False)


def as_recoded(
    error: InputError, counts: Mapping[str, int], stated: Collection[str] = ()
) -> InputError | None:
    """Adds a guess at the meaning of each code that is not `stated`, if they are few enough."""
    total = sum(counts.values())
    counts = {code: count for code, count in counts.items() if code and code not in stated}
    absent = [code for code, count in counts.items() if _is_absence(code, count / total)]
    classes = {code: count for code, count in counts.items() if code not in absent}
    if len(classes) > MAX_PLOIDY + 1:
        return None
    meanings = _guessed_meanings(classes) | dict.fromkeys(absent, "NA")
    text = ",".join(f"{code}={meaning}" for code, meaning in meanings.items())
    return passable(error, "they stand for these dosages, which are a guess", codes=[text])


def _is_absence(code: str, share: float) -> bool:
    code = canonical(code)
    if HETEROZYGOTE.fullmatch(code) or re.fullmatch(r"[A-D12]|AA|AB|BB|[A-Z]+PLEX", code):
        return False
    return share < _RARE or re.fullmatch(rf"-\d+|9+|{NO_CALL.pattern}", code) is not None


def _guessed_meanings(counts: Mapping[str, int]) -> dict[str, str]:
    """Usual codes keep theirs. Of three others, the one of the oddest count is the heterozygote."""
    if None not in map(number, counts):
        ordered = sorted(counts, key=lambda code: number(code) or 0)
        return {code: str(at * (1 + (len(counts) == 2))) for at, code in enumerate(ordered)}
    usual = {code: LETTERS[canonical(code)] for code in counts if canonical(code) in LETTERS}
    usual |= {code: (1,) for code in counts if HETEROZYGOTE.fullmatch(canonical(code))}
    if "1" not in counts or (1,) not in usual.values():
        usual |= {code: (int(code),) for code in counts if code in ("0", "1", "2")}
    if all(code[:3].lower() in _PLEXES for code in counts):
        return {code: str(_PLEXES.index(code[:3].lower())) for code in counts}
    rest = sorted(counts.keys() - usual.keys(), key=lambda code: (counts[code], code))
    free = [dosage for dosage in (0, 2, 1) if (dosage,) not in usual.values()]
    if len(rest) > len(free):
        ordered = sorted(counts, key=lambda code: (number(code) or 0, code))
        return {code: str(at) for at, code in enumerate(ordered)}
    if len(rest) == 3 and counts[rest[0]] * counts[rest[2]] < counts[rest[1]] ** 2:
        rest.reverse()
    rest[:2] = sorted(rest[:2])
    usual |= {code: (dosage,) for code, dosage in zip(rest, free, strict=False)}
    ordered = sorted(usual, key=usual.__getitem__)
    return {code: "/".join(map(str, usual[code])) or "NA" for code in ordered}


def _kind(cells: Collection[str]) -> str:
    values = [value for cell in cells if (value := number(cell)) is not None]
    if len(values) <= len(cells) / 2:
        return "text, such as names or remarks"
    if all(value.is_integer() for value in values):
        return "whole numbers, such as read counts, positions or band sizes"
    if min(values) >= 0 and max(values) <= 2:
        return "probabilities, intensities or imputed dosages, which need calling first"
    return "measurements, such as phenotypes"
