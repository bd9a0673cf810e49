"""Writes a cross in the formats that carry a pedigree or take several files or sheets."""

import json

import numpy as np

from formats import writers as w
from formats.containers import workbook, zipped


def content(written):
    """The bytes of what any writer returns. A set of files is zipped."""
    if isinstance(written, dict):
        return zipped(written)
    return written.encode() if isinstance(written, str) else written


def rqtl2(g, codes=("SS", "SB", "BB")):
    header, *rows = w.table_rows(g, codes, "-")
    kind = {"ril": "riself"}.get(g.population, g.population)
    numbers = [codes[0], codes[2]] if g.population == "dh" else codes
    control = f"# a cross\ncrosstype: {kind}\ngeno: geno.csv\ngmap: gmap.csv\ngenotypes:\n"
    control += "".join(f"  {code}: {at}\n" for at, code in enumerate(numbers, 1))
    return {
        "cross.yaml": control + "na.strings:\n- '-'\n- NA\n",
        "geno.csv": w.lines(zip(["id", *header[1:]], *rows, strict=True)),
        "gmap.csv": w.lines([["marker", "chr", "pos"], *([name, 1, 0.5] for name in g.markers)]),
    }


def rqtl2_in_parts(g):
    """Markers in rows, in two files that list the individuals in different orders."""
    header, *rows = w.table_rows(g, "AHB", "?!")
    half = len(rows) // 2
    second = [[row[0], *row[:0:-1]] for row in [header, *rows[half:]]]
    control = {"crosstype": "f2", "geno": ["a.csv", "more/b.csv"], "geno_transposed": True}
    return {
        "set/cross.json": json.dumps(control | {"na.strings": "?!"}, indent="\t"),
        "set/a.csv": f"# calls\n# nrow {half}\n" + w.lines([header, *rows[:half]]),
        "set/more/b.csv": w.lines(second, ";"),
    }


def icimapping(g, codes=(2, 1, 0), missing=-1):
    _, *rows = w.table_rows(g, codes, missing)
    about = [
        [{"bc": 1, "dh": 3, "ril": 4, "f2": 7}[g.population], "!Mapping Population Type"],
        [1, "!Mapping Function"],
        [len(rows), "!Number of Markers"],
        [len(g.individuals), "!Size of the mapping population"],
    ]
    return workbook(GeneralInfo=about, Genotype=rows, Anchor=[[row[0], 0] for row in rows])


def icimapping_letters(g):
    return icimapping(g, "AHB", "X")


_CROSSES = {"f2": "SF2", "bc": "B1", "dh": "RI0", "ril": "RI1"}


def _cross_commands(g):
    table = "AA 2 AA\nAa 1 Aa\naa 0 aa\nA- 12 A-\na- 10 a-\n-- -1 --\n"
    counts = f"-SampleSize {len(g.individuals)} plants\n-Cross {_CROSSES[g.population]}\n"
    return f"{counts}-traits 0\n-case yes\n-TranslationTable\n{table}"


def cartographer(g):
    _, *rows = w.table_rows(g, ("AA", "Aa", "aa"), "--")
    body = w.lines([[*row[:9], "\n", *row[9:]] for row in rows], " ")
    commands = f"# 123 -filetype cross.inp\n{_cross_commands(g)}"
    return f"{commands}-start markers\n{body}-stop markers\n-quit\n-start anything\n"


def cartographer_windows(g):
    header, *rows = w.table_rows(g, ("AA", "Aa", "aa"), "--")
    listing = w.lines([[name, 1.5] for name in g.markers], " ")
    body = w.lines(list(zip(header, *rows, strict=True))[1:], "\t")
    return (
        f"#FileID 123\n/* about\n-the map */\n-start\n-Chromosome C1\n{listing}-stop\n"
        f"{_cross_commands(g)}-start individuals markers\n{body}-stop individuals markers\n"
    )


