"""The simulation study of Behrouzi and Wit's paper, repeated.

The paper gives no lengths or pairing model. Here chromosomes are 100 cM, F2 markers are evenly
spaced, and polyploids pair at random in bivalents.
"""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from benchmarks.crosses import Cross
from benchmarks.mappers import MAPPERS, Fastmap
from benchmarks.runs import OK, Journal, Record, run
from fastmap.comparison import compare
from fastmap.errors import NoLinkageError
from fastmap.simulation import simulate

ERROR_RATES = [step / 20 for step in range(10)]
F2 = {"population": "f2", "markers": 300, "chromosomes": 5, "spacing": "even"}
EXPERIMENTS: dict[str, dict[str, Any]] = {
    "f2-100": F2 | {"individuals": 100},
    "f2-200": F2 | {"individuals": 200},
    "tetraploid": {"ploidy": 4, "individuals": 200, "markers": 1000, "chromosomes": 12},
    "hexaploid": {"ploidy": 6, "individuals": 200, "markers": 1000, "chromosomes": 10},
}


@dataclass(frozen=True)
class Trial:
    experiment: str
    error_rate: float
    replicate: int
    mapper: str
    limit_s: float


def trials(
    experiments: Sequence[str],
    error_rates: Sequence[float],
    replicates: range,
    mappers: Sequence[str],
    limit_s: float,
) -> Iterator[Trial]:
    """Replicate by replicate, so that a study that is stopped early is still balanced."""
    for replicate, experiment, mapper in product(replicates, experiments, mappers):
        for error_rate in error_rates if experiment.startswith("f2") else [0.0]:
            yield Trial(experiment, error_rate, replicate, mapper, limit_s)


def run_trials(study: Sequence[Trial], journal: Journal, *, workers: int) -> None:
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        for trial, record in zip(study, pool.map(_run_trial, study), strict=True):
            case = f"{trial.experiment} at {trial.error_rate:g}"
            facts = {"experiment": trial.experiment, "error_rate": trial.error_rate}
            facts["chromosomes"] = EXPERIMENTS[trial.experiment]["chromosomes"]
            journal.add("paper", case, trial.mapper, facts | record, trial.replicate)


def _run_trial(trial: Trial) -> Record:
    """fastmap runs in this process, since starting it would take longer than the map."""
    from fastmap.pipeline import build_map

    settings: dict[str, Any] = EXPERIMENTS[trial.experiment] | {
        "heterozygote_error": trial.error_rate,
        "seed": trial.replicate,
    }
    mapper = MAPPERS[trial.mapper]
    if not isinstance(mapper, Fastmap):
        with tempfile.TemporaryDirectory(prefix="fastmap-cross-") as folder:
            cross = Cross.simulated(Path(folder), settings)
            return run(mapper, cross, threads=1, limit_s=trial.limit_s)
    simulation = simulate(**settings)
    start = time.perf_counter()
    try:
        found = build_map(
            simulation.genotypes, refine="--no-refine" not in mapper.options, threads=1
        )
    except NoLinkageError as error:
        return {"status": "gave no map", "log": str(error)}
    usage = {"status": OK, "wall_s": time.perf_counter() - start, "true_cm": simulation.length_cm}
    return usage | compare(found, simulation).summary
