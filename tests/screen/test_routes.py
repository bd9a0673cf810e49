"""The screen gives the same verdicts on one family and on a pedigree, and says what it skips."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import fastmap
from fastmap.evidence.swaps import turned_round
from fastmap.runtime import Runtime
from fastmap.screen.screening import screen
from fastmap.screen.sex.chromosome import find_sex_chromosome
from fastmap.screen.survey import survey

PEDIGREE = {"families": 3, "mating": "nested", "individuals": 180, "markers": 200, "chromosomes": 4}


def simulated(**settings):
    return fastmap.simulate(**PEDIGREE | {"error_rate": 0.005} | settings).genotypes


def without_parents(genotypes):
    unknown = np.full_like(genotypes.pedigree.dosages, -1)
    return replace(genotypes, pedigree=replace(genotypes.pedigree, dosages=unknown))


def with_batch(genotypes, where):
    family = genotypes.pedigree.families()
    columns = {
        "within": np.flatnonzero(family == 1)[:22],
        "across": np.arange(0, len(family), 3),
        "plate": np.sort(np.argsort(family, kind="stable")[:80]),
    }[where]
    rows = np.flatnonzero(np.random.default_rng(0).random(len(genotypes.markers)) < 0.2)
    return turned_round(genotypes, rows, columns, genotypes.ploidy), columns


def codes(result):
    return [found["code"] for found in result.summary["findings"]]


@pytest.mark.parametrize(
    ("where", "cross"),
    [
        *((where, {}) for where in ("within", "across", "plate")),
        ("across", {"population": "dh"}),
        ("across", {"families": 45, "mating": "half_sibs"}),
        ("plate", {"families": 45, "mating": "half_sibs"}),
        ("within", {"ploidy": 4}),
        ("across", {"ploidy": 4, "depth": 60}),
    ],
    ids=str,
)
def test_a_batch_in_a_pedigree_is_turned_back(where, cross):
    clean = simulated(**cross)
    spoilt, columns = with_batch(clean, where)
    found = survey(spoilt)
    assert np.flatnonzero(found.batch.members).tolist() == columns.tolist()
    wrong = [(table.dosages != clean.dosages).sum() for table in (found.mended(spoilt), spoilt)]
    assert wrong[0] <= 0.08 * wrong[1]
    assert found.family is None
    assert survey(clean).columns() == {}


@pytest.mark.parametrize("where", ["within", "across"])
def test_linkage_shows_the_batch_where_no_parent_has_calls(where):
    spoilt, columns = with_batch(without_parents(simulated()), where)
    assert np.flatnonzero(survey(spoilt).batch.members).tolist() == columns.tolist()


@pytest.mark.parametrize(("where", "cross"), [("within", {}), ("across", {"depth": 15})], ids=str)
def test_the_map_of_a_mended_pedigree_has_the_clean_length(where, cross):
    clean = simulated(markers=120, chromosomes=3, **cross)
    sound, mended = (fastmap.build_map(table) for table in (clean, with_batch(clean, where)[0]))
    assert codes(mended) == ["swapped_batch", *codes(sound)]
    assert mended.summary["length_cm"] == pytest.approx(sound.summary["length_cm"], rel=0.1)


def test_null_alleles_are_no_batch():
    cross = fastmap.simulate(individuals=300, markers=400, chromosomes=4)
    dosages, parents = cross.genotypes.dosages, cross.genotypes.parent_dosages
    # The father's 1 is a null allele, so he and its carriers show only their other allele.
    for row in np.flatnonzero((parents == [2, 1]).all(axis=1)):
        dosages[row], parents[row] = 2 * (dosages[row] == 2), (1, 0)
        dosages[row] += (dosages[row] == 0) & (np.arange(300) % 2 == 0)
    assert survey(cross.genotypes).batch is None


def test_two_families_under_one_name_are_told_apart():
    genotypes = simulated()
    pedigree, family = genotypes.pedigree, genotypes.pedigree.families()
    father = np.where(family == 1, pedigree.father[family == 0][0], pedigree.father)
    merged = without_parents(replace(genotypes, pedigree=replace(pedigree, father=father)))
    result = fastmap.build_map(merged, refine=False, keep_all=True)
    subfamily = result.individuals["subfamily"]
    assert [set(subfamily[family == k]) for k in range(3)] == [{1}, {2}, {0}]
    assert "several_families" in codes(result)
    assert "The offspring of P1 x P" in " ".join(result.summary["warnings"])


@pytest.mark.parametrize("ploidy", [2, 4, 6])
@pytest.mark.parametrize("seed", range(2))
def test_badly_called_classes_of_homologs_on_one_chromosome_are_no_families(ploidy, seed):
    cross = fastmap.simulate(ploidy=ploidy, individuals=300, markers=60, chromosomes=1, seed=seed)
    dosages, random = cross.genotypes.dosages, np.random.default_rng(seed)
    wrong = (dosages % ploidy > 0) & (
        random.random(dosages.shape) < random.uniform(0.2, 0.7, (60, 1))
    )
    wrong &= random.random((60, 1)) < 0.4
    dosages += wrong * random.choice(np.array([-1, 1], np.int8), (60, 1))
    assert survey(cross.genotypes).family is None


def test_selfs_are_named_in_a_pedigree():
    genotypes = simulated(markers=400, chromosomes=8)
    mother = genotypes.pedigree.dosages[:, genotypes.pedigree.mother[0]]
    genotypes.dosages[:, 0] = np.random.default_rng(0).binomial(2, mother / 2)
    flagged = screen(genotypes, False, Runtime()).flagged
    assert flagged == {0: ("off-type", "resembles a self of parent 1")}


def test_checks_that_cannot_run_are_named():
    def not_run(genotypes):
        return screen(genotypes, False, Runtime()).not_run

    assert not_run(simulated(markers=400, chromosomes=10)) == {}
    assert "45 of the 45 families" in not_run(simulated(families=45))["hidden_families"]
    lines = simulated(families=1, population="dh", chromosomes=2)
    assert set(not_run(lines)) == {"duplicates", "parentage"}


def test_duplicates_are_found_among_more_samples_than_are_compared_at_once():
    cross = fastmap.simulate(
        individuals=2500, markers=300, chromosomes=20, duplicates=5, error_rate=0.02
    )
    flagged = screen(cross.genotypes, False, Runtime()).flagged
    names = {cross.genotypes.individuals[column] for column in flagged}
    assert len(names) == 5
    assert all(names & set(pair) for pair in cross.duplicates)


def test_memory_is_linear_in_individuals():
    def peak(individuals):
        cross = fastmap.simulate(population="f2", markers=60, individuals=individuals)
        tracemalloc.start()
        try:
            find_sex_chromosome(cross.genotypes)
            screen(cross.genotypes, False, Runtime(1))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(100)  # imports and loads the kernels
    small, large = peak(3000), peak(12_000)
    assert large < 4.5 * small
    assert large < 4 * 12_000**2 / 2  # half of one matrix of individuals by individuals


def test_a_batch_in_the_reads_of_a_pedigree_is_mended(tmp_path):
    cross = fastmap.simulate(**PEDIGREE | {"depth": 12, "markers": 150, "chromosomes": 3}, seed=5)
    clean = fastmap.read(cross.save(tmp_path), pedigree=tmp_path / "pedigree.csv", ploidy=2)
    sound, mended = (fastmap.build_map(table) for table in (clean, with_batch(clean, "across")[0]))
    assert codes(mended) == ["swapped_batch"]
    assert mended.summary["length_cm"] == pytest.approx(sound.summary["length_cm"], rel=0.1)


def test_calls_that_have_failed_to_one_homozygote_are_no_batch():
    genotypes = fastmap.simulate(ploidy=4, individuals=150, markers=360, chromosomes=3).genotypes
    genotypes.dosages[np.random.default_rng(0).random(360) < 0.15, :30] = 0
    assert survey(genotypes).batch is None
