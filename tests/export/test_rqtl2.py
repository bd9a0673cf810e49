"""Every kind of R/qtl2 export, loaded in R/qtl2. `QTL2_RSCRIPT` can name the R that has it."""

import os
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import fastmap
from export.test_rqtl import rows_of, run_r
from fastmap.results.tables import write_table
from results.made_maps import awkward_map, made_map, text

LOAD = """
if (!requireNamespace("qtl2", quietly = TRUE)) quit(status = 77)
library(qtl2)
options(warn = 2)
for (file in list.files(pattern = "^rqtl2.*json$")) {
  cross <- read_cross2(file)
  stopifnot(check_cross2(cross))
  probs <- calc_genoprob(cross)
  cat(%s, sep = "\\t")
  cat("\\n")
}
"""
SIZES = {"markers": 60, "chromosomes": 2, "individuals": 120, "length_cm": 60, "spacing": "even"}


def in_qtl2(folder, values):
    """For each set of files in `folder`. Any warning is an error."""
    if (rscript := shutil.which(os.environ.get("QTL2_RSCRIPT", "Rscript"))) is None:
        pytest.skip("R is not installed")
    (folder / "test.R").write_text(LOAD % values)
    run = subprocess.run([rscript, "test.R"], cwd=folder, capture_output=True, encoding="utf-8")
    if run.returncode == 77:
        pytest.skip("R/qtl2 is not installed")
    assert run.returncode == 0, run.stderr
    return [line.split("\t") for line in run.stdout.splitlines()]


def mapped(population, **options):
    cross = fastmap.simulate(population=population, **SIZES | options)
    return fastmap.build_map(cross.genotypes, population=population, threads=1)


@pytest.mark.parametrize(
    ("population", "kind"),
    [
        *((name, name) for name in ("haploid", "dh", "bc", "f2")),
        *(("ril", "riself"), ("rilsib", "risib"), ("ail6", "ail")),
    ],
)
def test_a_planted_qtl_is_found(tmp_path, population, kind):
    """The QTL is a marker whose calls are then hidden, so only well-coded neighbours show it."""
    cross = fastmap.simulate(population=population, coded_by_parent=False, **SIZES)
    on_first = cross.truth["chromosome"] == cross.truth["chromosome"][0]
    qtl, flank = np.argsort(np.where(on_first, abs(cross.truth["position"] - 20), 999))[:2]
    dosages = cross.genotypes.dosages.copy()
    trait = dosages[qtl] / dosages[qtl].std() + np.random.default_rng(0).normal(0, 0.5, 120)
    write_table(tmp_path / "traits.csv", {"id": text(cross.genotypes.individuals), "y": trait})
    dosages[qtl] = -1
    result = fastmap.build_map(replace(cross.genotypes, dosages=dosages), population=population)
    fastmap.export_map(result, tmp_path, to="rqtl2")
    (found,) = in_qtl2(
        tmp_path,
        """cross$crosstype, n_ind(cross), tot_mar(cross),
        unlist(max(scan1(probs, as.matrix(read.csv("traits.csv", row.names = 1))), cross$gmap))""",
    )
    row = result.markers["marker"].tolist().index(cross.truth["marker"][flank])
    used, group = result.individuals["used"].sum(), result.markers["group"][row]
    assert found[:4] == [kind, str(used), "59", group]
    assert float(found[4]) == pytest.approx(result.markers["position_cm"][row], abs=8)
    assert float(found[5]) > 15


