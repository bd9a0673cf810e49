"""The small kernels against plain references."""

from itertools import permutations

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from fastmap.evidence.miscalls import ERROR_RATES, plain_miscall_matrix
from fastmap.linkage import SETTLED
from fastmap.model.marker_quality import MarkerQuality
from fastmap_kernels import after_sweep, class_shares, emission, grids, lanes, mixtures, scalars
from fastmap_kernels.parent_shares import share_out
from fastmap_kernels.tours import city_block, shorten_path, shortest_paths
from shares_reference import shared_out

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
@given(SEEDS, st.integers(1, 40), st.integers(1, 3))
def test_shortest_paths_are_dijkstras(seed, size, stride):
    distance = np.random.default_rng(seed).uniform(0.1, 3, (size, size)).astype(np.float32) ** 3
    # Only a path's start may be left by other points than the stopovers.
    onward = distance * (np.arange(size) % stride == 0)[:, None]
    expected = np.array(
        [
            dijkstra(np.where(np.arange(size)[:, None] == k, distance, onward))[k]
            for k in range(size)
        ]
    )
    shortest_paths(distance, stride)
    assert distance == pytest.approx(expected, rel=1e-5)


@numba.njit
def _log_density(nodes, mass, out):
    grids.fill_log_density(nodes, mass, 60.0, 7.0, 0.01, out)


@quick
@given(SEEDS)
def test_the_prior_of_a_place_is_an_exponential_kernel_density(seed):
    random = np.random.default_rng(seed)
    nodes, occupied = np.sort(random.uniform(0, 900, 50)), random.integers(0, 50, 20)
    mass, found = np.bincount(occupied, minlength=50) * 1.0, np.empty(50)
    smeared = np.exp(-np.abs(nodes[:, None] - nodes) / 7) @ mass
    density = (3 * smeared / 14 + 0.01) * np.gradient(nodes)
    _log_density(nodes, mass, found)
    assert np.exp(found) == pytest.approx(density / density.sum())


@quick
@given(SEEDS, st.integers(1, 90))
def test_loci_and_anchors_take_their_nearest_nodes(seed, loci):
    random = np.random.default_rng(seed)
    position, share = random.integers(0, 60, loci) * 0.713, random.random(loci)
    low, high = position.min(), position.max()
    nodes, anchors, nearest = grids.even_lattice(low, high, 0.9, 0.23, 4.0, 1.5)
    assert np.diff(nodes) == pytest.approx([1.5, 1.26, *[0.9] * (len(nodes) - 5), 1.26, 1.5])
    assert nodes[3] == pytest.approx(low - 0.207) and high < nodes[-4] < high + 1.8
    node, order = np.empty(loci, np.int64), position.argsort(kind="stable")
    shares = grids.set_on_nodes(nodes, position, share, node)
    assert shares == pytest.approx(np.interp(nodes[1:], position[order], share[order]))
    assert (node == np.abs(nodes - position[:, None]).argmin(axis=1)).all()
    even, apart = np.linspace(low, high, len(anchors)), np.abs(nodes[anchors] - nodes[:, None])
    assert np.diff(even).max() <= 4 and np.abs(nodes[anchors] - even).max() <= 0.45 + 1e-9
    assert apart[np.arange(len(nodes)), nearest] == pytest.approx(apart.min(axis=1))


@quick
@given(SEEDS, st.integers(1, 200), st.integers(2, 5))
def test_folds_are_dealt_along_a_slightly_jumbled_order(seed, loci, folds):
    random = np.random.default_rng(seed)
    node, uniform, rank = random.integers(0, 40, loci), random.random(2 * loci), np.arange(loci)
    jumbled = (node + uniform[:loci]).argsort()[(rank + 2 * uniform[loci:]).argsort()]
    assert (grids.deal_folds(node, folds, uniform)[jumbled] == rank % folds).all()


@settings(derandomize=True, deadline=None, max_examples=200)
@given(SEEDS, st.integers(2, 60), st.sampled_from([0, 0.3, 3]))
def test_the_parents_shares_are_those_of_the_plain_formulas(seed, loci, unlike):
    random = np.random.default_rng(seed)
    landscape = np.exp(unlike * np.sin(np.arange(80) / 9))
    widths = random.gamma(2, 0.4, (80, 2)) * landscape[:, None] ** [0.5, -0.5]
    node, informs = random.integers(3, 77, loci), random.random((loci, 2)) < random.random(2)
    filled, share = shared_out(widths, node, informs, 150.0)
    ours = widths.T.copy()
    assert share_out(ours, node, informs, 150.0, 2 * SETTLED) == pytest.approx(share)
    assert pytest.approx(filled, abs=1e-7) == ours.T


