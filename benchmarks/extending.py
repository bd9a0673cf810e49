"""How well `extend` places markers that were held out, and how its time compares with a build's.

Run `python -m benchmarks.extending [FOLDER...]`; without a folder it takes simulated crosses. Times
are CPU seconds of `build_map` and `extend` on one thread, each the least of three runs.
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import fastmap
from benchmarks.crosses import SIMULATED, Cross, crosses_in

_RUNS = 3


def seconds(call: Callable[[], object]) -> float:
    def once() -> float:
        start = time.process_time()
        call()
        return time.process_time() - start

    return min(once() for _ in range(_RUNS))


def row_of(cross: Cross) -> list[str]:
    """Each third of the markers is held out in turn, under a seed of its own. Taus are means."""
    calls, random = cross.genotypes, np.random.default_rng(0)
    markers, samples = (random.permutation(size) for size in calls.dosages.shape)

    def build(genotypes: fastmap.Genotypes, seed: int = 0) -> fastmap.LinkageMap:
        return fastmap.build_map(genotypes, seed=seed, threads=1)

    def tau(result: fastmap.LinkageMap) -> float:
        return float(fastmap.compare(result, cross.file("truth")).summary["tau"])

    found = []
    for seed, held_out in enumerate(np.array_split(markers, 3)):
        whole, first = build(calls, seed), build(calls[np.setdiff1d(markers, held_out)], seed)
        maps = [fastmap.extend(first, calls[held_out], refit=r, threads=1) for r in (False, True)]
        placed = maps[0].summary["placed"] / whole.summary["placed"]
        found.append([*map(tau, (whole, first, *maps)), placed])
    *taus, placed = np.mean(found, axis=0)
    built = seconds(lambda: build(calls))
    cells = [*(f"{value:.3f}" for value in taus), f"{placed:.1%}", f"{built:.2f}"]
    for old, new in (
        (calls[:, np.sort(samples[10:])], calls[:, samples[:10]]),
        (calls[np.sort(markers[100:])], calls[markers[:100]]),
    ):
        first = build(old)
        taken = seconds(lambda: fastmap.extend(first, new, threads=1))  # noqa: B023
        cells.append(f"{taken / built:.0%}")
    return [cross.folder.name, *cells]


def main(*folders: str) -> None:
    heads = ["Cross", "Tau of a build", "Of two thirds", "Extended", "With `--refit`", "Placed"]
    heads += ["Build, s", "10 offspring", "100 markers"]
    print("|", " | ".join(heads), "|\n" + "|---" * len(heads) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        crosses = [cross for folder in folders for cross in crosses_in(Path(folder))] or [
            Cross.simulated(Path(scratch, name), SIMULATED[name] | {"markers": 2000})
            for name in ("dh", "diploid", "tetraploid")
        ]
        for cross in crosses:
            print("|", " | ".join(row_of(cross)), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
