"""The kernels that follow a reference, against enumeration and plain references."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.isotonic import isotonic_regression

from fastmap.arrays import run_middles, run_starts
from fastmap.reference.junctions import best_apart
from fastmap_kernels.collinear import FINEST_STEP_CM, find_clusters, rising_fit, trace_curves

quick = settings(derandomize=True, deadline=None, max_examples=40)
SEEDS = st.integers(0, 2**32 - 1)


def runs(random, most):
    starts = np.append(0, random.integers(1, most + 1, 3).cumsum())
    return starts, [slice(*ends) for ends in pairwise(starts)]


@quick
@given(SEEDS)
def test_the_rising_fit_is_isotonic_regression(seed):
    random = np.random.default_rng(seed)
    starts, spans = runs(random, 30)
    values, weights = random.normal(size=starts[-1]), random.exponential(size=starts[-1])
    fit = rising_fit(starts, values, weights)
    for span in spans:
        assert fit[span] == pytest.approx(
            isotonic_regression(values[span], sample_weight=weights[span])
        )


def cluster_score(rank, inside, gain, loss, cost):
    """Between two markers, a cluster goes on or starts afresh, whichever is cheaper."""
    step = np.minimum(loss * (np.diff(rank, prepend=rank[0]) - 1), cost)
    step[~np.append(False, inside[:-1])] = cost
    return (gain - step)[inside].sum()


@quick
@given(SEEDS)
def test_the_clusters_are_the_best_of_all_subsets(seed):
    random = np.random.default_rng(seed)
    starts, spans = runs(random, 8)
    rank, inside = random.choice([1, 1, 2, 9, 30], starts[-1]).cumsum(), np.empty(starts[-1], bool)
    find_clusters(starts, rank, 4.6, 0.7, 10.0, inside)
    for span in spans:
        subsets = map(np.array, product([False, True], repeat=span.stop - span.start))
        best = max(cluster_score(rank[span], own, 4.6, 0.7, 10.0) for own in subsets)
        assert cluster_score(rank[span], inside[span], 4.6, 0.7, 10.0) == pytest.approx(best)


def cheapest_curve(cm, sd, slack, breaks=None):
    """Viterbi with the full matrix of steps. Given `breaks`, only those are made."""
    nodes = cm.min() + FINEST_STEP_CM * np.arange(int(np.ptp(cm) / FINEST_STEP_CM) + 2)
    at, way = np.tile(nodes, 2), np.repeat([1, -1], len(nodes))
    onward = way * (at - at[:, None])
    onward = np.where((way == way[:, None]) & (onward >= 0), onward, np.inf)
    cost = np.zeros(len(at))
    for row in range(len(cm)):
        step = onward / slack[row]
        if row and breaks is None:
            step = np.minimum(step, 10)
        elif row and breaks[row]:
            step = np.full_like(step, 10)
        cost = (cost[:, None] + step).min(axis=0) + np.minimum(
            ((cm[row] - at) / sd[row]) ** 2 / 2, 6
        )
    return cost.min()


def traced(starts, cm, sd, slack):
    breaks, strays = np.empty(len(cm), bool), np.empty(len(cm), bool)
    return trace_curves(starts, cm, sd, slack, 6.0, 10.0, breaks, strays), breaks, strays


@quick
@given(SEEDS)
def test_the_curve_is_the_cheapest_and_has_the_breaks_that_it_names(seed):
    random = np.random.default_rng(seed)
    starts, spans = runs(random, 14)
    cm = random.choice([0.5, 1, 2, -1, -20, 20], starts[-1]).cumsum() % 50 + random.random(
        starts[-1]
    )
    sd, slack = random.uniform(0.5, 2, len(cm)), random.uniform(1.5, 6, len(cm))
    total, breaks, _ = traced(starts, cm, sd, slack)
    assert breaks[starts[:-1]].all()
    assert total == pytest.approx(sum(cheapest_curve(cm[s], sd[s], slack[s]) for s in spans))
    assert total == pytest.approx(
        sum(cheapest_curve(cm[s], sd[s], slack[s], breaks[s]) for s in spans)
    )


def test_an_inversion_breaks_the_curve_twice_and_a_stray_not_at_all():
    cm = np.r_[0:20, 39:19:-1, 40:60].astype(float)
    cm[5] = 50
    _, breaks, strays = traced(np.array([0, 60]), cm, np.full(60, 0.7), np.full(60, 1.5))
    assert np.flatnonzero(breaks).tolist() == [0, 20, 40]
    assert np.flatnonzero(strays).tolist() == [5]


@quick
@given(st.lists(st.integers(-9, 9), min_size=2, max_size=8), st.booleans())
def test_the_junctions_that_stand_are_the_best_that_share_no_end(scores, ring):
    def allowed(taken):
        return not any(a and b for a, b in pairwise([*taken, taken[0] and ring]))

    chosen = best_apart(scores, ring=ring)
    assert allowed([k in chosen for k in range(len(scores))])
    subsets = filter(allowed, product([0, 1], repeat=len(scores)))
    assert sum(scores[k] for k in chosen) == max(np.dot(scores, own) for own in subsets)


def test_runs():
    starts = run_starts(np.array([1, 1, 1, 2, 2, 2]), np.array([0, 0, 0, 0, 5, 5]))
    assert starts.tolist() == [0, 3, 4, 6]
    assert run_middles(starts).tolist() == [1, 3, 4]
    assert run_starts(np.empty(0)).tolist() == [0]
