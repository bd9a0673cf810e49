"""Layouts and codes of tables, above all those that could be misread in silence."""

import numpy as np
import pytest

from fastmap.simulation import simulate
from formats import writers as w


def anonymous(genotypes):
    """Rows whose names give nothing away."""
    rows = w.table_rows(genotypes)
    rows = [row[:1] + row[1 + len(genotypes.parents) :] for row in rows]
    header = ["", *(f"q{at}" for at in range(len(rows[0]) - 1))]
    return [header, *([f"z{at}", *row[1:]] for at, row in enumerate(rows[1:]))]


@pytest.mark.parametrize(("population", "ploidy"), [("dh", 2), ("f2", 2), ("f1", 2), ("f1", 6)])
@pytest.mark.parametrize(("markers", "individuals"), [(100, 250), (400, 90)])
def test_orientation_shows_in_the_calls(read_text, population, ploidy, markers, individuals):
    sizes = {"markers": markers, "individuals": individuals}
    truth = simulate(population=population, ploidy=ploidy, chromosomes=8, **sizes).genotypes
    rows = anonymous(truth)
    np.testing.assert_array_equal(read_text(w.lines(rows)).dosages, truth.dosages)
    turned = read_text(w.lines(zip(*rows, strict=True)))
    np.testing.assert_array_equal(turned.dosages, truth.dosages)
    assert "--markers-in rows" in turned.notes[0]


def test_ambiguous_orientation_names_the_flag(read_text, refusal):
    text = ",a,b,c\nx,0,1,2\ny,1,1,0\n"
    assert "--markers-in" in refusal(text)
    assert read_text(text, markers_in="columns").markers == ("a", "b", "c")
    assert read_text(text, markers_in="rows").markers == ("x", "y")


def test_chromosome_and_position(read_text):
    rows = [["Chr", "Pos (bp)", "SNP", "cM", "a", "b"], ["2.0", "1e+05", "x", 0, 0, 1]]
    found = read_text(w.lines([*rows, ["NA", "", "y", 1, 2, 2]]))
    assert (found.markers, found.individuals) == (("x", "y"), ("a", "b"))
    assert (found.chromosomes, found.positions_bp.tolist()) == (("2", ""), [100_000, -1])
    assert found.notes == ("Not read as calls: 'cM'.",)


def test_chromosome_and_position_as_rows(read_text):
    found = read_text("id,x,y\nchrom,1,2\npos,50,70\na,0,1\nb,2,1\nc,1,1\n")
    assert found.dosages.tolist() == [[0, 2, 1], [1, 1, 1]]
    assert (found.chromosomes, found.positions_bp.tolist()) == (("1", "2"), [50, 70])


def test_genetic_positions_are_not_taken_for_physical(read_text):
    found = read_text("marker,chr,pos,a,b\nx,1,0,0,1\ny,1,2.5,1,1\n")
    assert found.positions_bp is None and "'2.5'" in found.notes[0]


@pytest.mark.parametrize(
    ("population", "ploidy", "code"),
    [("f2", 2, 3), ("f2", 2, 9), ("f2", 2, -9), ("dh", 2, 3), ("f1", 4, 5), ("f1", 4, 9),
     ("f1", 4, 99), ("f1", 6, 7), ("f1", 8, 9), ("f1", 2, 3)],
)  # fmt: skip
def test_missing_code_is_never_a_dosage(read_text, refusal, population, ploidy, code):
    truth = w.cross(population, ploidy)
    text = w.lines(w.table_rows(truth, missing=code))
    assert "--missing" in refusal(text) and "--missing" in refusal(text, ploidy=ploidy)
    np.testing.assert_array_equal(read_text(text, missing=[str(code)]).dosages, truth.dosages)


def test_one_stray_dosage(refusal):
    rows = w.table_rows(w.cross("f1", 4))
    rows[7][11] = 5
    assert refusal(w.lines(rows)).startswith(", line 8, column 12: '5'")


@pytest.mark.parametrize("ploidy", [3, 5])
def test_odd_ploidy_is_not_a_missing_code(read_text, ploidy):
    truth = w.cross("f1", ploidy)
    for stated in (None, ploidy):
        found = read_text(w.table(truth), ploidy=stated)
        np.testing.assert_array_equal(found.dosages, truth.dosages)
        np.testing.assert_array_equal(found.parent_dosages, truth.parent_dosages)


@pytest.mark.parametrize("codes", [(1, 2, 3), (-1, 0, 1)])
@pytest.mark.parametrize("population", ["f2", "ril", "dh"])
def test_shifted_scales(read_text, population, codes):
    truth = w.cross(population, 2)
    found = read_text(w.lines(w.table_rows(truth, codes)))
    np.testing.assert_array_equal(found.dosages, truth.dosages)
    assert "read as the dosages 0, 1, 2" in found.notes[0]


