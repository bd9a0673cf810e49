"""Codes, layouts and formats that need no flag, and what they must not be confused with."""

import itertools

import numpy as np
import pytest

from formats import set_writers as s
from formats import writers as w
from formats.containers import workbook

F2, FAMILY, TETRAPLOID = w.cross("f2", 2), w.cross("f1", 2), w.cross("f1", 4)
ROWS = w.table_rows(F2)


def assert_same(found, truth=F2):
    assert (found.markers, found.individuals) == (truth.markers, truth.individuals)
    np.testing.assert_array_equal(found.dosages, truth.dosages)
    np.testing.assert_array_equal(found.parent_dosages, truth.parent_dosages)


@pytest.fixture(params=["rows", "columns"])
def either_way(request, read_text):
    def read_rows(rows, **options):
        if request.param == "columns":
            corner = {"marker": "sample"}.get(rows[0][0], rows[0][0])
            rows = zip([corner, *rows[0][1:]], *rows[1:], strict=True)
        return read_text(w.lines(rows, "\t"), **options)

    return read_rows


@pytest.mark.parametrize(
    "codes",
    [
        ("AA", "AB", "BB", "not AA", "not BB"),
        ("A", "H", "B", "not A", "Not B"),
        ("BB", "CB", "CC", "not BB", "not CC"),
        ("NN", "NS", "SS", "not_NN", "notSS"),
        ("Col", "Het", "Ler", "not Col", "not Ler"),
    ],
)
def test_what_a_genotype_is_not(either_way, codes):
    rows = w.table_rows(F2, codes[:3], "No Call")
    rows[1][1:3] = codes[3:]
    found = either_way(rows)
    assert found.likelihoods[0, :2].tolist() == [[0, 1, 1], [1, 1, 0]]
    np.testing.assert_array_equal(found.dosages[1:], F2.dosages[1:])


@pytest.mark.parametrize(
    ("truth", "codes"),
    [
        (F2, (0, 0.5, 1)),
        (F2, ("0,0", "0,5", "1,0")),
        (F2, ("0.00", ".50", "1.00")),
        (w.cross("bc", 2), (0, 0.5, 1)),
        (w.cross("ril", 2), (0, 0.5, 1)),
        (TETRAPLOID, (0, 0.25, 0.5, 0.75, 1)),
    ],
    ids=lambda value: "",
)
@pytest.mark.parametrize("missing", ["NA", 0.417])
def test_shares_of_an_allele(either_way, truth, codes, missing):
    assert_same(either_way(w.table_rows(truth, codes, missing)), truth)


@pytest.mark.parametrize("population", ["f2", "ril", "dh"])
@pytest.mark.parametrize(
    "codes",
    [("K7", "H", "W"), ("A", "H", "Col"), ("C57BL/6J", "F1", "DBA/2J"), ("Ail" * 15, "het", "M")],
)
def test_founders_of_any_length(either_way, population, codes):
    assert_same(either_way(w.table_rows(w.cross(population, 2), codes)), w.cross(population, 2))


def test_mendel_s_letters(read_text):
    assert_same(read_text(w.lines(w.table_rows(F2, ("AA", "Aa", "aa")))))


def test_a_row_of_plates_above_the_header(read_text):
    assert_same(read_text(w.lines([["", *["plate1"] * 80], *ROWS])))


def test_n_is_a_founder_only_if_nothing_else_segregates(read_text):
    truth = w.cross("dh", 2)
    assert_same(read_text(w.lines(w.table_rows(truth, "BHN"))), truth)
    sparse = [row[:41] + ["N"] * 40 for row in w.table_rows(truth, "AHB")]
    assert (read_text(w.lines([ROWS[0], *sparse[1:]])).dosages[:, 40:] == -1).all()


