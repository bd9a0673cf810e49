import csv
import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from fastmap.export import export_map
from fastmap.genotypes import Alleles
from fastmap.pipeline import build_map
from fastmap.results.calls import coding_of
from fastmap.results.linkage_map import design_of
from fastmap.results.tables import write_table
from fastmap.simulation import simulate
from results.made_maps import awkward_map, made_map, text, with_likelihoods


def run_r(folder, script):
    if shutil.which("Rscript") is None:
        pytest.skip("R is not installed")
    script = "if (!requireNamespace('qtl', quietly = TRUE)) quit(status = 77)\n" + script
    (folder / "test.R").write_text(script)
    run = subprocess.run(["Rscript", "test.R"], cwd=folder, capture_output=True, text=True)
    if run.returncode == 77:
        pytest.skip("R/qtl is not installed")
    assert run.returncode == 0, run.stderr
    return run.stdout.splitlines()[-1].split(), run.stderr


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def exported_calls(result, folder):
    export_map(result, folder, to="rqtl")
    return np.array([row[3:] for row in rows_of(folder / "rqtl.csv")[1:]])


def with_genotypes(result, **changes):
    genotypes = replace(result.genotypes, **changes)
    return replace(result, genotypes=genotypes, coding=coding_of(genotypes, design_of(result)))


@pytest.mark.parametrize("population", ["f2", "bc", "ril", "dh", "haploid", "f1"])
def test_rqtl_finds_a_planted_qtl_and_the_true_length(tmp_path, population):
    """The QTL is a marker whose calls are then hidden, so only well-coded neighbours show it."""
    cross = simulate(
        population=population,
        markers=82,
        chromosomes=2,
        spacing="even",
        coded_by_parent=False,
        missing_rate=0.02,
        seed=1,
    )
    truth, dosages = cross.truth, cross.genotypes.dosages.copy()
    on_first = truth["chromosome"] == truth["chromosome"][0]
    qtl, flank = (
        np.argmin(np.where(on_first, abs(truth["position"] - x), 999)) for x in (30, 32.5)
    )
    calls = np.where(dosages[qtl] < 0, np.nan, dosages[qtl])
    trait = calls / np.nanstd(calls) + np.random.default_rng(0).normal(size=len(calls))
    write_table(tmp_path / "traits.csv", {"id": text(cross.genotypes.individuals), "y": trait})
    dosages[qtl] = -1
    result = build_map(replace(cross.genotypes, dosages=dosages), population=population)
    row = result.markers["marker"].tolist().index(truth["marker"][flank])
    export_map(result, tmp_path, to="rqtl")
    found, warnings = run_r(
        tmp_path,
        """
        source("rqtl.R")
        traits <- read.csv("traits.csv")
        cross$pheno$trait <- traits$y[match(getid(cross), traits$id)]
        lod <- suppressWarnings(scanone(calc.genoprob(cross), pheno.col = "trait", method = "hk"))
        peak <- lod[which.max(lod$lod), ]
        length <- mean(chrlen(est.map(cross)))
        cat(class(cross)[1], nind(cross), as.character(peak$chr), peak$pos, peak$lod, length, "\n")
        """,
    )
    kind, individuals, group, position, lod, length = found
    assert kind == {"ril": "riself", "f1": "4way"}.get(population, population)
    assert int(individuals) == result.individuals["used"].sum()
    assert group == result.markers["group"][row]
    assert float(position) == pytest.approx(result.markers["position_cm"][row], abs=12)
    assert float(lod) > 15
    assert float(length) == pytest.approx(100, rel=0.2)
    assert "Warning" not in warnings


def test_rqtl_reads_every_awkward_name(tmp_path):
    export_map(awkward_map(population="f2"), tmp_path, to="rqtl")
    script = 'source("rqtl.R"); cat(totmar(cross), nchr(cross), sum(!is.na(getid(cross))), "\n")'
    assert run_r(tmp_path, script)[0] == ["60", "3", "39"]


def test_rqtl_reads_the_joinmap_file(tmp_path):
    export_map(awkward_map(), tmp_path, to="joinmap")
    script = 'm <- qtl:::read.cross.mq.map("joinmap.map"); cat(table(m$chr), max(m$pos), "\n")'
    assert run_r(tmp_path, script)[0] == ["20", "20", "20", "95"]


def test_r_reads_the_polyqtlr_files(tmp_path):
    export_map(with_likelihoods(awkward_map(ploidy=4)), tmp_path, to="polyqtlr")
    script = """
        source("polyqtlr.R")
        map <- do.call(rbind, phased_maplist)
        cat(length(phased_maplist), names(map)[c(1:3, 10)], dim(dosages), "007" %in% map$marker,
            all(rowSums(map[7:10]) == dosages[map$marker, "P2"]), dim(probabilities),
            setequal(probabilities$MarkerName, map$marker),
            identical(levels(probabilities$SampleName), colnames(dosages)[-(1:2)]), "\n")
    """
    expected = ["3", "marker", "position", "h1", "h8", "60", "41", "TRUE", "TRUE"]
    assert run_r(tmp_path, script)[0] == [*expected, "2340", "7", "TRUE", "TRUE"]


