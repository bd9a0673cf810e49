"""What a file says of the parents is weighed against the calls."""

from dataclasses import replace

import numpy as np
import pytest

import fastmap
from breeding import Genome, codes, dosages, mapped
from fastmap.fit.genome.gaps import weakest_gap
from fastmap.formats import as_genotypes
from fastmap.model.evidence import Evidence
from fastmap.runtime import Runtime


@pytest.mark.parametrize(("letters_follow", "groups"), [(True, 6), (False, 5)])
def test_a_link_in_repulsion_joins_nothing_if_the_letters_follow_the_founders(
    letters_follow, groups
):
    genome = Genome(chromosomes=6, length_cm=60, shape=3)
    gametes = genome.gamete(genome.f1(250))
    turned = (gametes[:, 1, 0] == gametes[:, 0, -1]) & (genome.random.random(250) < 0.8)
    gametes[turned, 1] ^= 1
    if not letters_follow:
        gametes ^= genome.random.integers(2, size=gametes.shape[1:], dtype=np.int8)
    assert len(mapped(dosages((gametes, gametes)), population="dh").groups["group"]) == groups


def test_a_block_of_exchanged_letters_cuts_no_chromosome():
    genome = Genome(markers=12, shape=3)
    gametes = genome.gamete(genome.f1(200))
    gametes[:, 0, 6:] ^= 1
    assert len(mapped(dosages((gametes, gametes)), population="dh").groups["group"]) == 5


def test_letters_say_nothing_of_whether_the_stretch_beside_a_gap_is_a_bridge(monkeypatch):
    def priors_of_bridges(odds_of_letters):
        genome, found = Genome(chromosomes=1, markers=60, length_cm=150, shape=3), {}
        gametes = genome.gamete(genome.f1(300))
        calls = np.delete(dosages((gametes, gametes)), np.s_[25:35], axis=0)

        def watched(group, gaps, *rest):
            for gap in (gap for gap in gaps if gap.bridge):
                found[gap.start, gap.stop] = weakest_gap(group, [gap], *rest)[0] - gap.link.evidence
            return weakest_gap(group, gaps, *rest)

        monkeypatch.setattr("fastmap.route.regrouping.weakest_gap", watched)
        monkeypatch.setattr("fastmap.fit.genome.links._odds_of_letters", lambda *_: odds_of_letters)
        mapped(calls, population="dh")
        return list(found.values())

    plain, against = priors_of_bridges(1.0), priors_of_bridges(0.1)
    assert against
    assert against == pytest.approx([plain[0]] * len(against))


@pytest.mark.parametrize(("population", "ploidy"), [("f1", 2), ("f1", 4), ("f2", 2), ("dh", 2)])
def test_samples_that_the_others_average_to_are_the_parents(population, ploidy):
    cross = fastmap.simulate(
        population=population, ploidy=ploidy, chromosomes=8, markers=400, error_rate=0.005
    )
    calls, parents = cross.genotypes.dosages, cross.genotypes.parent_dosages
    parents = np.tile(np.int8([0, 2]), (400, 1)) if parents is None else parents
    found = as_genotypes(np.insert(calls, [17, 60], parents, axis=1))
    assert np.array_equal(found.dosages, calls)
    assert np.array_equal(found.parent_dosages, parents)
    assert "taken as the parents" in found.notes[-1]


@pytest.mark.parametrize("chromosomes", [1, 2, 3, 5, 10])
@pytest.mark.parametrize("population", ["dh", "f2", "f1"])
def test_no_offspring_is_taken_for_a_parent(population, chromosomes):
    for seed in range(4):
        cross = fastmap.simulate(
            population=population, chromosomes=chromosomes, markers=300, length_cm=70, seed=seed
        )
        assert as_genotypes(cross.genotypes.dosages).parents == ()