@pytest.mark.parametrize(
    ("population", "options"),
    [
        ("bc", {"sex_system": "XY"}),
        ("bc", {"sex_system": "ZW", "pseudoautosomal_cm": 15}),
        ("f2", {"sex_system": "XY", "pseudoautosomal_cm": 15}),
        ("f2", {"sex_system": "ZW", "families": [("A", "B", 60), ("B", "A", 60)]}),
    ],
)
@pytest.mark.parametrize("unknown", [0, 25])
def test_the_x_has_its_sexes_and_its_length(tmp_path, population, options, unknown):
    result = mapped(population, **options)
    sexes = result.individuals["sex"]
    single = "M" if options["sex_system"] == "XY" else "F"
    sexes[np.flatnonzero(sexes != single)[:unknown]] = ""
    notes = fastmap.export_map(result, tmp_path, to="rqtl2").notes
    assert any("of 25 individuals is unknown" in note for note in notes) == bool(unknown)
    (found,) = in_qtl2(
        tmp_path,
        """names(which(cross$is_x_chr)), n_mar(cross)["X"], sum(!cross$is_female),
        sum(cross$covar$sex_known == 0), sum(cross$geno$X == 0),
        chr_lengths(cross$gmap)["X"], chr_lengths(est_map(cross))["X"]""",
    )
    counts = result.markers["hemizygous"].sum(), (sexes == single).sum(), unknown, 0
    assert found[:5] == ["X", *map(str, counts)]
    assert float(found[6]) == pytest.approx(float(found[5]), rel=0.2)


def test_sexes_that_the_calls_leave_open_load_in_both_programs(tmp_path):
    genotypes = fastmap.simulate(population="f2", sex_system="XY", **SIZES).genotypes
    result = fastmap.build_map(replace(genotypes, sexes=None, pedigree=None))
    unknown = str((result.individuals["sex"] == "").sum())
    assert unknown != "0"
    for to in ("rqtl", "rqtl2"):
        fastmap.export_map(result, tmp_path, to=to)
    assert in_qtl2(tmp_path, "n_ind(cross), sum(cross$covar$sex_known == 0)") == [["120", unknown]]
    script = 'source("rqtl.R"); cat("\\n", nind(calc.genoprob(cross)), sum(is.na(cross$pheno$sex)))'
    assert run_r(tmp_path, script)[0] == ["120", unknown]


@pytest.mark.parametrize(
    ("population", "options"),
    [("dh", {}), ("ril", {}), ("f2", {"sex_system": "XY"}), ("bc", {"mating": "nested"})],
)
def test_each_family_loads(tmp_path, population, options):
    fastmap.export_map(mapped(population, families=2, **options), tmp_path, to="rqtl2")
    listed = [row[-2:] for row in rows_of(tmp_path / "rqtl2_families.csv")[1:]]
    assert len(listed) == 2 and in_qtl2(tmp_path, "n_ind(cross), tot_mar(cross)") == listed


def test_uncertain_calls_keep_their_codes(tmp_path):
    fastmap.export_map(mapped("f2", depth=3), tmp_path, to="rqtl2")
    calls = np.array([row[1:] for row in rows_of(tmp_path / "rqtl2_geno.csv")[1:]])
    counts = [str((calls == code).sum()) for code in "AHBDC"]
    assert "0" not in counts and in_qtl2(tmp_path, "tabulate(unlist(cross$geno))") == [counts]


@pytest.mark.parametrize("digits", [False, True])
def test_awkward_names_come_through(tmp_path, digits):
    result = awkward_map(population="f2")
    if digits:
        names = tuple(f"{number:03}" for number in range(40))
        individuals = result.individuals | {"individual": text(names)}
        genotypes = replace(result.genotypes, individuals=names)
        result = replace(result, individuals=individuals, genotypes=genotypes)
    fastmap.export_map(result, tmp_path, to="rqtl2")
    header, *rows = rows_of(tmp_path / "rqtl2_geno.csv")
    expected = [*header[1:], *(row[0] for row in rows)]
    assert in_qtl2(tmp_path, "ind_ids(cross), marker_names(cross)") == [expected]


def test_the_physical_map_is_of_one_sequence_in_each_group(tmp_path):
    result = made_map("f2")
    fastmap.export_map(result, tmp_path, to="rqtl2")
    assert in_qtl2(tmp_path, "cross$pmap$LG1[2]") == [["2.000001"]]
    result.markers["chromosome"][5] = "scaffold7"
    fastmap.export_map(result, tmp_path, to="rqtl2")
    assert in_qtl2(tmp_path, "is.null(cross$pmap)") == [["TRUE"]]
