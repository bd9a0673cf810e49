"""What a reference does for a map when it is right, faulty, shuffled or a draft.

Run `python -m benchmarks.references [SEEDS]`.
"""

from __future__ import annotations

import sys
import time
from collections import defaultdict
from typing import Any

import numpy as np

import fastmap
from benchmarks.made_references import MadeReference, bound_error, listed_stretches

CROSSES: dict[str, dict[str, Any]] = {
    "DH": {"population": "dh"},
    "F2": {"population": "f2"},
    "RIL": {"population": "ril"},
    "2x full sibs": {"population": "f1"},
    "4x full sibs": {"population": "f1", "ploidy": 4},
    "4 half-sib families": {"population": "f1", "families": 4, "mating": "half_sibs"},
}
RIGHT_BOUNDS_CM = 3.0
COLUMNS = {
    "found": "Faults listed with the right bounds",
    "clean": "Correct: no stretch listed",
    "misfit": "Shuffled: named, and the same map",
    "cut": "Draft: chimeras cut",
    "tau": "Tau without",
    "tau correct": "Correct",
    "tau faulty": "Faulty",
    "tau draft": "Draft",
    "time correct": "Time, correct",
    "time draft": "Draft",
}


def faulty(cross: fastmap.Simulation, random: np.random.Generator) -> MadeReference:
    """Two inversions and two moves of 10 to 30 cM, 2% strays, and 10% without a position."""
    made, stretches = MadeReference.of(cross), []
    for chromosome in "1234":
        length = random.uniform(10, 30)
        start = np.clip(random.uniform(-10, 110 - length), 0, 100 - length)  # some are at an end
        stretches.append(made.stretch(chromosome, start, start + length))
    made.invert(stretches[0]).invert(stretches[1]).move(stretches[2], "5", random.uniform(0, 100))
    # Past more than its own length, or it would be the other stretch that has moved.
    made.move(stretches[3], "4", random.uniform(0, 10) if start > 35 else random.uniform(97, 100))
    draw = random.random(len(made.markers))
    made.planted = [stretch & (draw > 0.12) for stretch in made.planted]
    return made.shuffle(draw < 0.02, random).forget((draw >= 0.02) & (draw <= 0.12))


def tau_by_row(result: fastmap.LinkageMap, cross: fastmap.Simulation) -> float:
    rows = {name: result.markers[name] for name in ("marker", "group")}
    rows["position"] = np.arange(len(rows["marker"]))
    return float(fastmap.compare(rows, cross).summary["tau"])


def one_cross(options: dict[str, Any], seed: int) -> dict[str, list[float]]:
    random = np.random.default_rng(seed)
    cross = fastmap.simulate(
        individuals=int(random.integers(100, 200)),
        markers=int(random.integers(500, 1500)),
        error_rate=0.02,
        missing_rate=0.05,
        seed=seed,
        **options,
    )
    everything = np.ones(len(cross.genotypes.markers), bool)
    references = {
        "correct": MadeReference.of(cross),
        "faulty": faulty(cross, random),
        "shuffled": MadeReference.of(cross).shuffle(everything, random),
        "draft": MadeReference.of(cross).fragment(len(everything) // 5, 5, random),
    }
    maps, seconds = {}, {}
    for name, made in {"": None, **references}.items():
        start = time.process_time()
        maps[name] = fastmap.build_map(
            cross.genotypes,
            population=options["population"],
            reference=made and made.table(),
            threads=1,
        )
        seconds[name] = time.process_time() - start
    listed = listed_stretches(maps["faulty"], made := references["faulty"])
    codes = [found["code"] for found in maps["shuffled"].summary["findings"]]
    same = all(
        np.array_equal(maps["shuffled"].markers[name], maps[""].markers[name])
        for name in ("marker", "position_cm")
    )
    cut = listed_stretches(maps["draft"], references["draft"])
    return {
        "found": [bound_error(made, own, listed) <= RIGHT_BOUNDS_CM for own in made.planted],
        "clean": [not listed_stretches(maps["correct"], references["correct"])],
        "misfit": [same and "reference_misfit" in codes],
        "cut": [any((own & other).any() for other in cut) for own in references["draft"].planted],
        **{f"tau {name}".strip(): [tau_by_row(maps[name], cross)] for name in maps},
        **{f"time {name}": [seconds[name] / seconds[""]] for name in maps},
    }


def main(seeds: int = 20) -> None:
    print("| Cross |", " | ".join(COLUMNS.values()), "|")
    print("|---" * (len(COLUMNS) + 1) + "|")
    for name, options in CROSSES.items():
        found = defaultdict(list)
        for seed in range(seeds):
            for key, values in one_cross(options, seed).items():
                found[key] += values
        cells = [
            f"{np.mean(found[key]):.3f}"
            if key.startswith("tau")
            else f"{np.median(found[key]):.2f}x"
            if key.startswith("time")
            else f"{sum(found[key])} of {len(found[key])}"
            for key in COLUMNS
        ]
        print("|", " | ".join([name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
