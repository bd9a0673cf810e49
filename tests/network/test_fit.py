import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from fastmap.errors import SettingsError
from fastmap.network import search
from fastmap.network.correlation import skeptic
from fastmap.network.fit import fit_network
from fastmap.network.fused import fit_fused_network
from fastmap.network.selection import scored
from fastmap.network.solution import PrecisionFit
from fastmap.runtime import Runtime
from fastmap.settings import CHOICES

CHROMOSOME = np.repeat(np.arange(4), 40)
every_fit = pytest.mark.parametrize(
    ("method", "solver"), [*itertools.product(CHOICES["method"], CHOICES["solver"])]
)


def gametes(rng, individuals=150):
    switches = rng.random((len(CHROMOSOME), individuals)) < 0.03
    switches[::40] = rng.random((4, individuals)) < 0.5
    return switches.cumsum(axis=0) % 2


def fit(dosages, **options):
    return fit_network(dosages, markers=[f"m{j}" for j in range(len(dosages))], **options)


@pytest.fixture(scope="module")
def f2():
    rng = np.random.default_rng(0)
    dosages = gametes(rng) + gametes(rng)
    dosages = np.where(rng.random((len(dosages), 1)) < 0.5, dosages, 2 - dosages)
    return np.where(rng.random(dosages.shape) < 0.1, -1, dosages).astype(np.int8)


def check_chromosomes(network):
    first, second, partial = network.edges()
    true = CHROMOSOME[first] == CHROMOSOME[second]
    assert true.mean() > 0.98
    assert np.abs(partial).max() < 1
    within = network.precision.multiply(CHROMOSOME[:, None] == CHROMOSOME)
    assert connected_components(within.toarray() != 0)[0] == 4
    assert np.linalg.eigvalsh(network.precision.toarray())[0] > 0


@every_fit
def test_the_selected_network_connects_each_chromosome(f2, method, solver):
    before = f2.copy()
    network = fit(f2, method=method, solver=solver, runtime=Runtime(1))
    check_chromosomes(network)
    best = min(network.path, key=lambda point: point.ebic)
    assert (best.penalty, best.edges) == (network.penalty, len(network.edges()[0]))
    assert best.converged
    assert np.array_equal(f2, before)
    threaded = fit(f2, method=method, solver=solver, runtime=Runtime(3))
    assert threaded.path == network.path
    assert (threaded.precision != network.precision).nnz == 0


@every_fit
def test_the_path_goes_below_the_rungs_where_skipped_ones_pay_for_it(f2, method, solver):
    network, picked = (fit(f2, method=method, solver=solver, pick=pick) for pick in (None, -1))
    penalties = [point.penalty for point in network.path]
    assert penalties[:2] == [point.penalty for point in picked.path[2:]]
    assert network.penalty == penalties[-1]
    expected = (3, search.CHANCE_LIMIT) if solver == "glasso" else (2, search.WORK_LIMIT)
    assert (len(penalties), network.path_end) == expected


def test_many_short_chromosomes_meet_the_work_limit():
    rng = np.random.default_rng(0)
    network = fit(np.concatenate([gametes(rng) for _ in range(8)]))
    assert (len(network.path), network.path_end) == (2, search.WORK_LIMIT)


def test_few_individuals_meet_the_sparsity_limit(f2):
    network = fit(f2[:, :40])
    assert network.path_end == search.SPARSITY_LIMIT
    assert network.penalty == fit(f2[:, :40], pick=0).penalty


def test_a_minimum_inside_is_bracketed():
    correlation = 0.5 ** np.abs(np.subtract.outer(range(60), range(60)))
    latent = np.random.default_rng(0).multivariate_normal(np.zeros(60), correlation, 300)
    network = fit(np.digitize(latent.T, [-0.7, 0, 0.7]))
    assert network.path_end == search.BRACKETED
    assert network.path[0].penalty > network.penalty > network.path[-1].penalty


def test_the_seed_drives_the_sampler(f2):
    paths = [fit(f2[:20], method="gibbs", seed=seed).path for seed in (0, 0, 1)]
    assert paths[0] == paths[1] != paths[2]


def test_em_recovers_a_latent_correlation_that_ranks_understate():
    latent = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 2000)
    calls = (latent.T > 0).astype(np.int8)
    penalties = [0.003, 0.002, 0.001]
    estimates = {
        method: fit(calls, method=method, penalties=penalties, pick=-1).edges()[2][0]
        for method in ("gibbs", "npn")
    }
    assert estimates["gibbs"] == pytest.approx(0.7, abs=0.04)
    assert estimates["npn"] < 0.55