@pytest.mark.parametrize(
    ("population", "low", "high"), [("dh", 0, 1), ("dh", 1, 2), ("bc", 0, 2), ("bc", 0, 1)]
)
def test_every_coding_of_two_classes_gives_the_same_file(tmp_path, population, low, high):
    result = made_map(population)
    dosages = result.genotypes.dosages
    is_high = dosages == dosages.max(axis=1, keepdims=True)
    recoded = np.where(dosages < 0, -1, np.where(is_high, high, low)).astype(np.int8)
    expected = exported_calls(result, tmp_path)
    assert set(expected.flat) == {"A", "H" if population == "bc" else "B", "-"}
    assert (exported_calls(with_genotypes(result, dosages=recoded), tmp_path) == expected).all()


def test_dominant_and_shallow_calls_keep_their_information(tmp_path):
    result = made_map("f2")
    dosages = np.full_like(result.genotypes.dosages, -1)
    likelihoods = np.ones((*dosages.shape, 3), np.float32)
    likelihoods[:, 0, 0] = 0
    dosages[:30, 0], likelihoods[:30, 0] = 2, (1e-4, 0.25, 1)  # called from two reads
    calls = exported_calls(
        with_genotypes(result, dosages=dosages, likelihoods=likelihoods), tmp_path
    )
    assert calls[:, 0].tolist() == ["D" if allele else "C" for allele in result.phase["P1_1"]]
    assert (calls[:, 1:] == "-").all()


def test_leftover_heterozygotes_are_missing_and_counted(tmp_path):
    result = made_map("ril")
    dosages = result.genotypes.dosages.copy()
    dosages[:, 0] = 1
    notes = export_map(with_genotypes(result, dosages=dosages), tmp_path, to="rqtl").notes
    assert "Written as missing: 60 calls that this cross type cannot have." in notes
    assert {row[3] for row in rows_of(tmp_path / "rqtl.csv")[1:]} == {"-"}


def test_a_four_allele_locus_tells_both_parents_homologs(tmp_path):
    result = made_map("f1", individuals=6)
    phase = {name: text(map(str, column)) for name, column in result.phase.items()}
    for homolog, allele in zip(("P1_1", "P1_2", "P2_1", "P2_2"), "3102", strict=True):
        phase[homolog][0] = allele
    calls = ["30", "33", "10", "32", "12", "??"]
    dosages = [[-1 if "?" in call else call.count(allele) for call in calls] for allele in "0123"]
    alleles = Alleles(
        marker=np.full(4, result.genotypes.markers.index("m0")),
        names=tuple("0123"),
        dosages=np.array(dosages, np.int8),
        parent_dosages=np.full((4, 2), -1, np.int8),
    )
    changed = replace(with_genotypes(result, alleles=alleles), phase=phase)
    found = exported_calls(changed, tmp_path)
    assert found[0].tolist() == ["1", "2", "3", "4", "-"]
    assert (found[1:] == exported_calls(result, tmp_path)[1:]).all()

    export_map(changed, tmp_path, to="polyqtlr")
    assert rows_of(tmp_path / "polyqtlr_map.csv")[1:3] == [
        ["LG1", "m0_0", "0.0000", *"0010"],
        ["LG1", "m0_1", "0.0000", *"0100"],
    ]
    assert rows_of(tmp_path / "polyqtlr_dosages.csv")[1] == ["m0_0", *"011100", "NA"]


def test_rqtl2_has_the_same_calls_and_a_control_file(tmp_path):
    result = made_map("f2")
    export_map(result, tmp_path, to="R/qtl2")
    control = json.loads((tmp_path / "rqtl2.json").read_text())
    assert control["crosstype"] == "f2"
    assert control["genotypes"] == {"A": 1, "H": 2, "B": 3, "D": 4, "C": 5}
    calls = [row[1:] for row in rows_of(tmp_path / control["geno"])[1:]]
    assert calls == exported_calls(result, tmp_path).tolist()
    assert rows_of(tmp_path / control["gmap"])[2] == ["m1", "LG1", "5.0000"]
    assert rows_of(tmp_path / control["pmap"])[2] == ["m1", "LG1", "2.000001"]

    reversed_bp = result.markers | {"position_bp": result.markers["position_bp"][::-1]}
    export_map(replace(result, markers=reversed_bp), tmp_path, to="rqtl2")
    assert "pmap" not in json.loads((tmp_path / "rqtl2.json").read_text())
    assert not (tmp_path / "rqtl2_pmap.csv").exists()
