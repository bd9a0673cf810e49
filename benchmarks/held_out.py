"""How often the held-out score ranks two maps as their true tau does.

    python -m benchmarks.held_out [--crosses 5] [--first-seed 0]

Of each simulated cross, a quarter of the individuals is held out. The maps are built on the others
by fastmap, by its network alone with each of three orderings, by fastmap on only 30 and 60 of them,
and by MSTmap where it applies. Tau is taken on the markers that all of them place.
"""

from __future__ import annotations

import argparse
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np

import fastmap
from fastmap.peers import PEERS
from fastmap.peers.running import run_peer
from fastmap.places import Places, as_places

LEAST_DIFFERENCE = 0.02
DESIGNS: dict[str, dict[str, Any]] = {
    "DH": {"population": "dh"},
    "RIL": {"population": "ril"},
    "F2": {"population": "f2"},
    "Diploid full sibs": {},
    "Tetraploid": {"ploidy": 4},
    "Four half-sib families": {"families": 4, "mating": "half_sibs"},
}


def maps_of(genotypes: fastmap.Genotypes) -> list[Places]:
    builds: list[tuple[int | None, dict[str, Any]]] = [(None, {}), (60, {}), (30, {})]
    builds += [(None, {"refine": False, "ordering": name}) for name in ("spectral", "mds", "rcm")]
    maps = []
    for size, options in builds:
        with suppress(fastmap.NoLinkageError):
            maps.append(as_places(fastmap.build_map(genotypes[:, :size], threads=1, **options), ""))
    if PEERS["mstmap"].version():
        maps.append(run_peer(PEERS["mstmap"], genotypes, threads=1, limit_s=60).places)
    return [own for own in maps if own and len(own.markers) > len(genotypes.markers) / 2]


def agreements(settings: dict[str, Any], seed: int) -> np.ndarray:
    """For each pair that differs: whether the log-likelihood and the crossovers agree with tau."""
    noise = {"error_rate": (0.005, 0.02, 0.05)[seed % 3], "missing_rate": 0.05}
    cross = fastmap.simulate(markers=240, chromosomes=3, seed=seed, **noise, **settings)
    maps = maps_of(cross.genotypes[:, :150])
    scores = fastmap.score(cross.genotypes, *maps, held_out=slice(150, None), threads=1).maps
    shared = np.isin(cross.truth["marker"], list(set.intersection(*(set(m.markers) for m in maps))))
    truth = {name: column[shared] for name, column in cross.truth.items()}
    tau = [fastmap.compare(own, truth).summary["tau"] for own in maps]
    figures = np.column_stack([scores["log_likelihood"], -scores["crossovers"]])
    found = [
        (figures[one] - figures[other]) * (tau[one] - tau[other]) > 0
        for one, other in combinations(range(len(maps)), 2)
        if abs(tau[one] - tau[other]) >= LEAST_DIFFERENCE
    ]
    return np.reshape(found, (-1, 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--crosses", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    seeds, found = range(given.first_seed, given.first_seed + given.crosses), {}
    print("| Design | Pairs | By log-likelihood | By crossovers |\n|---|---|---|---|")
    for name in [*DESIGNS, "All"]:
        parts = [agreements(DESIGNS[name], k) for k in seeds] if name in DESIGNS else found.values()
        found[name] = pairs = np.vstack(list(parts))
        print("| {} | {} | {:.1%} | {:.1%} |".format(name, len(pairs), *pairs.mean(0)), flush=True)


if __name__ == "__main__":
    main()
