"""Populations of many founders: time by founders, and beside R/qtl2 and mpMap2.

Run `python -m benchmarks.founders scaling`, `... stock STOCK GENERATIONS CROSS`,
`... rqtl2 BUNDLE...` or `... mpmap2`. The last two need `Rscript` and that package. Times are CPU
seconds on one thread.
"""

from __future__ import annotations

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import kendalltau

import fastmap

_LINES: dict[str, Any] = {"individuals": 400, "markers": 1500, "error_rate": 0.005}
# For each marker in the genome's order, everyone's genotype where it has 95%, as founders' numbers.
_RQTL2 = """
library(qtl2); cross <- read_cross2(commandArgs(TRUE)[1], quiet = TRUE)
map <- if (is.null(cross$gmap)) cross$pmap else cross$gmap
sure <- maxmarg(calc_genoprob(cross, map, error_prob = 0.002), minprob = 0.95, return_char = TRUE)
for (k in seq_along(cross$alleles)) sure <- lapply(sure, function(own) {
  own[] <- gsub(cross$alleles[k], paste0(" ", k), own); own })
write.csv(t(do.call(cbind, unname(sure))), "sure.csv", na = "")
writeLines(rownames(cross$founder_geno[[1]]), "founders.txt")
order <- if (is.null(cross$pmap)) map else cross$pmap
write.csv(data.frame(marker = unlist(lapply(order, names)), group = rep(names(order),
  lengths(order)), position = unlist(order)), "order.csv", row.names = FALSE)
"""
_MPMAP2 = """
suppressMessages({library(Rcpp); library(mpMap2)})
omp_set_num_threads(1); set.seed(as.integer(commandArgs(TRUE)))
map <- qtl::sim.map(rep(100, 5), 300, include.x = FALSE)
pedigree <- eightParentPedigreeRandomFunnels(400, 6, nSeeds = 1, intercrossingGenerations = 0)
selfing(pedigree) <- "infinite"
cross <- simulateMPCross(map, pedigree, haldane) + multiparentSNP(keepHets = FALSE)
cross <- subset(cross, markers = sample(markers(cross)))
calls <- rbind(founders(cross), finals(cross))
rownames(calls) <- c(paste0("P", 1:8), paste0("line", seq_len(nLines(cross))))
write.csv(2 * (t(calls) - min(calls, na.rm = TRUE)), "calls.csv")
write.csv(data.frame(marker = unlist(lapply(map, names)), group = rep(names(map), lengths(map)),
  position = unlist(map)), "truth.csv", row.names = FALSE)
seconds <- system.time(ordered <- orderCross(formGroups(estimateRF(cross), 5, "theta", "average")))
write.csv(data.frame(marker = markers(ordered), group = ordered@lg@groups[markers(ordered)],
  position = seq_along(markers(ordered))), "theirs.csv", row.names = FALSE)
writeLines(format(seconds[1] + seconds[2]), "seconds.txt")
"""


def _rows(path: Path) -> list[list[str]]:
    with path.open(newline="") as file:
        return list(csv.reader(file))


def _run(script: str, argument: str, folder: Path) -> None:
    (folder / "run.R").write_text(script)
    subprocess.run(["Rscript", "run.R", argument], cwd=folder, check=True)


def _timed(genotypes: fastmap.Genotypes) -> tuple[float, fastmap.LinkageMap]:
    start = time.process_time()
    result = fastmap.build_map(genotypes, threads=1)
    return time.process_time() - start, result


def scaling() -> None:
    _timed(fastmap.simulate(population="magic", markers=1500).genotypes)  # loads the kernels
    for founders in (4, 8, 16, 32):
        seconds, lengths = [], []
        for seed in range(3):
            cross = fastmap.simulate(population="magic", founders=founders, seed=seed, **_LINES)
            taken, result = _timed(cross.genotypes)
            seconds.append(taken)
            lengths.append(result.summary["length_cm"] / cross.length_cm)
        print(
            f"{founders} founders: {np.mean(seconds):.1f} s ({min(seconds):.1f} to "
            f"{max(seconds):.1f}), {np.mean(lengths):.3f} of the true length",
            flush=True,
        )


