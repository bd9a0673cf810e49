"""Writes a cross in each format, sharing nothing with the readers."""

import functools

import numpy as np

from fastmap.simulation import simulate


@functools.cache
def cross(population, ploidy=None, markers=60, individuals=80, **more):
    return simulate(
        population=population,
        ploidy=ploidy,
        markers=markers,
        individuals=individuals,
        chromosomes=3,
        missing_rate=0.03,
        seed=5,
        **more,
    ).genotypes


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def with_parents(g):
    """The samples' names, and each marker's name and dosages."""
    dosages = np.hstack([g.parent_dosages, g.dosages]) if g.parents else g.dosages
    return [*g.parents, *g.individuals], list(zip(g.markers, dosages.tolist(), strict=True))


def table_rows(g, codes=None, missing="NA"):
    codes = [*(codes or range(13)), missing]
    samples, markers = with_parents(g)
    return [["marker", *samples], *([name, *(codes[d] for d in row)] for name, row in markers)]


def spelt(g, first, second, separator=""):
    return [separator.join([first] * (g.ploidy - d) + [second] * d) for d in range(g.ploidy + 1)]


def table(g):
    return lines(table_rows(g))


def turned(g):
    header, *rows = table_rows(g)
    return lines(zip(["id", *header[1:]], *rows, strict=True), "\t")


def letters(g):
    return lines(table_rows(g, "AHB", "-"))


def allele_letters(g):
    return lines(table_rows(g, spelt(g, "A", "B"), "--"), ";")


def bases(g):
    return lines(table_rows(g, spelt(g, "C", "T"), "N" * g.ploidy))


def allele_lists(g):
    return lines(table_rows(g, spelt(g, "98", "102", "/"), "./."))


def mappoly(g):
    header, *rows = table_rows(g, missing=g.ploidy + 1)
    rows = [[*row[:3], "chr1", 10 * at + 1, *row[3:]] for at, row in enumerate(rows)]
    return lines([["snp_name", *header[1:3], "sequence", "sequence_position", *header[3:]], *rows])


def polymapr(g):
    header, *rows = table_rows(g)
    return lines([[f'"{name}"' for name in header[1:]], *rows], " ")


def hapmap(g):
    header, *rows = table_rows(g, "CYT", "N")
    fixed = "rs# alleles chrom pos strand assembly# center protLSID assayLSID panelLSID QCcode"
    rows = [[row[0], "C/T", 1, at + 1, "+", *["NA"] * 6, *row[1:]] for at, row in enumerate(rows)]
    return lines([[*fixed.split(), *header[1:]], *rows], "\t")


def _dart(samples, rows):
    return lines(
        [["*"] * 3 + ["plate"] * len(samples), ["AlleleID", "SNP", "RepAvg", *samples], *rows]
    )


def dart(g):
    header, *rows = table_rows(g, "021", "-")
    return _dart(header[1:], [[row[0], "5:A>C", 1, *row[1:]] for row in rows])


def dart_two_rows(g):
    (header, *first), (_, *second) = table_rows(g, "110", "-"), table_rows(g, "011", "-")
    rows = []
    for one, other in zip(first, second, strict=True):
        rows += [[one[0] + "--", "", 1, *one[1:]], [other[0], "5:A>C", 1, *other[1:]]]
    return _dart(header[1:], rows)


def _rqtl_rows(g, codes="AHB"):
    header, *rows = table_rows(g, codes, "-")
    weights = ["weight", "", "", *(at / 7 for at in range(len(header) - 1))]
    return [weights, ["id", "", "", *header[1:]], *([row[0], 1, 0.5, *row[1:]] for row in rows)]


def rqtl_rotated(g):
    return lines(_rqtl_rows(g))


def rqtl(g):
    return lines(zip(*_rqtl_rows(g), strict=True))


def rqtl_numbers(g):
    return lines(zip(*_rqtl_rows(g, "123"), strict=True))


def mstmap(g):
    header, *rows = table_rows(g, "AXB", "U")
    kind = {"f2": "RIL2", "ril": "RIL8"}.get(g.population, "DH")
    counts = f"number_of_loci {len(rows)}\nnumber_of_individual {len(header) - 1}\n"
    return f"population_type {kind}\npopulation_name x\n{counts}\n" + lines([header, *rows], "\t")


def _outcross(g, types):
    """`types` gives, for the parents' dosages, the marker's type and its calls by dosage."""
    for name, parents, row in zip(g.markers, g.parent_dosages.tolist(), g.dosages, strict=True):
        kind, *calls = types[tuple(parents)].split()
        yield name, kind, [calls[dosage] for dosage in row]


