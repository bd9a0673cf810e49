"""Whatever the route, nothing is lost, ignored or made up in silence."""

from dataclasses import replace

import numpy as np
import pytest

import fastmap
from crosses import mapped, only
from fastmap.resampling.replicate import Job
from fastmap.runtime import Runtime
from route.troubles import mapped as troubled


def by_chromosome(cross):
    order = np.lexsort((cross.truth["position"], cross.truth["chromosome"].astype(str)))
    return order.reshape(cross.settings["chromosomes"], -1)


def test_small_chromosomes_that_the_network_misses_are_mapped(monkeypatch):
    monkeypatch.setattr("fastmap.fit.start.representatives._MOST_ROWS", 100)
    monkeypatch.setattr("fastmap.fit.start.representatives._SAMPLE_OF_INBRED", 60)
    monkeypatch.setattr("fastmap.fit.start.representatives._ADDED_FOR_GAPS", 0)
    monkeypatch.setattr("fastmap.route.regrouping.SCAFFOLD_LOCI", 100)
    cross = fastmap.simulate(population="dh", chromosomes=8, markers=3200, error_rate=0.01)
    rows = by_chromosome(cross)
    kept = only(cross.genotypes, [*rows[:3].ravel(), *rows[3:, :200:20].ravel()])
    assert fastmap.build_map(kept).groups["markers"].tolist() == [400] * 3 + [10] * 5


@pytest.mark.parametrize(("poor_share", "groups"), [(0, 3), (0.3, 2)])
def test_three_markers_are_a_chromosome_unless_errors_could_part_them(poor_share, groups):
    cross = fastmap.simulate(population="dh", chromosomes=3, markers=600, spacing="even")
    rows = by_chromosome(cross)
    dosages, random = cross.genotypes.dosages, np.random.default_rng(0)
    wrong = (random.random((600, 1)) < poor_share) & (random.random(dosages.shape) < 0.2)
    wrong[rows[2]] = False
    dosages[wrong] = 2 - dosages[wrong]
    result = fastmap.build_map(only(cross.genotypes, [*rows[:2].ravel(), *rows[2, :90:30]]))
    assert len(result.groups["group"]) == groups


@pytest.mark.parametrize("seed", range(18, 22))
def test_chromosomes_that_an_impure_founder_has_fused_are_parted_again(seed):
    length_cm, codes, groups = troubled("impure_founder", "diploid", 1, "calls", "free", seed)
    assert (groups, "foreign_haplotypes" in codes) == (3, True)
    assert length_cm == pytest.approx(295, rel=0.1)


def test_the_rough_map_of_a_tetraploid_pedigree_has_its_chromosomes():
    for seed in range(3):
        cross = {"ploidy": 4, "families": 3, "individuals": 180, "markers": 300, "chromosomes": 3}
        score = mapped({"refine": False}, **cross, seed=seed)[2]
        assert (score["groups"], score["ari"]) == (3, 1)


@pytest.mark.parametrize("seed", range(3))
def test_markers_typed_in_some_of_many_small_families_are_mapped(seed):
    cross = fastmap.simulate(
        families=30, individuals=195, markers=18, chromosomes=1, length_cm=150, alleles=5, seed=seed
    )
    genotypes, random = cross.genotypes, np.random.default_rng(seed)
    untyped = random.random((18, 30)) > random.uniform(0.3, 0.85, (18, 1))
    untyped = untyped[:, genotypes.pedigree.families()]
    genotypes.dosages[untyped] = genotypes.alleles.dosages[untyped[genotypes.alleles.marker]] = -1
    unstated = replace(genotypes.pedigree, populations=("",) * 195)
    result = fastmap.build_map(replace(genotypes, population=None, pedigree=unstated))
    assert result.summary["design"]["population"] == "f1"
    assert result.summary["placed"] >= 16 and len(result.groups["group"]) <= 2
    assert "two_locus_markers" in result.summary["not_run"]


def test_a_parent_without_crossovers_has_none_where_no_marker_tells_the_parents_apart():
    cross = fastmap.simulate(
        chromosomes=4, markers=600, male_share=1, length_cm=40, individuals=1200
    )
    rows, genotypes = by_chromosome(cross), cross.genotypes
    alike = (genotypes.parent_dosages == 1).all(axis=1)
    alike &= cross.phase[:, 0] == cross.phase[:, 2]
    result = fastmap.build_map(only(genotypes, [*rows[1:].ravel(), *rows[0][alike[rows[0]]]]))
    span = np.ptp(cross.truth["male_cm"][rows[0][alike[rows[0]]]])
    assert result.groups["length_p1_cm"].tolist() == [0] * 4
    assert result.groups["length_p2_cm"][-1] == pytest.approx(span, rel=0.15)


def test_an_end_marker_that_few_meioses_show_is_not_set_far_out():
    gaps = []
    for seed in range(6):
        cross = fastmap.simulate(
            population="f2",
            families=3,
            mating="nested",
            individuals=120,
            markers=90,
            chromosomes=1,
            seed=seed,
        )
        rows, first = by_chromosome(cross)[0], cross.genotypes.pedigree.families() == 0
        dosages = cross.genotypes.dosages
        end = next(k for k, row in enumerate(rows) if dosages[row, first].std() > 0.3)
        dosages[np.ix_(rows[end : end + 1], ~first)] = dosages[
            np.ix_(rows[end + 1 : end + 30], first)
        ] = -1
        order = {name: column[rows[end:]] for name, column in cross.truth.items()}
        result = fastmap.build_map(cross.genotypes, order=order)
        gaps.append(result.markers["position_cm"][1])
        assert "doubtful_join" not in [found["code"] for found in result.summary["findings"]]
    assert max(gaps) < 10


def test_two_chromosomes_in_one_given_group_are_a_doubt():
    cross = fastmap.simulate(population="f2", markers=120, chromosomes=3)
    rows = by_chromosome(cross).ravel()
    order = {
        "marker": cross.truth["marker"][rows],
        "group": np.arange(120) // 80,
        "position": np.arange(120),
    }
    findings = fastmap.build_map(cross.genotypes, order=order).summary["findings"]
    assert "doubtful_join" in [found["code"] for found in findings]


def test_interference_that_the_calls_do_not_show_is_not_reported():
    cross = {"families": 30, "mating": "half_sibs", "markers": 80, "chromosomes": 1}
    summary = mapped(**cross)[1].summary
    assert summary["interference"] is None and "is assumed" in summary["not_run"]["interference"]
    summary = mapped(population="f2")[1].summary
    assert summary["interference"]["shape"] >= 1 and "interference" not in summary["not_run"]


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"ordering": "rcm"}, "--ordering"),
        ({"refine": False, "map_function": "kosambi"}, "--map-function"),
        ({"order": True, "solver": "clime"}, "--solver"),
        ({"order": True, "groups": 2}, "--groups"),
    ],
)
def test_an_option_without_effect_is_named(options, flag):
    cross = fastmap.simulate(population="f2", markers=60, chromosomes=2)
    options = options | ({"order": cross} if "order" in options else {})
    notes = fastmap.build_map(cross.genotypes, **options).summary["notes"]
    assert [note.split("`")[1] for note in notes if "had no effect" in note] == [flag]


def test_a_replicate_judges_its_samples_as_the_map_did():
    for keep_all in (False, True):
        result = mapped({"keep_all": keep_all}, population="f2", markers=60)[1]
        assert Job.of(result, Runtime(1)).resample(1)[1].keep_all == keep_all
