"""The kernels of the hidden Markov model against plain references."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import dirichlet_multinomial

from fastmap.cross.design import Design
from fastmap.cross.segregation import class_counts
from fastmap.multipoint import inheritance as chains
from fastmap.multipoint.lattice import build_lattice
from fastmap.multipoint.observations import Observations
from fastmap.multipoint.sampler import new_placements
from fastmap_kernels.aligned import aligned_empty
from fastmap_kernels.confusion import shrink_confusions
from fastmap_kernels.hmm import smooth
from fastmap_kernels.lanes import LANES
from fastmap_kernels.phasing import filter_along
from fastmap_kernels.placement import place
from fastmap_kernels.smearing import smear
from fastmap_kernels.tours import shorten_path
from hmm_reference import dosage_by_state, emission_of, enumerate_paths


def exact_chain(design):
    if design.two_class:
        return chains.gamete(2)
    if design.population == "ril":
        return chains.inbred_line(0.1)
    if design.population == "f2":
        return chains.selfed(chains.gamete(design.ploidy, double_reduction=design.ploidy == 4))
    parts = chains.full_sib(*design.parent_ploidy)
    return parts[0] if len(parts) == 1 else chains.joint(*parts)


class Case:
    """Random calls, patterns and errors, entered into the kernels by the filter."""

    def __init__(self, design, nodes, individuals, seed=0, patterns=None):
        random = np.random.default_rng(seed)
        self.model, self.chain = chains.inheritance(design, 0.1), exact_chain(design)
        size, classes = len(nodes), design.classes
        self.calls = random.integers(-1, classes, (size, individuals)).astype(np.int8)
        self.data = Observations(
            loci=np.arange(size),
            first_row=np.arange(size + 1),
            calls=self.calls,
            counts=class_counts(self.calls, classes),
            parent_dosages=np.full((size, 2), -1, np.int8),
            soft=None,
            weight=1.0,
        )
        top = 3 if design.inbred else 2 ** sum(self.model.homologs) - 1
        self.patterns = random.integers(1, top, size) if patterns is None else np.array(patterns)
        self.confusion = 0.7 * np.eye(classes) + 0.3 * random.dirichlet(
            [1] * classes, (size, classes)
        )
        self.markers = self.data.for_kernels(self.model, self.patterns, self.confusion)
        self.markers.node[:] = self.nodes = np.array(nodes)
        self.steps = random.uniform(0.01, 0.08, (max(*nodes, 1), 2)).astype(np.float32)
        self.present = self.data.present()

        stationary = self.model.chains.stationary[:, None, None, :, None]
        belief = np.tile(stationary, (1, 1, len(self.present), 1, LANES))
        before = np.vstack([self.steps[:1], self.steps])[self.nodes]
        self.by_locus = np.empty(size)
        filter_along(
            self.model.chains, self.markers, np.arange(size), before,
            np.diff(self.nodes, prepend=0), self.present, False, belief, self.by_locus,
        )  # fmt: skip

    def smooth(self, loci, steps):
        n_chains, width = self.model.chains.stationary.shape
        states = aligned_empty((n_chains, len(steps) + 1, len(self.present), width, LANES))
        by_interval, by_individual = np.zeros(steps.shape), np.zeros_like(self.present)
        smooth(
            self.model.chains, self.markers, loci, steps, self.present, states, by_interval,
            by_individual,
        )  # fmt: skip
        return states, by_interval, by_individual.ravel()

    def enumerate(self, individual):
        emission = np.ones((max(self.nodes) + 1, len(self.chain.copies)))
        for row, node in enumerate(self.nodes):
            call = self.calls[row, individual]
            emission[node] *= emission_of(self.chain, self.patterns[row], self.confusion[row], call)
        return enumerate_paths(self.chain, self.steps.astype(float), emission)


@pytest.mark.parametrize(
    ("design", "nodes", "individuals"),
    [
        (Design(2, (2, 2), "dh"), [0, 1, 1, 2, 3, 4], 19),
        (Design(2, (2, 2), "f2"), [0, 1, 2, 2, 3], 19),
        (Design(2, (2, 2), "ril"), [0, 1, 2, 3], 19),
        (Design(2, (2, 2), "f1"), [0, 0, 1, 2, 3], 19),
        (Design(3, (4, 2), "f1"), [0, 1, 1], 5),
        (Design(4, (4, 4), "f2"), [0, 0, 1], 5),
    ],
)
def test_one_chain_agrees_with_enumeration(design, nodes, individuals):
    case = Case(design, nodes, individuals)
    states, by_interval, by_individual = case.smooth(np.arange(len(nodes)), case.steps)
    likelihoods, posteriors, crossovers = zip(*map(case.enumerate, range(individuals)), strict=True)
    assert case.by_locus.sum() == pytest.approx(np.log(likelihoods).sum(), rel=1e-5)
    for index, posterior in enumerate(posteriors):
        assert states[0, :, index // LANES, :, index % LANES] == pytest.approx(posterior, abs=1e-5)
    assert by_interval == pytest.approx(np.sum(crossovers, axis=0), abs=1e-4)
    assert by_individual[:individuals] == pytest.approx(np.sum(crossovers, axis=(1, 2)), abs=1e-5)


def test_two_chains_are_exact_where_each_marker_informs_one_parent():
    case = Case(Design(4, (4, 4), "f1"), [0, 0, 1, 1], 2, patterns=[0x03, 0x10, 0xF1, 0x60])
    states, _, _ = case.smooth(np.arange(4), case.steps)
    for individual in range(2):
        joint = case.enumerate(individual)[1].reshape(2, 10, 10)
        # The joint lattice allows one crossover an interval, the two chains one each.
        assert states[0, :, 0, :, individual] == pytest.approx(joint.sum(axis=2), abs=0.01)
        assert states[1, :, 0, :, individual] == pytest.approx(joint.sum(axis=1), abs=0.01)


@pytest.mark.parametrize("design", [Design(2, (2, 2), "f2"), Design(4, (4, 4), "f1")])
def test_placement_finds_the_best_pattern_and_its_posterior_mean(design):
    case, random = Case(design, [0], 48), np.random.default_rng(1)
    lattice = build_lattice(np.array([0.0, 6.0]), 1.0, 0.0, 3.0)
    n_chains, width = case.model.chains.stationary.shape
    shares = random.dirichlet([0.1] * width, (n_chains, 1, 48)) * 0.9
    shares = shares + 0.1 * random.dirichlet([1] * width, (n_chains, len(lattice.position), 48))
    joint = shares[0] if n_chains == 1 else np.einsum("nia,nib->niab", *shares)
    joint = joint.reshape(len(lattice.position), 48, -1)
    planted = 1 if design.inbred else 0x31
    case.calls[0] = dosage_by_state(case.chain, planted)[joint[0].argmax(axis=1)]
    case.data.counts[:] = class_counts(case.calls, design.classes)
    markers = case.data.for_kernels(case.model, np.array([-1]), case.confusion)
    states = np.ascontiguousarray(
        shares.reshape(n_chains, -1, 3, LANES, width).swapaxes(3, 4), "f4"
    )
    found = new_placements(case.data)
    place(
        case.model.chains, markers, np.array([0]), states, case.present, lattice,
        markers.confusion[0], 1.0, np.array([-1.0]), True, found,
    )  # fmt: skip

    def profile(pattern):
        emission = case.confusion[0][dosage_by_state(case.chain, pattern)][:, case.calls[0]]
        return np.log(np.einsum("nis,si->ni", joint, emission)).sum(axis=1)

    candidates = [1, 2] if design.inbred else range(256)
    assert markers.pattern[0] == max(candidates, key=lambda p: profile(p).max()) == planted
    weight = np.exp(profile(planted) + lattice.log_prior - profile(planted).max())
    assert found.mean[0] == pytest.approx(np.average(lattice.position, weights=weight), abs=1e-3)
    assert found.log_likelihood[0] == pytest.approx(profile(planted)[weight.argmax()], rel=1e-5)
    assert found.confusions[0].sum(axis=0) == pytest.approx(case.data.counts[0], abs=1e-3)


@pytest.mark.parametrize(
    ("chain", "rate"),
    [
        (chains.gamete(2), 1),
        (chains.gamete(4, double_reduction=True), 2),
        (chains.gamete(6, double_reduction=True), 3),
        (chains.gamete(8), 4),
        (chains.selfed(chains.gamete(6)), 6),
        (chains.inbred_line(0.5), 2),
    ],
)
def test_chains_are_reversible_with_one_crossover_per_chromatid_and_morgan(chain, rate):
    flux = chain.stationary[:, None] * chain.rates.sum(axis=0)
    assert flux == pytest.approx(flux.T)
    assert (chain.stationary.sum(), flux.sum()) == pytest.approx((1, rate))


def test_confusions_are_the_posterior_means_of_a_dirichlet_mixture():
    random = np.random.default_rng(0)
    counts = random.integers(0, 9, (4, 3, 3))
    priors, weights = random.uniform(0.2, 9, (2, 3, 3)), np.array([0.8, 0.2])
    confusion, membership = np.empty((4, 3, 3), "f4"), np.empty((4, 2))
    shrink_confusions(counts.astype("f4"), priors, np.log(weights), confusion, membership)
    for row, seen in enumerate(counts):
        fit = weights * [
            dirichlet_multinomial.pmf(seen, p, seen.sum(axis=1)).prod() for p in priors
        ]
        means = (priors + seen) / (priors + seen).sum(axis=2, keepdims=True)
        assert membership[row] == pytest.approx(fit / fit.sum())
        assert confusion[row] == pytest.approx(np.tensordot(fit / fit.sum(), means, 1), rel=1e-5)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.integers(0, 99), min_size=2, max_size=6, unique=True), st.integers(0, 99))
def test_shortened_paths_are_near_the_best_of_all(points, seed):
    size = len(points)
    plane = np.column_stack([points, np.random.default_rng(seed).normal(size=size)])
    distance = np.pad(np.linalg.norm(plane[:, None] - plane, axis=2), (0, 1))
    path = np.array([size, *range(size), size])
    shorten_path(distance, path, 1e-9)
    best = min(distance[order[:-1], order[1:]].sum() for order in permutations(range(size)))
    assert sorted(path[1:-1]) == list(range(size))
    assert distance[path[:-1], path[1:]].sum() <= 1.02 * best


def test_smearing_is_an_exponential_kernel():
    random = np.random.default_rng(0)
    nodes, mass = np.sort(random.uniform(0, 900, 50)), random.integers(0, 3, 50) * 1.0
    plain = np.exp(-np.abs(nodes[:, None] - nodes) / 0.7) @ mass
    assert smear(nodes, mass, 0.7) == pytest.approx(plain, abs=1e-9)
