"""What R/qtl2, IciMapping, QTL Cartographer, PLINK, Lep-MAP3 and GenomeStudio say besides calls."""

import gzip

import numpy as np
import pytest

from fastmap import build_map, load
from fastmap.errors import InputError
from fastmap.formats import read
from formats import set_writers as s
from formats import writers as w
from formats.containers import workbook

F2, F1 = w.cross("f2", 2), w.cross("f1", 2)


def changed(files, name, old, new):
    assert old in files[name]
    return files | {name: files[name].replace(old, new, 1)}


@pytest.mark.parametrize("writer", [s.rqtl2, s.rqtl2_in_parts, s.bed, s.ped, s.cartographer_out])
def test_a_set_in_a_folder(tmp_path, writer):
    files = writer(F2)
    for at, (name, content) in enumerate(files.items()):
        path = tmp_path / (name + ".gz" * (at == 1))
        path.parent.mkdir(exist_ok=True, parents=True)
        path.write_bytes((gzip.compress if at == 1 else bytes)(s.content(content)))
    np.testing.assert_array_equal(read(tmp_path / next(iter(files))).dosages, F2.dosages)


def with_sexes(setting):
    files = s.rqtl2(F2)
    rows = [[name, "qr"[at % 2], 5] for at, name in enumerate(F2.individuals[:-1])]
    places = [[name, "X" if at else 7, at + 0.25] for at, name in enumerate(F2.markers)]
    return files | {
        "cross.yaml": files["cross.yaml"] + "covar: c.csv\npmap: p.csv\nx_chr: X\n"
        f"sex:\n  {setting}\n  q: female\n  r: Male\n",
        "c.csv": w.lines([["id", "gender", "cage"], *rows[::-1]]),
        "p.csv": w.lines([["marker", "chr", "pos"], *places]),
    }


@pytest.mark.parametrize("setting", ["covar: gender", "file: c.csv"])
def test_rqtl2_sexes_and_maps(read_text, setting):
    found = read_text(with_sexes(setting))
    assert [found.sexes.get(F2.individuals[at]) for at in (0, 1, -1)] == ["F", "M", None]
    assert (found.chromosomes[:2], found.population) == (("7", "X"), "f2")
    assert found.positions_bp[:2].tolist() == [250_000, 1_250_000]
    assert np.array_equal(found.dosages, F2.dosages)  # these males are not hemizygous


def test_sexes_are_kept_with_a_result(read_text, tmp_path):
    found = read_text(with_sexes("covar: gender"))
    build_map(found, refine=False, threads=1).save(tmp_path / "out")
    assert load(tmp_path / "out").genotypes.sexes == found.sexes


@pytest.mark.parametrize("codes", [("N", "Y", "NO"), ("0", "1", "2"), ("AA", "Aa", "aa"), "UXC"])
def test_rqtl2_codes_mean_what_the_control_file_says(read_text, codes):
    np.testing.assert_array_equal(read_text(s.rqtl2(F2, codes)).dosages, F2.dosages)


def test_rqtl2_undeclared_codes_are_counted(read_text):
    found = read_text(changed(s.rqtl2(F2), "geno.csv", ",SB,", ",zz,"))
    assert (found.dosages != F2.dosages).sum() == 1 and "1 calls of 'zz'" in found.notes[0]


def test_icimapping_dominant_codes(read_text):
    rows = [["x", 12, 10, "AX", "B*", "D", "R", "*"]]
    found = read_text(
        workbook(GeneralInfo=[[8, "Population Type"]], Genotype=rows, Anchor=[["x", 3]])
    )
    assert found.likelihoods.tolist() == [[[1, 1, 0], [0, 1, 1]] * 3 + [[1, 1, 1]]]
    assert (found.chromosomes, found.population) == (("3",), None) and "type 8" in found.notes[0]


def test_icimapping_bases(read_text):
    sheets = {"GeneralInfo": [[4, "Population Type"]], "Parents": [["x", "GG", "TT"]]}
    found = read_text(workbook(**sheets, Genotype=[["x", "GG", "TT", "GT", "NN"]]))
    assert (found.dosages.tolist(), found.population) == ([[0, 2, 1, -1]], "ril")


