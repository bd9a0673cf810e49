"""A pedigree, however it is written, sorts the samples into families."""

import contextlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fastmap
from fastmap.errors import InputError, SettingsError
from fastmap.formats import as_genotypes
from formats import set_writers as s
from formats import writers as w
from formats.containers import ANY_FILE, workbook

CALLS = "marker,ram,ewe,doe,a,b,c,d\nm1,1,0,2,0,1,1,2\nm2,0,1,1,1,0,NA,1\n"
ROWS = [
    ("a", "ewe", "ram", "F"),
    ("b", "ewe", "ram", "M"),
    ("c", "doe", "ram", "M"),
    ("d", "doe", "ram", ""),
]
HEADER = "individual,mother,father"
LINKAGE = [
    *(["F1", "ram", 0, 0, 1, 0], ["F1", "ewe", 0, 0, 2, 0]),
    *(["F1", "a", "ram", "ewe", 2, 0], ["F1", "b", "ram", "ewe", 1, 0]),
    *(["F2", "ram", 0, 0, 1, 0], ["F2", "doe", 0, 0, 2, 0]),
    *(["F2", "c", "ram", "doe", 1, 0], ["F2", "d", "ram", "doe", 0, 0]),
]
WRITTEN = {
    "table": w.lines([["individual", "mother", "father", "sex"], *ROWS], ","),
    "synonyms": w.lines(
        [["Sex", "Sire", "Dam", "ID", "weight"], *([*r[::-1], 7] for r in ROWS)], ";"
    ),
    "plink": w.lines(LINKAGE[:4] + LINKAGE[5:], " "),
    "lepmap": w.lines([["CHR", "POS", *row] for row in zip(*LINKAGE, strict=True)], "\t"),
    "polyorigin": "individual,population,motherid,fatherid,ploidy\nram,0,0,0,2\newe,0,0,0,2\n"
    + "".join(f"{name},pop{mother},{mother},{father},2\n" for name, mother, father, _ in ROWS),
}


@pytest.fixture
def read(tmp_path):
    def read_both(pedigree, calls=CALLS, **options):
        (tmp_path / "calls").write_bytes(s.content(calls))
        if isinstance(pedigree, str | bytes):
            (tmp_path / "pedigree").write_bytes(s.content(pedigree))
            pedigree = tmp_path / "pedigree"
        return fastmap.read(tmp_path / "calls", pedigree=pedigree, **options)

    return read_both


def descent(genotypes):
    own = genotypes.pedigree
    rows = zip(genotypes.individuals, own.mother, own.father, strict=True)
    return [(name, own.parents[mother], own.parents[father]) for name, mother, father in rows]


@pytest.mark.parametrize(
    "pedigree",
    [
        *WRITTEN.values(),
        ROWS,
        [dict(zip(("individual", "mother", "father"), row, strict=False)) for row in ROWS],
        dict(zip(("individual", "mother", "father"), zip(*ROWS, strict=True), strict=False)),
        pd.DataFrame(ROWS, columns=["individual", "mother", "father", "sex"]),
        pd.DataFrame([row[1:3] for row in ROWS], list("abcd"), ["dam", "sire"]),
    ],
    ids=[*WRITTEN, "rows", "dicts", "columns", "frame", "indexed"],
)
def test_every_layout_gives_the_same_families(read, pedigree):
    found = read(pedigree)
    assert descent(found) == [row[:3] for row in ROWS] and found.notes == ()
    assert found.dosages.tolist() == [[0, 1, 1, 2], [1, 0, -1, 1]]
    assert found.pedigree.dosages.tolist() == [[0, 1, 2], [1, 0, 1]]
    assert (found.parents, found.parent_dosages) == ((), None)
    assert found.sexes is None or [found.sexes.get(name) for name in "abcd"] == [*"FMM", None]


