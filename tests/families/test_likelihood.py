"""The joint likelihood, the choice of phases and pooled statistics, against plain references."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp

import fastmap
from fastmap.evidence.miscalls import ERROR_RATES
from fastmap.fit.genome.links import link_between, tips_along
from fastmap.linkage import chi_square
from fastmap.model.homologs import relabel
from fastmap.model.lattice import build_lattice, nearest
from fastmap.model.likelihood import log_likelihood, posterior
from fastmap.model.messages import Messages
from fastmap.model.placing import place
from fastmap.runtime import Runtime
from fastmap.screen.screening import screen
from fastmap_kernels.mixtures import expected_miscalls
from true_maps import true_map

DIALLEL = [("A", "B", 7), ("A", "C", 18), ("C", "B", 4), ("A", "A", 6)]


def meioses(alleles, fractions):
    """Every gamete of a diploid whose homologs carry `alleles` (markers, 2), and its chance."""
    paths = np.array(list(product((0, 1), repeat=len(alleles))))
    chance = np.where(np.diff(paths) != 0, fractions, 1 - fractions).prod(axis=1) / 2
    return alleles[np.arange(len(alleles)), paths], chance


def enumerated(group, strata):
    """The log-likelihood, over every pair of gametes of each offspring. Loci must be in order."""
    families, morgans = strata.families, np.diff(group.position) / 100
    alleles, total = families.alleles(group.phase).reshape(len(group), -1, 2), 0.0
    share = group.p1_recombination_share[0]
    by_sex = [(1 - np.exp(-4 * own * morgans)) / 2 for own in (share, 1 - share)]
    for family, calls in zip(families.family, strata.calls.T, strict=True):
        (mother, father), stratum = families.parents[family], families.stratum[family]
        design, steps = families.crosses[stratum].design, by_sex
        if father < 0:
            father, steps = mother, [(1 - np.exp(-2 * morgans)) / 2] * 2
        (eggs, p), (sperm, q) = map(meioses, (alleles[:, mother], alleles[:, father]), steps)
        dosages, chance = eggs[:, None] + sperm, np.outer(p, q)
        if design.two_class:
            other = (
                eggs
                if design.population == "dh" or families.doubled[family]
                else alleles[:, mother, 0]
            )
            dosages, chance = (eggs + other)[:, None], p[:, None]
        seen = group.confusion(stratum)[np.arange(len(group)), dosages, calls]
        total += math.log((chance * np.where(calls < 0, 1, seen).prod(axis=2)).sum())
    return total


@pytest.mark.parametrize(
    ("population", "families"),
    [("f1", DIALLEL), ("dh", DIALLEL[:2]), ("bc", DIALLEL[:2]), ("f2", DIALLEL[:3])],
)
def test_the_joint_likelihood_agrees_with_enumeration(population, families):
    cross = {"markers": 60, "error_rate": 0.05, "missing_rate": 0.1}
    group, strata = true_map(population, 2, families=families, **cross)
    chosen = group.order[10:14]
    group, strata = group.take(chosen), strata.take(chosen)
    steps = {"position": np.array([0, 0.4, 1.1, 1.3]), "p1_recombination_share": np.full(4, 0.7)}
    group = replace(group, **steps)
    # The chain allows one crossover a step, and the enumeration one in each parent.
    assert log_likelihood(group, strata) == pytest.approx(enumerated(group, strata), rel=1e-3)


@pytest.mark.parametrize("stated", [True, False])
def test_no_phase_of_all_parents_beats_the_chosen_one(stated):
    cross = {"markers": 80, "error_rate": 0.03, "families": [*DIALLEL[:3], ("C", "A", 9)]}
    group, strata = true_map("f1", 2, **cross)
    new, others = group.order[4::8], np.delete(group.order, np.s_[4::8])
    host, own, families = group.take(others), strata.take(new), strata.families
    if not stated:
        unknown = np.full_like(own.parts[0].parent_dosages, -1)
        own = replace(own, parts=(replace(own.parts[0], parent_dosages=unknown),))
    given = posterior(host, strata.take(others), build_lattice(host.position, 1.0, 0.5))
    chosen = families.patterns(place(own, host, given, at=group.position[new]).group.phase)
    states = own.parts[0].from_lanes(given.states[0][0])
    states = states[nearest(given.lattice.position, group.position[new])]
    copies, confusion = strata.cross.chains.copies[0], host.quality.mixture(1.0).confusion

    def score(row, patterns):
        mother, father = np.array(patterns)[families.parents[families.family].T]
        dosages = copies @ ((mother | father << 2) >> np.arange(4)[:, None] & 1)
        chances = (states[row] * confusion[dosages, own.calls[row]]).sum(axis=0)
        prior = families.pattern_prior[own.parents[0].stated[row], list(patterns)]
        return np.log(chances).sum() + prior.sum()

    for row, patterns in enumerate(chosen):
        best = max(score(row, rival) for rival in product(range(4), repeat=3))
        assert score(row, patterns) == pytest.approx(best, abs=0.01)


def test_a_place_is_the_posterior_mean_over_all_families_whether_they_segregate_or_not():
    families = [(mother, father, 45) for mother, father, _ in DIALLEL[:3]]
    group, strata = true_map("f1", 2, markers=80, error_rate=0.03, families=families)
    new, others = group.order[4::4], np.delete(group.order, np.s_[4::4])
    host, own, families = group.take(others), strata.take(new), strata.families
    given = posterior(host, strata.take(others), build_lattice(host.position, 1.0, 0.5))
    placed = place(own, host, given).group
    assert not own.families_shown(placed.phase).all()
    nodes, states = given.lattice.position, own.parts[0].from_lanes(given.states[0][0])
    reach = 3 * host.length / len(host)
    near = np.exp(-np.abs(nodes[:, None] - nodes[nearest(nodes, host.position)]) / reach)
    density = near @ host.trust * len(group) / (2 * reach * host.trust.sum()) + 2e-3
    miscalls = expected_miscalls(own.counts, host.quality.miscall_matrix)
    for row, phase in enumerate(placed.phase[:, families.family]):
        dosages = strata.cross.chains.copies[0] @ (phase >> np.arange(4)[:, None] & 1)
        confusions = np.eye(3) + ERROR_RATES[:, None, None] * miscalls[row]
        chances = np.einsum("nsi,rsi->nri", states, confusions[:, dosages, own.calls[row]])
        weight = chances.prod(axis=2) @ host.quality.shares * density * np.gradient(nodes)
        assert placed.position[row] == pytest.approx(nodes @ weight / weight.sum(), abs=0.3)


def test_copies_are_gathered_from_the_lanes_of_every_family():
    group, strata = true_map("f1", 2, markers=40, families=DIALLEL)
    given = posterior(group, strata, build_lattice(group.position, 1.0, 0.5))
    copies = given.copies(nodes := np.array([3, 40, 7]))
    for part, states in zip(strata, given.states, strict=True):
        plain = part.cross.chains.copies[0].T @ part.from_lanes(states[0, nodes])
        assert copies[:, : plain.shape[1], part.layout.columns] == pytest.approx(plain, abs=1e-6)
        assert not copies[:, plain.shape[1] :, part.layout.columns].any()


def test_a_link_sums_the_likelihood_ratio_over_each_parents_labels():
    group, strata = true_map("f1", 2, markers=81, families=DIALLEL[:3], error_rate=0.01)
    left, right = (group.order[side] for side in np.s_[: len(group) // 3, len(group) // 2 :])
    gap = group.position[right].min() - group.position[left].max()
    apart = sum(log_likelihood(group.take(side), strata.take(side)) for side in (left, right))
    ratios = []
    for turned in product((0, 1), repeat=3):
        beyond = relabel(strata.families, group.take(right), np.arange(6) ^ np.repeat(turned, 2))
        both = strata.take(np.append(left, right))
        ratios.append(log_likelihood(group.take(left).plus(beyond), both) - apart)
    messages = Messages(group, strata)
    tips = [
        tips_along(messages, group, side, {len(side)})[len(side)] for side in (left, right[::-1])
    ]
    link = link_between(*tips, gaps_cm=np.array([gap]))
    prior = np.prod(list(product((0.975, 0.025), repeat=3)), axis=1)
    # The link takes an offspring's two gametes for independent.
    assert link.log_ratio == pytest.approx(max(ratios), rel=0.07)
    assert link.evidence == pytest.approx(logsumexp(ratios, b=prior), rel=0.07)


def panel_of(**cross):
    simulation = fastmap.simulate(error_rate=0.01, missing_rate=0.05, **cross)
    return simulation, screen(simulation.genotypes, True, Runtime()).panel


def test_scores_are_correlations_within_each_family():
    _, panel = panel_of(population="f1", families=DIALLEL, markers=21, chromosomes=1)
    scores, starts = panel.sibship_scores(slice(None)), panel.families.starts
    summed, weights = 0, np.arange(1, 5, dtype=np.float32)
    for family, weight in enumerate(weights):
        calls = np.ma.masked_less(panel.calls[:, starts[family] : starts[family + 1]], 0)
        centred = (calls - calls.mean(axis=1, keepdims=True)).filled(0)
        centred *= scores.called[:, family, None] > 0
        unit = centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-12)
        summed += weight * (unit @ unit.T) ** 2
    ours = scores.sibships.squares(scores.values, scores.values, weights)
    assert summed.max() > 5
    assert ours == pytest.approx(summed, abs=1e-4)


def test_the_correlations_of_rows_with_themselves_are_those_with_a_copy():
    _, panel = panel_of(population="f1", families=3, individuals=90, markers=700)
    scores = panel.sibship_scores(slice(None))
    assert len(scores.values) > 512
    whole = scores.correlation(replace(scores))
    np.testing.assert_allclose(scores.correlation(scores), whole, atol=2e-3)


@pytest.mark.parametrize(
    ("population", "families", "mating"),
    [("f1", 2, "full_sibs"), ("f1", 50, "full_sibs"), ("ril", 8, "nested")],
)
def test_differences_between_families_do_not_look_like_linkage(population, families, mating):
    cross = {"individuals": 250, "markers": 400, "chromosomes": 20}
    simulation, panel = panel_of(population=population, families=families, mating=mating, **cross)
    rows, chromosome = (
        np.arange(panel.n_loci),
        simulation.truth["chromosome"][panel.first_markers()],
    )
    beyond = chi_square(panel.strength(rows, rows), 250) > 10.83  # one in a thousand
    same = chromosome[:, None] == chromosome
    assert beyond[~same].mean() < 0.001
    assert beyond[same].mean() > 0.05