def test_ebic_follows_its_formula_at_the_picked_penalty(f2):
    network = fit(f2, penalties=[0.3, 0.7, 0.5], pick=1, gamma=1, effective_size=90)
    assert [point.penalty for point in network.path] == [0.7, 0.5, 0.3]
    assert network.penalty == 0.5
    precision = network.precision.toarray()
    deviance = 90 * ((precision * skeptic(f2)).sum() - np.linalg.slogdet(precision)[1])
    edges = np.count_nonzero(np.triu(precision, 1))
    expected = deviance + edges * (np.log(90) + 4 * np.log(len(f2)))
    assert network.path[1].ebic == pytest.approx(expected)


def test_an_indefinite_fit_is_repaired_and_flagged():
    overshot = PrecisionFit(0.3, csr_array([[1, -1.01], [-1.01, 1]]), 2, 0.0, True)
    precision, point = scored(overshot, np.ones((2, 2)), 100, 0.5)
    assert np.linalg.eigvalsh(precision.toarray())[0] > 0
    assert np.isfinite(point.ebic)
    assert (point.edges, point.converged) == (1, False)


def test_the_rungs_end_at_the_noise_level():
    noise = np.random.default_rng(0).integers(0, 3, (400, 200), dtype=np.int8)
    whole, halved = fit(noise), fit(noise, effective_size=100)
    assert 0 < whole.path[-1].edges < 40
    assert halved.path[-1].penalty / whole.path[-1].penalty == pytest.approx(2**0.5, rel=0.03)


def test_marker_order_and_counted_allele_do_not_matter(f2):
    order = np.random.default_rng(1).permutation(len(f2))
    flipped = np.where((f2 >= 0) & (order[:, None] % 2 == 0), 2 - f2, f2)
    plain, moved = fit(f2), fit(flipped[order])
    assert moved.penalty == pytest.approx(plain.penalty)
    expected = np.abs(plain.precision.toarray())[np.ix_(order, order)]
    np.testing.assert_allclose(np.abs(moved.precision.toarray()), expected, atol=0.01)


@every_fit
@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    arrays(np.int8, st.tuples(st.integers(1, 8), st.integers(2, 30)), elements=st.integers(-1, 4)),
    st.integers(1, 3),
)
def test_tiny_constant_empty_and_copied_markers_give_a_valid_model(method, solver, calls, copies):
    network = fit(np.tile(calls, (copies, 1)), method=method, solver=solver)
    assert np.linalg.eigvalsh(network.precision.toarray())[0] > 0
    assert all(np.isfinite(point.ebic) for point in network.path)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "em"}, "method must be one of npn, approx, gibbs"),
        ({"solver": "quic"}, "solver must be one of glasso, clime"),
        ({"penalties": [0.5, np.nan]}, "penalties"),
        ({"penalties": [0.5, 0.4], "pick": 2}, "pick"),
        ({"penalties": [1.5], "solver": "clime"}, "below 1"),
        ({"gamma": 2}, "gamma"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_settings_are_named(f2, options, words):
    with pytest.raises(SettingsError, match=words):
        fit(f2, **options)


def test_fused_network_over_four_allele_loci():
    rng = np.random.default_rng(3)
    loci = np.arange(len(CHROMOSOME))[:, None]
    founders = rng.integers(0, 4, (2, len(loci), 2))
    founders[:, :, 1] = (founders[:, :, 0] + rng.integers(1, 4, (2, len(loci)))) % 4
    passed = np.array([parent[loci, gametes(rng)] for parent in founders])
    datasets = np.array([(passed == allele).sum(axis=0) for allele in range(4)], np.int8)
    assert (datasets.max(axis=2) == 0).any()
    names = [f"m{j}" for j in loci.ravel()]
    network = fit_fused_network(datasets, markers=names)
    check_chromosomes(network)
    picked = fit_fused_network(datasets, markers=names, pick=-1)
    assert (network.path_end, picked.path_end) == (search.CHANCE_LIMIT, search.PICK_GIVEN)
    assert network.penalty < picked.penalty


def test_conversions_hold_the_same_edges(f2):
    network = pickle.loads(pickle.dumps(fit(f2)))
    table, graph = network.to_dataframe(), network.to_igraph()
    assert len(table) == graph.ecount() > 100
    assert f"160 markers, {len(table):,} edges" in repr(network)
    first, second, partial = table.iloc[7]
    assert graph.es[graph.get_eid(first, second)]["partial_correlation"] == partial
    i, j, precision = int(first[1:]), int(second[1:]), network.precision
    assert partial == pytest.approx(-precision[i, j] / np.sqrt(precision[i, i] * precision[j, j]))