@pytest.mark.parametrize(
    ("depth", "mark"), [(2, "|"), (6, ","), (10, ":"), (30, "|"), (30, "/"), (300, "|")]
)
def test_read_counts(either_way, depth, mark):
    rng = np.random.default_rng(0)
    total = rng.poisson(depth, F2.dosages.shape) * (F2.dosages >= 0)
    second = rng.binomial(total, F2.dosages.clip(0) / 2)
    counts = np.stack([total - second, second], axis=2)
    cells = [[mark.join(map(str, pair)) for pair in row] for row in counts.tolist()]
    found = either_way(
        [ROWS[0], *([name, *row] for name, row in zip(F2.markers, cells, strict=True))]
    )
    np.testing.assert_array_equal(found.reads.counts, counts)
    assert (found.dosages[total == 0] == -1).all() and (found.likelihoods[total == 0] == 1).all()
    assert (found.dosages == F2.dosages)[total > 0].mean() > (0.99 if depth > 10 else 0.6)


@pytest.mark.parametrize("alleles", ["01", ("0", "12"), ("120", "124")])
def test_numbered_alleles_are_no_counts(read_text, alleles):
    found = read_text(w.lines(w.table_rows(F2, w.spelt(F2, *alleles, "|"))))
    assert_same(found)
    assert found.reads is None
    assert read_text("marker,a,b\nx,0|9,4|5\n", format="counts").dosages.tolist() == [[2, 1]]


@pytest.mark.parametrize("heading", ["Name", "marker", ""])
@pytest.mark.parametrize("at", [0, 1, 2, 40])
def test_blank_columns(read_text, heading, at):
    rows = [[heading, *ROWS[0][1:]], *ROWS[1:]]
    assert_same(read_text(w.lines([*row[:at], "", "", *row[at:]] for row in rows)))


def test_a_column_that_is_blank_only_at_first_is_not_dropped(refusal):
    rows = w.table_rows(w.cross("f2", 2, 90))
    rows = [[*row[:5], "1" * (at == 85), *row[5:]] for at, row in enumerate(rows)]
    assert refusal(w.lines(rows)).startswith(", line 1, column 6: the individual has no name")


NOTES = {
    "rank": lambda at: at,
    "lifted": lambda at: 4100 * at,
    "part": lambda at: 1 + at // 40,
    "freq": lambda at: round(0.3 + at / 301, 3),
}


@pytest.mark.parametrize("names", ["rank", "freq", "lifted part", "rank lifted part freq"])
def test_numeric_notes_after_the_calls(either_way, names):
    notes = [names.split(), *([NOTES[name](at) for name in names.split()] for at in range(60))]
    found = either_way([[*row, *more] for row, more in zip(ROWS, notes, strict=True)])
    assert_same(found)
    assert found.notes[-1] == f"Not read as calls: {', '.join(map(repr, names.split()))}."


def test_a_trait_above_or_below_the_markers(read_text):
    trait = ["height", *(10 + at / 7 for at in range(80))]
    assert_same(read_text(w.lines([ROWS[0], trait, *ROWS[1:], ["colour", *["red"] * 80]])))


def test_the_mother_of_haploids_is_no_remark(read_text):
    rows = w.table_rows(w.cross("bc", 2))
    found = read_text(
        w.lines([row[0], "Queen" if not at else 2, *row[1:]] for at, row in enumerate(rows))
    )
    assert found.individuals[0] == "Queen"


@pytest.mark.parametrize(
    "endings", [("", ""), ("", None), ("", ".1"), ("_1", "_2"), ("a", "b"), ("_mat", "_pat")]
)
@pytest.mark.parametrize(
    ("alleles", "missing"), [("CT", "N"), ("01", "NA"), ("12", "0"), (("120", "124"), "-9")]
)
@pytest.mark.parametrize("of", ["individual", "marker"])
def test_two_columns_for_each(read_text, endings, alleles, missing, of):
    header, *rows = w.table_rows(FAMILY, w.spelt(FAMILY, *alleles, "\t"), f"{missing}\t{missing}")
    if of == "marker":
        header, *rows = zip(["sample", *header[1:]], *rows, strict=True)
    names = ["" if ending is None else name + ending for name in header[1:] for ending in endings]
    assert_same(read_text(w.lines([[header[0], *names], *rows], "\t")), FAMILY)


