"""Time the building blocks beside R/qtl, R/qtl2 and mappoly2, in CPU seconds on one thread.

    python -m benchmarks.blocks [--scale 0.5]

Each starts from genotypes in memory, and the best of three runs counts.
"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import fastmap
from fastmap.results.tables import Table, write_table

DRIVER = Path(__file__).parent / "kernel_peers" / "blocks.R"
RQTL_TYPES = {"f2": "f2", "bc": "bc", "ril": "riself"}
ROWS = [
    ("est.rf", "f2", 2, 1000),
    ("est.rf", "bc", 2, 4000),
    ("est.rf", "ril", 2, 4000),
    ("pairwise_rf", "f1", 2, 300),
    ("pairwise_rf", "f1", 4, 300),
    ("pairwise_rf", "f1", 6, 300),
    *(("calc_genoprob", population, 2, 10_000) for population in RQTL_TYPES),
]


def our_seconds(step: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        step()
        times.append(time.process_time() - start)
    return min(times)


def their_seconds(peer: str, genotypes: fastmap.Genotypes, truth: Table) -> tuple[int, float]:
    """Also the markers that the peer keeps. NaN if it is not installed."""
    calls = genotypes.dosages // (2 if genotypes.population == "ril" else 1)
    if genotypes.population == "f1":
        calls = np.hstack([genotypes.parent_dosages, calls])
    columns = {f"i{number}": column for number, column in enumerate(calls.T)}
    kind = RQTL_TYPES.get(str(genotypes.population), str(genotypes.ploidy))
    with tempfile.TemporaryDirectory(prefix="fastmap-blocks-") as work:
        places = {name: truth[name] for name in ("marker", "chromosome", "position")}
        write_table(Path(work, "calls.csv"), places | columns)
        try:
            command = ["Rscript", str(DRIVER), peer, kind]
            said = subprocess.run(command, cwd=work, capture_output=True, text=True, check=True)
        except (OSError, subprocess.CalledProcessError):
            return len(calls), np.nan
    markers, seconds = said.stdout.split()[-2:]
    return int(markers), float(seconds)


def row(peer: str, population: str, ploidy: int, markers: int) -> str:
    cross = fastmap.simulate(
        population=population, ploidy=ploidy, markers=markers, error_rate=0.01, missing_rate=0.05
    )
    order = np.lexsort((cross.truth["position"], cross.truth["chromosome"]))
    truth = {name: column[order] for name, column in cross.truth.items()}
    genotypes = cross.genotypes[list(truth["marker"])]
    if population == "ril":  # R/qtl's lines have no heterozygotes
        genotypes.dosages[genotypes.dosages == 1] = -1
    kept, theirs = their_seconds(peer, genotypes, truth)
    if peer == "calc_genoprob":
        ours = our_seconds(
            lambda: fastmap.genotype_probabilities(genotypes, truth, error_rate=0.01, threads=1)
        )
    else:
        ours = our_seconds(lambda: fastmap.two_point(genotypes[:kept], threads=1).block())
    cells = f"{population}, ploidy {ploidy}, 200 x {kept:,}", f"`{peer}`"
    return f"| {' | '.join(cells)} | {theirs:.2f} | {ours:.3f} | {theirs / ours:.1f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="A factor on the markers.")
    scale = parser.parse_args().scale
    print("| Cross | Peer | Peer, s | fastmap, s | Ratio |\n|---|---|---|---|---|")
    for peer, population, ploidy, markers in ROWS:
        print(row(peer, population, ploidy, int(scale * markers)), flush=True)


if __name__ == "__main__":
    main()
