"""The sums over replicates, against made replicates and a plain dense reference."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastmap.resampling.agreement import Agreement
from fastmap.resampling.replicate import Replicate
from resampling.small_runs import assert_same_certainty, small_map


@pytest.fixture(scope="module")
def original():
    return small_map(refine=False)


def rows_of(original, names):
    return np.array([original.genotypes.markers.index(name) for name in names])


def twin(original, group=None, position=None):
    """The original as a replicate; `group` and `position` are in map order."""
    placed = rows_of(original, original.markers["marker"])
    nodes = rows_of(original, original.network.markers)
    size = len(original.genotypes.markers)
    groups, positions = np.full(size, -1), np.zeros(size)
    groups[placed] = labels(original) if group is None else group
    positions[placed] = np.arange(len(placed)) if position is None else position
    edges = nodes[np.column_stack(original.network.edges()[:2])]
    return Replicate(group=groups, position=positions, nodes=nodes, edges=edges)


def labels(original):
    return np.repeat(np.arange(len(original.groups["group"])), original.groups["markers"])


def agreed(original, replicates):
    agreement = Agreement(original, original.network)
    for replicate in replicates:
        agreement.add(replicate)
    return agreement.result()


def test_names_direction_and_scale_of_groups_do_not_count(original):
    turned = twin(original, 1 - labels(original), -3.0 * np.arange(40))
    certainty, summary = agreed(original, [twin(original), turned])
    assert (certainty.markers["group_stability"] == 1).all()
    assert (certainty.markers["order_sd"] == 0).all()
    assert (certainty.edges["certainty"] == 1).all() and certainty.edges["in_original"].all()
    assert summary["link_certainty"] == summary["non_link_certainty"] == 1


@pytest.mark.parametrize(("second", "places"), [(3.5, 1.0), (4.0, 0.5)])
def test_a_swap_or_a_tie_moves_only_those_markers(original, second, places):
    position = np.arange(40.0)
    position[5] = second
    certainty, _ = agreed(original, [twin(original), twin(original, position=position)])
    expected = np.zeros(40)
    expected[[4, 5]] = np.std([0, places], ddof=1)
    np.testing.assert_allclose(certainty.markers["order_sd"], expected)


def test_a_marker_that_leaves_its_group_shifts_no_other(original):
    group = labels(original)
    group[:3], group[8], group[10] = 2, -1, 1
    certainty, summary = agreed(original, [twin(original), twin(original, group)])
    left = np.isin(np.arange(40), [0, 1, 2, 8, 10])
    np.testing.assert_array_equal(certainty.markers["group_stability"], np.where(left, 0.5, 1))
    np.testing.assert_array_equal(certainty.markers["order_sd"], np.where(left, np.nan, 0))
    assert certainty.group_counts == {2: 1, 3: 1}
    assert summary["stable_markers"] == 35


@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10**6), count=st.integers(1, 5))
def test_edges_are_the_mean_adjacency_in_any_order_of_arrival(original, seed, count):
    random = np.random.default_rng(seed)
    found, possible, links = np.zeros((3, 40, 40))
    replicates = []
    for _ in range(count):
        nodes = random.permutation(40)[: random.integers(41)]
        edges = nodes[np.argwhere(np.triu(random.random((len(nodes),) * 2) < 0.2, 1))]
        made = twin(original, random.integers(-1, 3, 40), random.integers(0, 30, 40))
        replicates.append(replace(made, nodes=nodes, edges=edges))
        possible[np.ix_(nodes, nodes)] += 1 / count
        for a, b in edges:
            found[[a, b], [b, a]] += 1 / count
    for a, b in twin(original).edges:
        links[[a, b], [b, a]] = 1

    certainty, summary = agreed(original, replicates)
    pairs = tuple(rows_of(original, certainty.edges[f"marker_{end}"]) for end in (1, 2))
    assert len(pairs[0]) == np.count_nonzero(np.triu(found + links))
    np.testing.assert_allclose(certainty.edges["certainty"], found[pairs])
    np.testing.assert_allclose(certainty.edges["possible"], possible[pairs])
    np.testing.assert_array_equal(certainty.edges["in_original"], links[pairs])
    nodes = twin(original).nodes
    others = [found[a, b] for a in nodes for b in nodes if a < b and not links[a, b]]
    assert summary["link_certainty"] == pytest.approx(found[links == 1].mean())
    assert summary["non_link_certainty"] == pytest.approx(1 - np.mean(others))
    assert summary["network_overlap"] == pytest.approx(possible[nodes, nodes].mean())
    assert_same_certainty(certainty, agreed(original, replicates[::-1])[0])
