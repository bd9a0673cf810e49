"""MapMaker's .raw file, and OneMap's dialects of it."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.letters import INBRED_LETTERS
from fastmap.formats.calls.segregation import read_typed
from fastmap.formats.options import Options
from fastmap.formats.readers.body import read_codes
from fastmap.formats.readers.records import Records, count_in_header, words_of
from fastmap.formats.text.source import Source
from fastmap.genotypes import Genotypes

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

Lines = Iterator[tuple[int, list[str]]]


def is_raw(source: Source) -> bool:
    return any(_DATA_TYPE.match(line) for _, line in source.head[:20]) or _is_old_outcross(source)


def _is_old_outcross(source: Source) -> bool:
    """OneMap's first layout starts with the counts, and has neither a data type nor names."""
    lines = [line.strip() for _, line in source.head if not line.startswith("#")]
    return len(lines) > 1 and _COUNTS.fullmatch(lines[0]) is not None and lines[1].startswith("*")


def _read_old_outcross(source: Source, options: Options) -> Reading:
    lines = words_of((at, line.replace(",", " ")) for at, line in source.lines())
    first, counts = next(lines)
    size, declared, traits = (
        count_in_header(source, text, what, first)
        for text, what in zip([*counts, "0"], ("individuals", "markers", "traits"), strict=False)
    )
    records = Records(source, size, declared)
    types, _ = _collect(records, lines, declared, traits, typed=True)
    codes = dataclasses.replace(records.codes(None, first, options), of_markers={"type": types})
    return read_codes(source, codes, "onemap", read_typed)


def read_raw(source: Source, options: Options) -> Reading:
    if _is_old_outcross(source):
        return _read_old_outcross(source, options)
    lines = words_of(source.lines())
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
        return _read_onemap(records, lines, declared, counts, kind, options)
    traits = count_in_header(source, counts[2], "traits", second)
    _collect(records, lines, declared, traits, typed=False)
    symbols = re.findall(r"(\S)\s*=\s*(\S)", " ".join(counts[3:]).upper())
    meanings = INBRED_LETTERS | {symbol: INBRED_LETTERS.get(usual, ()) for symbol, usual in symbols}
    codes = records.codes(None, second, options)
    return read_codes(
        source,
        codes.with_missing(options.missing - set(meanings), only=True),
        "mapmaker",
        lambda own: own.decode(meanings, f"one of the codes {', '.join(meanings)}"),
        population=_POPULATIONS[kind],
    )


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
    for name, flag in zip(("CHROM", "POS"), counts[2:4], strict=True):
        if (int(flag) or name in rest) and len(rest.get(name, ())) != declared:
            found = len(rest.get(name, ()))
            raise source.error(f"*{name} has {found} values for {declared} markers")
    about = {"type": types, "chromosome": rest.get("CHROM"), "position": rest.get("POS")}
    codes = dataclasses.replace(codes, of_markers={key: own for key, own in about.items() if own})
    decode = read_typed if kind == "outcross" else _inbred_calls
    return read_codes(source, codes, "onemap", decode, population=_POPULATIONS[kind])


def _inbred_calls(codes: Codes) -> Genotypes:
    meanings = INBRED_LETTERS | {"AB": (1,), "BA": (1,)}
    return codes.decode(meanings, "one of OneMap's codes a, ab, b, c, d")
