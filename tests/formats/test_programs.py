"""What is particular to each program's format."""

import numpy as np
import pytest

from formats import writers as w


def allele_rows(genotypes, marker):
    table = genotypes.alleles
    rows = np.flatnonzero(table.marker == marker)
    return {
        table.names[r]: (table.parent_dosages[r].tolist(), table.dosages[r].tolist()) for r in rows
    }


def test_joinmap_outcross(read_text):
    found = read_text(
        "name = x\npopt = cp\nnloc = 3\nnind = ???\n"
        "m1 <abxcd> {01} (ac,ad,bc,bd) ac da bc BD --\n"
        "m2 <efxeg>\tee efegfg ..\n"
        "m3 <hkxhk> hh hk\n h- k- uu\n"
    )
    assert (found.population, found.parents) == ("f1", ())
    assert allele_rows(found, 0) == {
        "a": ([1, 0], [1, 1, 0, 0, -1]),
        "b": ([1, 0], [0, 0, 1, 1, -1]),
        "c": ([0, 1], [1, 0, 1, 0, -1]),
        "d": ([0, 1], [0, 1, 0, 1, -1]),
    }
    assert allele_rows(found, 1)["e"] == ([1, 1], [2, 1, 1, 0, -1])
    assert found.likelihoods[2].tolist() == [[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 1, 1], [1, 1, 1]]


def test_joinmap_counts_that_are_one_too_high(read_text, refusal):
    text = "popt = HAP\nnloc = 2\nnind = 4\nm1 {1} a b -\n"
    found = read_text(text + "individual names:\nx\ny\nz\n")
    assert (found.ploidy, found.dosages.tolist(), len(found.notes)) == (1, [[0, 1, -1]], 2)
    assert "has 3 calls, not the 4 expected" in refusal(text)


def test_users_population_wins(read_text):
    text = w.joinmap(w.cross("dh", 2))
    assert read_text(text).population == "dh"
    assert read_text(text, population="ril").population == "ril"
    haploid = read_text(text, ploidy=1)
    assert (haploid.population, haploid.dosages.max()) == (None, 1)


def test_mstmap_dh_states_no_population(read_text):
    assert read_text(w.mstmap(w.cross("dh", 2))).population is None
    assert read_text(w.mstmap(w.cross("f2", 2))).population == "f2"


def test_onemap_null_alleles(read_text):
    found = read_text(
        "data type outcross\n4 4 1 1 1\ni1 i2 i3 i4\n"
        "*m1 A.4 ab a b o\n*m2 B1.5 a ab b -\n*m3 C.8 a o a a\n*m4 A.2 a ac ba bc\n"
        "*CHROM 1 1 2 NA\n*POS 5 7 9 NA\n*height 1.5 2 - 3\n"
    )
    assert allele_rows(found, 0)["o"] == ([1, 1], [0, 1, 1, 2])
    assert allele_rows(found, 1) == {
        "a": ([1, 1], [-1, 1, 0, -1]),
        "b": ([1, 0], [0, 1, 1, -1]),
        "o": ([0, 1], [-1, 0, 1, -1]),
    }
    assert found.likelihoods[2, :2].tolist() == [[1, 1, 0], [0, 0, 1]]
    assert allele_rows(found, 3)["a"] == ([1, 1], [2, 1, 1, 0])
    assert (found.chromosomes, found.positions_bp.tolist()) == (("1", "1", "2", ""), [5, 7, 9, -1])


@pytest.mark.parametrize(
    "text",
    [
        "data type f2 intercross\n2 2 0\n*x AC\n*y BD\n",
        "data type f2 intercross\n2 2 0 0 0\ni j\n*x C.A a c\n*y D.B b d\n",
        "popt = F2\nnloc = 2\nnind = 2\nx ac\ny bd\n",
        "id,x,y\n,1,1\ni,A,B\nj,C,D\n",
        "id,x,y\n,1,1\ni,1,3\nj,5,4\n",
    ],
)
def test_c_is_not_a_and_d_is_not_b(read_text, text):
    likelihoods = read_text(text).likelihoods.tolist()
    assert likelihoods == [[[1, 0, 0], [0, 1, 1]], [[0, 0, 1], [1, 1, 0]]]


def test_rqtl_four_way(read_text):
    found = read_text("id,,,a,b,c,d,e,f\nx,1,0,1,2,3,4,5,8\n")
    rows = allele_rows(found, 0)
    assert found.population == "f1"
    assert (rows["a"][1], rows["d"][1]) == ([1, 0, 1, 0, 1, -1], [0, 0, 1, 1, -1, 1])


