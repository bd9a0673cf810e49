"""Shorthands for maps of simulated crosses along made references."""

import sys
from pathlib import Path

import numpy as np

import fastmap

sys.path.insert(0, str(Path(__file__).parents[2]))
from benchmarks.made_references import MadeReference, bound_error, listed_stretches
from benchmarks.references import faulty, tau_by_row

__all__ = ["MadeReference", "bound_error", "faulty", "listed_stretches", "tau_by_row"]


def cross_of(**options):
    usual = {"individuals": 150, "chromosomes": 3, "markers": 360, "error_rate": 0.01}
    return fastmap.simulate(**usual | {"population": "f2"} | options)


def guided(cross, reference=None, genotypes=None, **options):
    """Along a correct reference, unless another is given."""
    reference = reference or MadeReference.of(cross)
    return fastmap.build_map(
        genotypes or cross.genotypes,
        population=cross.settings["population"],
        ploidy=cross.settings["ploidy"],
        reference=reference.table() if isinstance(reference, MadeReference) else reference,
        **options,
    )


def unguided(cross, genotypes=None):
    stated = {name: cross.settings[name] for name in ("population", "ploidy")}
    return fastmap.build_map(genotypes or cross.genotypes, **stated)


def codes(result):
    return [found["code"] for found in result.summary["findings"]]


def kinds(result):
    return sorted(result.conflicts["kind"].tolist())


def random(seed=0):
    return np.random.default_rng(seed)