def outbred_f2():
    """Both parents have one haplotype of each grandparent. Also those two's dosages."""
    genome = Genome(markers=120, shape=3)
    pool = (genome.random.random((2, 2, 1, 5, 120)) < 0.5).astype(np.int8)
    parents = [tuple(genome.gamete(plant).repeat(150, axis=0) for plant in pool) for _ in "MF"]
    offspring = dosages([genome.gamete(parent) for parent in parents])
    return genome, as_genotypes(offspring), np.hstack([dosages(plant) for plant in pool])


def test_grandparents_named_as_parents_give_the_phase():
    genome, offspring, grandparents = outbred_f2()
    result = mapped(replace(offspring, parents=("P1", "P2"), parent_dosages=grandparents))
    assert result.summary["length_cm"] == pytest.approx(genome.length_cm, rel=0.1)
    assert codes(result) == set()
    stated = grandparents[[offspring.markers.index(name) for name in result.markers["marker"]]]
    for column, grandparent in (("P1_1", 0), ("P2_1", 0), ("P1_2", 1), ("P2_2", 1)):
        pure = stated[:, grandparent] != 1
        assert np.mean(2 * result.phase[column][pure] == stated[pure, grandparent]) > 0.95


def test_strangers_named_as_parents_do_the_map_no_harm():
    genome, offspring, grandparents = outbred_f2()
    strangers = genome.random.permutation(grandparents)
    result = mapped(replace(offspring, parents=("P1", "P2"), parent_dosages=strangers))
    assert result.summary["length_cm"] == pytest.approx(genome.length_cm, rel=0.1)
    assert codes(result) == {"parents_contradicted"}


def test_badly_called_parents_are_still_the_parents():
    cross = fastmap.simulate(markers=300, parent_error_rate=0.2, heterozygote_error=0.2)
    assert mapped(cross.genotypes).genotypes.parents == ("P1", "P2")


def with_one_parent(genotypes, parents, role):
    """The parents among the samples, and a pedigree that names only one of each couple."""
    pedigree = genotypes.pedigree
    samples = replace(
        genotypes,
        individuals=(*genotypes.individuals, *pedigree.parents),
        dosages=np.hstack([genotypes.dosages, parents]),
        **dict.fromkeys(("pedigree", "population", "ploidy", "parent_ploidy")),
    )
    table = {"individual": genotypes.individuals} | {
        side: [pedigree.parents[k] if side == role else "0" for k in getattr(pedigree, side)]
        for side in ("mother", "father")
    }
    return as_genotypes(samples, pedigree=table)


def test_calves_of_unknown_dams_give_their_sires_map():
    families = [(f"dam{k}", f"sire{k % 2}", 1) for k in range(140)]
    cross = fastmap.simulate(families=families, markers=240, chromosomes=2)
    pedigree = cross.genotypes.pedigree
    sires = np.where(np.char.startswith(pedigree.parents, "sire"), pedigree.dosages, np.int8(-1))
    result = mapped(with_one_parent(cross.genotypes, sires, "father"))
    assert len(result.groups["group"]) == 2
    assert result.summary["length_cm"] == pytest.approx(cross.length_cm, rel=0.2)


@pytest.mark.parametrize(
    ("ploidy", "dams_typed", "within"), [(2, False, 0.1), (2, True, 0.1), (4, False, 0.3)]
)
def test_a_parent_of_one_offspring_does_not_bend_the_others_length(ploidy, dams_typed, within):
    families, shares = [(f"dam{k}", f"sire{k % 2}", 1) for k in range(140)], []
    for seed in range(1, 5):
        cross = fastmap.simulate(
            families=families, ploidy=ploidy, markers=120, chromosomes=1, seed=seed
        )
        pedigree, truth = cross.genotypes.pedigree, cross.truth
        is_sire = np.char.startswith(pedigree.parents, "sire")
        genotypes, sires = cross.genotypes, np.where(is_sire, pedigree.dosages, np.int8(-1))
        if not dams_typed:
            genotypes = with_one_parent(genotypes, sires, "father")
        shown = (pedigree.dosages[:, is_sire] % ploidy > 0).any(axis=1)
        shown = np.isin(truth["marker"], np.array(cross.genotypes.markers)[shown])
        order = {"marker": truth["marker"][shown], "group": truth["chromosome"][shown]}
        result = mapped(genotypes, order=order | {"position_cm": truth["position"][shown]})
        shares.append(result.summary["length_cm"] / np.ptp(truth["position"][shown]))
    assert np.mean(shares) == pytest.approx(1, abs=within)


