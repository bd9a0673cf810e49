"""MapMaker's .raw file, and OneMap's dialects of it."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from fastmap.errors import InputError
from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.schemes import INBRED_LETTERS
from fastmap.formats.calls.segregation import read_outcross
from fastmap.formats.options import Options
from fastmap.formats.readers.coordinates import physical_map
from fastmap.formats.readers.records import Records, count_in_header
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import shown

_DATA_TYPE = re.compile(r"\s*data\s+type\s+(.*)", re.IGNORECASE)
_COUNTS = re.compile(r"\s*\d+\s+\d+(\s+\d+)?\s*")
_DERIVED_TRAIT = re.compile(r"\*\s*[^\s=]+\s*=")
_POPULATIONS = {
    "f2 intercross": "f2",
    "f2 backcross": "bc",
    "f3 self": "f3",
    "ri self": "ril",
    "ri sib": "rilsib",
    "outcross": "f1",
}
_ONE_PARENT = ["abxcc", "abxaa", "abxoo", "boxaa", "aoxoo"]
_CROSSES = {
    "A.1": "abxcd",
    "A.2": "abxac",
    "A.3": "abxco",
    "A.4": "aoxbo",
    "B1.5": "abxao",
    "B2.6": "aoxab",
    "B3.7": "abxab",
    "C.8": "aoxao",
    **{f"D1.{9 + at}": cross for at, cross in enumerate(_ONE_PARENT)},
    **{f"D2.{14 + at}": f"{cross[3:]}x{cross[:2]}" for at, cross in enumerate(_ONE_PARENT)},
}

Lines = Iterator[tuple[int, list[str]]]


def is_raw(source: Source) -> bool:
    return any(_DATA_TYPE.match(line) for _, line in source.head[:20]) or _is_old_outcross(source)


def _is_old_outcross(source: Source) -> bool:
    """OneMap's first layout starts with the counts, and has neither a data type nor names."""
    lines = [line.strip() for _, line in source.head if not line.startswith("#")]
    return len(lines) > 1 and _COUNTS.fullmatch(lines[0]) is not None and lines[1].startswith("*")


def _read_old_outcross(source: Source, options: Options) -> Reading:
    lines = _words((at, line.replace(",", " ")) for at, line in source.lines())
    first, counts = next(lines)
    size, declared, traits = (
        count_in_header(source, text, what, first)
        for text, what in zip([*counts, "0"], ("individuals", "markers", "traits"), strict=False)
    )
    records = Records(source, size, declared)
    types, _ = _collect(records, lines, declared, traits, typed=True)
    codes = records.codes(None, first, options)
    genotypes = read_outcross(codes, _crosses(codes, types), _shows)
    return Reading(dataclasses.replace(genotypes, format="onemap"), codes.locate)


def _words(lines: Iterable[tuple[int, str]]) -> Lines:
    split = ((at, line.split()) for at, line in lines)
    return ((at, words) for at, words in split if words and words[0][0] != "#")


def read_raw(source: Source, options: Options) -> Reading:
    if _is_old_outcross(source):
        return _read_old_outcross(source, options)
    lines = _words(source.lines())
    lines = itertools.dropwhile(lambda line: not _DATA_TYPE.match(" ".join(line[1])), lines)
    (first, words), (second, counts) = next(lines, (1, [])), next(lines, (2, []))
    kind = " ".join(words[2:]).lower()
    if kind not in _POPULATIONS:
        raise source.error(f"expected `data type` and one of {', '.join(_POPULATIONS)}", first)
    if len(counts) < 3:
        raise source.error("expected the numbers of individuals, markers and traits", second)
    size = count_in_header(source, counts[0], "individuals", second)
    declared = count_in_header(source, counts[1], "markers", second)
    records = Records(source, size, declared)
    # OneMap has two more numbers, which say whether chromosomes and positions follow.
    if len(counts) >= 5 and counts[3].isdigit():
        genotypes, locate, *_ = _read_onemap(records, lines, declared, counts, kind, options)
    else:
        traits = count_in_header(source, counts[2], "traits", second)
        _collect(records, lines, declared, traits, typed=False)
        codes = records.codes(None, second, options)
        symbols = re.findall(r"(\S)\s*=\s*(\S)", " ".join(counts[3:]).upper())
        meanings = INBRED_LETTERS | {
            symbol: INBRED_LETTERS.get(usual, ()) for symbol, usual in symbols
        }
        codes = dataclasses.replace(codes, missing=options.missing - set(meanings))
        genotypes = codes.decode(meanings, f"one of the codes {', '.join(meanings)}")
        genotypes, locate = dataclasses.replace(genotypes, format="mapmaker"), codes.locate
    return Reading(dataclasses.replace(genotypes, population=_POPULATIONS[kind]), locate)


