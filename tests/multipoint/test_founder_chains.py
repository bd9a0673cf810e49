"""The chains of many founders, against a sum over every path of each ordered haplotype."""

from __future__ import annotations

from itertools import product

import numpy as np
import pytest

from fastmap.meiosis.chains import spectrum
from fastmap.meiosis.design import Design
from fastmap.meiosis.families import Families
from fastmap.meiosis.types import cross_type
from fastmap.model.group_map import GroupMap
from fastmap.model.lanes import layout_of
from fastmap.model.lattice import lattice_through
from fastmap.model.likelihood import log_likelihood, posterior
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.stratum import Strata, Stratum

# The population, its founders and generations, the markers, and a haplotype's junctions a Morgan.
CASES = [
    ("magic", 4, 2, 5, 3),
    ("magicsib", 8, 3, 4, 7),
    ("magicdh", 32, 5, 3, 5),
    ("hs", 3, 40, 4, 1 + 38 * 2 / 3),
    ("hs", 5, 3, 3, 2),
]


def enumerated(calls, alleles, confusion, position, haplotypes, junctions):
    """Each individual's likelihood, and its copies (markers, founders, individuals)."""
    size, founders = alleles.shape
    kept = np.exp(-junctions * founders / (founders - 1) * np.diff(position) / 100)
    paths = np.array(list(product(range(founders), repeat=size * haplotypes)))
    paths = paths.reshape(-1, haplotypes, size)
    steps = (np.diff(paths) == 0) * kept + (1 - kept) / founders
    chance = steps.prod(axis=(1, 2))[:, None] / founders**haplotypes
    for marker in range(size):
        dosage = alleles[marker, paths[:, :, marker]].sum(axis=1)
        chance = chance * np.where(
            calls[marker] < 0, 1, confusion[marker][dosage][:, calls[marker]]
        )
    copies = np.einsum("pmf,pi->mfi", np.eye(founders)[paths].sum(axis=1), chance)
    return chance.sum(axis=0), copies / chance.sum(axis=0)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("population", "founders", "generations", "size", "junctions"), CASES)
def test_against_enumeration(population, founders, generations, size, junctions, seed):
    rng = np.random.default_rng(seed)
    design = Design(2, (2, 2), population, founders=founders, generations=generations)
    cross, classes = cross_type(design), design.classes
    calls = rng.integers(-1, classes, (size, 19)).astype(np.int8)
    alleles, position = rng.integers(2, size=(size, founders)), rng.uniform(1, 9, size).cumsum()
    families = Families.one(cross, calls.shape[1])
    part = Stratum(
        cross=cross,
        layout=layout_of(families, 0),
        calls=calls,
        counts=np.stack([(calls == k).sum(axis=1) for k in range(classes)], axis=1),
        parent_dosages=np.full(alleles.shape, -1, np.int8),
    )
    strata = Strata(
        np.arange(size), np.arange(size + 1), families, (part,), np.zeros(size, np.int8)
    )
    group = GroupMap.unphased(strata, position, MarkerQuality.vague(classes))
    group = group.but(phase=(alleles << np.arange(founders)).sum(axis=1, keepdims=True))

    def plain(scale):
        return enumerated(
            calls, alleles, group.confusion(0), position * scale, classes - 1, junctions
        )

    likelihood, copies = plain(1)
    assert log_likelihood(group, strata) == pytest.approx(np.log(likelihood).sum(), abs=1e-3)
    lattice, node = lattice_through(position, 1.5)
    found = posterior(group, strata, lattice, crossovers=True)
    np.testing.assert_allclose(found.copies(node), copies, atol=1e-4)
    # Fisher's identity: the junctions expected, less their prior mean, are the slope in log length.
    slope = np.log(plain(1.001)[0] / plain(0.999)[0]).sum() / 0.002
    prior = 19 * (classes - 1) * junctions * np.ptp(position) / 100
    assert found.crossovers.sum() == pytest.approx(prior + slope, rel=0.02)


@pytest.mark.parametrize(("population", "founders", "generations", "size", "junctions"), CASES)
def test_the_dense_chain_is_the_same(population, founders, generations, size, junctions):
    cross = cross_type(Design(2, (2, 2), population, founders=founders, generations=generations))
    (chain,) = cross.hidden_chains()
    flux = chain.stationary[:, None] * chain.rates[0]
    np.testing.assert_allclose(flux, flux.T)
    assert flux.sum() == pytest.approx(junctions * (cross.design.classes - 1))
    assert spectrum(chain)[0][-2] == pytest.approx(-junctions * founders / (founders - 1))
    assert cross.meiotic_cm(np.array([0.05]))[0] == pytest.approx(0.05, rel=0.01)