def cartographer_out(g):
    _, *rows = w.table_rows(g, "210", -1)
    calls = list(zip(*rows, strict=True))[1:]
    body = [
        [name, 1, "\n", *own, "\n", -0.5] for name, own in zip(g.individuals, calls, strict=True)
    ]
    counts = f"-n {len(calls)}\n-p {len(rows) + 1}\n-cross {_CROSSES[g.population]}\n-traits 1\n"
    names = w.lines([[1, at, name] for at, name in enumerate(g.markers, 1)], " ")
    return {
        "x.cro": f"# 1 -filetype Rcross.out\n{counts}-otraits 0\n-s\n{w.lines(body, ' ')}-e\n",
        "x.map": f"# 1 -filetype Rmap.out\n-s\n-b MarkerNames\n{names}-e MarkerNames\n",
    }


def pedigree(g):
    """Family, individual, father, mother, sex and phenotype."""
    parents = [["F", name, 0, 0, sex, -9] for name, sex in zip(g.parents, (2, 1), strict=False)]
    father, mother = g.parents[::-1] or (0, 0)
    return [*parents, *(["F", name, father, mother, 0, -9] for name in g.individuals)]


def ped(g, between=" "):
    _, *rows = w.table_rows(g, w.spelt(g, "C", "T", between), f"0{between}0")
    calls = list(zip(*rows, strict=True))[1:]
    return {
        "x.ped": w.lines([[*a, *b] for a, b in zip(pedigree(g), calls, strict=True)], " "),
        "x.map": w.lines([[1, name, 0, 100 + at] for at, name in enumerate(g.markers)], "\t"),
    }


def ped_compound(g):
    return ped(g, "")