@pytest.mark.parametrize("codes", ["012", "AHB", "123"])
def test_replicates_and_sibs_are_not_pairs_of_alleles(read_text, refusal, codes):
    header, *rows = w.table_rows(F2, codes)
    twice = [[row[0], *np.repeat(row[1:], 2)] for row in (header, *rows)]
    assert "is repeated" in refusal(w.lines(twice))
    sibs = [f"family{at // 2}_{at % 2 + 1}" for at in range(80)]
    np.testing.assert_array_equal(
        read_text(w.lines([["marker", *sibs], *rows])).dosages, F2.dosages
    )


@pytest.mark.parametrize("truth", [F2, FAMILY], ids=["f2", "cp"])
@pytest.mark.parametrize("repeats_headings", [False, True])
def test_joinmap_s_data_sheet(either_way, truth, repeats_headings):
    if truth is FAMILY:
        loci = [line.split() for line in w.joinmap(truth).splitlines()[5:65]]
    else:
        loci = [[row[0], "", "", *row[1:]] for row in w.table_rows(truth, "ahb", "-")[1:]]
    headings = ["Locus", "Segregation", "Phase"]
    rows = [
        ["Nr", *headings, *range(1, 81)],
        ["(Individual:)", *(name * repeats_headings for name in headings), *truth.individuals],
        *([at, *row] for at, row in enumerate(loci, 1)),
    ]
    assert_same(either_way(rows), truth)


@pytest.mark.parametrize("start", ["marker type ", "id segr ", ""])
@pytest.mark.parametrize("truth", [F2, FAMILY], ids=["f2", "outcross"])
def test_onemap_s_rows_under_a_plain_header(read_text, truth, start):
    text = w.onemap(truth)
    assert_same(read_text(start + text.split("\n", 2)[2]), read_text(text))


