"""DArT's reports: SNPs in one or two rows, DArTag dosages and SilicoDArT's presence scores."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.dosage_codes import read_dosages
from fastmap.formats.options import Options
from fastmap.formats.readers.body import read_body, select_rows
from fastmap.formats.readers.coordinates import physical_map
from fastmap.formats.readers.samples import made_unique
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import heading
from fastmap.genotypes import MISSING, Genotypes

_METADATA = re.compile(
    r"(allele|clone|marker)id|(allele|trimmed|cluster\w*)sequence\w*|snp|snpposition|callrate"
    r"|oneratio\w*|freq(hom|het)\w*|pic(ref|snp)?|avgpic|avgcount\w+|repavg|reproducibility|qpmr"
    r"|(avg|stdev)readdepth|chrom\w*|aln(cnt|evalue)\w*|strand\w*|ratioavgcount\w+"
)
_ONE_ROW = {"0": (0,), "2": (1,), "1": (2,)}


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
    position = [at for at, word in enumerate(words) if word.startswith("chrompos")][:1]
    chromosome = [at for at, word in enumerate(words) if re.match("chrom(?!pos)", word)][:1]
    texts = [*position, *chromosome]
    codes, body = read_body(grid, header, 0, range(start, len(names)), texts, options)
    name = options.format or _kind(codes, words)
    columns = [body.texts[columns[0]] if columns else None for columns in (chromosome, position)]
    if name == "dart-2row":
        codes, genotypes = _two_rows(codes)
        columns = [None if column is None else column[1::2] for column in columns]
    elif name == "dartag":
        genotypes = read_dosages(codes, dataclasses.replace(options, format=name))
    elif name == "silicodart":
        genotypes = _presence(source, codes, options)
    else:
        source.note("DArT's codes 0, 2, 1 were read as the dosages 0, 1, 2.")
        genotypes = codes.decode(_ONE_ROW, "one of DArT's codes 0, 1, 2")
        genotypes = dataclasses.replace(genotypes, ploidy=2, parent_ploidy=(2, 2))
    genotypes = dataclasses.replace(
        genotypes,
        markers=made_unique(source, genotypes.markers),
        individuals=made_unique(source, genotypes.individuals),
        format=name,
        **physical_map(source.notes, *columns),
    )
    return Reading(genotypes, codes.locate)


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


def _two_rows(codes: Codes) -> tuple[Codes, Genotypes]:
    """The reference allele's presence, then the other's. Neither is a missing call."""
    present = codes.decode({"0": (0,), "1": (1,)}, "0 or 1").dosages
    clones = [name.partition("|")[0] for name in codes.markers]
    for at in range(0, len(clones), 2):
        if at + 1 == len(clones) or ("|" in codes.markers[at] and clones[at] != clones[at + 1]):
            raise codes.fault_at(at, 0, "is in a row without its pair; is the file cut short?")
    table = np.full((3, 3), MISSING, np.int8)
    table[1, 0], table[1, 1], table[0, 1] = 0, 1, 2
    codes = select_rows(codes, range(1, len(clones), 2))
    dosages = table[present[::2], present[1::2]]
    return codes, codes.genotypes(dosages, ploidy=2, parent_ploidy=(2, 2))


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
