"""How true the lengths are, and how often the 90% intervals cover the true positions.

Run `python -m benchmarks.intervals [SEEDS]`. The truth is aligned to each group by least squares.
"""

from __future__ import annotations

import sys
from itertools import product

import numpy as np

import fastmap

CROSSES = {
    "DH": ("dh", 2),
    "F2": ("f2", 2),
    "RIL": ("ril", 2),
    "2x full sibs": ("f1", 2),
    "4x full sibs": ("f1", 4),
}
MARKERS, ERROR_RATES, CHROMOSOMES = (30, 200), (0, 0.03), 5


def measure(cross: fastmap.Simulation, population: str) -> tuple[float, float]:
    """The share of the markers that are covered, and the length over the true one."""
    result = fastmap.build_map(cross.genotypes, population=population)
    table, covered = result.markers, []
    true = dict(zip(cross.truth["marker"], cross.truth["position"], strict=True))
    for group in result.groups["group"]:
        own = table["group"] == group
        x = np.array([true[name] for name in table["marker"][own]])
        aligned = np.polyval(np.polyfit(x, table["position_cm"][own], 1), x)
        covered += list((table["lower_cm"][own] <= aligned) & (aligned <= table["upper_cm"][own]))
    return float(np.mean(covered)), result.summary["length_cm"] / cross.length_cm


def main(seeds: int = 4) -> None:
    settings = list(product(MARKERS, ERROR_RATES))
    print("| Cross |", " | ".join(f"{m} markers, {e:.0%} errors" for m, e in settings), "|")
    print("|---" * (len(settings) + 1) + "|")
    for name, (population, ploidy) in CROSSES.items():
        cells = []
        for markers, error_rate in settings:
            crosses = (
                fastmap.simulate(
                    population=population,
                    ploidy=ploidy,
                    chromosomes=CHROMOSOMES,
                    markers=CHROMOSOMES * markers,
                    error_rate=error_rate,
                    seed=seed,
                )
                for seed in range(seeds)
            )
            covered, length = np.mean([measure(cross, population) for cross in crosses], axis=0)
            cells.append(f"{covered:.0%}, {length - 1:+.0%}")
        print("|", " | ".join([name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
