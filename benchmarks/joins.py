"""How often joins are right, by the probability that `joins.csv` gives them."""

from __future__ import annotations

import argparse
import logging
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

import fastmap

BINS = (0, 0.1, 0.3, 0.6, 0.8, 0.95, 0.99, 1)
NEAREST = 7  # markers, whose commonest chromosome is that of a join's side


def joins_of(seed: int) -> Iterator[tuple[float, bool]]:
    """Of a small cross; two in three have gaps, and half have two loci under selection."""
    random = np.random.default_rng(seed)
    population, chromosomes = ("dh", "f2", "ril", "bc", "f1")[seed % 5], int(random.integers(5, 13))
    cross = fastmap.simulate(
        population=population,
        chromosomes=chromosomes,
        markers=chromosomes * int(random.integers(25, 50)),
        individuals=int(random.integers(40, 100)),
        length_cm=float(random.uniform(50, 150)),
        gap_cm=float(random.uniform(15, 35)) * (seed % 3 > 0),
        error_rate=0.005,
        coselection=0.4 * (seed % 2),
        seed=seed,
    )
    result = fastmap.build_map(cross.genotypes, population=population, threads=1)
    true = dict(zip(cross.truth["marker"], cross.truth["chromosome"], strict=True))
    table = result.markers

    def chromosome(group: str, cm: float, direction: int) -> object:
        away = table["position_cm"] - cm
        rows = np.flatnonzero((table["group"] == group) & (away * direction > -1e-3))
        names = table["marker"][rows[np.argsort(np.abs(away[rows]))[:NEAREST]]]
        return Counter(true[name] for name in names).most_common(1)[0][0]

    for join in result.to_dataframe("joins").itertuples():
        if join.kind != "linked":
            outward = int(join.kind == "made")
            first = chromosome(join.group_1, join.position_1_cm, -outward)
            yield join.probability, first == chromosome(join.group_2, join.position_2_cm, outward)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--crosses", type=int, default=300)
    logging.disable(logging.WARNING)
    seeds = range(parser.parse_args().crosses)
    given, right = np.array([join for seed in seeds for join in joins_of(seed)]).T
    print("| Probability | Joins | Mean given | Right |\n|---|---|---|---|")
    for low, high in pairwise(BINS):
        if (rows := (given > low) & (given <= high)).any():
            figures = f"{rows.sum():,} | {given[rows].mean():.1%} | {right[rows].mean():.1%}"
            print(f"| {low:.0%} to {high:.0%} | {figures} |")


if __name__ == "__main__":
    main()
