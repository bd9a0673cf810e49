"""The filter with runs of errors, against dense matrices over pairs of true and shown states."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

import fastmap
from fastmap.checks.error_runs import _of_gaps
from fastmap.model.error_runs import RunModel
from fastmap.model.fitted import ErrorRuns
from fastmap.model.lattice import lattice_through
from fastmap.model.likelihood import log_likelihood, posterior
from true_maps import emissions, exact_chain, haldane_steps, true_map

MARKERS, INDIVIDUALS = 30, 21


def with_runs(population, ploidy):
    """A group whose calls have runs, and a model of them that is not their best."""
    group, strata = true_map(
        population, ploidy, markers=60, length_cm=60, individuals=INDIVIDUALS, error_rate=0.02
    )
    random, order = np.random.default_rng(0), group.order[:MARKERS]
    group, strata = group.take(order), strata.take(order)
    calls = strata.calls
    for column, start in enumerate(random.integers(MARKERS, size=8)):
        calls[start : start + 5, column] = calls[start : start + 5, -1 - column]
    strata = replace(strata, parts=(replace(strata.parts[0], calls=calls),))
    gaps = random.uniform(0.3, 1.4, MARKERS)
    group = replace(group, position=gaps.cumsum(), p1_recombination_share=np.full(MARKERS, 0.7))
    true = (gaps * random.uniform(0.2, 1, MARKERS)).cumsum()
    return group, strata, ErrorRuns(group.position, true, run_cm=3.0, share=0.05)


def dense(group, strata, runs):
    """The log-likelihood, the true states, and by gap the crossovers, the runs and their ends."""
    chain = exact_chain(strata.cross)
    size = len(chain.stationary)
    shown = np.full(size, 1 / size) if size <= 4 else chain.stationary
    law = np.append(1 - runs.share, runs.share * shown)
    lasting = np.exp(-np.diff(runs.apparent) / (runs.run_cm * (1 - runs.share)))
    switches = [rho * np.eye(size + 1) + (1 - rho) * law for rho in lasting]
    steps = haldane_steps(replace(group, position=runs.true), strata.cross)
    jumps = np.tensordot(steps, chain.rates, 1)
    moves = [jump + np.diag(1 - jump.sum(axis=1)) for jump in jumps]
    score, states, counts = 0.0, [], np.zeros((MARKERS - 1, 3))
    for plain in emissions(group, strata):
        seen = [np.vstack([row, np.tile(row[:, None], size)]) for row in plain]
        forward, backward = [np.outer(law, chain.stationary) * seen[0]], [np.ones_like(seen[0])]
        for k in range(MARKERS - 1):
            forward.append(switches[k].T @ forward[-1] @ moves[k] * seen[k + 1])
            backward.insert(0, switches[-1 - k] @ (backward[0] * seen[-1 - k]) @ moves[-1 - k].T)
        total = forward[-1].sum()
        score += np.log(total)
        states.append((np.array(forward) * backward).sum(axis=1) / total)
        for k, before in enumerate(forward[:-1]):
            ahead = backward[k + 1] * seen[k + 1] / total
            counts[k] += (
                (before * (switches[k] @ ahead @ jumps[k].T)).sum(),
                (before * backward[k])[1:].sum() / total,
                (1 - lasting[k]) * (before[1:] * (law @ ahead @ moves[k].T)).sum(),
            )
    return score, np.array(states), *counts.T


@pytest.mark.parametrize("population", ["dh", "f2", "ril", "f1"])
def test_a_diploids_filter_and_its_step_of_em_are_exact(population):
    group, strata, runs = with_runs(population, 2)
    score, states, crossovers, in_runs, ends = dense(group, strata, runs)
    model = RunModel(group, strata, runs)
    assert model.log_likelihood() == pytest.approx(score, rel=1e-5)
    found = model.true_states(posterior(group, strata, lattice_through(group.position, 1.5)[0]))
    ours = strata.parts[0].from_lanes(found[0][0, :MARKERS])
    assert ours == pytest.approx(np.moveaxis(states, 0, 2), abs=1e-4)

    again, stepped = model.next_runs()
    gaps = np.diff(runs.apparent)
    assert again == model.log_likelihood()
    assert np.diff(stepped.true) == pytest.approx(
        100 * crossovers / strata.crossovers_per_morgan.sum(), rel=1e-3
    )
    assert stepped.share == pytest.approx(in_runs @ gaps / gaps.sum() / INDIVIDUALS, rel=1e-3)
    expected_ends = in_runs @ -np.expm1(-gaps / (runs.run_cm * (1 - runs.share)))
    assert stepped.run_cm == pytest.approx(runs.run_cm * expected_ends / ends.sum(), rel=1e-3)


@pytest.mark.parametrize(("population", "ploidy"), [("f1", 3), ("f1", 4), ("f2", 4)])
def test_a_polyploids_filter_is_close(population, ploidy):
    group, strata, runs = with_runs(population, ploidy)
    score, _, crossovers, _, _ = dense(group, strata, runs)
    none = replace(runs, share=0)
    plain = dense(group, strata, none)[0]
    # Two chains are approximate without runs too, and one is not.
    gain, of_two_chains = score - plain, abs(RunModel(group, strata, none).log_likelihood() - plain)
    ours, stepped = RunModel(group, strata, runs).next_runs()
    assert gain > 10
    assert ours == pytest.approx(score, abs=0.15 * gain + of_two_chains)
    length = 100 * crossovers.sum() / strata.crossovers_per_morgan.sum()
    assert np.ptp(stepped.true) == pytest.approx(length, rel=0.1)


@pytest.mark.parametrize(("population", "ploidy"), [("f2", 2), ("f1", 4), ("f1", 6)])
def test_without_runs_it_is_the_plain_likelihood(population, ploidy):
    group, strata = true_map(population, ploidy, markers=41, individuals=40, error_rate=0.02)
    knots = np.unique(group.position)
    found = RunModel(group, strata, ErrorRuns(knots, knots, 3.0, 0)).log_likelihood()
    assert found == pytest.approx(log_likelihood(group, strata), rel=1e-4)


@pytest.mark.parametrize("crossovers", [1, 2, 9])
def test_a_gaps_length_is_summed_out_of_the_evidence(crossovers):
    _, strata = true_map("dh", 2, markers=20, individuals=100)
    ends = np.array([0.0, crossovers])  # a cM holds one crossover
    summed = quad(lambda mean: mean**crossovers * np.exp(-mean), 0, np.inf)[0]
    best = crossovers**crossovers * np.exp(-crossovers)
    found = _of_gaps(ErrorRuns(ends, ends, 3.0, 0), strata)
    assert found == pytest.approx(np.log(summed / best), abs=0.01)


def test_chance_double_crossovers_of_a_dense_map_are_no_runs():
    sizes = {"markers": 3000, "chromosomes": 5, "individuals": 100}
    cross = fastmap.simulate(population="dh", error_rate=0.01, seed=17, **sizes)
    result = fastmap.build_map(cross.genotypes, population="dh")
    assert [group.runs for group in result.model.groups] == [None] * 5
