"""One small cross of each kind that a stored map can be of, and ways to compare two maps."""

import sys
from functools import cache
from pathlib import Path

import numpy as np

import fastmap

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks.made_references import MadeReference

KINDS = {
    "dh": {"population": "dh"},
    "backcross": {"population": "bc", "coded_by_parent": False},
    "ril": {"population": "ril", "coded_by_parent": False},
    "reads": {"population": "f2", "depth": 12, "coded_by_parent": False},
    "full_sibs": {"male_share": 0.3},
    "tetraploid": {"ploidy": 4},
    "selfed": {"population": "f2", "ploidy": 4},
    "alleles": {"alleles": 4},
    "pedigree": {"families": 3, "mating": "half_sibs"},
    "sexes": {"sex_system": "XY"},
    "f2_sexes": {"population": "f2", "sex_system": "XY"},
    "achiasmatic": {"male_share": 0},
    "reference": {"population": "f2"},
}


@cache
def simulated(kind):
    usual = {"individuals": 130, "markers": 210, "chromosomes": 3, "length_cm": 80}
    return fastmap.simulate(**usual | {"error_rate": 0.01, "seed": 2} | KINDS[kind])


def reference_of(kind):
    """With an inversion, and some markers in wrong places."""
    if kind != "reference":
        return None
    made = MadeReference.of(simulated(kind))
    made.invert(made.stretch(made.true_chromosome.min(), 5, 30))
    return made.shuffle(np.arange(len(made.markers)) % 50 == 0, np.random.default_rng(0)).table()


def built_from(kind, genotypes, **options):
    stated = {name: simulated(kind).settings[name] for name in ("population", "ploidy")}
    return fastmap.build_map(genotypes, reference=reference_of(kind), threads=1, **stated | options)


@cache
def built(kind):
    return built_from(kind, simulated(kind).genotypes, impute=True)


def rows_in(result, group, table="markers"):
    """A group's part of the table of markers or of phases."""
    rows = result.markers["group"] == group
    return {name: column[rows] for name, column in getattr(result, table).items()}


def assert_same(first, second, *, atol=0.0, but=()):
    """Two tables, or both none."""
    assert list(first or ()) == list(second or ())
    for name in set(first or ()) - set(but):
        if first[name].dtype.kind == "f":
            np.testing.assert_allclose(first[name], second[name], 0, atol, err_msg=name)
        else:
            np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def tau(result, simulation):
    return fastmap.compare(result, simulation).summary["tau"]
