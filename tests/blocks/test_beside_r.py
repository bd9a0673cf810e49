"""Agreement with R/qtl and R/qtl2, and use from R. Each test is skipped without its packages."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastmap

CROSS = """
library(qtl)
calls <- as.matrix(read.table("calls.txt")); places <- read.table("map.txt")
colnames(calls) <- paste0("m", seq_len(ncol(calls)))
chromosomes <- lapply(split(seq_len(ncol(calls)), places[[1]]), function(own) structure(
  list(data = calls[, own], map = setNames(places[own, 2], colnames(calls)[own])), class = "A"))
cross <- structure(list(geno = chromosomes, pheno = data.frame(y = seq_len(nrow(calls)))),
                   class = c(commandArgs(TRUE)[1], "cross"))
"""
EST_RF = 'writeBin(c(suppressWarnings(est.rf(cross, tol = 1e-9))$rf), "out")'
GENOPROB = """
cross <- qtl2::convert2cross2(cross); step <- as.numeric(commandArgs(TRUE)[2])
map <- qtl2::insert_pseudomarkers(cross$gmap, step = step, tol = 0)
found <- qtl2::calc_genoprob(cross, map, error_prob = 0.01, map_function = commandArgs(TRUE)[3])
if (step > 0) found <- qtl2::probs_to_grid(found, qtl2::calc_grid(cross$gmap, step = step, tol = 0))
writeBin(unlist(found, use.names = FALSE), "out")
"""
KINDS = {"f2": "f2", "bc": "bc", "ril": "riself", "rilsib": "risib"}


def run_r(folder, package, script, *arguments):
    rscript = shutil.which("Rscript")
    if (
        not rscript
        or subprocess.run([rscript, "-e", f"library({package})"], capture_output=True).returncode
    ):
        pytest.skip(f"needs R with {package}")
    (folder / "test.R").write_text(script)
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    run = subprocess.run(
        [rscript, "test.R", *map(str, arguments)],
        cwd=folder,
        capture_output=True,
        text=True,
        env=environment,
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


def written(folder, population, **settings):
    """Genotypes in map order and their map, also as R/qtl codes them."""
    cross = fastmap.simulate(
        population=population,
        markers=60,
        chromosomes=2,
        error_rate=0.01,
        missing_rate=0.1,
        **settings,
    )
    order = np.lexsort((cross.truth["position"], cross.truth["chromosome"]))
    truth = {name: column[order] for name, column in cross.truth.items()}
    g = cross.genotypes[list(truth["marker"])]
    if lines := population.startswith("ril"):
        g.dosages[g.dosages == 1] = -1
    codes = np.where(g.dosages < 0, np.nan, g.dosages // (1 + lines) + 1)
    if g.likelihoods is not None:
        for code, allowed in ((4, [1, 1, 0]), (5, [0, 1, 1])):
            codes[(g.likelihoods == allowed).all(axis=2)] = code
    np.savetxt(folder / "calls.txt", np.where(np.isnan(codes), "NA", codes.astype(str)).T, "%s")
    np.savetxt(
        folder / "map.txt",
        np.c_[np.unique(truth["chromosome"], return_inverse=True)[1] + 1, truth["position"]],
    )
    return g, truth


@pytest.mark.parametrize(("population", "dominant"), [*((name, 0) for name in KINDS), ("f2", 0.3)])
def test_two_point_agrees_with_est_rf(tmp_path, population, dominant):
    g, _ = written(tmp_path, population, dominant_markers=dominant)
    run_r(tmp_path, "qtl", CROSS + EST_RF, KINDS[population])
    theirs = np.fromfile(tmp_path / "out").reshape(60, 60)
    ours = fastmap.two_point(g, threads=1).block()
    # R/qtl takes every pair to be in coupling, and lets the fraction pass a half.
    pairs = np.nonzero(np.triu((ours.phase[:, :, 0, 0] == 1) & (theirs < 0.5), 1))
    assert len(pairs[0]) > 30 * 29  # more than the linked ones
    fraction = theirs[pairs]
    if population.startswith("ril"):  # it gives the share of recombinant lines
        fraction = fraction / (2 - 2 * fraction if population == "ril" else 4 - 6 * fraction)
    # Some pairs of dominant markers have a likelihood that is flat to single precision.
    np.testing.assert_allclose(ours.fraction[pairs], fraction, atol=1e-3 if dominant else 1e-4)
    np.testing.assert_allclose(ours.lod[pairs], theirs.T[pairs], atol=1e-3)


@pytest.mark.parametrize(("step", "function"), [(0, "haldane"), (0, "kosambi"), (2.5, "haldane")])
@pytest.mark.parametrize("population", KINDS)
def test_probabilities_agree_with_calc_genoprob(tmp_path, population, step, function):
    g, truth = written(tmp_path, population)
    run_r(tmp_path, "qtl2", CROSS + GENOPROB, KINDS[population], step, function)
    found = fastmap.genotype_probabilities(
        g, truth, step_cm=step or None, error_rate=0.01, map_function=function, threads=1
    )
    ours = found.probabilities[:, :, :: 2 if population.startswith("ril") else 1].swapaxes(1, 2)
    np.testing.assert_allclose(ours.ravel(), np.fromfile(tmp_path / "out"), atol=1e-4)


def test_the_manuals_r_example(tmp_path):
    page = (Path(__file__).parents[2] / "docs/python-api.md").read_text("utf-8")
    (script,) = re.findall(r"^```r\n(.*?)^```", page, re.M | re.S)
    checks = """
    stopifnot(anyNA(calls), nrow(map) == 100, is.character(map$marker))
    stopifnot(setequal(map$marker, rownames(calls)))
    storage.mode(calls) <- "integer"
    again <- fastmap$build_map(calls, ploidy = 2, groups = 2, seed = 1, threads = 1)
    stopifnot(again$summary$placed == 100, length(again$summary$groups) == 2)
    stopifnot(identical(dim(found$probabilities), c(100L, 200L, 3L)))
    """
    run_r(tmp_path, "reticulate", script + checks)