def test_cartographer_without_its_map(read_text):
    found = read_text(s.cartographer_out(F2)["x.cro"])
    assert found.markers[:2] == ("m1", "m2") and "numbered" in found.notes[0]
    np.testing.assert_array_equal(found.dosages, F2.dosages)


def test_cartographer_dominant_codes(read_text):
    text = "# 1 -filetype cross.inp\n-SampleSize 3\n-start markers\nx 12 10\n-1\n-stop markers\n"
    assert read_text(text).likelihoods.tolist() == [[[1, 1, 0], [0, 1, 1], [1, 1, 1]]]


def family_files(*people):
    """Each person is `id father mother sex`."""
    rows = [["F", *person.split(), -9, "A", "AG"[at % 2]] for at, person in enumerate(people)]
    return {"x.ped": w.lines(rows, " "), "x.map": "0 snp 0 0\n"}


TWO_FAMILIES = family_files(
    *("ram 0 0 1", "ewe 0 0 2", "other 0 0 2"),
    *("a ram ewe 1", "b ram ewe 2", "c ram other 0", "d ram other 0", "e ram other 0"),
)


def test_parents_and_sexes_come_from_the_pedigree(read_text):
    found = read_text(family_files("gran 0 0 2", "ram 0 gran 1", "ewe 0 0 2", "a ram ewe 1"))
    assert (found.parents, found.individuals) == (("ewe", "ram"), ("a",))
    assert found.sexes == {"ram": "M", "ewe": "F", "a": "M"} and "'gran'" in found.notes[0]
    assert (found.chromosomes, found.positions_bp.tolist()) == (("",), [-1])


def test_several_families_are_all_read_or_one_or_pooled(read_text):
    found = read_text(TWO_FAMILIES)
    assert found.pedigree.parents == ("ewe", "ram", "other") and not found.parents
    assert found.pedigree.mother.tolist() == [0, 0, 2, 2, 2]
    found = read_text(TWO_FAMILIES, parents=("ewe", "ram"))
    assert (found.individuals, found.dosages.tolist()) == (("a", "b"), [[1, 0]])
    assert "'other', 'c', 'd', 'e'" in found.notes[0]
    assert read_text(TWO_FAMILIES, population="f2").individuals == tuple("abcde")


def test_ped_with_several_alleles(read_text):
    text = "F a 0 0 0 0 120 124\nF b 0 0 0 0 98 120\nF c 0 0 0 0 0 120\n"
    found = read_text({"x.ped": text, "x.map": "1 ssr 500\n"})
    assert found.alleles.names == ("98", "120", "124")
    assert found.alleles.dosages.tolist() == [[0, 1, -1], [1, 1, -1], [1, 0, -1]]


PEOPLE = [
    ["F", "ma", 0, 0, 2, 0],
    ["F", "pa", 0, 0, 1, 0],
    *(["F", n, "pa", "ma", 0, 0] for n in "ab"),
]


def test_lepmap_loses_the_ratios_that_parent_calling_multiplied_in(read_text):
    het, hom = s.posterior(CT=1), s.posterior(CC=1)
    rows = [
        [het, het, s.posterior(CC=0.5, CT=1, TT=0.5), s.posterior(CC=1, CT=0.5)],
        [het, hom, s.posterior(CC=1, CT=1), s.posterior(CC=0.1, CT=1)],
    ]
    found = read_text("#java ParentCall2 data=x\n" + s.lepmap_text(PEOPLE, rows))
    expected = [[[1, 1, 1], [1, 0.25, 0]], [[1, 1, 1], [0.1, 1, 0]]]
    np.testing.assert_allclose(found.likelihoods, expected)
    assert (found.dosages.tolist(), found.markers) == ([[-1, 0], [-1, 1]], ("c1_100", "c1_101"))
    raw = read_text("#java ParentCall2 outputRaw=1\n" + s.lepmap_text(PEOPLE, rows))
    assert raw.likelihoods[0].tolist() == [[0.5, 1, 0.5], [1, 0.5, 0]]


