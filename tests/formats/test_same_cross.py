"""One cross, written in every format that can hold it."""

import functools

import numpy as np
import pytest

from fastmap.formats import read
from fastmap.pipeline import build_map
from fastmap.simulation import simulate
from formats import set_writers as s
from formats import writers as w

CASES = [
    *(("f2", 2, writer) for writer in w.INBRED),
    *(("ril", 2, writer) for writer in (w.mstmap, w.joinmap, w.mapmaker, w.onemap)),
    *(("bc", 2, writer) for writer in (w.rqtl, w.joinmap, w.mapmaker, w.onemap)),
    *(("dh", 2, writer) for writer in (w.dart, w.mstmap, w.joinmap, w.vcf)),
    *(("f1", 2, writer) for writer in (*w.DIPLOID, w.mappoly, w.onemap)),
    *(("f2", 2, writer) for writer in s.INBRED),
    *(
        (own, 2, writer)
        for own in ("bc", "dh", "ril")
        for writer in (s.rqtl2, s.icimapping, *s.CARTOGRAPHER)
    ),
    *(("f1", 2, writer) for writer in (*s.DIPLOID, s.onemap_old, s.crimap)),
    *(("f1", 4, writer) for writer in (s.mappoly_text, s.tetraploidsnpmap)),
    *(("f1", 4, writer) for writer in (*w.ANY_PLOIDY, w.mappoly)),
]


def _name(value):
    return getattr(value, "__name__", None)


@pytest.mark.parametrize(("population", "ploidy", "writer"), CASES, ids=_name)
def test_calls_survive(read_text, population, ploidy, writer):
    truth = w.cross(population, ploidy)
    found = read_text(writer(truth))
    dosages, parents = truth.dosages, truth.parent_dosages
    if population == "f1" and writer in (w.onemap, s.onemap_old):  # it calls the commoner allele a
        flipped = parents.max(axis=1, keepdims=True) == 2
        dosages = np.where(flipped & (dosages >= 0), 2 - dosages, dosages)
        parents = np.where(flipped, 2 - parents, parents)
    assert writer in s.WITHOUT_MARKER_NAMES or found.markers == truth.markers
    assert writer in s.WITHOUT_SAMPLE_NAMES or found.individuals == truth.individuals
    assert found.dosages.dtype == np.int8 and found.dosages.flags.c_contiguous
    np.testing.assert_array_equal(found.dosages, dosages)
    np.testing.assert_array_equal(found.parent_dosages, parents)
    assert found.ploidy in (None, ploidy) and found.population in (None, population)


def _map(genotypes):
    result = build_map(genotypes, threads=1).markers
    order = np.argsort(result["marker"])
    # Reference chromosomes may name and turn the groups, so compare the distances within them.
    group, position = result["group"][order], result["position_cm"][order]
    return np.where(group[:, None] == group, np.abs(position[:, None] - position), -1)


@functools.cache
def _expected_map(population, ploidy):
    return _map(w.cross(population, ploidy))


MAPPED = [
    *(("f2", 2, writer) for writer in w.INBRED),
    *(("f1", 2, writer) for writer in (w.joinmap, w.onemap)),
    *(("f1", 4, writer) for writer in (w.vcf, w.fitpoly, w.mappoly)),
]


@pytest.mark.parametrize(("population", "ploidy", "writer"), MAPPED, ids=_name)
def test_map_is_the_same(read_text, population, ploidy, writer):
    found = _map(read_text(writer(w.cross(population, ploidy))))
    np.testing.assert_allclose(found, _expected_map(population, ploidy), atol=1e-6)


@pytest.mark.parametrize("ploidy", [2, 3, 4])
def test_simulated_multiallelic_table(tmp_path, ploidy):
    simulation = simulate(ploidy=ploidy, alleles=4, markers=40, individuals=90, missing_rate=0.05)
    truth, found = simulation.genotypes, read(simulation.save(tmp_path))

    def rows(alleles):
        counts = np.hstack([alleles.parent_dosages, alleles.dosages])
        keys = zip(alleles.marker.tolist(), alleles.names, strict=True)
        return {key: row.tolist() for key, row in zip(keys, counts, strict=True) if row.max() > 0}

    assert (found.ploidy, found.parent_ploidy) == (ploidy, truth.parent_ploidy)
    assert len(rows(found.alleles)) > 60
    assert rows(found.alleles).items() <= rows(truth.alleles).items()