@pytest.mark.parametrize(
    "headings",
    [
        ("chrom", "genome_pos", "ref", "alt"),
        ("chrom", "sequence", "REF", "ALT"),
        ("seq_id", "site", "A1", "A2"),
        ("LG", "at"),
    ],
)
def test_mappoly_s_columns_under_any_headings(read_text, headings):
    header, *rows = w.table_rows(TETRAPLOID, missing=5)
    about = ([1 + at // 30, 900 * (at + 1), "A", "G"][: len(headings)] for at in range(60))
    rows = [[*row[:3], *more, *row[3:]] for row, more in zip(rows, about, strict=True)]
    found = read_text(w.lines([["snp_id", "I195", "J432", *headings, *header[3:]], *rows]))
    assert_same(found, TETRAPLOID)
    assert (found.parents, found.positions_bp[1]) == (("I195", "J432"), 1800)


def rqtl_rows(traits, blank=""):
    """With markers in rows, as in csvr."""
    _, *rows = w.table_rows(F2, "AHB", "-")
    above = [[name, blank, blank, *cells] for name, cells in traits.items()]
    return [*above, *([row[0], 1 + at // 20, at / 2, *row[1:]] for at, row in enumerate(rows))]


WEIGHTS = [20 + at / 7 for at in range(80)]


@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("heading", ["Genotype", "RIL", "Tag no."])
def test_rqtl_s_names_under_any_heading(read_text, rotated, heading):
    rows = rqtl_rows({"weight": WEIGHTS, "site": ["north"] * 80, heading: F2.individuals})
    assert_same(read_text(w.lines(rows if rotated else zip(*rows, strict=True))))


@pytest.mark.parametrize(
    ("numbers", "rotated"),
    [
        *itertools.product(["", "below the header", "with the header"], [False, True]),
        ("under V1", False),
    ],
)
@pytest.mark.parametrize("traits", [1, 3])
def test_rqtl_with_row_numbers(read_text, rotated, numbers, traits):
    rows = rqtl_rows({f"trait{at}": WEIGHTS for at in range(traits)}, "NA")
    rows = rows if rotated else list(zip(*rows, strict=True))
    if numbers:
        first = int(numbers != "below the header")
        rows = [[at or "", *row] for at, row in enumerate(rows, first)]
    if numbers == "under V1":
        rows.insert(0, ["", *(f"V{at}" for at in range(1, len(rows[0])))])
    found = read_text(w.lines(rows))
    assert (found.markers, found.individuals[:2]) == (F2.markers, ("1", "2"))
    np.testing.assert_array_equal(found.dosages, F2.dosages)


def test_genenetwork_s_places_and_population(read_text):
    found = read_text(s.genenetwork(F2).replace("intercross", "riset"))
    assert (found.population, found.positions_bp[:3].tolist()) == ("ril", [0, 1000, 2000])
    rows = [line.split("\t") for line in s.genenetwork(F2).splitlines()]
    assert_same(read_text(workbook(geno=rows)))


def test_mappoly_s_text_with_probabilities(read_text):
    found = read_text(s.mappoly_text(TETRAPLOID, probabilities=True))
    assert_same(found, TETRAPLOID)
    assert (found.likelihoods.shape[2], found.chromosomes, found.positions_bp[1]) == (5, None, 2)


def crimap(*families):
    members = (f"f{at} {len(own)}\n" + "\n".join(own) for at, own in enumerate(families))
    return f"{len(families)} 1 x\n" + "\n".join(members)


def test_crimap_s_pedigree(read_text):
    first = ["1 0 0 0 1 2", "2 0 0 1 3 3", "3 1 2 0 1 3", "4 1 2 1 2 3"]
    one = read_text(crimap(first, [*first[:2], first[2]]))
    assert (one.parents, one.individuals) == (("1", "2"), ("3", "4"))
    assert one.sexes == {"1": "F", "2": "M", "3": "F", "4": "M"}
    shared = read_text(crimap(first, ["5 0 0 0 4 4", first[1], "6 5 2 3 3 4"]))
    assert shared.pedigree.parents == ("1", "2", "5")
    reused = read_text(crimap(first, ["1 0 0 0 4 4", "2 0 0 1 3 1", "3 1 2 3 3 4"]))
    assert reused.pedigree.parents == ("f0_1", "f0_2", "f1_1", "f1_2")


def test_positions_beyond_32_bits(read_text):
    text = w.vcf_text("a", "x C GT 0/1", "y C GT 0/1")
    text = text.replace("\t10\t", f"\t{2**31 + 5}\t").replace("\t20\t", f"\t{2**33}\t")
    assert read_text(text).positions_bp.tolist() == [2**31 + 5, 2**33]


@pytest.mark.parametrize("code", ["9", "N", "3", "."])
def test_plink_s_alleles_0_and_1(read_text, code):
    files = s.ped_01(FAMILY)
    files["x.ped"] = files["x.ped"].replace(" 9 9", f" {code} {code}")
    assert_same(read_text(files), FAMILY)


@pytest.mark.parametrize("system", ["X", "Z"])
def test_lepmap_s_sex_linked_sites(read_text, system):
    """The first parent, and the first two offspring, have two copies of the chromosome."""
    two, one = (2, 1) if system == "X" else (1, 2)
    couple = ("single", "double") if system == "X" else ("double", "single")
    people = [["F", "double", 0, 0, two, 0], ["F", "single", 0, 0, one, 0]]
    people += [["F", f"k{at}", *couple, sex, 0] for at, sex in enumerate([two, two, one, one])]
    sites = ["AC CC AC CC AC CC", "AA AC AC AC AA AA"]
    rows = [[s.posterior(**{call: 1}) for call in site.split()] for site in sites]
    text = s.lepmap_text(people, rows).replace("\t100\t", "\t100*\t").replace("\t101\t", "\t101*\t")
    found = read_text(f"#java ParentCall2 {system}Limit=2\n{text}")
    assert found.dosages.tolist() == [[1, 2, 0, 2], [1, 1, 0, 0]]
    assert found.parent_dosages[:, found.parents.index("single")].tolist() == [2, 2]
    assert found.positions_bp.tolist() == [100, 101]


def test_lepmap_s_parents_in_either_order(read_text):
    whole = read_text(text := s.lepmap(FAMILY))
    row = int((whole.parent_dosages[:, 0] != whole.parent_dosages[:, 1]).argmax())
    found = read_text(text.replace(f"c1\t{100 + row}\t", f"c1\t{100 + row}+\t"))
    assert (found.markers, found.parent_dosages[row].tolist()) == (whole.markers, [-1, -1])
    np.testing.assert_array_equal(found.dosages, whole.dosages)


def test_rqtl2_s_sexes_without_codes(read_text):
    files = {
        "c.yaml": "crosstype: f2\ngeno: g.csv\ncovar: c.csv\nsex:\n  covar: sex\n",
        "g.csv": "id,x,y\na,A,H\nb,B,H\n",
        "c.csv": "id,sex\na,0\nb,1\n",
    }
    assert read_text(files).sexes == {"a": "F", "b": "M"}


def test_the_owners_variants_of_the_dosage_lists(read_text):
    rows = w.table_rows(TETRAPLOID, missing=9)[1:]
    for mark in " \n":
        grouped = [[row[0], f"Blank{mark}", *row[1:]] for row in rows]
        found = read_text(w.lines([[80, 60], *grouped], " "))
        np.testing.assert_array_equal(found.dosages, TETRAPLOID.dosages)
    lines = s.mappoly_text(TETRAPLOID).splitlines(keepends=True)
    named = map("{} {}".format, TETRAPLOID.markers, lines[-60:])
    assert_same(read_text("".join([*lines[:-60], *named])), TETRAPLOID)


def test_a_header_that_is_written_as_a_comment(read_text):
    assert_same(read_text("# made in May\n# " + w.table(F2)))
    assert_same(read_text("# " + w.lines([["old", *range(80)]]) + w.table(F2)))


def test_places_above_the_names_of_the_markers(read_text):
    rows = [[1 + at // 21 if at else "Chr", at or "Pos", *row] for at, row in enumerate(ROWS)]
    assert_same(found := read_text(w.lines(zip(*rows, strict=True))))
    assert "'Chr', 'Pos'" in found.notes[0]


@pytest.mark.parametrize("chunk", [2**19, 190, 211])
def test_line_breaks_in_cells(read_text, refusal, monkeypatch, chunk):
    monkeypatch.setattr("fastmap.formats.text.source.CHUNK_BYTES", chunk)
    rows = [[row[0], at, *row[1:], '"scored\n""twice""\nin May"'] for at, row in enumerate(ROWS)]
    rows[0][1], rows[0][-1] = '"Position\n(bp)"', "notes"
    assert_same(found := read_text(w.lines(rows)))
    assert found.positions_bp.tolist() == list(range(1, 61))
    rows[50][5] = "Q"
    assert refusal(w.lines(rows)).startswith(f", line {3 + 49 * 3}, column 6")


def test_a_row_for_each_call(read_text):
    rows = [
        [name, "plate", row[0], call, at]
        for at, row in enumerate(w.table_rows(F2, ("A:A", "A:G", "G:G"), "?")[1:], 1)
        for name, call in zip(F2.individuals, row[1:], strict=True)
    ]
    text = w.lines([["SubjectID", "Plate", "SNPID", "Call", "pos"], *rows])
    for found in (read_text(text), read_text(text, skip_columns="Plate")):
        assert_same(found)
        assert (found.format, found.positions_bp[-1]) == ("long", 60)


def test_plink_s_additive_table(read_text):
    header, *rows = zip(*ROWS, strict=True)
    rows = [["F", name, 0, 0, 1 + at % 2, -9, *calls] for at, (name, *calls) in enumerate(rows)]
    header = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE", *header[1:]]
    assert_same(read_text(w.lines([header, *rows], " ")))


@pytest.mark.parametrize(
    ("population", "codes", "missing"),
    [
        ("f2", ("1/1", "1/2", "2/2"), "0/0"),
        ("dh", ("120/120", "", "124/124"), "0/0"),
        ("dh", ("0/0", "", "1/1"), "./."),
    ],
)
def test_the_allele_0(read_text, population, codes, missing):
    truth = w.cross(population, 2)
    assert_same(read_text(w.lines(w.table_rows(truth, codes, missing))), truth)


@pytest.mark.parametrize("start", [0, 1], ids=["names", "bare"])
def test_a_table_without_a_header(read_text, start):
    text = w.lines(row[start:] for row in ROWS[1:])
    found = read_text(text, no_header=True, markers_in="rows")
    np.testing.assert_array_equal(found.dosages, F2.dosages)
    assert found.individuals[0] == f"column{2 - start}"