def _collect(
    records: Records, lines: Lines, declared: int, further: int, *, typed: bool
) -> tuple[list[str], dict[str, list[str]]]:
    """Fill `records`; return the markers' types, and the `further` records, such as traits."""
    types: list[str] = []
    rest: list[list[str]] = []
    for at, words in lines:
        skipped = 0
        if len(records.markers) == declared and _DERIVED_TRAIT.match(" ".join(words[:3])):
            continue  # a formula, which the header need not count
        if words[0].startswith("*"):
            words = [words[0] + words[1], *words[2:]] if words[0] == "*" and words[1:] else words
            name = words[0][1:]
            if len(records.markers) == declared or (typed and name.upper() in ("CHROM", "POS")):
                if len(rest) == further:
                    fault = f"the header declares {declared} markers, but there are more"
                    raise records.source.error(fault, at)
                rest.append([name.upper()])
            else:
                records.start(name, at)
                types += (words[1:2] or [""]) * typed
            skipped = 1 if rest else 1 + typed
        if rest:
            rest[-1] += words[skipped:]
        else:
            calls = words[skipped:]
            records.add(calls if typed else list("".join(calls)), at, skipped + 1)
    return types, {name: values for name, *values in rest}


def _read_onemap(
    records: Records,
    lines: Lines,
    declared: int,
    counts: Sequence[str],
    kind: str,
    options: Options,
) -> Reading:
    source = records.source
    names_line, names = next(lines, (3, []))
    further = sum(count_in_header(source, text, "rows", names_line - 1) for text in counts[2:5])
    if names and names[0].startswith("*"):
        lines, names = itertools.chain([(names_line, names)], lines), []
    types, rest = _collect(records, lines, declared, further, typed=True)
    codes = records.codes(names or None, names_line, options)
    if kind == "outcross":
        genotypes = read_outcross(codes, _crosses(codes, types), _shows)
    else:
        meanings = INBRED_LETTERS | {"AB": (1,), "BA": (1,)}
        genotypes = codes.decode(meanings, "one of OneMap's codes a, ab, b, c, d")
    for name, flag in zip(("CHROM", "POS"), counts[2:4], strict=True):
        if (int(flag) or name in rest) and len(rest.get(name, ())) != declared:
            found = len(rest.get(name, ()))
            raise source.error(f"*{name} has {found} values for {declared} markers")
    fields = physical_map(source.notes, rest.get("CHROM"), rest.get("POS"))
    return Reading(dataclasses.replace(genotypes, format="onemap", **fields), codes.locate)


def _crosses(codes: Codes, types: Sequence[str]) -> list[str]:
    for at, name in enumerate(types):
        if name.upper() not in _CROSSES:
            fault = f"{shown(name)} is not one of OneMap's marker types A.1 to D2.18"
            raise InputError(f"{codes.locate(at, None)}: {fault}")
    return [_CROSSES[name.upper()] for name in types]


def _shows(call: str, genotype: str) -> bool:
    """A call lists the bands seen. The null allele `o` gives none, and is written if alone."""
    return len(call) <= 2 and set(call) == (set(genotype) - {"o"} or {"o"})
