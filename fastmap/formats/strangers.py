"""Names the text files that hold no genotypes, or not in a form that is read."""

from __future__ import annotations

import re

from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import heading

_EXPECTED = "a table of calls, a VCF or another format that --help lists"
_MAP = "a map, such as --order and compare take"
_MAP_HEADING = re.compile(
    r"(marker|locus|snp)?(name|id)?|group|lg|chr(om|omosome)?|(pos|position)?(cm|bp)?"
)
_LISTED_MAP = re.compile(r"(?im)^group[ \t]+\S+\n+\S+[ \t]+[\d.]+$")
_FIRST_LINES = {
    r"version https://git-lfs": "a Git LFS pointer, not the file itself; run git lfs pull",
    r"<(!doctype html|html|\?xml)": "a web page or XML; download the raw file",
    r"[\[{]\s*([\[{\"].*)?$": "JSON",
    r">[^,;\t]*$": "sequences in FASTA",
    r"@(HD|SQ)\t": "aligned reads in SAM; call the variants first",
    r"@[^,;\t]+$": "reads in FASTQ; align them and call the variants first",
    r"##gff": "a genome annotation in GFF",
    r"!\*{5}": "IciMapping's text input, of which only the workbook form is read",
    r"#.*-filetype\s": "QTL Cartographer's map or results; give the cross's file",
    r"\W*\[header\]": "an Illumina sample sheet; give the final report",
    r"%PDF": "a PDF document",
}
_PLINK_MARKER = re.compile(r"\S+\s+\S+\s+[\d.]+\s+\d{2,}(\s+[A-Z0-2*.]+\s+[A-Z0-2*.]+)?")
_HEADINGS = {
    "a pedigree, such as --pedigree takes": (
        r"individual|id|offspring|progeny",
        r"mother|dam",
        r"father|sire",
    ),
    _MAP: ("marker", "group", "positioncm", "lowercm"),
}
_MOST_COLUMNS = 20
_CELLS = re.compile(r"[\s,;]+")


def refuse_stranger(source: Source) -> None:
    """Raise if the file is of a known kind that would only give a puzzling error, or none."""
    if kind := _kind(source):
        fault = f"this looks like {kind}. Expected genotypes: {_EXPECTED}"
        raise source.error(fault, source.head[0][0])


def _kind(source: Source) -> str | None:
    lines = [line.strip()[:2000] for _, line in source.head]
    for pattern, kind in _FIRST_LINES.items():
        if re.match(pattern, lines[0], re.IGNORECASE):
            return kind
    if source.file_name.lower().endswith((".bim", ".fam")):
        return "a companion of PLINK's .bed file; give that one"
    if source.file_name.lower().endswith(".tped"):
        return "PLINK's transposed text; turn it into a .bed with plink --make-bed"
    if _LISTED_MAP.search("\n".join(line.partition(";")[0].strip() for line in lines)):
        return _MAP
    if any(line.lower() == "pop" for line in lines):
        return "a Genepop file; convert it to VCF or PLINK"
    if len(lines) > 2 and all(_PLINK_MARKER.fullmatch(line) for line in lines):
        return "PLINK's list of markers; give the .ped or .bed file"
    for line in lines[:3]:  # the header may lie below a title
        words = {heading(cell) for cell in _CELLS.split(line.replace("_", ""))}
        if len(words) > 2 and all(map(_MAP_HEADING.fullmatch, words)):
            return _MAP
        for kind, patterns in _HEADINGS.items():
            present = (any(re.fullmatch(pattern, word) for word in words) for pattern in patterns)
            if (
                len(words) <= _MOST_COLUMNS
                and all(present)
                and len(words) > len(_CELLS.split(lines[-1])) / 2
            ):
                return kind
    return None