def beside_a_cross(stock: str, generations: str, cross: str) -> None:
    """The least of two runs, since the first loads the kernels."""
    inputs = fastmap.read(stock, generations=int(generations)), fastmap.read(cross)
    ours, other = (min(_timed(genotypes)[0] for _ in range(2)) for genotypes in inputs)
    print(f"stock: {ours:.1f} s; cross: {other:.1f} s; {ours / other:.1f} times as long")


def beside_rqtl2(bundle: Path, folder: Path) -> None:
    _run(_RQTL2, str(bundle.resolve()), folder)
    genotypes = fastmap.read(bundle)
    result = fastmap.build_map(genotypes, order=folder / "order.csv", keep_all=True, threads=1)
    found = fastmap.genotype_probabilities(genotypes, result, threads=1)
    number = {name: k for k, name in enumerate((folder / "founders.txt").read_text().split(), 1)}
    sets = [{number[name] for name in genotype.split("/")} for genotype in found.genotypes]
    (_, *names), *rows = _rows(folder / "sure.csv")
    theirs, columns = {row[0]: row[1:] for row in rows}, list(map(found.individuals.index, names))
    agree: dict[bool, list[bool]] = {False: [], True: []}
    places = zip(found.positions["marker"], found.positions["group"], strict=True)
    for (marker, group), ours in zip(places, found.probabilities.argmax(axis=2), strict=True):
        for cell, own in zip(theirs[marker], ours[columns].tolist(), strict=True):
            if cell:
                agree[group == "X"].append(set(map(int, cell.strip("Y").split())) == sets[own])
    for on_x, same in agree.items():
        if same:
            where = "X" if on_x else "autosomes"
            print(f"{bundle.name}, {where}: {np.mean(same):.2%} of {len(same):,} sure places")


def _tau(rows: list[list[str]], truth: dict[str, list[str]]) -> float:
    """The mean over the true chromosomes."""
    found = []
    for chromosome in {group for group, _ in truth.values()}:
        here = [row for row in rows if truth[row[0]][0] == chromosome]
        pairs = [(float(truth[marker][1]), float(position)) for marker, _, position in here]
        found.append(abs(kendalltau(*zip(*pairs, strict=True)).statistic))
    return float(np.mean(found))


def beside_mpmap2(seed: int, folder: Path) -> None:
    _run(_MPMAP2, str(seed), folder)
    truth = {row[0]: row[1:] for row in _rows(folder / "truth.csv")[1:]}
    for _ in range(2):  # the first run loads the kernels
        start = time.process_time()
        result = fastmap.build_map(
            folder / "calls.csv", population="magic", founders="P*", threads=1
        )
        seconds = time.process_time() - start
    ours = zip(*(result.markers[name] for name in ("marker", "group", "position_cm")), strict=True)
    print(
        f"fastmap: tau {_tau(list(map(list, ours)), truth):.4f}, {seconds:.1f} s, "
        f"{len(result.groups['group'])} groups; mpMap2: tau "
        f"{_tau(_rows(folder / 'theirs.csv')[1:], truth):.4f}, "
        f"{float((folder / 'seconds.txt').read_text()):.1f} s",
        flush=True,
    )


def main() -> None:
    part, *files = sys.argv[1:]
    with tempfile.TemporaryDirectory(prefix="fastmap-") as folder:
        if part == "scaling":
            scaling()
        elif part == "mpmap2":
            beside_mpmap2(1, Path(folder))
        elif part == "stock":
            beside_a_cross(*files)
        else:
            for bundle in files:
                beside_rqtl2(Path(bundle), Path(folder))


if __name__ == "__main__":
    main()
