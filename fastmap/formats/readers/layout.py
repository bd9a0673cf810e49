"""Tells which columns of a table hold the names, the calls and anything else."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from fastmap.formats.calls.parents import likely_parents
from fastmap.formats.calls.schemes import call_test
from fastmap.formats.options import Options
from fastmap.formats.readers.orientation import MARKER_HEADING, SAMPLE_HEADING
from fastmap.formats.text.spelling import canonical, heading, number

_SPAN = r"(bin|window|block|interval|region|chr|chrom|marker|snp)?(pos|position)?"
_ROLES = {
    "position": r"(physical|genome|genomic|sequence|chr|chrom|chromosome|snp)?(pos|position)(bp)?"
    r"|bp|chrompos\w+",
    "middle": _SPAN + r"(mid|middle|midpoint|center|centre)(pos|position)?(bp)?",
    "start": _SPAN + r"(start|begin)(pos|position)?(bp)?",
    "chromosome": r"(chr|chrom|chromosome?)(name|no|number|id)?|scaffold|contig|sequence|seqname",
    "counted": r"alt|altallele|alleles",
    "summary": r"(n|no|num|number|count|pct|perc|percent|percentage|prop|frac|total)?(of)?"
    r"(missing|miss|missingness|called|calls|hets?|heterozygous|heterozygosity)"
    r"(data|rate|count|pct|percent|fraction)?"
    r"|total|sum|mean|average|count|callrate|maf|pic|chisq|chisquared?|pval|pvalue",
    "other": r"(genetic|map|physical)?(pos|position|distance|dist)?(cm|mb|mbp|kb)"
    r"|lg|(linkage)?group|ref|refallele|allele[ab]|strand|qual|filter|info|segregation|segtype|phase"
    r"|classification|type|sex|pgm|family|pop|population|plate|well|notes?|comments?|remarks?"
    r"|fid|pat|mat|phenotype"
    rf"|{_SPAN}(end|stop|size|length|width)(pos|position)?(bp|kb|mb)?",
}
_COMPILED = {name: re.compile(pattern) for name, pattern in _ROLES.items()}
_POSITIONS = ("position", "middle", "start")
_ROW_NUMBERS = re.compile(r"|unnamed\d|index|level0|row|no|nr|sn|x|v1")
_CELLS_JUDGED = 200
_BOTTOM_ROWS = 4
_FEWEST_ALIKE = 10


def role(name: str) -> str | None:
    """What a column of this name holds, if not calls."""
    word = heading(name) if len(name) < 40 else ""
    return next((role for role, pattern in _COMPILED.items() if pattern.fullmatch(word)), None)


def is_label(name: str) -> bool:
    return any(pattern.fullmatch(heading(name)) for pattern in (MARKER_HEADING, SAMPLE_HEADING))


def label_of(row: Sequence[str]) -> str:
    return next(filter(None, row), "")


def names_columns(row: Sequence[str]) -> bool:
    """Whether a row below the header holds the columns' names, as in JoinMap's data sheet."""
    return is_label(label_of(row)) and len(set(cells := middle(row))) > max(len(cells) / 2, 2)


def useful_columns(roles: Mapping[int, str | None]) -> dict[str, int]:
    """The first column of each role that is of use. A bin's position is its middle or start."""
    first = {kind: at for at, kind in sorted(roles.items(), reverse=True)}
    used: dict[str, int] = {
        kind: first[kind] for kind in ("chromosome", "counted") if kind in first
    }
    positions = [first[kind] for kind in _POSITIONS if kind in first]
    return used | {"position": positions[0]} if positions else used


def summary_rows(names: Sequence[str]) -> list[int]:
    """Those among the last rows that are named like sums."""
    return [at for at in range(len(names))[-_BOTTOM_ROWS:] if role(names[at]) == "summary"]


def counts_rows(name: str, cells: Iterable[str]) -> bool:
    """Whether a first column holds the row numbers that R and pandas write."""
    cells = list(cells)
    numbers = all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
    return numbers and _ROW_NUMBERS.fullmatch(heading(name)) is not None


@dataclass(frozen=True)
class Layout:
    name_column: int | None
    calls: list[int]
    extras: dict[int, str | None]
    """The role of each other column that is not empty."""


def call_share(rows: Sequence[Sequence[str]], options: Options) -> Callable[[Iterable[str]], float]:
    """Measures how many of some cells are written like the calls in the middle of `rows`."""
    seen: Counter[str] = Counter()
    for cell, count in Counter(chain.from_iterable(map(middle, rows))).items():
        seen[canonical(cell)] += count
    stated = set(map(canonical, options.codes))
    is_call = call_test({call: n for call, n in seen.items() if call not in options.missing})

    def share(cells: Iterable[str]) -> float:
        calls = [call for call in map(canonical, cells) if call not in options.missing]
        return sum(call in stated or is_call(call) for call in calls) / len(calls) if calls else 1

    return share


