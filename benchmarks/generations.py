"""Lengths of later generations against R/qtl's `est.map`, for a given order of clean calls.

Run `python -m benchmarks.generations`. It needs `Rscript` and R/qtl.
"""

from __future__ import annotations

import subprocess
import tempfile
from typing import Any

import fastmap

DESIGNS, SPACINGS_CM, CROSSES = ("f3", "bc1f2", "bc1f3", "bc2f4"), (5, 2, 1), 5
_SCRIPT = (
    "invisible(suppressWarnings(capture.output(source('rqtl.R'))));"
    "cat(diff(range(est.map(cross, error.prob = 1e-8)[[1]])))"
)


def lengths(population: str, spacing_cm: int, **others: Any) -> tuple[float, float, float]:
    """The true one, ours and R/qtl's, for a chromosome of 100 cM."""
    cross = fastmap.simulate(
        population=population,
        chromosomes=1,
        markers=100 // spacing_cm + 1,
        spacing="even",
        coded_by_parent=False,
        **others,
    )
    result = fastmap.build_map(
        cross.genotypes, population=population, order=cross, map_function="haldane"
    )
    with tempfile.TemporaryDirectory(prefix="fastmap-") as folder:
        fastmap.export_map(result, folder, to="rqtl")
        said = subprocess.check_output(["Rscript", "-e", _SCRIPT], cwd=folder)
    return cross.length_cm, result.summary["length_cm"], float(said)


def main() -> None:
    print("| Design |", " | ".join(f"{cm} cM apart" for cm in SPACINGS_CM), "|")
    print("|---" * (len(SPACINGS_CM) + 1) + "|")
    for design in DESIGNS:
        cells = []
        for spacing_cm in SPACINGS_CM:
            found = (lengths(design, spacing_cm, individuals=300, seed=k) for k in range(CROSSES))
            excess = [ours / theirs - 1 for _, ours, theirs in found]
            cells.append(f"{max(excess):+.1%} to {min(excess):+.1%}")
        print(f"| `{design}` | {' | '.join(cells)} |", flush=True)
    true, ours, theirs = lengths("f3", 25, individuals=8000)
    print(f"\nF3 of 8,000, wide gaps: true {true:.1f} cM, fastmap {ours:.1f}, R/qtl {theirs:.1f}")


if __name__ == "__main__":
    main()
