"""Probabilities, likelihoods and crossovers on a given map, against enumeration and the truth."""

import dataclasses
from functools import reduce
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.linalg import expm

import fastmap
from fastmap.blocks import exact
from fastmap.meiosis import chains
from fastmap.meiosis.design import Design
from fastmap.meiosis.types import cross_type
from hmm_reference import dosage_by_state
from true_maps import exact_chain, true_map


def moved(cross, position):
    return cross.truth | {"position": position}


@pytest.mark.parametrize(
    ("population", "ploidy", "markers"),
    [("dh", 2, 7), ("f2", 2, 5), ("f1", 2, 5), ("f1", 3, 4), ("f1", 4, 3), ("f2", 4, 3)],
)
def test_probabilities_and_likelihood_agree_with_a_sum_over_all_paths(population, ploidy, markers):
    cross = fastmap.simulate(
        population=population,
        ploidy=ploidy,
        individuals=40,
        markers=30,
        chromosomes=1,
        error_rate=0.03,
        missing_rate=0.1,
    )
    g, chosen = cross.genotypes, np.argsort(cross.truth["position"])[:: 30 // markers][:markers]
    small = {name: column[chosen] for name, column in cross.truth.items()}
    found = fastmap.genotype_probabilities(g, small, error_rate=0.02, threads=1)
    design = Design(ploidy, (4, 2) if ploidy == 3 else (ploidy, ploidy), population)
    chain, calls = exact_chain(cross_type(design)), g[list(small["marker"])].dosages
    if design.selfed_polyploid:
        chain = chains.joint(*[chains.gamete(4, double_reduction=True)] * 2)
    calls = calls // calls.max() if population == "dh" else calls
    alleles = np.column_stack(list(found.phase.values())[1:])
    rates = chain.rates.sum(axis=0) / 100
    moves = [expm((rates - np.diag(rates.sum(axis=1))) * gap) for gap in np.diff(small["position"])]
    prior = reduce(lambda paths, move: paths[..., None] * move, moves, chain.stationary)
    total, copies = 0, chain.copies * (1 + (population == "dh"))
    # Each reported genotype is a whole state, or one parent's part of it.
    parents = np.array([name[:2] for name in found.homologs])
    shown = (found.copies > 0) @ (parents[:, None] == parents) | (ploidy < 4 or population == "f2")
    belongs = ((copies[:, None] == found.copies) | ~shown).all(axis=2)
    for individual, own in enumerate(calls.T):
        emissions = [
            np.where(
                call < 0, 1, np.where(chain.copies @ row == call, 0.98, 0.02 / (design.classes - 1))
            )
            for row, call in zip(alleles, own, strict=True)
        ]
        paths = prior * reduce(np.multiply.outer, emissions)
        total += np.log(paths.sum())
        for marker in range(markers):
            states = (
                np.moveaxis(paths, marker, 0).reshape(len(copies), -1).sum(axis=1) / paths.sum()
            )
            assert found.probabilities[marker, individual] == pytest.approx(
                states @ belongs, abs=1e-5
            )
    assert fastmap.log_likelihood(g, small, error_rate=0.02, threads=1) == pytest.approx(
        total, rel=1e-6
    )


@pytest.mark.parametrize(
    ("population", "ploidy", "markers"), [("dh", 2, 8), ("f2", 2, 6), ("f1", 2, 5), ("f1", 4, 12)]
)
def test_obligate_crossovers_are_the_fewest_of_all_paths(population, ploidy, markers):
    group, strata = true_map(
        population, ploidy, markers=40, individuals=19, error_rate=0.1, missing_rate=0.1
    )
    chosen = group.order[::3][:markers]
    group, (part,), chain = group.take(chosen), strata.take(chosen), exact_chain(strata.cross)
    steps = np.abs(chain.copies[:, None] - chain.copies).sum(axis=2) // 2
    if ploidy == 4:  # some gametes with a homolog twice are further apart than their copies show
        steps = np.where(chain.rates.sum(axis=0) > 0, 1, 99) * (steps > 0)
        for _ in range(4):
            steps = (steps[:, :, None] + steps).min(axis=1)
    expected = []
    for calls in part.calls.T:
        allowed = [
            np.flatnonzero(dosage_by_state(chain, p) == call)
            for p, call in zip(group.phase[:, 0], calls, strict=True)
        ]
        allowed = [states for states in allowed if len(states)]
        if ploidy == 2:
            expected.append(
                min(sum(steps[pair] for pair in pairwise(path)) for path in product(*allowed))
            )
            continue
        best = np.zeros(len(allowed[0]))
        for before, after in pairwise(allowed):
            best = (best[:, None] + steps[np.ix_(before, after)]).min(axis=0)
        expected.append(best.min())
    assert max(expected) > 2
    assert exact.Track(group, part, group.confusion(0)).crossovers().tolist() == expected


def test_a_group_may_be_taken_in_stretches(monkeypatch):
    cross = fastmap.simulate(ploidy=4, individuals=40, markers=30, chromosomes=1)

    def run():
        found = fastmap.genotype_probabilities(cross.genotypes, cross, step_cm=3, threads=1)
        return found.probabilities, fastmap.log_likelihood(cross.genotypes, cross, threads=1)

    whole = run()
    monkeypatch.setattr(exact, "_STATES_A_STRETCH", 700)
    for ours, expected in zip(run(), whole, strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-4)


DESIGNS = [
    *({"population": name} for name in ("haploid", "bc", "ril", "rilsib", "bc1f4", "ail4")),
    {"population": "f2", "depth": 4},
    {"population": "f2", "sex_system": "XY"},
    {"alleles": 4},
    {"ploidy": 6, "individuals": 100},
    {"ploidy": 6, "population": "f2", "individuals": 100},
    {"families": 4, "mating": "half_sibs", "ploidy": 4},
    {"families": 3, "mating": "nested", "population": "dh"},
    {"families": [("a", "b", 80), ("a", "a", 40), ("c", "b", 60)]},
]


@pytest.mark.parametrize("settings", DESIGNS, ids=str)
def test_every_design_prefers_its_true_map_and_agrees_with_its_build(settings):
    cross = fastmap.simulate(markers=80, chromosomes=2, length_cm=60, error_rate=0.005, **settings)
    g, position = cross.genotypes, cross.truth["position"]
    shuffled = position + np.random.default_rng(0).normal(0, 8, len(position))
    true, stretched, wrong = (
        fastmap.log_likelihood(g, moved(cross, own), threads=1)
        for own in (position, 4 * position, shuffled)
    )
    assert true > max(stretched, wrong) + 10
    result = fastmap.build_map(g, threads=1, homolog_probabilities=True, keep_all=True)
    stored, fitted = (
        fastmap.genotype_probabilities(g, own, threads=1) for own in (result, result.markers)
    )
    assert stored.genotypes == fitted.genotypes and stored.individuals == g.individuals
    assert stored.homologs == result.homolog_probabilities.homologs
    assert list(fitted.positions["marker"]) == list(result.markers["marker"])
    for found in (stored, fitted):
        copies = (found.probabilities @ found.copies).sum(axis=2)
        np.testing.assert_allclose(copies, g.ploidy, atol=1e-3)
    # Homologs may be numbered otherwise, so compare how alike two offspring are.
    first, second = (own.probabilities @ own.copies for own in (stored, fitted))
    alike = [(own[:, 1:] * own[:, :-1]).sum(axis=2).ravel() for own in (first, second)]
    assert np.corrcoef(alike)[0, 1] > 0.93


def test_a_result_keeps_its_own_phase_and_samples(tmp_path):
    cross = fastmap.simulate(ploidy=4, markers=120, chromosomes=2, unrelated=2)
    result = fastmap.build_map(cross.genotypes, threads=1, homolog_probabilities=True)
    result.save(tmp_path)
    found, built = (
        fastmap.genotype_probabilities(cross.genotypes, tmp_path, step_cm=1),
        result.homolog_probabilities,
    )
    assert found.individuals == built.individuals and "2 individuals" in found.notes[0]
    np.testing.assert_equal(found.phase, result.phase)
    np.testing.assert_allclose((found.probabilities @ found.copies)[0], built.copies[0], atol=1e-4)


def test_the_map_is_kept_as_it_is_given():
    cross = fastmap.simulate(population="f2", markers=20, chromosomes=2)
    g = cross.genotypes
    table = {
        "marker": [*g.markers[:3], "absent", "alone", g.markers[3]],
        "group": ["a", "a", "a", "a", "b", "c"],
        "position_cm": [12.5, 5, 5, 20, 0, 3],
    }
    found = fastmap.genotype_probabilities(g, table, error_rate=1e-6)
    assert found.positions["position_cm"].tolist() == [5, 5, 12.5, 20, 3]
    assert found.genotypes == ("P1/P1", "P1/P2", "P2/P2") and "left out: b" in found.notes[1]
    np.testing.assert_allclose(found.probabilities[4, :, 1], g.dosages[3] == 1, atol=1e-3)
    grid = fastmap.genotype_probabilities(g, table, step_cm=7.5, error_rate=1e-6)
    assert grid.positions["position_cm"].tolist() == [5, 12.5, 20, 3]
    np.testing.assert_allclose(grid.probabilities, found.probabilities[1:], atol=1e-5)
    assert np.isfinite(fastmap.log_likelihood(g, table, refit=True))
    with pytest.raises(fastmap.InputError, match="names no segregating marker"):
        fastmap.log_likelihood(dataclasses.replace(g, markers=tuple(map(str, range(20)))), table)
    in_bp = {"marker": g.markers, "group": ["a"] * 20, "position_bp": np.arange(1, 21) * 10**6}
    with pytest.raises(fastmap.InputError, match="are in bp"):
        fastmap.genotype_probabilities(g, in_bp)
    with pytest.raises(fastmap.SettingsError, match="error_rate must be"):
        fastmap.genotype_probabilities(g, table, error_rate=0)


@pytest.mark.parametrize(
    "settings",
    [{"population": "ril"}, {"ploidy": 4, "markers": 800}, {"families": 3, "mating": "half_sibs"}],
    ids=str,
)
def test_one_group_is_ordered_as_a_build_orders_it(settings):
    cross = fastmap.simulate(**{"markers": 120} | settings, chromosomes=2, error_rate=0.01)
    g, on_first = cross.genotypes, cross.truth["chromosome"] == cross.truth["chromosome"][0]
    truth = {name: column[on_first] for name, column in cross.truth.items()}
    stray, constant = cross.truth["marker"][~on_first][:2]
    g.dosages[g.markers.index(constant)] = 0
    ordered = fastmap.order_group(g, [*truth["marker"], constant])
    ours, built = (
        fastmap.compare(own, truth).summary for own in (ordered, fastmap.build_map(g, threads=1))
    )
    assert ours["placed"] == 1 and ours["tau"] > built["tau"] - 0.01
    assert ours["length_cm"] == pytest.approx(np.ptp(truth["position"]), rel=0.25)
    assert ordered["marker"][-1] == constant and np.isnan(ordered["position_cm"][-1])
    with_stray = fastmap.order_group(g, [stray, *truth["marker"][:60]])
    assert with_stray["marker"][with_stray["lod"].argmin()] == stray