TABLE = [["individual", "mother", "father", "sex"], *ROWS]
SAVED = {
    **{name: change(WRITTEN["table"]) for name, change in ANY_FILE.items()},
    "title": w.lines([["Crosses of 2024", "", "", ""], [""] * 4, *TABLE]),
    "title with the headings": "Each individual with mother and father\n" + WRITTEN["table"],
    "sep": "sep=;\n" + w.lines(TABLE, ";"),
    "remarks in headings": w.lines([["Member", "Mother (dam)", "Male parent", "Sex (M/F)"], *ROWS]),
    "row numbers": w.lines([[at or "", *row] for at, row in enumerate(TABLE)]),
    "row names": WRITTEN["table"].removeprefix("individual,"),
    "blank columns": w.lines([["", row[0], "", *row[1:], ""] for row in TABLE]),
    "trailing commas": w.lines([TABLE[0], *([*row, ""] for row in ROWS)]),
    "quotes": w.lines([[f'"{cell}"' for cell in row] for row in TABLE], " "),
    "comments": "# made by hand\n#" + WRITTEN["table"] + "# the end\n",
    "turned": w.lines(zip(*TABLE, strict=True)),
    "smaller sheet": workbook(notes=[["text"] * 9] * 9, crosses=[["Crosses"], [], *TABLE]),
    "plink below a title": "Crosses\n" + WRITTEN["plink"],
}


@pytest.mark.parametrize("way", SAVED)
def test_a_pedigree_as_saved(read, way):
    found = read(SAVED[way])
    assert descent(found) == [row[:3] for row in ROWS]
    assert [found.sexes.get(name) for name in "abcd"] == [*"FMM", None]


def test_numbered_parents_as_pandas_saves_them(read):
    found = read(f"{HEADER}\n7,,\n8,,\n1,7.0,8.0\n2,7.0,8.0\n", "marker,7,8,1,2\nx,0,1,0,1\n")
    assert found.parent_dosages.tolist() == [[0, 1]]


def test_one_family_is_an_ordinary_cross(read):
    picked = read(ROWS, parents=("ram", "doe"), population="f1")
    assert (picked.parents, picked.individuals) == (("doe", "ram"), ("c", "d"))
    assert picked.parent_dosages.tolist() == [[2, 1], [1, 0]] and not picked.several_families
    again = as_genotypes(read(ROWS), parents=("doe", "ram"))
    assert np.array_equal(again.parent_dosages, picked.parent_dosages)
    selfed = read(f"{HEADER},population\na,ram,ram,f1\nb,ram,ram,\n")
    assert (selfed.parents, selfed.population) == (("ram", "ram"), "f2")


def test_parents_without_genotypes_unknown_ones_and_offspring_that_are_parents(read):
    found = read(f"{HEADER}\nram,ewe,buck\na,ewe,buck\nb,doe,ram\nc,doe,NA\nd,doe,0\ne,doe,ram\n")
    assert descent(found) == [
        *(("ram", "ewe", "buck"), ("a", "ewe", "buck"), ("b", "doe", "ram")),
        *(("c", "doe", "father_of_c"), ("d", "doe", "father_of_d")),
    ]
    dosages = dict(zip(found.pedigree.parents, found.pedigree.dosages.T.tolist(), strict=True))
    assert (dosages["ram"], dosages["buck"]) == ([1, 0], [-1, -1])
    assert [note.rpartition(": ")[2] for note in found.notes] == ["'buck'.", "'e'.", "'c', 'd'."]


def test_grandparents_do_not_make_a_second_family(read):
    found = read(f"{HEADER}\nram,doe,x\newe,doe,x\n" + "".join(f"{n},ewe,ram\n" for n in "abcd"))
    assert (found.parents, found.individuals) == (("ewe", "ram"), tuple("abcd"))


def test_a_sample_that_the_pedigree_lacks_is_named_with_its_likely_spelling(read):
    found = read([(name, mother, "Ram") for name, mother, *_ in ROWS], CALLS.replace("ram", "ram2"))
    assert found.notes[0].endswith("does not name them: 'ram2'. Is 'ram2' the pedigree's 'Ram'?")