def test_hapmap_dash_is_an_allele_only_where_listed(read_text):
    header = w.hapmap(w.cross("f2", 2)).split("\t")[:11]
    rows = [
        ["x", "+/-", 1, 5, *".......", "+", "0", "-"],
        ["y", "G/A", 1, 9, *".......", "R", "A", "-"],
    ]
    found = read_text(w.lines([[*header, "a", "b", "c"], *rows], "\t"))
    assert found.dosages.tolist() == [[0, 1, 2], [1, 2, -1]]


def test_dart_one_row_without_heterozygotes(read_text):
    found = read_text("AlleleID,RepAvg,a,a\n1|F|0-5:A>C-5:A>C,1,0,1\n2|F|0-5:A>C-5:A>C,1,1,-\n")
    assert (found.format, found.individuals) == ("dart", ("a", "a_rep2"))
    assert found.dosages.tolist() == [[0, 2], [2, -1]]


def test_dartag_holds_true_dosages(read_text):
    found = read_text("*,*,*,s,s,s\nMarkerID,Chrom,ChromPos,a,b,c\nx,3,70,2,3,4\n")
    assert (found.format, found.dosages.tolist()) == ("dartag", [[2, 3, 4]])
    assert (found.chromosomes, found.positions_bp.tolist()) == (("3",), [70])


def test_silicodart_is_dominant_in_an_f2(read_text):
    text = "CloneID,OneRatio,Reproducibility,a,b\n17,0.5,1,0,1\n"
    assert read_text(text, population="f2").likelihoods.tolist() == [[[1, 0, 0], [0, 1, 1]]]
    assert read_text(text, population="dh").dosages.tolist() == [[0, 2]]


def test_fitpoly(read_text):
    found = read_text(
        "marker;MarkerName;SampleName;P0;P1;P2;geno\n"
        "1;x;P1_1;0,1;0,9;0;NA\n1;x;P1_2;0,1;0,9;0;NA\n1;x;P2;0,4;0,6;0;NA\n"
        "1;x;P10;0,2;8e-1;0;NA\n1;x;b;0;0;1;2\n2;y;b;NA;NA;NA;NA\n"
    )
    assert (found.individuals, found.ploidy) == (("P10", "b"), 2)
    assert found.parent_dosages.tolist() == [[1, -1], [-1, -1]]
    assert found.dosages.tolist() == [[-1, 2], [-1, -1]]
    np.testing.assert_allclose(found.likelihoods, [[[0.25, 1, 0], [0, 0, 1]], np.ones((2, 3))])


def test_updog_prefers_likelihoods_and_ignores_calls_without_reads(read_text):
    found = read_text(
        '"","snp","ind","size","geno","Pr_0","Pr_1","logL_0","logL_1"\n'
        '"1","x","a",5,1,0.01,0.99,-3,-2\n"2","x","b",0,1,0.01,0.99,-1,0\n'
    )
    assert found.dosages.tolist() == [[1, -1]]
    np.testing.assert_allclose(found.likelihoods, [[[np.exp(-1), 1], [1, 1]]], rtol=1e-6)


def test_hapmap_dash_as_a_third_allele(read_text):
    header = w.hapmap(w.cross("f2", 2)).split("\t")[:11]
    row = ["x", "A/C/-", 1, 5, *".......", "AA", "A-", "--", "C-", "NN"]
    rows = allele_rows(read_text(w.lines([[*header, *"abcde"], row], "\t")), 0)
    assert (rows["D"][1], rows["A"][1]) == ([0, 1, 2, 1, -1], [2, 1, 0, 0, -1])


def test_joinmap_u_is_an_unknown_allele(read_text):
    found = read_text("popt = CP\nnloc = 1\nnind = 5\nx <hkxhk> hu h- uk kk uu\n")
    assert found.likelihoods.tolist() == [[[1, 1, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1], [1, 1, 1]]]


@pytest.mark.parametrize("formula", ["*logmass=log(mass)", "*logmass = log(mass)"])
@pytest.mark.parametrize("traits", [1, 2])
def test_mapmaker_derived_trait(read_text, formula, traits):
    found = read_text(f"data type f2 intercross\n3 1 {traits}\n*x AHB\n*mass 1 2 3\n{formula}\n")
    assert (found.markers, found.dosages.tolist()) == (("x",), [[0, 1, 2]])
