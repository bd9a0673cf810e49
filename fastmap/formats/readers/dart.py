"""DArT's reports: SNPs in one or two rows, DArTag dosages and SilicoDArT's presence scores."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.dosage_codes import read_dosages
from fastmap.formats.options import Options
from fastmap.formats.readers.allele_columns import joined
from fastmap.formats.readers.body import read_body, read_codes
from fastmap.formats.selection import made_unique
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import canonical, heading
from fastmap.genotypes import Genotypes

_METADATA = re.compile(
    r"(allele|clone|marker)id|(allele|trimmed|cluster\w*)sequence\w*|snp|snpposition|callrate"
    r"|oneratio\w*|freq(hom|het)\w*|pic(ref|snp)?|avgpic|avgcount\w+|repavg|reproducibility|qpmr"
    r"|(avg|stdev)readdepth|chrom\w*|aln(cnt|evalue)\w*|strand\w*|ratioavgcount\w+"
)
_ONE_ROW: dict[str, tuple[int, ...]] = {"0": (0,), "2": (1,), "1": (2,)}
_TWO_ROWS: dict[str, tuple[int, ...]] = {"1/0": (0,), "1/1": (1,), "0/1": (2,), "0/0": ()}
"""The reference allele's presence, then the other's."""


def _header(grid: Grid) -> int:
    """The index in the head of the row after those that give plates and wells."""
    return next((at for at, row in enumerate(grid.head) if row.cells[0] != "*"), 0)


def is_dart(grid: Grid) -> bool:
    words = {heading(cell) for cell in grid.head[_header(grid)].cells[:30]}
    starred = _header(grid) > 0 and "markerid" in words
    return starred or bool(words & {"alleleid", "cloneid", "avgcountref", "repavg"})


def read_dart(grid: Grid, options: Options) -> Reading:
    source, header = grid.source, _header(grid)
    names = grid.names_of_columns(header)
    words = [heading(name) for name in names[:100]]
    if header:
        stars = [at for at, cell in enumerate(grid.head[header - 1].cells[:100]) if cell == "*"]
    else:
        stars = [at for at, word in enumerate(words) if _METADATA.fullmatch(word)]
    start = max(stars, default=0) + 1
    words = words[:start]
    about = {
        kind: at
        for kind, pattern in (("chromosome", "chrom(?!pos)"), ("position", "chrompos"))
        for at in reversed(range(len(words)))
        if re.match(pattern, words[at])
    }
    codes = read_body(
        grid, names, grid.head[header].line, 0, range(start, len(names)), about, options
    )
    name = options.format or _kind(codes, words)
    codes = _two_rows(codes) if name == "dart-2row" else codes
    codes = dataclasses.replace(
        codes,
        markers=made_unique(codes.markers, source.notes),
        samples=made_unique(codes.samples, source.notes),
        options=dataclasses.replace(options, format=name),
    )
    if name == "dartag":
        return read_codes(source, codes, name, read_dosages)
    if name == "silicodart":
        return read_codes(source, codes, name, lambda own: _presence(source, own, options))
    if name == "dart":
        source.note("DArT's codes 0, 2, 1 were read as the dosages 0, 1, 2.")
        meanings, expected = _ONE_ROW, "one of DArT's codes 0, 1, 2"
    else:
        calls = codes.calls.values()
        absent = [call for call in calls if options.missing & {*call.replace("N/A", "").split("/")}]
        meanings, expected = _TWO_ROWS | dict.fromkeys(absent, ()), "a 0 or 1 in each of two rows"
    fields = {"ploidy": 2, "parent_ploidy": (2, 2)}
    return read_codes(source, codes, name, lambda own: own.decode(meanings, expected), **fields)


def _kind(codes: Codes, words: Sequence[str]) -> str:
    if words[0] == "markerid" and "alleleid" not in words:
        return "dartag"
    if "oneratio" in words or "qpmr" in words or words == ["cloneid"]:
        return "silicodart"
    clones = [name.partition("|")[0] for name in codes.markers]
    paired = len(clones) % 2 == 0 and clones[::2] == clones[1::2]
    # The reference allele's ID has no SNP in the middle: 100|F|0--12:A>G.
    paired = paired or sum("--" in name for name in codes.markers) > len(clones) / 3
    return "dart-2row" if paired and "2" not in codes.calls.values() else "dart"


def _two_rows(codes: Codes) -> Codes:
    clones = [name.partition("|")[0] for name in codes.markers]
    for at in range(0, len(clones), 2):
        if at + 1 == len(clones) or ("|" in codes.markers[at] and clones[at] != clones[at + 1]):
            raise codes.fault_at(at, 0, "is in a row without its pair; is the file cut short?")
    about = {kind: cells[1::2] for kind, cells in codes.of_markers.items()}
    codes = dataclasses.replace(codes, tokens=[canonical(token) for token in codes.tokens])
    return dataclasses.replace(joined(codes, codes.markers[1::2]), of_markers=about)


def _presence(source: Source, codes: Codes, options: Options) -> Genotypes:
    ploidy = options.ploidy or 2
    if options.population in ("f1", "f2") or ploidy > 2:
        return codes.decode({"0": (0,), "1": range(1, ploidy + 1)}, "0 or 1", ploidy)
    if options.population is None:
        source.note(
            "SilicoDArT scores were read as two classes. If a band can be homozygous or "
            "heterozygous, pass --population f2 or f1, and they are read as dominant."
        )
    band = 1 if options.population in ("bc", "haploid") else 2
    return codes.decode({"0": (0,), "1": (band,)}, "0 or 1")
