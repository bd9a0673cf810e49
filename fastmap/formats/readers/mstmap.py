"""MSTmap's input: settings, the individuals' names, then each marker's calls."""

from __future__ import annotations

import re

from fastmap.formats.calls.codes import Reading
from fastmap.formats.calls.schemes import read_calls
from fastmap.formats.options import Options
from fastmap.formats.readers.body import read_codes
from fastmap.formats.readers.records import Records, count_in_header
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import shown

_SETTING = re.compile(
    r"population_(type|name)|distance_function|cut_off_p_value|no_map_(dist|size)|missing_threshold"
    r"|estimation_before_clustering|detect_bad_data|objective_function"
    r"|number_of_(loci|individuals?)",
    re.IGNORECASE,
)


def is_mstmap(source: Source) -> bool:
    return any(re.match(r"\s*population_type\s", line, re.I) for _, line in source.head[:20])


def read_mstmap(source: Source, options: Options) -> Reading:
    settings: dict[str, tuple[str, int]] = {}
    records: Records | None = None
    names: list[str] = []
    names_line = 0
    for at, line in source.lines():
        words = line.split()
        if not words or words[0][0] in "#;":
            continue
        if records is None:
            if _SETTING.fullmatch(words[0]):
                settings[words[0].lower().rstrip("s")] = " ".join(words[1:]), at
                continue
            if not settings and is_mstmap(source):
                continue  # a title
            size, declared = (
                count_in_header(source, settings[key][0], key[10:], settings[key][1])
                if key in settings
                else None
                for key in ("number_of_individual", "number_of_loci")
            )
            records = Records(source, len(words) - 1 if size is None else size, declared)
            names, names_line = words[1:], at
        elif len(names) < records.size and len(words) <= records.size - len(names):
            names += words
        elif len(names) != records.size:
            fault = f"there are {len(names)} names, but number_of_individual is {records.size}"
            raise source.error(fault, names_line)
        elif records.lacking and len(words) <= records.lacking:
            records.add(words, at, 1)
        else:
            records.start(words[0], at)
            records.add(words[1:], at, 2)
    if records is None:
        raise source.error("the file has no markers")
    codes = records.codes(names, names_line, options)
    population = _population(source, *settings.get("population_type", ("DH", 0)))
    return read_codes(
        source, codes, "mstmap", lambda own: read_calls(own, "letters"), population=population
    )


def _population(source: Source, stated: str, line: int) -> str | None:
    """MSTmap says DH for any population of two classes, so that says nothing."""
    kinds = {"DH": None, "BC": "bc", "RIL2": "f2", "F2": "f2", "ARIL": "ril"}
    if stated.upper() in kinds:
        return kinds[stated.upper()]
    if re.fullmatch(r"RIL\d*", stated.upper()):
        return "ril"
    raise source.error(f"population_type {shown(stated)} is not DH, BC, ARIL or RILn", line)