def bed(g):
    """Two bits a call, from the low end: 00 is two of the first allele, 10 one and 01 missing."""
    samples, markers = w.with_parents(g)
    bits = np.zeros((len(markers), -(-len(samples) // 4) * 4), np.uint8)
    bits[:, : len(samples)] = np.array([3, 2, 0, 1])[[row for _, row in markers]]
    packed = (bits.reshape(len(markers), -1, 4) << np.array([0, 2, 4, 6])).sum(axis=2)
    return {
        "x.bed": b"\x6c\x1b\x01" + packed.astype(np.uint8).tobytes(),
        "x.bim": w.lines(
            [[1, own, 0, 100 + at, "T", "C"] for at, own in enumerate(g.markers)], "\t"
        ),
        "x.fam": w.lines(pedigree(g), " "),
    }


GENOTYPES = ["AA", "AC", "AG", "AT", "CC", "CG", "CT", "GG", "GT", "TT"]


def posterior(**likelihoods):
    return " ".join(str(likelihoods.get(genotype, 0)) for genotype in GENOTYPES)


def lepmap_text(people, rows):
    header = [["CHR", "POS", *column] for column in zip(*people, strict=True)]
    return w.lines([*header, *(["c1", 100 + at, *row] for at, row in enumerate(rows))], "\t")


def lepmap(g, people=None):
    codes = [posterior(**{genotype: 1}) for genotype in ("AA", "AC", "CC")]
    _, *rows = w.table_rows(g, codes, " ".join("1" * 10))
    return lepmap_text(people or pedigree(g), [row[1:] for row in rows])


def lepmap_without_pedigree(g):
    return lepmap(g, [[name] for name in w.with_parents(g)[0]])


def _report(g, rows, separator):
    samples, markers = w.with_parents(g)
    about = [["GSGT Version", "2.0"], ["Num SNPs", len(markers)], ["Num Samples", len(samples)]]
    return w.lines([["[Header]"], *about, ["[Data]"], *rows], separator)


def report_matrix(g):
    header, *rows = w.table_rows(g, ("AA|0.9", "AB|0.81", "BB|0.7"), "--|0")
    return _report(g, [["", *header[1:]], *rows], ",")


def report_rows(g):
    header, *rows = w.table_rows(g, ("CC", "CT", "TT"), "--")
    names = ["SNP Name", "Sample ID", "Chr", "Position", "Allele1 - Top", "Allele2 - Top"]
    body = [
        [row[0], sample, 1, 100 + place, *row[at], 0.8]
        for at, sample in enumerate(header[1:], 1)
        for place, row in enumerate(rows)
    ]
    return _report(g, [[*names, "GC Score"], *body], "\t")


def onemap_old(g):
    _, counts, _, *rows = (line.split() for line in w.onemap(g).splitlines())
    body = [[*row[:2], ",".join(row[2:9]) + ",\n", ",".join(row[9:])] for row in rows]
    return w.lines([[*counts[:2], 1], *body, ["*height", *["1.5,"] * len(g.individuals)]], " ")


def ped_01(g):
    _, *rows = w.table_rows(g, w.spelt(g, "0", "1", " "), "9 9")
    calls = list(zip(*rows, strict=True))[1:]
    return ped(g) | {
        "x.ped": w.lines([[*a, *b] for a, b in zip(pedigree(g), calls, strict=True)], " ")
    }


def genenetwork(g):
    header, *rows = w.table_rows(g, ("U", "B", "N"), "x")
    rows = [[1, row[0], at / 2, at / 1000, *row[1:]] for at, row in enumerate(rows)]
    settings = "# a cross\n@type:intercross\t\t\n@name:UxN\n@mat:U\n@pat:N\n@het:B\n@unk:x\n"
    return settings + w.lines([["Chr", "Locus", "cM", "Mb", *header[1:]], *rows], "\t")


def crimap(g):
    """The parents are 1 and 2, whether or not they have calls."""
    _, *rows = w.table_rows(g, w.spelt(g, "1", "2", " "), "0 0")
    calls = [["0 0"] * len(rows)] * (2 - len(g.parents)) + list(zip(*rows, strict=True))[1:]
    members = [[1, 0, 0, 0], [2, 0, 0, 1], *([at + 3, 1, 2, 3] for at in range(len(calls) - 2))]
    body = [[*member, "\n", *own] for member, own in zip(members, calls, strict=True)]
    return w.lines([[1], [len(rows)], g.markers, ["family"], [len(members)], *body], " ")


def mappoly_text(g, probabilities=False):
    _, *rows = w.table_rows(g)
    size, classes = len(g.individuals), range(g.ploidy + 1)
    head = [
        *(["ploidy", g.ploidy], ["n.ind", size], ["n.mrk", len(rows)]),
        *(["mrk.names", *g.markers], ["ind.names", *g.individuals]),
        *([f"dosage{name}", *(row[at] for row in rows)] for at, name in enumerate("PQ", 1)),
        *(["seq", "NA"], ["seqpos", *range(1, len(rows) + 1)], ["nphen", 1]),
        *(["pheno---"], ["height", *[1.5] * size], ["geno---"]),
    ]
    if not probabilities:
        return w.lines([*head, *(row[3:] for row in rows)], " ")
    body = (
        [row[0], name, *("NA" if call == "NA" else int(call == k) for k in classes)]
        for row in rows
        for name, call in zip(g.individuals, row[3:], strict=True)
    )
    return w.lines([*head, *body], " ")


def tetraploidsnpmap(g):
    _, *rows = w.table_rows(g, missing=9)
    body = ([row[0], "\n", *row[1:40], "\n", *row[40:]] for row in rows)
    return w.lines([[len(g.individuals), len(rows)], *body], " ")


DIPLOID = [
    ped,
    ped_01,
    ped_compound,
    bed,
    lepmap,
    lepmap_without_pedigree,
    report_matrix,
    report_rows,
]
CARTOGRAPHER = [cartographer, cartographer_windows, cartographer_out]
INBRED = [
    *DIPLOID,
    *CARTOGRAPHER,
    genenetwork,
    rqtl2,
    rqtl2_in_parts,
    icimapping,
    icimapping_letters,
]
WITHOUT_MARKER_NAMES = [lepmap, lepmap_without_pedigree]
WITHOUT_SAMPLE_NAMES = [
    w.mapmaker,
    crimap,
    tetraploidsnpmap,
    onemap_old,
    cartographer,
    icimapping,
    icimapping_letters,
]