def middle(row: Sequence[str]) -> Sequence[str]:
    return row[len(row) // 2 :][:_CELLS_JUDGED]


def _unlike_the_rest(names: Sequence[str], options: Options) -> Callable[[int], bool]:
    """Tells a column that is named neither like nearly all the others, nor like a parent."""

    def stem(name: str) -> str:
        return re.sub(r"\d.*", "0", name)

    stems = Counter(map(stem, names[:: -(-len(names) // _CELLS_JUDGED)]))
    usual, count = stems.most_common(1)[0]
    numbered = sum(n for own, n in stems.items() if own.endswith("0"))
    parents = likely_parents(names, options)

    def unlike(at: int) -> bool:
        if at in parents or not names[at] or numbered < max(0.7 * stems.total(), _FEWEST_ALIKE):
            return False
        own = stem(names[at])
        return own != usual if count == numbered or count > 0.8 * stems.total() else own[-1] != "0"

    return unlike


def find_layout(names: Sequence[str], rows: Sequence[Sequence[str]], options: Options) -> Layout:
    """From the header and the first rows, which are as wide.

    Further columns are known by name anywhere, and by their content at either end.
    """
    rows = [row for row in rows if not role(row[0]) and not names_columns(row)]
    share_of_calls = call_share(rows, options)
    used = [at for at, name in enumerate(names) if name or any(row[at] for row in rows)] or [0]
    first = used[0]

    def column(at: int) -> list[str]:
        return [row[at] for row in rows]

    def holds_names(at: int) -> bool:
        cells = column(at)
        return len(set(cells)) > len(cells) / 2 and share_of_calls(cells) <= 0.3

    def holds_calls(at: int) -> bool:
        if is_label(names[at]) or (at == first and (numbered or not names[at])):
            return False
        few = sum(map(bool, column(at))) < 3
        return few or (share_of_calls(column(at)) > 0.3 and not holds_other_numbers(at))

    unlike = _unlike_the_rest(names, options)
    inner = slice(len(names) // 4, len(names) // 4 + min(len(names) // 2, _CELLS_JUDGED))

    def holds_other_numbers(at: int) -> bool:
        if not unlike(at):
            return False
        usual = [value for row in rows for cell in row[inner] if (value := number(cell))]
        # A parent of haploids or of a backcross can have twice the offspring's highest dosage.
        most, values = 2 * max(usual, default=1), filter(None, map(number, column(at)))
        return sum(value > most or value % 0.25 > 0 for value in values) > 0.3 * len(rows)

    numbered = counts_rows(names[first], column(first))
    # Only a name without digits can be a role's, and testing for that is the quick part.
    worded = (at for at in used if not names[at][-1:].isdigit() or "pos" in names[at].lower())
    extras = {at: kind for at in worded if (kind := role(names[at]))}
    leading, trailing = (
        list(itertools.takewhile(lambda at: at in extras or not holds_calls(at), run))
        for run in (used, used[::-1])
    )
    # Among remarks after the calls, a column of small numbers would pass for a sample.
    tail = [*itertools.takewhile(lambda at: at in extras or unlike(at), used[::-1])]
    if remarks := [at for at in tail if at not in extras and not holds_calls(at)]:
        trailing += [at for at in tail if at >= remarks[-1]]
    # If nothing looks like a call, the first cell will be the error.
    ends = set() if len(leading) == len(used) else {*leading, *trailing}
    unknown = sorted(ends - extras.keys())
    if first not in extras and first not in ends:
        # Names can look like calls, but they do not repeat.
        cells = column(first)
        if not names[first] or is_label(names[first]) or len(set(cells)) > len(cells) / 2:
            unknown.insert(0, first)
    candidates = [at for at in unknown if is_label(names[at])]
    if numbered:
        after = [at for at in sorted({*leading, *used[:2]}) if at != first and at not in extras]
        candidates += filter(holds_names, after[:1])
    if {"chromosome", "position"} <= useful_columns(extras).keys():
        # Further numbers are coordinates too.
        named = [at for at in unknown if at == first or not all(map(str.isdigit, column(at)))]
    else:
        named = unknown
    name_column = next(iter([*candidates, *named]), None)
    others = dict.fromkeys([*unknown, *candidates]) | extras
    calls = [at for at in range(len(names)) if at not in others]
    skipped = {name_column, first} if numbered else {name_column}
    return Layout(name_column, calls, {at: others[at] for at in others if at not in skipped})