def joinmap(g):
    if g.population == "f1":
        types = {
            (1, 1): "<hkxhk> hh kh kk --",
            (1, 0): "<lmxll> ll lm ? --",
            (0, 1): "<nnxnp> nn np ? --",
            (1, 2): "<lmxmm> ? lm mm --",
            (2, 1): "<ppxnp> ? np pp --",
        }
        rows = [[name, kind, "{00}", *calls] for name, kind, calls in _outcross(g, types)]
        names = g.individuals
    else:
        (_, *names), *rows = table_rows(g, "ahb", "u")
        rows = [[row[0], "(a,h,b) ; note\n", "".join(row[1:6]), "\n", *row[6:]] for row in rows]
    kind = {"f1": "CP", "f2": "F2", "bc": "BC1", "dh": "DH1", "ril": "RI8"}[g.population]
    header = f"; made by a test\nname = x\npopt = {kind}\nnloc = {len(rows)}\nnind = {len(names)}\n"
    return header + lines(rows, " ") + "individual names:\n" + "\n".join(names) + "\n"


_RAW = {"f2": "f2 intercross", "bc": "f2 backcross", "ril": "ri self", "f1": "outcross"}


def mapmaker(g):
    header, *rows = table_rows(g, "123", "0")
    text = f"data type {_RAW[g.population]}\n{len(header) - 1} {len(rows)} 1 "
    rows = [["*" + row[0], "".join(row[1:31]), "\n ", "".join(row[31:])] for row in rows]
    rows.append(["*weight", *[1.5] * (len(header) - 1)])
    return text + "symbols 1=A 2=H 3=B 0=-\n" + lines(rows, " ")


def onemap(g):
    if g.population == "f1":
        types = {
            (1, 1): "B3.7 a ab b -",
            (1, 0): "D1.10 a ab ? -",
            (0, 1): "D2.15 a ab ? -",
            (1, 2): "D1.10 ? ab a -",
            (2, 1): "D2.15 ? ab a -",
        }
        rows = [["*" + name, kind, *calls] for name, kind, calls in _outcross(g, types)]
        names = g.individuals
    else:
        (_, *names), *rows = table_rows(g, ["a", "ab", "b"], "-")
        rows = [["*" + row[0], "A.H.B", *row[1:]] for row in rows]
    counts = [len(names), len(rows), 0, 0, 0]
    return lines([["data type", _RAW[g.population]], counts, names, *rows], " ")


def _long(g, header, cells):
    samples, markers = with_parents(g)
    rows = (
        [name, sample, *cells(dosage, [int(d == dosage) for d in range(g.ploidy + 1)])]
        for name, row in markers
        for sample, dosage in zip(samples, row, strict=True)
    )
    return lines([header, *rows], "\t")


def fitpoly(g):
    header = ["MarkerName", "SampleName", *(f"P{d}" for d in range(g.ploidy + 1)), "geno"]
    return _long(g, header, lambda d, ones: [*ones, d] if d >= 0 else ["NA"] * (g.ploidy + 2))


def updog(g):
    header = ["snp", "ind", "size", "geno", *(f"logL_{d}" for d in range(g.ploidy + 1))]
    return _long(
        g,
        header,
        lambda d, ones: [
            9 * (d >= 0),
            max(d, 1 - 2 * (d >= 0)),
            *(-2 if one else "-Inf" for one in ones),
        ],
    )


def vcf_text(samples, *records):
    """Each record is `ID ALT FORMAT call call ...`."""
    fixed = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    rows = [[*fixed, *samples.split()]]
    for at, record in enumerate(records, 1):
        name, alternative, *rest = record.split()
        rows.append(["c1", 10 * at, name, "A", alternative, ".", ".", ".", *rest])
    return "##fileformat=VCFv4.2\n" + lines(rows, "\t")


def vcf(g):
    header, *rows = table_rows(g, spelt(g, "0", "1", "/"), "/".join("." * g.ploidy))
    return vcf_text(" ".join(header[1:]), *(" ".join([row[0], "C GT", *row[1:]]) for row in rows))


ANY_PLOIDY = [table, turned, polymapr, allele_letters, bases, allele_lists, fitpoly, updog, vcf]
DIPLOID = [*ANY_PLOIDY, letters, hapmap, dart, dart_two_rows, joinmap]
INBRED = [*DIPLOID, rqtl, rqtl_rotated, rqtl_numbers, mstmap, mapmaker, onemap]