def test_the_pedigree_tells_the_table_s_orientation_and_overrules_usual_names(read):
    turned = w.lines(zip(*(line.split(",") for line in CALLS.split()), strict=True), ",")
    assert descent(read(ROWS, turned)) == descent(read(ROWS))
    rows = [("P1", "ewe", "ram"), ("P2", "ewe", "ram"), *ROWS[2:]]
    calls = CALLS.replace(",a,b,", ",P1,P2,")
    for found in (read(rows, calls), as_genotypes(read(None, calls), pedigree=rows)):
        assert sorted(as_genotypes(found).individuals) == ["P1", "P2", "c", "d"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\na,b,ram\nb,c,ram\nc,a,ram\n", r"line \d: the pedigree has a loop: '.' is a"),
        (f"{HEADER}\na,a,ram\n", "line 2: the pedigree has a loop: 'a' is a parent of 'a'"),
        (f"{HEADER}\na,ewe,ram\na,doe,ram\n", r"line 3: 'a' has another row .*\(line 2\)"),
        (
            f"{HEADER},sex\na,ewe,ram,F\nb,ram,doe,M\n",
            "line 3: 'ram' is the mother of 'b', but the f",
        ),
        (
            f"{HEADER},sex\nram,,,M\na,ram,ewe,\n",
            "line 3: 'ram' is the mother .* stated to be male",
        ),
        (f"{HEADER},sex\na,ewe,ram,girl\n", "line 2: the sex 'girl'"),
        (f"{HEADER},sex\na,ewe,ram,0\nb,ewe,ram,1\n", "the sexes are 0 and 1"),
        (f"{HEADER},population\na,ewe,ram,Texel\n", "line 2: population must be one of"),
        (f"{HEADER},ploidy\na,ewe,ram,2\nb,ewe,ram,4\n", "ploidies 2 and 4"),
        (f"{HEADER}\nx,ewe,ram\n", "none of its offspring, such as 'x', is among the samples"),
        (f"{HEADER}\na,ewe\n", "line 2: the row has 2 columns"),
        (f"{HEADER}\n,ewe,ram\n", "line 2: the individual has no name"),
        (f"{HEADER}\n", "names nobody's parents"),
        ("# only a remark\n", "there are no rows"),
        ("a,ewe,ram\n", "line 1: no column is headed individual or mother or father"),
        ("CHR POS F F\nCHR POS a b\n", "Lep-MAP3 has rows for"),
    ],
)
def test_a_faulty_pedigree_gets_its_cause_and_place(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_plants_and_inbred_lines_can_be_mother_and_father(read):
    assert read(f"{HEADER}\na,ewe,ram\nb,ram,ewe\n").several_families
    lines = read(f"{HEADER},sex,population\na,ewe,ram,F,f2\nb,ram,ewe,M,F2\nc,ewe,ram,M,bc1\n")
    assert (lines.pedigree.populations, lines.population) == (("f2", "f2", "bc"), None)


def test_what_is_no_pedigree_is_refused(read):
    with pytest.raises(SettingsError, match="pedigree must be a path, or a table"):
        read(7)
    found = read(ROWS)
    with pytest.raises(InputError, match=r"pedigree\.mother must have the shape \(2,\)"):
        as_genotypes(replace(found, individuals=("a", "b"), dosages=found.dosages[:, :2]))


def test_lepmap_repeats_a_shared_parent(read):
    calls = [[1, 0, 0, 1, 1, 2, 1, 2]]
    tens = {0: [1, 0, 0, 0, 0], 1: [0, 1, 0, 0, 0], 2: [0, 0, 0, 0, 1]}
    head = [["CHR", "POS", *row] for row in zip(*LINKAGE, strict=True)]
    body = [["c", 1, *(value for call in row for value in tens[call] + [0] * 5)] for row in calls]
    found = read(None, w.lines(head + body, "\t"))
    assert descent(found) == [row[:3] for row in ROWS]
    assert found.pedigree.dosages.tolist() == [[0, 1, 2]]


def vcf(samples, *records, header=""):
    names = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]
    rows = [
        ["X", at + 1, ".", "A", "C", ".", ".", ".", *row.split()] for at, row in enumerate(records)
    ]
    return f"##fileformat=VCFv4.3\n{header}" + "".join(
        "\t".join(map(str, row)) + "\n" for row in [names, *rows]
    )


def test_a_vcf_s_own_pedigree_and_the_parents_reads(read):
    header = "".join(f"##PEDIGREE=<ID={n},Father={f},Mother={m}>\n" for n, m, f, _ in ROWS)
    record = "GT:AD 0/1:9,8 0/1:5,6 0/0:30,0 1/1:0,31 0/0:4,0 0/1:1,2 0/1:3,2 1/1:0,7"
    found = read(None, vcf(["ram", "ram_rep2", "ewe", "doe", *"abcd"], record, header=header))
    assert descent(found) == [row[:3] for row in ROWS]
    assert found.pedigree.read_counts.tolist() == [[[30, 0], [14, 14], [0, 31]]]
    assert found.reads.counts.tolist() == [[[4, 0], [1, 2], [3, 2], [0, 7]]]
    assert as_genotypes(found).reads is not None and found.likelihoods.shape == (1, 4, 3)