@pytest.mark.parametrize("queens", [1, 3])
def test_a_queens_drones_are_one_family(queens):
    cross = fastmap.simulate(
        population="dh",
        families=[(f"Q{k}", f"D{k}", 150 // queens) for k in range(queens)],
        markers=300,
    )
    absent = np.full_like(cross.genotypes.pedigree.dosages, -1)
    genotypes = with_one_parent(cross.genotypes, absent, "mother")
    assert genotypes.pedigree.families().max() == queens - 1
    assert mapped(genotypes).summary["length_cm"] == pytest.approx(cross.length_cm, rel=0.1)


def test_haploid_sons_make_no_sex_chromosome(tmp_path):
    genome = Genome(markers=60, shape=3)
    mother = (genome.random.random((2, 1, 5, 60)) < 0.5).astype(np.int8)
    father = (genome.random.random((1, 5, 60)) < 0.5).astype(np.int8)
    eggs = genome.gamete(mother.repeat(140, axis=1))
    calls = dosages((eggs, np.where(np.arange(140)[:, None, None] < 70, eggs, father)))
    result = mapped(calls)
    assert len(result.groups["group"]) == 5
    assert "sex_chromosome" not in result.groups
    model = result.model
    as_built = Evidence.of(model, as_genotypes(calls), Runtime(1))
    assert (as_built.loci_of(model.groups[0].marker) >= 0).all()
    assert model.coding.sex.haploid and not (as_built.genotypes.dosages == calls).all()
    by_sex = (mother[0] == mother[1]) & (mother[0] != father)
    assert np.count_nonzero(result.unplaced["kind"] == "follows sex") == by_sex.sum()
    assert "X is" not in " ".join(fastmap.export_map(result, tmp_path, to="rqtl").notes)


def test_nobody_is_moved_into_a_family_of_which_it_is_a_parent():
    genome, names, plants = Genome(markers=60, shape=3), ["A", "B"], []
    couple = list((genome.random.random((2, 2, 1, 5, 60)) < 0.5).astype(np.int8))
    plants, rows, parents = list(couple), [], names.copy()
    for generation in range(4):
        born = np.array([genome.gamete(parent.repeat(40, axis=1)) for parent in couple])
        sibs = [f"g{generation}_{k}" for k in range(40)]
        rows += [(name, *parents) for name in sibs]
        plants, names = [*plants, born], names + sibs
        couple, parents = [born[:, :1], born[:, 1:2]], sibs[:2]
    samples = replace(
        as_genotypes(np.hstack(list(map(dosages, plants)))[:, :1]),
        individuals=tuple(names),
        dosages=np.hstack(list(map(dosages, plants))),
    )
    table = dict(zip(("individual", "mother", "father"), zip(*rows, strict=True), strict=True))
    assert set(mapped(samples, pedigree=table).individuals["status"]) == {"used"}


@pytest.mark.parametrize("seed", range(4))
def test_lines_from_two_f1_plants_of_an_impure_founder(seed):
    genome = Genome(markers=60, shape=3, seed=seed)
    calls = genome.lines(160, selfings=7)
    middle = (np.abs(np.arange(300) % 60 - 30) < 15) & (genome.random.random(300) < 0.5)
    calls[middle, :80] = 0
    result = mapped(calls)
    assert result.groups["markers"].tolist() == [60] * 5
    assert result.summary["length_cm"] == pytest.approx(genome.length_cm, rel=0.1)
    assert codes(result) == {"foreign_haplotypes"}


def test_lines_of_other_founders_are_several_families():
    genome = Genome(markers=60, shape=3)
    calls = genome.lines(160, selfings=7)
    calls[genome.random.random(300) < 0.3, :80] = 0
    turned = genome.random.random(300) < 0.5
    calls[turned, :80] = 2 - calls[turned, :80]
    assert "several_families" in codes(mapped(calls, refine=False))


def three_generations(families):
    """All the samples, their pedigree, and the parents' haplotypes."""
    genome = Genome(markers=60, shape=3)
    pool = (genome.random.random((6, 2, 1, 5, 60)) < 0.5).astype(np.int8)
    parents = np.array([genome.gamete(plant) for plant in pool]).reshape(3, 2, 1, 5, 60)
    plants = [*pool, *parents[: families + 1]]
    rows = [(f"p{k}", f"g{2 * k}", f"g{2 * k + 1}") for k in range(families + 1)]
    for father in range(1, families + 1):
        plants.append([genome.gamete(parents[k].repeat(80, axis=1)) for k in (0, father)])
        rows += [(f"o{father}_{k}", "p0", f"p{father}") for k in range(80)]
    names = (*(f"g{k}" for k in range(6)), *(row[0] for row in rows))
    markers, calls = tuple(map(str, range(300))), np.hstack(list(map(dosages, plants)))
    table = dict(zip(("individual", "mother", "father"), zip(*rows, strict=True), strict=True))
    samples = fastmap.Genotypes(markers=markers, individuals=names, dosages=calls)
    return samples, table, parents


@pytest.mark.parametrize("families", [1, 2])
def test_a_pedigrees_grandparents_number_the_homologs(families):
    samples, table, parents = three_generations(families)
    phase = mapped(samples, pedigree=table).phase
    for k, name in enumerate(("P1", "P2") if families == 1 else ("p0", "p1", "p2")):
        maternal = parents[k, 0].ravel()[phase["marker"].astype(int)]
        assert np.mean(phase[f"{name}_1"] == maternal) > 0.97


@pytest.mark.parametrize("families", [1, 2])
def test_the_grandparents_outlast_joining_restating_and_extending(families):
    samples, table, _ = three_generations(families)
    whole = fastmap.as_genotypes(samples, pedigree=table)
    expected = whole.grandparent_dosages
    assert np.array_equal(expected.reshape(300, -1), samples.dosages[:, : 2 * families + 2])
    for again in (
        fastmap.join_genotypes(whole[:100], whole[100:]),
        fastmap.join_genotypes(whole[:, :80], whole[:, 70:]),
        fastmap.as_genotypes(whole, population="f1"),
        fastmap.as_genotypes(whole, pedigree=table),
    ):
        assert np.array_equal(again.grandparent_dosages, expected)
    last = fastmap.as_genotypes(whole, parents=("p0", f"p{families}"), ploidy=2)
    assert np.array_equal(last.grandparent_dosages, expected[:, [0, families]])
    extended = fastmap.extend(mapped(whole[:240]), whole[230:], threads=1).genotypes
    assert np.array_equal(extended.grandparent_dosages[:240], expected[:240])


def test_a_stored_fit_is_not_reused_once_the_grandparents_are_known():
    samples, table, _ = three_generations(1)
    whole = fastmap.as_genotypes(samples, pedigree=table)
    first = mapped(replace(whole, grandparent_dosages=None))
    phase, fresh = mapped(whole, order=first).phase, mapped(whole).phase
    rows = [np.argsort(own["marker"]) for own in (phase, fresh)]
    assert np.mean(phase["P1_1"][rows[0]] == fresh["P1_1"][rows[1]]) > 0.97


def test_calls_of_ancestors_that_do_not_fit_the_markers_are_refused():
    samples, table, _ = three_generations(1)
    whole = fastmap.as_genotypes(samples, pedigree=table)
    with pytest.raises(fastmap.InputError, match="grandparent_dosages must have the shape"):
        mapped(replace(whole[:100], grandparent_dosages=whole.grandparent_dosages))
    lines = fastmap.simulate(population="magic", markers=20, individuals=20).genotypes
    with pytest.raises(fastmap.InputError, match=r"founders\.dosages must have the shape"):
        mapped(replace(lines[10:], founders=lines.founders))
