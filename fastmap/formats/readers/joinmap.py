"""JoinMap's locus genotype file (.loc)."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Iterator

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.letters import INBRED_LETTERS
from fastmap.formats.calls.segregation import read_typed
from fastmap.formats.options import Options
from fastmap.formats.readers.body import read_codes
from fastmap.formats.readers.records import Records, count_in_header
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import shown
from fastmap.genotypes import Genotypes

_SETTING = re.compile(r"\s*(name|popt|nloc|nind)\s*=\s*(\S*)", re.IGNORECASE)
_RECORD = re.compile(r"\s*(\S+)\s*(?:<([^>]*)>)?\s*(?:\{[^}]*\})?\s*(?:\([^)]*\))?")
_NAMES = re.compile(r"\s*individual\s+names\s*:", re.IGNORECASE)
_POPULATIONS = {
    r"CP": "f1",
    r"F2|RI2": "f2",
    r"BC1?": "bc",
    r"RIL?\d*": "ril",
    r"DH[12]?": "dh",
    r"HAP1?": "haploid",
    r"BC\w+F\d+|IM\d+F\d+": None,
}


def is_joinmap(source: Source) -> bool:
    """Some converters write the loci without the header."""
    lines = [line for _, line in source.head if not line.lstrip().startswith(";")]
    keys = {found[1].lower() for line in lines[:12] if (found := _SETTING.match(line))}
    bare = bool(lines) and re.match(r"\s*\S+\s+<\w\wx\w\w>", lines[0]) is not None
    return bare or bool(keys - {"name"})


def _content(source: Source) -> Iterator[tuple[int, str]]:
    for at, line in source.lines():
        if (content := line.partition(";")[0]).strip():
            yield at, content


def _calls(text: str, outcross: bool) -> list[str]:
    """Calls can be run together."""
    return re.findall(r"\S\S?", text) if outcross else list("".join(text.split()))


def read_joinmap(source: Source, options: Options) -> Reading:
    settings: dict[str, tuple[str, int]] = {}
    records: Records | None = None
    crosses: list[str] = []
    names: list[str] | None = None
    names_line, outcross = 0, False
    for at, line in _content(source):
        if records is None and (setting := _SETTING.match(line)):
            settings[setting[1].lower()] = setting[2], at
        elif names is not None:
            names.append(line.strip())
        elif _NAMES.match(line):
            names, names_line = line.partition(":")[2].split(), at
        elif records is not None and records.lacking and not (outcross and "<" in line):
            records.add(_calls(line, outcross), at, 1)
        elif record := _RECORD.match(line):
            if records is None:
                outcross = record[2] is not None or settings.get("popt", "  ")[0].upper() == "CP"
            calls = _calls(line[record.end() :], outcross)
            records = records or _records(source, settings, len(calls))
            records.start(record[1], at)
            records.add(calls, at, len(record[0].split()) + 1)
            crosses.append(record[2] or "")
    if records is None:
        raise source.error("the file has no markers")
    if names and len(names) != records.size:
        names = " ".join(names).split()
    if names and records.declared == len(records.markers) + 1:  # the names show that it is whole
        source.note(f"The header says nloc = {records.declared}, but there is one locus fewer.")
        records.declared = None
    codes = records.codes(names or None, names_line, options)
    if outcross:
        codes = dataclasses.replace(codes, of_markers={"type": crosses})
        return read_codes(source, codes, "joinmap", read_typed)
    population = _population(source, *settings["popt"]) if "popt" in settings else None
    return read_codes(source, codes, "joinmap", _inbred_calls, population=population)


def _inbred_calls(codes: Codes) -> Genotypes:
    return codes.decode(INBRED_LETTERS, "one of JoinMap's codes a, h, b, c, d")


def _records(source: Source, settings: dict[str, tuple[str, int]], first_size: int) -> Records:
    """Where a converter left a count out, or wrote `???`, the first locus gives the size."""
    size, declared = (
        count_in_header(source, settings[key][0], what, settings[key][1])
        if settings.get(key, "?")[0].strip("?")
        else None
        for key, what in (("nind", "individuals"), ("nloc", "loci"))
    )
    if size == first_size + 1 and _count_names(source) == first_size:  # a converter's slip
        source.note(f"The header says nind = {size}, but the calls and names are for {first_size}.")
        size = None
    return Records(source, first_size if size is None else size, declared)


def _count_names(source: Source) -> int:
    trailer = itertools.dropwhile(lambda line: not _NAMES.match(line[1]), _content(source))
    return sum(1 for _ in trailer) - 1


def _population(source: Source, stated: str, line: int) -> str | None:
    for pattern, population in _POPULATIONS.items():
        if re.fullmatch(pattern, stated, re.IGNORECASE):
            if population is None:
                source.note(
                    f"The nearest population to {stated} is inferred, or set by --population."
                )
            return population
    raise source.error(f"popt {shown(stated)} is not one of JoinMap's population types", line)