def test_each_of_several_vcfs_brings_its_own_pedigree(tmp_path):
    for name, rows in (("ewe", ROWS[:2]), ("doe", ROWS[2:])):
        header = "".join(f"##PEDIGREE=<ID={n},Father={f},Mother={m}>\n" for n, m, f, _ in rows)
        samples = ["ram", name, *(row[0] for row in rows)]
        (tmp_path / f"{name}.vcf").write_text(vcf(samples, "GT 0/1 0/0 0/0 0/1", header=header))
    assert sorted(descent(fastmap.read(tmp_path))) == [row[:3] for row in ROWS]


def test_several_vcfs_keep_the_count_of_sites_whose_reads_were_turned(tmp_path):
    samples = [f"s{at}" for at in range(40)]
    (tmp_path / "a.vcf").write_text(vcf(samples, "GT:AD" + " 0/0:9,0 1/1:0,9" * 20))
    swapped = vcf(samples, "GT:AD" + " 0/0:0,9 1/1:9,0" * 20)
    (tmp_path / "b.vcf").write_text(swapped.replace("\nX\t", "\nY\t"))
    assert fastmap.read(tmp_path).reads.swapped_sites == 1


def test_a_list_of_founders_is_among_the_files_that_a_run_must_not_replace(tmp_path):
    cross = fastmap.simulate(population="magic", founders=4, markers=20, individuals=30)
    (names := tmp_path / "founders.txt").write_text("P1\nP2\nP3\nP4\n")
    assert names in fastmap.read(cross.save(tmp_path), population="magic", founders=names).files


def test_haploid_calls_among_diploid_ones_are_homozygotes(read):
    found = read(None, vcf("abcde", "GT 1 0 1 0/1 .", "GT:PL 1:20,0 0:0,10 1:9,0 0/1:30,0,30 .:."))
    assert (found.ploidy, found.dosages.tolist()) == (2, [[2, 0, 2, 1, -1]] * 2)
    assert np.allclose(found.likelihoods[1, :2], [[0.01, 0, 1], [1, 0, 0.1]], atol=1e-6)
    assert "6 haploid calls" in found.notes[-1]


@pytest.mark.parametrize(("males", "reverse"), [("AB", "BH"), ("AH", "AH")])
def test_the_x_of_rqtl_is_read_by_sex_and_direction(read, males, reverse):
    kinds = [("0", 0, "AH"), ("0", 1, reverse), ("1", 0, males), ("1", 1, males)]
    people = [(sex, pgm, call) for sex, pgm, calls in kinds for call in calls]
    rows = [[f"i{at}", *own[:2], *("AHHB" * 3)[at:][:4], own[2]] for at, own in enumerate(people)]
    head = [["id", "sex", "pgm", "m1", "m2", "m3", "m4", "x1"], ["", "", "", 1, 1, 1, 1, "X"]]
    found = read(None, w.lines(head + rows, ","))
    assert found.dosages[-1].tolist() == [0, 1, 2, 1, 0, 2, 0, 2]
    assert [mother for _, mother, _ in descent(found)] == ["P1", "P1", "P2", "P2"] * 2
    assert found.population == "f2" and "".join(found.sexes.values()) == "FFFFMMMM"


@pytest.mark.parametrize("layout", WRITTEN)
def test_a_garbled_pedigree_is_read_or_refused(read, layout):
    whole, rng = s.content(WRITTEN[layout]), np.random.default_rng(0)
    for start, length, byte in rng.integers([len(whole), 30, 8], size=(25, 3)):
        garbled = whole[:start] + b'\n, \t"#0a'[byte : byte + 1] + whole[start + length :]
        with contextlib.suppress(InputError):
            assert set(read(garbled).individuals) <= {"ram", "ewe", "doe", *"abcd"}


@pytest.mark.parametrize(
    "header",
    ["Plant_ID,Mother,Father,Sex", "Fish ID,Mum,Dad,Phenotypic sex", 'id,"Dam\n(ewe)",Sire,sex'],
)
def test_other_headings_with_a_remark_below(read, header):
    text = w.lines([[header], *ROWS[:2], [header], *ROWS[2:], ["F is for female"]])
    found = read(text)
    assert descent(found) == [row[:3] for row in ROWS] and found.sexes["b"] == "M"


def test_an_unknown_first_heading_does_not_shift_the_columns(read):
    with pytest.raises(InputError, match="no column is headed individual"):
        read(w.lines([["Lamb", "mother", "father", "sex"], *ROWS]))