def test_lepmap_keeps_four_alleles_and_drops_a_stray_one(read_text):
    people = [[f"i{at}"] for at in range(24)]
    four = [s.posterior(**{call: 1}) for call in ("AG", "AT", "CG", "CT")] * 6
    stray = [s.posterior(GG=1), s.posterior(GT=1)] * 12
    stray[0] = s.posterior(AG=1, GG=0.01)
    found = read_text(s.lepmap_text(people, [four, stray]))
    assert (found.alleles.marker.tolist(), found.alleles.names) == ([0] * 4, tuple("ACGT"))
    assert found.alleles.dosages[:, 1].tolist() == [1, 0, 0, 1]
    assert found.dosages[1].tolist() == [0, 1] * 12


def test_a_report_is_never_turned(read_text):
    rows = [["", "m1", "m2", "m3"], *([f"ind{at}", "AA", "AG", "GG"] for at in range(5))]
    found = read_text("[Header]\nGSGT Version,2\n[Data]\n" + w.lines(rows))
    assert found.individuals == ("m1", "m2", "m3")


def test_report_in_rows_without_its_header(read_text):
    found = read_text(s.report_rows(F2).partition("[Data]\n")[2])
    assert (found.format, found.positions_bp[1]) == ("genomestudio", 101)
    np.testing.assert_array_equal(found.dosages, F2.dosages)


QTL2, BED, PED = s.rqtl2(F2), s.bed(F1), s.ped(F1)


def without_last_line(text):
    return text[: text.rindex("\n", 0, -1) + 1]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (changed(QTL2, "cross.yaml", "f2", "dopk"), "cross.yaml, line 2: the cross type 'dopk'"),
        (changed(QTL2, "cross.yaml", "f2", "do"), "cross type needs each individual's generations"),
        (changed(QTL2, "cross.yaml", "geno.csv", "g.csv"), "line 3: the geno file 'g.csv' is not"),
        (changed(QTL2, "cross.yaml", "SB: 2", "SB: 9"), "line 5: the code 'SB' stands for '9'"),
        (changed(QTL2, "cross.yaml", "SB: 2", "AB: 2"), "geno.csv, line 2, column .*: 'SB'"),
        (changed(QTL2, "cross.yaml", "gmap.csv", "[gmap"), "line 5: this is not valid YAML"),
        (changed(QTL2, "gmap.csv", ",0.5", ""), "file gmap.csv, line 2: the row has 2 columns"),
        (with_sexes("covar: sex"), "no column 'sex' is in 'c.csv'"),
        (QTL2 | {"second.yaml": ""}, "holds 'cross.yaml', 'second.yaml'; unpack it"),
        (changed(s.rqtl2_in_parts(F2), "set/a.csv", "nrow 30", "nrow 31"), "a.csv, line 2: this"),
        (BED | {"x.bed": BED["x.bed"][:-1]}, "take 1,263 bytes, but this has 1,262; is it cut"),
        (BED | {"x.bim": without_last_line(BED["x.bim"])}, "59 markers .* this has more"),
        (changed(BED, "x.fam", " -9\n", "\n"), "x.fam, line 1: the row has 5 columns, not the 6"),
        ({"x.bed": BED["x.bed"]}, "need the file x.bim beside them"),
        (PED | {"x.map": without_last_line(PED["x.map"])}, "line 1: the row has 126 columns"),
        (s.cartographer(F2).partition("-stop")[0], "line 13: this block has no -stop"),
        (s.cartographer(F2).replace("Size 80", "Size 81"), "line 16, column 2: marker .* short"),
        (s.cartographer(F2).replace("a- 10 a-", ""), "line 6: the translation table needs"),
        (s.lepmap_text(PEOPLE, []), "line 6: this is a pedigree without genotypes"),
        (s.lepmap(F1).replace("\t0 1 0", "\t0 -1 0", 1), "line 7, column .*: -1 is not a like"),
        (without_last_line(s.report_matrix(F2)), "line 3: the header declares 60 SNPs"),
        (without_last_line(s.report_rows(F2)), "line 4805: the last sample lacks SNPs"),
        (s.report_rows(F2).replace("Allele", "Theta"), "line 6: the report has no calls"),
        (s.icimapping(F2, (2, 1, 7)), "sheet Genotype, line .*: '7' .* IciMapping's codes"),
        (s.onemap_old(F1).replace("80 60", "80 61"), "marker 'height' has 79 calls"),
    ],
    ids=lambda value: "",
)
def test_faults(read_text, content, expected):
    with pytest.raises(InputError, match=expected):
        read_text(content)