def test_zero_as_the_missing_code(refusal):
    assert "--missing 0" in refusal(w.lines(w.table_rows(w.cross("f2", 2), (1, 2, 3), 0)))


def test_minus_one_in_two_class_data(read_text, refusal):
    truth = w.cross("bc", 2)
    text = w.lines(w.table_rows(truth, missing=-1))
    assert "--missing -1" in refusal(text)
    np.testing.assert_array_equal(read_text(text, population="bc").dosages, truth.dosages)


@pytest.mark.parametrize("population", ["f2", "f1"])
def test_dart_codes_in_a_plain_table(read_text, refusal, population):
    truth = w.cross(population, 2)
    text = w.lines(w.table_rows(truth, "021"))
    assert "--format dart" in refusal(text)
    np.testing.assert_array_equal(read_text(text, format="dart").dosages, truth.dosages)


@pytest.mark.parametrize("calls", ["0,1,NA,1", "A,B,-,B", "0,2,.,2", "1,2,,2", "CC,TT,NN,TT"])
def test_haploids_are_zero_and_one(read_text, calls):
    found = read_text(f"marker,a,b,c,d\nx,{calls}\n", population="haploid")
    assert (found.ploidy, found.dosages.tolist()) == (1, [[0, 1, -1, 1]])


def test_dominant_letters(read_text):
    found = read_text("marker,a,b,c,d,e,f\nx,A,H,B,C,D,-\n")
    assert found.dosages.tolist() == [[0, 1, 2, -1, -1, -1]]
    expected = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, 1], [1, 1, 0], [1, 1, 1]]
    assert found.likelihoods.tolist() == [expected]


def test_bases_count_the_stated_allele(read_text):
    found = read_text("marker,ref,alt,a,b,c\nx,G,A,GG,GA,AA\ny,C,T,CC,TC,N-\n")
    assert found.dosages.tolist() == [[0, 1, 2], [0, 1, -1]]


def test_allele_lists(read_text):
    found = read_text(
        "marker,P1,P2,a,b,c\nx,h1/h2,h3/h3,h1/h3,h3|h2,h1/.\ny,9/10,9/9,9/9,10/9,NA\n"
    )
    assert (found.alleles.marker.tolist(), found.alleles.names) == ([0] * 3, ("h1", "h2", "h3"))
    assert found.alleles.dosages.tolist() == [[1, 0, -1], [0, 1, -1], [1, 1, -1]]
    assert found.alleles.parent_dosages.tolist() == [[1, 0], [1, 0], [0, 2]]
    assert found.dosages[1].tolist() == [0, 1, -1]


def test_table_with_segregation_types(read_text):
    found = read_text("marker,segregation,a,b\nx,<lmxll>,lm,ll\ny,<nnxnp>,nn,--\nz,<hkxhk>,kk,hk\n")
    assert (found.population, found.dosages.tolist()) == ("f1", [[1, 0], [0, -1], [2, 1]])
    assert found.parent_dosages.tolist() == [[1, 0], [0, 1], [1, 1]]


@pytest.mark.parametrize(
    ("names", "parents"),
    [
        ("P1,P1_rep2,P1.3,P2,P2", None),
        ("mum1,mum2,mum3,dad,dad", ("mum*", "dad")),
        ("u,v,w,dad,dad_rep2", ("u,v,w", "dad")),
    ],
)
def test_replicated_parents(read_text, names, parents):
    found = read_text(f"marker,{names},P10\nx,1,1,2,0,NA,1\ny,NA,NA,NA,0,1,2\n", parents=parents)
    assert (found.individuals, found.parent_dosages.tolist()) == (("P10",), [[1, 0], [-1, -1]])
    assert "replicates" in found.notes[0]


def test_numbered_plants_are_not_parents(read_text):
    assert read_text("marker,P1,P2,P3,P4,P5\nx,0,1,2,1,1\n").parents == ()


def test_unnamed_parents_are_found(read_text):
    text = w.table(w.cross("f1", 4)).replace("P1,P2", "Atlantic,Superior")
    assert read_text(text).parents == ("Atlantic", "Superior")
    assert "'Atlantic' and 'Superior' were taken as the parents" in read_text(text).notes[0]
    assert read_text(text, format="polymapr").parents == ("Atlantic", "Superior")


def test_any_two_letters_can_name_the_founders(read_text, refusal):
    truth = w.cross("f2", 2)
    found = read_text(w.lines(w.table_rows(truth, ["BB", "SB", "SS"])))
    np.testing.assert_array_equal(found.dosages, truth.dosages)
    assert "'ZZ'" in refusal(w.allele_letters(truth).replace("AB", "ZZ", 1))
