"""MAPpoly's and TetraploidSNPMap's text files: a full-sib family's dosages, below their counts."""

from __future__ import annotations

import dataclasses
import itertools
import re

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.dosage_codes import read_dosages
from fastmap.formats.limits import MAX_PLOIDY
from fastmap.formats.options import Options
from fastmap.formats.readers.body import read_codes
from fastmap.formats.readers.coordinates import physical_map, zero_as_unknown
from fastmap.formats.readers.long_form import LongForm
from fastmap.formats.readers.probabilities import spread_probabilities
from fastmap.formats.readers.records import Records, count_in_header, first_words, words_of
from fastmap.formats.readers.samples import numbered
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import heading

_PARENTS = ("P1", "P2")
_MAPPOLY_LINES = (
    *("ploidy", "nind", "nmrk", "mrknames", "indnames", "dosageP", "dosageQ"),
    *("seq", "seqpos", "nphen"),
)


def is_tetraploidsnpmap(source: Source) -> bool:
    """Two counts alone on a line, then a name, perhaps its group, and digits."""
    counts, start = next(words_of(source.head), (0, []))[1], " ".join(first_words(source, 10))
    return len(counts) == 2 and re.fullmatch(r"\d+ \d+ [^*]\S* \S+( \d){6}", start) is not None


def read_tetraploidsnpmap(source: Source, options: Options) -> Reading:
    lines = words_of(source.lines())
    first, counts = next(lines, (1, []))
    size, declared = (
        count_in_header(source, text, what, first)
        for text, what in zip([*counts, "", ""], ("offspring", "loci"), strict=False)
    )
    records = Records(source, len(_PARENTS) + size, declared)
    grouped = 2, records.size + 2  # words of a line that has a marker's group after its name
    records.filled(
        (line, [name, *rest[len(rest) + 1 in grouped and not rest[0].isdigit() :]])
        for line, (name, *rest) in lines
    )
    codes = records.codes([*_PARENTS, *numbered(size)], first, options).with_missing(["9"])
    return _read(source, codes, "tetraploidsnpmap", 4)


def is_mappoly_text(source: Source) -> bool:
    words = [heading(word) for word in first_words(source, 3)]
    return words[:1] + words[2:] == ["ploidy", "nind"]


def read_mappoly_text(source: Source, options: Options) -> Reading:
    """As in MAPpoly, the lines of the header are known by their order."""
    lines = words_of(source.lines())
    rows = {key: next(lines, (0, [])) for key in _MAPPOLY_LINES}
    if lacking := [key for key, (_, words) in rows.items() if not words]:
        raise source.error(f"the file ends before the line {lacking[0]}; is it cut short?")
    lists = {key: words[1:] for key, (_, words) in rows.items()}
    ploidy, size, declared, traits = (
        count_in_header(source, "".join(lists[key]), key, rows[key][0])
        for key in ("ploidy", "nind", "nmrk", "nphen")
    )
    if not 2 <= ploidy <= MAX_PLOIDY:
        raise source.error(f"the ploidy is not from 2 to {MAX_PLOIDY}", rows["ploidy"][0])
    for key in _MAPPOLY_LINES[3:-1]:
        count, unknown = size if key == "indnames" else declared, key.startswith("seq")
        if len(lists[key]) != count and not (unknown and len(lists[key]) <= 1):
            raise source.error(f"{key} has {len(lists[key])} values, not {count}", rows[key][0])
    about = {
        kind: zero_as_unknown(lists[key])
        for kind, key in (("chromosome", "seq"), ("position", "seqpos"))
        if len(lists[key]) == declared and set(lists[key]) != {"NA"}
    }
    # A line of dashes stands above the traits, and another below them.
    below = max((at for at, _ in itertools.islice(lines, traits + 2)), default=0)
    markers, samples = lists["mrknames"], [*_PARENTS, *lists["indnames"]]
    line, words = next(lines, (below, []))
    probable = len(words) == ploidy + 3 and words[0] in markers and words[1] in samples
    lines = itertools.repeat((line, [])) if probable else itertools.chain([(line, words)], lines)
    records = Records(source, len(_PARENTS) + size * (not probable), declared)
    for at, (marker, (line, words)) in enumerate(zip(markers, lines, strict=False)):
        records.start(marker, line)
        for key in ("dosageP", "dosageQ"):
            records.add([lists[key][at]], rows[key][0], at + 2)
        named = len(words) > size and words[0] == marker  # R's row names
        records.add(words[named:], line, 1 + named)
    if not probable and (extra := next(lines, None)):
        raise source.error(f"nmrk is {declared}, but there are more rows", extra[0])
    codes = records.codes(samples[: records.size], rows["indnames"][0], options)
    codes = dataclasses.replace(codes.with_missing([str(ploidy + 1)]), of_markers=about)
    if not probable:
        return _read(source, codes, "mappoly-text", ploidy)
    table = LongForm(source, [0, 1], 4 * ploidy + 12)
    table.markers.numbers(markers)
    blocks = Grid(source, below=below, delimiter=" ").blocks(below, ploidy + 3)
    found = spread_probabilities(table, blocks, [], range(2, ploidy + 3), logarithms=False)
    if len(found.markers) > len(set(markers)):
        raise source.error(f"mrknames lacks the marker {found.markers[-1]!r}", rows["mrknames"][0])
    parents = codes.decode({str(dosage): (dosage,) for dosage in range(ploidy + 1)}, "a dosage")
    genotypes = dataclasses.replace(
        found,
        parents=_PARENTS,
        parent_dosages=parents.dosages,
        population="f1",
        format="mappoly-text",
        **physical_map(source.notes, about.get("chromosome"), about.get("position")),
    )
    return Reading(genotypes, table.locate)


def _read(source: Source, codes: Codes, name: str, ploidy: int) -> Reading:
    options = codes.options
    options = dataclasses.replace(
        options, ploidy=options.ploidy or ploidy, format=name, parents=options.parents or _PARENTS
    )
    codes = dataclasses.replace(codes, options=options)
    return read_codes(source, codes, name, read_dosages, ploidy=ploidy, population="f1")
