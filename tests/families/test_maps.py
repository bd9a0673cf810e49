"""Maps of several families, from calls to tables."""

from dataclasses import replace

import numpy as np
import pytest

import fastmap
from crosses import rows_of
from pedigrees import counting_other_alleles, side_by_side, with_pedigree, without_parents

CROSS = {"chromosomes": 2, "markers": 160, "individuals": 200, "error_rate": 0.01}
HALF_SIBS = {"population": "f1", "families": 4, "mating": "half_sibs"}
NESTED = {"families": 4, "mating": "nested"}
SELFS = [("A", "B", 70), ("A", "A", 70), ("B", "C", 60)]


def assert_right(result, simulation, tau=0.93):
    score = fastmap.compare(result, simulation).summary
    assert (score["groups"], result.summary["warnings"]) == (2, [])
    assert score["tau"] > tau
    assert result.groups["length_cm"].sum() == pytest.approx(200, rel=0.15)


def unstated(genotypes):
    blank = with_pedigree(genotypes, populations=("",) * len(genotypes.individuals))
    return replace(without_parents(blank), population=None)


def with_either_homozygote(genotypes):
    genotypes.dosages[::2] = 2 - genotypes.dosages[::2]
    return without_parents(genotypes)


@pytest.mark.parametrize(
    ("cross", "change"),
    [
        (HALF_SIBS, counting_other_alleles),
        (HALF_SIBS, unstated),
        ({"population": "f1", "families": SELFS}, replace),
        ({"population": "f1", "families": 50, "individuals": 250}, replace),
        ({"population": "bc", **NESTED}, with_either_homozygote),
        ({"population": "ril", **NESTED}, unstated),
    ],
)
def test_families_give_one_map(cross, change):
    simulation = fastmap.simulate(**CROSS | cross)
    assert_right(fastmap.build_map(change(simulation.genotypes)), simulation)


def test_designs_can_be_mixed():
    first, second = (
        fastmap.simulate(**CROSS | NESTED | {"individuals": 100}, population=name, spacing="even")
        for name in ("dh", "f2")
    )
    result = fastmap.build_map(side_by_side(first, second))
    assert_right(result, first)
    assert result.families["population"].tolist() == ["dh"] * 4 + ["f2"] * 4


def test_a_shared_tetraploid_parent_has_one_true_phase_and_calls_are_imputed():
    families = [("A", "B", 50), ("A", "A", 16), ("B", "C", 45)]
    cross = {"ploidy": 4, "families": families, "error_rate": 0}
    simulation = fastmap.simulate(population="f1", **CROSS | cross)
    true_dosages = simulation.genotypes.dosages.copy()
    hidden = np.random.default_rng(0).random(true_dosages.shape) < 0.1
    simulation.genotypes.dosages[hidden] = -1
    result = fastmap.build_map(simulation.genotypes, impute=True, homolog_probabilities=True)
    assert_right(result, simulation)
    rows, right = rows_of(simulation, result.phase["marker"]), []
    for group, parent in np.ndindex(2, 3):
        own, names = (
            result.markers["group"] == f"LG{group + 1}",
            simulation.homologs[4 * parent :][:4],
        )
        found = np.array([result.phase[name][own] for name in names])
        true = simulation.phase[rows[own], 4 * parent :].T[:4]
        right.append((found[:, None] == true).mean(axis=2).max(axis=1).min())
    assert min(right) > 0.95
    assert np.mean((result.imputed == true_dosages[rows])[hidden[rows]]) > 0.9
    assert result.homolog_probabilities.copies.sum(axis=2) == pytest.approx(4, abs=1e-3)


def test_offspring_with_the_wrong_parents_are_moved_or_set_aside():
    cross = HALF_SIBS | {"wrong_parents": 3, "unrelated": 2, "chromosomes": 5, "markers": 300}
    simulation = fastmap.simulate(**CROSS | cross)
    result = fastmap.build_map(simulation.genotypes)
    table = result.individuals
    moved = (table[name][table["status"] == "moved"] for name in ("individual", "mother", "father"))
    assert tuple(zip(*moved, strict=True)) == simulation.wrong_parents
    assert np.count_nonzero(~table["used"]) == 2
    assert [found["code"] for found in result.summary["findings"]] == ["records_contradicted"]


def test_a_phase_that_no_offspring_shows_is_unknown():
    simulation = fastmap.simulate(**CROSS | {"population": "f1", "families": 2})
    genotypes = without_parents(simulation.genotypes)
    genotypes.dosages[::4, genotypes.pedigree.families() == 1] = -1
    result = fastmap.build_map(genotypes)
    uncalled = rows_of(simulation, result.phase["marker"]) % 4 == 0
    assert (result.phase["P1_1"] >= 0).all()
    assert np.array_equal(result.phase["P3_1"] < 0, uncalled)


def test_the_latent_methods_refuse_a_pedigree():
    genotypes = fastmap.simulate(**CROSS | HALF_SIBS).genotypes
    with pytest.raises(fastmap.SettingsError, match="takes a single family"):
        fastmap.build_map(genotypes, method="gibbs")