@numba.njit
def _across_lanes(values, out):
    lanes.store(out, (0,), lanes.totals(values))
    lanes.store(out, (2,), lanes.half_products(values))
    lanes.store(out, (3,), lanes.half_totals(values))
    lanes.store(
        out, (4,), lanes.lower(lanes.load(values, (3,))) - lanes.upper(lanes.load(values, (4,)))
    )
    lanes.store(out, (1,), lanes.exp(lanes.load(values, (0,))))
    return lanes.highest(lanes.load(values, (1,))), lanes.lane(lanes.load(values, (2,)), 5)


@quick
@given(SEEDS)
def test_sums_across_lanes_and_their_exponential(seed):
    values = np.random.default_rng(seed).uniform(-59, 79, (8, 16)).astype(np.float32)
    out = np.empty((5, 16), np.float32)
    assert _across_lanes(values, out) == (values[1].max(), values[2, 5])
    assert out[0] == pytest.approx(np.tile(values.sum(axis=1), 2), abs=1e-3)
    halves = values.reshape(16, 8)
    assert out[2] == pytest.approx(np.tile(halves[:8].prod(axis=1), 2), rel=1e-5)
    assert out[3] == pytest.approx(np.tile(halves[:8].sum(axis=1), 2), abs=1e-3)
    assert (out[4] == np.tile(halves[6] - halves[9], 2)).all()
    assert out[1] == pytest.approx(np.exp(values[0]), rel=1e-5, abs=0)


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
@given(SEEDS, st.booleans())
def test_nodes_and_loci_are_stretched_to_the_crossovers_of_each_interval(seed, two_parents):
    random = np.random.default_rng(seed)
    crossovers, at_risk = random.uniform(0, 60, (29, 2)), random.uniform(100, 200, (1, 2))
    widths = after_sweep.haldane_widths(crossovers, at_risk, two_parents)
    fraction = np.minimum(crossovers / at_risk, 0.4)[:, [0, int(two_parents)]]
    assert (1 - np.exp(-widths / 50)) / 2 == pytest.approx(fraction.T)
    nodes, node = np.sort(random.uniform(0, 50, 30)), random.integers(0, 30, 12)
    (position, mean), kept = (places := random.uniform(0, 50, (2, 12))).copy(), node % 3 == 0
    found, *span = after_sweep.stretch(nodes, widths, node, kept, *places)
    assert span == [places[0].min(), places[0].max()]
    assert found == pytest.approx(np.append(0, widths.mean(axis=0).cumsum()), abs=1e-5)
    carried = np.interp([position, mean], nodes, found)
    assert places == pytest.approx(np.where(kept, carried[0], [found[node], carried[1]]))


@quick
@given(SEEDS, st.integers(2, 5))
def test_the_usual_miscalls_are_the_observed_ones_read_both_ways(seed, classes):
    random, vague = np.random.default_rng(seed), MarkerQuality.vague(classes)
    wrong = random.uniform(0.2, 1, (classes, classes)) * (1 - np.eye(classes))
    wrong /= wrong.sum(axis=1, keepdims=True)
    counts = np.tile(1e6 * (0.9 * np.eye(classes) + 0.1 * wrong), (3, 1, 1)).astype(np.float32)
    _, usual = after_sweep.learn_quality(np.zeros((3, 7)), counts, vague.shares, vague.prior)
    assert usual == pytest.approx((wrong + wrong[::-1, ::-1]) / 2 - np.eye(classes), abs=1e-3)
    by_row, sizes = np.empty_like(counts), np.full((3, classes), 50)
    after_sweep.learn_miscalls(counts, sizes, usual, vague.prior, by_row)
    assert by_row[1] == pytest.approx(wrong - np.eye(classes), abs=1e-3)
    after_sweep.learn_miscalls(0 * counts, sizes, usual, vague.prior, by_row)
    assert by_row[1] == pytest.approx(usual, abs=1e-3)


@quick
@given(SEEDS, st.integers(2, 5))
def test_phases_are_compared_at_the_mean_rate_and_then_some_slack(seed, classes):
    random = np.random.default_rng(seed)
    shares, (usual, slack) = random.dirichlet(np.ones(7)), random.random((2, classes, classes))
    table, confusion, rate = after_sweep.mixture_of(ERROR_RATES, shares, usual, slack)
    assert rate == pytest.approx(shares @ ERROR_RATES)
    assert confusion == pytest.approx((np.eye(classes) + rate * usual) @ slack, rel=1e-5)
    assert table[0, :7] == pytest.approx(ERROR_RATES)
    assert np.exp(table[1]) == pytest.approx(np.pad(shares, (0, 9)), rel=1e-5)


