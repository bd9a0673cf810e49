"""The small kernels against plain references."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from fastmap.cross.miscalls import plain_slip
from fastmap_kernels import grids, mixtures
from fastmap_kernels.tours import city_block, shorten_path

SEEDS = st.integers(0, 999)
quick = settings(derandomize=True, deadline=None, max_examples=25)


@quick
@given(st.lists(st.integers(0, 99), min_size=2, max_size=6, unique=True), SEEDS)
def test_shortened_paths_are_near_the_best_of_all(points, seed):
    size = len(points)
    plane = np.column_stack([points, np.random.default_rng(seed).normal(size=size)])
    distance = city_block(plane.astype(np.float32))
    assert distance == pytest.approx(np.pad(cdist(plane, plane, "cityblock"), (0, 1)), abs=1e-4)
    path = np.array([size, *range(size), size])
    shorten_path(distance, path, 1e-9)
    best = min(distance[order[:-1], order[1:]].sum() for order in permutations(range(size)))
    assert sorted(path[1:-1]) == list(range(size))
    assert distance[path[:-1], path[1:]].sum() <= 1.05 * best


@quick
@given(SEEDS)
def test_the_prior_of_a_place_is_an_exponential_kernel_density(seed):
    random = np.random.default_rng(seed)
    nodes, occupied = np.sort(random.uniform(0, 900, 50)), random.integers(0, 50, 20)
    mass = np.bincount(occupied, minlength=50) * 1.0
    smeared = np.exp(-np.abs(nodes[:, None] - nodes) / 7) @ mass
    assert grids.smear(nodes, mass, 7.0) == pytest.approx(smeared, abs=1e-9)
    density = (3 * smeared / 14 + 0.01) * np.gradient(nodes)
    found = grids.log_density(nodes, occupied, np.full(20, 3.0), 7.0, 0.01)
    assert np.exp(found) == pytest.approx(density / density.sum())


def test_steps_are_haldanes_recombination_fractions():
    nodes, share = np.array([0.0, 1, 11]), np.array([0.5, 0.8])
    morgans = np.array([[0.01, 0.01], [0.16, 0.04]])
    assert grids.parent_steps(nodes, share, True) == pytest.approx((1 - np.exp(-2 * morgans)) / 2)
    alone = grids.parent_steps(nodes, share, False)
    assert pytest.approx(np.array([(1 - np.exp([-0.02, -0.2])) / 2, [0, 0]])) == alone.T


@quick
@given(SEEDS)
def test_mixture_shares_reach_the_posterior_mode(seed):
    random = np.random.default_rng(seed)
    log_likelihood, prior = random.normal(-500, 2, (40, 3)), random.uniform(0.1, 2, 3)
    shares = np.full(3, 1 / 3)
    for _ in range(30):
        shares = mixtures.mixture_shares(log_likelihood, shares, prior)
    likelihood = np.exp(log_likelihood + 500)
    gradient = (likelihood / (likelihood @ shares)[:, None]).sum(axis=0) + prior / shares
    assert shares.sum() == pytest.approx(1)
    assert gradient == pytest.approx(40 + prior.sum())  # equal along the simplex


@quick
@given(SEEDS, st.integers(2, 5))
def test_expected_slips_favour_the_classes_that_a_marker_has(seed, classes):
    counts, usual = np.random.default_rng(seed).integers(0, 30, (3, classes)), plain_slip(classes)
    shares = counts / (counts.sum(axis=1, keepdims=True) + 1)
    weight = (shares + mixtures.RARE_CLASS / 10) / (shares + mixtures.RARE_CLASS)
    wrong = (usual + np.eye(classes)) * weight[:, None]
    plain = wrong / wrong.sum(axis=2, keepdims=True) - np.eye(classes)
    assert mixtures.expected_slips(counts, usual) == pytest.approx(plain, abs=1e-6)


@quick
@given(SEEDS)
def test_slips_move_from_the_prior_to_the_observed_errors(seed):
    prior, wrong = plain_slip(3)[None].astype(np.float32), 1 - np.eye(3)
    true = np.random.default_rng(seed).uniform(0.1, 1, (3, 3)) * wrong
    true *= 3 / true.sum()
    true -= np.diag(true.sum(axis=1))

    def shrunk(calls, least=0.0, most=9.0):
        slips, counts = np.empty_like(prior), calls * (np.eye(3) + 0.05 * true)
        mixtures.shrink_slips(counts[None].astype("f4"), prior, least * wrong, most, slips)
        return slips[0]

    assert shrunk(0) == pytest.approx(prior[0], abs=1e-6)
    assert shrunk(1e6) == pytest.approx(true, abs=1e-3)
    even = mixtures.PRIOR_MISCALLS / 0.15  # calls at which errors and prior weigh alike
    assert shrunk(even) == pytest.approx((prior[0] + true) / 2, abs=0.02)
    assert shrunk(1e6, least=2.0, most=1.0) == pytest.approx(1.5 * wrong - 1, abs=1e-6)
