"""How often the design is inferred rightly, or a finding names the doubt.

python -m benchmarks.designs [--crosses N] [--first-seed N] [DESIGN ...]
"""

from __future__ import annotations

import argparse
import logging
import re
from collections import Counter
from dataclasses import replace

import numpy as np

import fastmap
from fastmap.genotypes import Genotypes
from fastmap.meiosis.design import Design
from fastmap.pipeline import screened_cross
from fastmap.populations import breeding_of
from fastmap.route.building import build
from fastmap.route.constraint import Constraint
from fastmap.runtime import Runtime, single_threaded_blas
from fastmap.screen.survey import survey
from fastmap.settings import Settings

DESIGNS = {
    **{name: (name, 2) for name in ("dh", "bc", "f2", "f3", "f4", "ril", "bc2", "bc1f2")},
    **{name: (name, 2) for name in ("bc2f4", "bil1", "rilsib", "ail6", "f1")},
    **{f"f1x{ploidy}": ("f1", ploidy) for ploidy in (3, 4, 6)},
    "f2x4": ("f2", 4),
}
CONDITIONS: dict[str, dict[str, float]] = {
    "clean": {},
    "1% errors": {"error_rate": 0.01},
    "5% errors": {"error_rate": 0.05},
    "2x": {"depth": 2},
    "2x, 5% errors": {"depth": 2, "error_rate": 0.05},
    "5x": {"depth": 5},
    "20x, 1% errors": {"depth": 20, "error_rate": 0.01},
}


def unstated_cross(name: str, condition: str, seed: int) -> Genotypes:
    """Of random size. Half of the full-sib families have their parents."""
    population, ploidy = DESIGNS[name]
    random = np.random.default_rng([seed, *name.encode(), *condition.encode()])
    chromosomes, noise = int(random.integers(5, 11)), dict(CONDITIONS[condition])
    # The simulator turns a line's homozygote into the other, so half become heterozygotes here.
    lines = population == "dh" or breeding_of(population).generations is None
    stray = noise.get("error_rate", 0) / 2 * (lines and "depth" not in noise)
    genotypes = fastmap.simulate(
        population=population,
        ploidy=ploidy,
        individuals=int(random.integers(80, 201)),
        markers=chromosomes * int(random.integers(25, 81)),
        chromosomes=chromosomes,
        generations=20 if population == "rilsib" else int(random.integers(6, 10)),
        coded_by_parent=bool(random.integers(2)),
        missing_rate=0.05,
        error_rate=noise.get("error_rate", 0) - stray,
        depth=noise.get("depth"),
        seed=int(random.integers(2**32)),
    ).genotypes
    genotypes.dosages[random.random(genotypes.dosages.shape) < stray] = 1
    if seed % 2:
        genotypes = replace(genotypes, parents=(), parent_dosages=None)
    spelt_out = None if genotypes.likelihoods is None else ploidy  # as by a VCF
    return replace(genotypes, ploidy=spelt_out, parent_ploidy=None, population=None)


def outcome(name: str, condition: str, seed: int) -> str:
    """One of "right", "doubt" and "wrong". A false finding of families or batches is wrong."""
    genotypes, truth = unstated_cross(name, condition, seed), DESIGNS[name]
    surveyed = survey(genotypes)
    if surveyed.columns():
        return "wrong"
    choice = surveyed.choice
    if choice.look_alikes:
        choice = choice.after(build_first(genotypes))

    def is_true(found: Design | None) -> bool:
        # A map can show an advanced intercross, but not its generation.
        named = found and re.sub(r"^ail.*", "ail6", found.population)
        return found is not None and (named, found.ploidy) == truth

    if is_true(choice.design) or is_true(choice.rival):
        return "right" if choice.rival is None else "doubt"
    return "wrong"


def build_first(genotypes: Genotypes) -> dict[str, float]:
    """What the first map says of the designs that the calls leave open."""
    cross, _ = screened_cross(genotypes, Settings(), Runtime(1))
    model = build(cross, Constraint(), Settings(), Runtime(1)).model
    return model.other_designs if model else {}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--crosses", type=int, default=10, help="for each cell")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS), metavar="DESIGN")
    arguments = parser.parse_args()
    if unknown := set(arguments.designs) - set(DESIGNS):
        parser.error(f"{', '.join(sorted(unknown))}: the designs are {', '.join(DESIGNS)}")
    logging.disable(logging.WARNING)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.crosses)
    total: Counter[str] = Counter()
    print("Right / in doubt / wrong\n\n| Design |", " | ".join(CONDITIONS), "|")
    print("|---" * (len(CONDITIONS) + 1) + "|")
    with single_threaded_blas:
        for name in arguments.designs:
            cells = [
                Counter(outcome(name, condition, seed) for seed in seeds)
                for condition in CONDITIONS
            ]
            total += sum(cells, Counter())
            texts = (f"{cell['right']}/{cell['doubt']}/{cell['wrong']}" for cell in cells)
            print(f"| `{name}` |", " | ".join(texts), "|", flush=True)
    print(f"\nRight or in doubt: {1 - total['wrong'] / total.total():.1%} of {total.total():,}")


if __name__ == "__main__":
    main()