@quick
@given(SEEDS, st.integers(1, 9), st.integers(1, 3))
def test_the_outermost_loci_teach_nothing_of_errors(seed, loci, strata):
    random = np.random.default_rng(seed)
    node, rows = random.integers(0, 5, loci), random.integers(1, 4, loci)
    by_rate, counts = (
        random.random((strata, rows.sum(), 7)),
        random.random((rows.sum(), 3, 3), "f4"),
    )
    inside = ~np.isin(np.arange(loci), [node.argmin(), node.argmax()]).repeat(rows)
    table, inner = after_sweep.inner_rows(node, np.append(0, rows.cumsum()), by_rate, counts)
    assert np.array_equal(table, by_rate[:, inside].swapaxes(0, 1).reshape(-1, 7))
    assert np.array_equal(inner, counts * inside[:, None, None])


@quick
@given(SEEDS, st.integers(2, 5))
def test_expected_miscalls_favour_the_classes_that_a_marker_has(seed, classes):
    counts, usual = (
        np.random.default_rng(seed).integers(0, 30, (3, classes)),
        plain_miscall_matrix(classes),
    )
    shares = counts / (counts.sum(axis=1, keepdims=True) + 1)
    weight = (shares + mixtures.RARE_CLASS / 10) / (shares + mixtures.RARE_CLASS)
    wrong = (usual + np.eye(classes)) * weight[:, None]
    plain = wrong / wrong.sum(axis=2, keepdims=True) - np.eye(classes)
    assert mixtures.expected_miscalls(counts, usual) == pytest.approx(plain, abs=1e-6)


@numba.njit
def _shrink_miscalls(counts, prior, least, most, matrices):
    mixtures.shrink_miscalls(counts, prior, least, most, matrices)


@quick
@given(SEEDS)
def test_miscalls_move_from_the_prior_to_the_observed_errors(seed):
    prior, wrong = plain_miscall_matrix(3)[None].astype(np.float32), 1 - np.eye(3)
    true = np.random.default_rng(seed).uniform(0.1, 1, (3, 3)) * wrong
    true *= 3 / true.sum()
    true -= np.diag(true.sum(axis=1))

    def shrunk(calls, least=0.0, most=9.0):
        matrices, counts = np.empty_like(prior), calls * (np.eye(3) + 0.05 * true)
        _shrink_miscalls(counts[None].astype("f4"), prior, least * wrong, most, matrices)
        return matrices[0]

    assert shrunk(0) == pytest.approx(prior[0], abs=1e-6)
    assert shrunk(1e6) == pytest.approx(true, abs=1e-3)
    even = mixtures.PRIOR_MISCALLS / 0.15  # calls at which errors and prior weigh alike
    assert shrunk(even) == pytest.approx((prior[0] + true) / 2, abs=0.02)
    assert shrunk(1e6, least=2.0, most=1.0) == pytest.approx(1.5 * wrong - 1, abs=1e-6)


@numba.njit
def _on_scalars(first, second):
    return scalars.larger(first, second), scalars.smaller(first, second), scalars.whole(first)


@quick
@given(*[st.integers(-99, 99) | st.floats(-99, 99)] * 2)
def test_the_stand_ins_for_builtins_agree_with_them(first, second):
    assert _on_scalars(first, second) == (max(first, second), min(first, second), int(first))


@numba.njit
def _log_product(predicted):
    return emission.log_product(predicted)


@pytest.mark.parametrize("blocks", [1, 8, 9, 40])
@pytest.mark.parametrize("bounds", [(1, 1), (1e-9, 1e-9), (1e-9, 1)])
def test_long_products_neither_overflow_nor_vanish(blocks, bounds):
    logs = np.random.default_rng(0).uniform(*np.log(bounds), (blocks, lanes.LANES))
    assert _log_product(np.exp(logs).astype(np.float32)) == pytest.approx(logs.sum(), rel=1e-6)


@quick
@given(SEEDS, st.integers(2, 7), st.integers(1, 70))
def test_the_gain_over_expected_shares_is_that_of_plain_em(seed, classes, calls):
    random = np.random.default_rng(seed)
    soft = random.random((classes, calls)) ** 8
    soft /= soft.max(axis=0)
    expected = random.dirichlet(np.ones(classes)) * (np.arange(classes) != seed % 9)
    expected, shares = expected / expected.sum(), random.dirichlet(np.ones(classes))
    gain = np.empty(1)
    class_shares.gain_over_expected(*(x[None].astype("f4") for x in (soft, expected, shares)), gain)
    soft *= expected[:, None] > 0
    soft[:, soft.max(axis=0) < class_shares.LEAST_LIKELIHOOD] = 1
    for _ in range(class_shares.EM_STEPS):
        shares = shares * (soft / (shares @ soft)).mean(axis=1)
    assert gain[0] == pytest.approx(np.log(shares @ soft / (expected @ soft)).sum(), abs=1e-3)
