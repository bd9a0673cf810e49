"""A skim of full sibs, mapped by fastmap and ordered by Lep-MAP3.

    LEPMAP3=CLASSES python -m benchmarks.skims_lepmap3 FOLDER [OFFSPRING]

It has the fewest sites that fastmap pools. Lep-MAP3 is given the reads' likelihoods, the parents'
true calls and the true groups, and runs only OrderMarkers2. Both have one thread.
"""

from __future__ import annotations

import csv
import os
import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import kendalltau

import fastmap
from benchmarks.skims import timed
from fastmap.arrays import positions_in
from fastmap.peers.lepmap3 import _pedigree

SITES, CHROMOSOMES, DEPTH, LENGTH_CM = 5000, 2, 1, 100


def main(place: str, offspring: str = "30") -> None:
    folder = Path(place)
    simulate = partial(
        fastmap.simulate,
        population="f1",
        individuals=int(offspring),
        markers=SITES,
        chromosomes=CHROMOSOMES,
        length_cm=LENGTH_CM,
        seed=3,
    )
    cross = simulate(depth=DEPTH, bp_per_cm=2e5)
    exact = fastmap.build_map(simulate().genotypes, order=cross.truth).summary["length_cm"]
    print(f"The true calls, in the true order, give {exact:.0f} cM.")
    vcf, genotypes = cross.save(folder), cross.genotypes
    assert genotypes.parent_dosages is not None
    assert genotypes.likelihoods is not None
    true = positions_in(cross.truth["marker"], genotypes.markers)
    group = np.unique(cross.truth["chromosome"][true], return_inverse=True)[1] + 1
    true_cm = cross.truth["position"][true]

    def report(name: str, figures: np.ndarray, rows: np.ndarray, cm: np.ndarray) -> None:
        parts = [group[rows] == own for own in np.unique(group)]
        tau = np.mean([abs(kendalltau(cm[own], true_cm[rows[own]])[0]) for own in parts])
        print(
            f"{name}: {figures[0]:.1f} s ({figures[1]:.1f} s of CPU), {len(rows):,} sites, tau "
            f"{tau:.4f}, {sum(np.ptp(cm[own]) for own in parts):.0f} cM",
            flush=True,
        )

    options = "--threads", 1, "--no-report", "--out", folder / "map"
    figures = timed(sys.executable, "-m", "fastmap", "build", vcf, *options)
    with (folder / "map" / "map.csv").open(newline="") as file:
        table = list(csv.DictReader(file))
    assert len({row["group"] for row in table}) == CHROMOSOMES
    rows = positions_in(genotypes.markers, [row["marker"] for row in table])
    report("fastmap", figures, rows, np.array([float(row["position_cm"]) for row in table]))

    # Lep-MAP3 reads the sites in a random order, so that it gains nothing from the file's.
    shuffled = np.random.default_rng(0).permutation(SITES)
    parents = np.eye(3)[genotypes.parent_dosages[:, ::-1]]
    with (folder / "data.txt").open("w") as file:
        for row in _pedigree(1, list(genotypes.individuals)):
            print("CHR", "POS", *row, sep="\t", file=file)
        for site in np.hstack([parents, genotypes.likelihoods])[shuffled].tolist():
            cells = (f"{a:.3g} {b:.3g} 0 0 {c:.3g} 0 0 0 0 0" for a, b, c in site)
            print("site", 1, *cells, sep="\t", file=file)
    np.savetxt(folder / "groups.txt", group[shuffled], "%d", header="groups")
    figures = timed(
        *("java", "-cp", os.environ["LEPMAP3"], "OrderMarkers2", "numThreads=1"),
        *(f"data={folder}/data.txt", f"map={folder}/groups.txt", "outputPhasedData=0"),
        output=folder / "order.txt",
    )
    order = np.loadtxt(folder / "order.txt", usecols=(0, 1, 2))
    report("Lep-MAP3", figures, shuffled[order[:, 0].astype(int) - 1], order[:, 1:].mean(axis=1))


if __name__ == "__main__":
    main(*sys.argv[1:])
