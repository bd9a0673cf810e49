"""Small runs that between them call every kernel in every form, so that all get compiled."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fastmap.blocks.pairs import two_point
from fastmap.blocks.probabilities import genotype_probabilities
from fastmap.comparison.judging import score
from fastmap.formats import read
from fastmap.model.evidence import Evidence
from fastmap.model.fitted import ErrorRuns
from fastmap.model.inference import posterior
from fastmap.network.arrays import precision_path
from fastmap.pipeline import build_map
from fastmap.runtime import Runtime
from fastmap.simulation import simulate

_SMALL: dict[str, Any] = {"individuals": 60, "markers": 40, "chromosomes": 1, "length_cm": 50}
_OTHER_FILES = (
    "MarkerName,SampleName,P0,P1,P2\nm,a,0.1,0.9,0\nm,b,1,0,0\n",
    "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b\n"
    "1 1 m A C . . . GT:AD 0/1:3,4 0/0:5,0\n",
)


def _design(population: str, ploidy: int, mating: str | None) -> None:
    """One family and, with a `mating`, several."""
    for families in (1, 2) if mating else (1,):
        kind: dict[str, Any] = {"families": families, "mating": mating} if families > 1 else {}
        cross = simulate(population=population, ploidy=ploidy, **_SMALL, **kind)
        calls = cross.genotypes.dosages
        calls[0] = calls[0, ::-1].copy()  # a marker on no group is placed by kernels of its own
        model = build_map(cross.genotypes, threads=1).model
    assert model is not None
    group, runtime = model.groups[0], Runtime(1)
    runs = ErrorRuns(group.scale.knots, group.scale.knots, run_cm=1.0, share=0.01)
    posterior(model, Evidence.of(model, cross.genotypes, runtime), replace(group, runs=runs))


def _files() -> None:
    with tempfile.TemporaryDirectory(prefix="fastmap-") as folder:
        read(simulate(**_SMALL).save(Path(folder, "table")))
        read(simulate(depth=20, **_SMALL).save(Path(folder, "reads")))
        for text in _OTHER_FILES:
            Path(folder, "other").write_text(text)
            read(Path(folder, "other"))


def _reads_and_reference() -> None:
    cross = simulate(population="f2", depth=10, **_SMALL)
    with tempfile.TemporaryDirectory(prefix="fastmap-") as folder:
        build_map(cross.save(folder), reference=cross.truth, threads=1)


def _skims() -> None:
    sizes: dict[str, Any] = _SMALL | {"markers": 5000}
    cross = simulate(population="dh", depth=0.1, bp_per_cm=1e5, **sizes)
    with tempfile.TemporaryDirectory(prefix="fastmap-") as folder:
        build_map(cross.save(folder), threads=1)
    cross = simulate(population="magic", founders=4, depth=0.3, bp_per_cm=1e5, **sizes)
    with tempfile.TemporaryDirectory(prefix="fastmap-") as folder:
        read(cross.save(folder), population="magic", founders="P*", threads=1)


def _blocks() -> None:
    cross = simulate(**_SMALL)
    two_point(cross.genotypes, threads=1).block()
    genotype_probabilities(cross.genotypes, cross, threads=1)
    score(cross.genotypes, cross, threads=1)


def _networks() -> None:
    genotypes = simulate(alleles=4, **_SMALL).genotypes
    for method in ("approx", "gibbs"):
        build_map(genotypes, refine=False, method=method, threads=1)
    build_map(genotypes, refine=False, solver="clime", threads=1)
    build_map(genotypes, refine=False, multiallelic="fused", threads=1)
    for solver in ("glasso", "clime"):
        for kind in (np.float32, np.float64):
            precision_path((np.eye(3) + 1).astype(kind), [0.2], solver=solver)


REHEARSALS: dict[str, Callable[[], None]] = {
    "tetraploids": partial(_design, "f1", 4, "half_sibs"),
    "networks": _networks,
    "files": _files,
    "F2 and inbred lines": partial(_design, "f2", 2, "nested"),
    "hexaploids": partial(_design, "f1", 6, "half_sibs"),
    "octoploids": partial(_design, "f1", 8, "half_sibs"),
    "diploid full sibs": partial(_design, "f1", 2, "half_sibs"),
    "doubled haploids and backcrosses": partial(_design, "dh", 2, "nested"),
    "other designs": partial(_design, "f1", 4, "selfs"),
    "MAGIC lines": partial(_design, "magic", 2, None),
    "outbred stocks": partial(_design, "hs", 2, None),
    "reads and references": _reads_and_reference,
    "skims": _skims,
    "building blocks": _blocks,
}


class _Counter(logging.Handler):
    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += 1


def rehearse(name: str) -> int:
    """How many kernels it found in no cache."""
    log, counter = logging.getLogger("fastmap.compile"), _Counter()
    log.setLevel(logging.INFO)
    log.addHandler(counter)
    try:
        REHEARSALS[name]()
    finally:
        log.removeHandler(counter)
    return counter.count
