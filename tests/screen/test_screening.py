from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import fastmap
from fastmap.evidence.panel import unit_scores
from fastmap.formats import as_genotypes
from fastmap.meiosis.segregation import offspring_ratios
from fastmap.runtime import Runtime
from fastmap.screen.design import infer_design
from fastmap.screen.screening import screen
from fastmap.screen.suspects import NOT_A_CROSS, suspect_features
from fastmap_kernels.panel import orient_and_hash

CALLS = arrays(
    np.int8, st.tuples(st.integers(1, 5), st.integers(1, 40)), elements=st.integers(-1, 4)
)


@pytest.mark.parametrize(
    ("population", "ploidy"),
    [*((kind, 2) for kind in ("dh", "bc", "f2", "ril")), *(("f1", q) for q in range(2, 9))],
)
@pytest.mark.parametrize("with_parents", [True, False])
def test_the_design_is_inferred(population, ploidy, with_parents):
    genotypes = fastmap.simulate(population=population, ploidy=ploidy, markers=400).genotypes
    bare = replace(genotypes, ploidy=None, parent_ploidy=None, population=None)
    design = infer_design(bare if with_parents else as_genotypes(genotypes.dosages))
    assert (design.population, design.ploidy) == (population, ploidy)
    assert design.inferred == ("ploidy", "population")
    assert suspect_features(genotypes, design) == []


def test_a_natural_population_is_not_taken_for_a_cross():
    random = np.random.default_rng(0)
    panel = as_genotypes(random.binomial(2, random.beta(0.5, 3, (400, 1)), (400, 200)))
    assert suspect_features(panel, infer_design(panel))[0].startswith(NOT_A_CROSS)


def test_mendelian_ratios():
    assert offspring_ratios((4, 4))[2, 2] * 36 == pytest.approx([1, 8, 18, 8, 1])
    assert offspring_ratios((4, 2))[2, 1] * 12 == pytest.approx([1, 5, 5, 1])


@settings(derandomize=True, deadline=None)
@given(CALLS)
def test_orientation_does_not_depend_on_the_counted_allele(calls):
    both = np.vstack([calls, np.where(calls < 0, calls, 4 - calls)])
    oriented, flipped = both.copy(), np.empty(len(both), bool)
    digests, counts = np.empty(len(both), np.uint64), np.zeros((len(both), 5), np.int64)
    orient_and_hash(oriented, flipped, digests, counts)
    assert np.array_equal(*np.split(oriented, 2))
    assert np.array_equal(
        np.where(flipped[:, None] & (oriented >= 0), 4 - oriented, oriented), both
    )
    assert len(set(digests)) == len(np.unique(oriented, axis=0))
    assert counts.tolist() == [[list(row).count(k) for k in range(5)] for row in oriented]


@settings(derandomize=True, deadline=None)
@given(CALLS)
def test_scores_are_centred_unit_rows(calls):
    centred = np.ma.masked_less(calls, 0).astype(float).anom(axis=1).filled(0)
    length = np.linalg.norm(centred, axis=1, keepdims=True)
    assert unit_scores(calls) == pytest.approx(centred / np.where(length > 0, length, 1), abs=1e-5)


@pytest.mark.parametrize("chromosomes", [1, 2, 5, 10])
def test_sibs_that_are_alike_by_chance_are_no_duplicates(chromosomes):
    cross = fastmap.simulate(population="dh", chromosomes=chromosomes, markers=40 * chromosomes)
    assert screen(cross.genotypes, False, Runtime()).flagged == {}


def test_a_third_of_the_family_can_be_selfs():
    cross = fastmap.simulate(ploidy=4, individuals=70, selfs=35, chromosomes=8)
    flagged = screen(cross.genotypes, False, Runtime()).flagged
    assert {cross.genotypes.individuals[column] for column in flagged} == set(cross.selfs)


def test_impossible_designs_are_refused():
    calls = fastmap.simulate(population="dh", markers=50).genotypes.dosages
    with pytest.raises(fastmap.FastmapError, match="ril"):
        fastmap.build_map(calls, ploidy=4, population="ril")
